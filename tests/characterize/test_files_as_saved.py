"""Bare histograms, Becker & Hickl exports, rows of units, and arrays whose stored numbers are a code."""

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io, sparse

from characterize.checks import InputError
from characterize.importers import import_scan
from characterize.tables import ColumnHeading, Recipe, read_sheets, read_table

LIGHT = {"uniform_light": True, "seconds": 1}
BINS = LIGHT | {"bin_width": "8 ps"}
ARRAYS = {"units": {"delay": "ps"}, "seconds": 1, "relative": True}
COUNTS = [3, 40, 500, 61, 7, 0, 2]
DELAYS, CLICKS = [-50.0, 0, 50] * 2, [500.0, 640, 0, 700, 620, 540]


@pytest.fixture
def write(tmp_path):
    def written(text):
        (path := tmp_path / "table.txt").write_text(text)
        return path

    return written


def clicks(scan):
    return {name: each.tables["timing_scan"].clicks.tolist() for name, each in scan.detectors.items()}


def joined(mark, values=COUNTS):
    return mark.join(map(str, values))


@pytest.mark.parametrize("above", ["", "# run: 3\n", "histogram\n", "My own histogram\n"])
@pytest.mark.parametrize("mark", ["\n", ",", ";", "\t", " "])
def test_a_bare_list_is_a_histogram_whichever_way_it_runs(write, above, mark):
    scan = import_scan(write(above + joined(mark) + "\n"), **BINS)
    assert clicks(scan) == {"D0": COUNTS} and scan.modes.center == pytest.approx(8 * np.arange(7))


def test_a_lone_array_or_a_spreadsheet_row_is_a_histogram(tmp_path):
    np.save(tmp_path / "a.npy", COUNTS)
    io.savemat(tmp_path / "a.mat", {"h": COUNTS})
    book = openpyxl.Workbook()
    book.active.append(COUNTS)
    book.save(tmp_path / "a.xlsx")
    assert [clicks(import_scan(path, **BINS)) for path in tmp_path.iterdir()] == [{"D0": COUNTS}] * 3


def test_a_row_may_have_more_bins_than_a_table_has_columns(write):
    counts = np.random.default_rng(1).poisson(9, 6000)
    scan = import_scan(write(joined(",", counts)), rebin=100, **BINS)
    assert clicks(scan) == {"D0": counts.reshape(-1, 100).sum(1).tolist()}


def test_several_rows_go_by_their_labels_or_numbers(write):
    rows = [joined(",", range(0, 70, 10)), joined(","), joined(",", COUNTS[::-1])]
    labelled = "\n".join(map(",".join, zip(["time (ps)", "counts A", "counts B"], rows, strict=True)))
    scan = import_scan(write(labelled), **LIGHT)
    assert clicks(scan) == {"A": COUNTS, "B": COUNTS[::-1]} and scan.modes.center[-1] == 60
    with pytest.raises(InputError, match="'row 1', 'row 2'"):
        import_scan(path := write("\n".join(rows[1:])), **BINS)
    scan = import_scan(path, columns={"clicks": ["row 1", "row 2"]}, **BINS)
    assert list(clicks(scan).values()) == [COUNTS, COUNTS[::-1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [("3,40,,61,7", "column 3"), ("3,40,x,61,7", "column 3"), ("3\n40\n\n61\n7", "line 4"), ("0,3\n8,40", "no counts")],
)
def test_an_unclear_list_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        import_scan(write(text), **BINS)


@pytest.mark.parametrize(
    "text", ["NaN,40,500,61", "n/a;40;500;61", "ca. 3,40,500,61", ",40,500,61", "NaN\n40\n500\n61"]
)
def test_a_bad_first_count_does_not_shift_the_bins(write, text):
    with pytest.raises(InputError, match=r"column 1\b|starts with 'NaN'"):
        import_scan(write(text), **BINS)


def test_a_header_in_a_comment_keeps_a_short_table_upright(write):
    path = write("# delay (ps),counts A,counts B,counts C,counts D\n0,1,2,3,4\n10,5,6,7,8")
    assert clicks(import_scan(path, **LIGHT))["B"] == [2, 6]


def test_a_lone_column_of_time_tags_is_no_histogram(write):
    with pytest.raises(InputError, match="--period"):
        import_scan(write("timestamp\n900\n407\n914"), **BINS)


def test_rising_numbers_are_counts_only_when_named(write):
    with pytest.raises(InputError, match=r"time tags.*clicks=column 1"):
        import_scan(path := write("900\n13407\n25914"), **BINS)
    assert clicks(import_scan(path, columns={"clicks": "column 1"}, **BINS)) == {"D0": [900, 13407, 25914]}


def block(number, counts=COUNTS, width=0.05, kind="Decay"):
    rows = [f"{index * width:.4f} {count}" for index, count in enumerate(counts)]
    return "\n".join([f"*BLOCK {number} {kind}  ( Time[ns]  No_of_photons )", *rows, "*END\n\n"])


@pytest.mark.parametrize("point", ".,")
def test_each_becker_hickl_block_is_a_curve(write, point):
    text = "Title : gates\n\n" + block(1) + block(2, [0] * 7) + block(3, COUNTS[::-1]) + block(4, kind="FCS")
    scan = import_scan(write(text.replace(".", point)), **LIGHT)
    assert clicks(scan) == {"curve1": COUNTS, "curve3": COUNTS[::-1]}
    assert scan.modes.center == pytest.approx(50 * np.arange(7))
    assert "left out: 'curve2'" in scan.metadata["import"] and "left out: 'curve4'" in scan.metadata["import"]


def test_becker_hickl_times_lose_their_rounding_but_keep_a_gap(write):
    (sheet,) = read_sheets(write(text := block(1, [5] * 200, 50 / 4096)), Recipe())
    assert np.diff(sheet["delay"].cells) == pytest.approx(50e3 / 4096, rel=1e-4)
    (sheet,) = read_sheets(write(text.replace("0.0244 5\n", "")), Recipe())
    assert sheet["delay"].cells[:3] == pytest.approx([0, 12.2, 36.6])


def test_a_becker_hickl_export_without_times_needs_a_bin_width(write):
    path = write("*BLOCK 1 Decay ( No_of_photons )\n" + joined("\n") + "\n*END")
    with pytest.raises(InputError, match="--bin-width"):
        import_scan(path, **LIGHT)
    assert clicks(import_scan(path, **BINS)) == {"curve1": COUNTS}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block(1)[:-12], "truncated"),
        (block(1).replace("*END", "") + block(2), "line 1 has no"),
        (block(1) + block(2, width=0.1), "line 11: this curve has other bins"),
        (block(1) + block(1), "second block"),
        (block(1).replace(" 500", ""), "line 4: expected a time and"),
        (block(1) + "0.35 4", "outside any"),
    ],
)
def test_a_damaged_becker_hickl_export_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        import_scan(write(text), **LIGHT)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize("header", ["", "# "])
@pytest.mark.parametrize(
    ("row", "units"),
    [
        ("%|counts|%", ["%", "counts", "%"]),
        ("#|%|ns", [None, "%", "ns"]),
        ("# ps|counts|%", ["ps", "counts", "%"]),
        ("% [ps]|[counts]|[s]", ["ps", "counts", "s"]),
        ("// %|-|ms", ["%", None, "ms"]),
        ("% first run", [None] * 3),
        ("# dark counts", [None] * 3),
        ("# lamp on|door shut", [None] * 3),
    ],
)
def test_units_that_start_like_a_comment_are_units(write, mark, header, row, units):
    text = f"{header}delay|clicks|seconds\n{row}\n1|2|3\n4|5|6\n".replace("|", mark)
    (sheet,) = read_sheets(write(text), Recipe())
    assert [sheet.load(index).unit for index in range(3)] == units and sheet["clicks"].cells == ["2", "5"]


@pytest.mark.parametrize("row", ["%,counts", "%,", "%", "%,sifted"])
def test_a_leading_percent_sign_scales_its_column(write, tmp_path, row):
    book = openpyxl.Workbook()
    for cells in (["qber", "sifted"], row.split(","), [2, 1000]):
        book.active.append(cells)
    book.save(tmp_path / "a.xlsx")
    for path in (write(f"qber,sifted\n{row}\n2,1000\n"), tmp_path / "a.xlsx"):
        assert read_table(path, [ColumnHeading("qber", fraction=True)]).rows == ({"qber": 0.02},)


def test_an_empty_comment_is_no_unit(write):
    (sheet,) = read_sheets(write("% a scan\ndelay (ps),clicks\n%\n1,2\n"), Recipe())
    assert sheet["delay"].unit == "ps"


def variable(group, name, value, kind="double"):
    """As MATLAB 7.3 saves it."""
    if kind == "char":
        value = np.array([list(map(ord, row)) for row in value], np.uint16)
    if kind == "cell":
        store = group.file.require_group("#refs#")
        value = [
            variable(store, chr(ord("a") + len(store)), [each], "char" if isinstance(each, str) else "double").ref
            for each in value
        ]
        value = np.array(value, h5py.ref_dtype)
    dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


@pytest.fixture
def matlab(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        variable(file, "delay", DELAYS)
        variable(file, "clicks", CLICKS)
        yield file


def imported(file, **settings):
    path = file.filename
    file.close()
    return clicks(import_scan(path, **ARRAYS | settings))


@pytest.mark.parametrize(("names", "kind"), [("HV", "char"), (["Ä1 ", "B22"], "char"), (["H", "APD 2"], "cell")])
def test_matlab_text_names_the_detectors(matlab, names, kind):
    variable(matlab, "detector", [name for name in names for _ in range(3)], kind)
    variable(matlab, "notes", [np.arange(7.0 + index % 2) for index in range(20)], "cell")
    assert imported(matlab) == {names[0].strip(): CLICKS[:3], names[1]: CLICKS[3:]}


def test_the_contents_of_matlab_cells_are_no_columns(matlab, tmp_path):
    variable(matlab, "notes", [np.arange(7.0)] * 26, "cell")
    variable(matlab, "detector", ["APD"], "char")
    assert list(imported(matlab)) == ["APD"]
    assert read_sheets(tmp_path / "a.mat", Recipe())[0].headers == ["clicks", "delay", "detector", "notes"]


def test_matlab_cells_of_numbers_are_lists_or_stacked(matlab):
    variable(matlab, "lag", DELAYS[:3], "cell")
    variable(matlab, "curves", [CLICKS[:3], CLICKS[3:]], "cell")
    assert imported(matlab, columns={"delay": "lag", "clicks": "curves[1]"}) == {"D0": CLICKS[3:]}


def test_matlab_codes_are_never_taken_for_values(matlab, tmp_path):
    variable(matlab, "detector", np.array([0xDD000000, 2, 1, 1, 1, 1], np.uint32), "string")
    variable(matlab, "letters", ["HHHVVV"], "char")
    variable(matlab, "nothing", np.zeros(2, np.uint64)).attrs["MATLAB_empty"] = 1
    matlab.close()
    for name, message in (("detector", "MATLAB string"), ("letters", "as a column"), ("nothing", "nothing has 0")):
        with pytest.raises(InputError, match=message):
            import_scan(tmp_path / "a.mat", columns={"detector": name}, **ARRAYS)


@pytest.mark.parametrize("compound", [False, True])
def test_an_enumeration_is_read_by_its_names(tmp_path, compound):
    kinds = [("delay", float), ("clicks", float), ("detector", h5py.enum_dtype({"V": 0, "H": 5}, "i1"))]
    table = np.array(list(zip(DELAYS, CLICKS, [5, 5, 5, 0, 0, 0], strict=True)), kinds)
    file = h5py.File(tmp_path / "a.h5", "w")
    for name, kind in [("scan", table.dtype)] if compound else kinds:
        file.create_dataset(name, data=table if compound else table[name], dtype=kind)
    assert imported(file) == {"H": CLICKS[:3], "V": CLICKS[3:]}


def test_a_sparse_array_costs_only_what_is_used(tmp_path, matlab):
    counts, huge = sparse.csc_array([CLICKS[:3], CLICKS[3:]]), sparse.csc_array((30000, 30000))
    io.savemat(old := tmp_path / "old.mat", {"lag": DELAYS[:3], "n": counts, "setup": {"huge": huge}})
    columns = {"delay": "lag", "clicks": "n[0]"}
    assert clicks(import_scan(old, columns=columns, **ARRAYS)) == {"D0": CLICKS[:3]}
    with pytest.raises(InputError, match="over the limit"):
        import_scan(old, columns=columns | {"clicks": "setup/huge"}, **ARRAYS)
    variable(matlab, "lag", DELAYS[:3])
    group = matlab.create_group("n")
    group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
    group.update(data=counts.data, ir=counts.indices.astype("u8"), jc=counts.indptr.astype("u8"))
    assert imported(matlab, columns=columns) == {"D0": CLICKS[:3]}
