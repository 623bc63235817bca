"""Nothing in a lab's table is merged, dropped or counted twice without a word."""

import sys

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from characterize import InputError, import_scan
from characterize.model import CountModel, rate_interval
from reconstruct import Assumptions, bound_ratios, calibrate

RELATIVE = {"seconds": 1, "relative": True}
HEADER = "delay (ps),counts,x (um),y (um),seconds,afterpulse"
ONE, TWO = [(-5, 7001), (0, 9002), (5, 6003)], [(-5, 6104), (0, 8805), (5, 7106)]


@pytest.fixture
def write(tmp_path):
    def write(text, name="t.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            page = made.create_sheet(title)
            for row in [("delay (ps)", "counts"), *rows]:
                page.append(row)
        made.save(tmp_path / "b.xlsx")
        return tmp_path / "b.xlsx"

    return book


def csv(rows, header="delay (ps),counts"):
    return " / ".join([header, *(",".join(map(str, row)) for row in rows)])


def totals(scan, kind="timing_scan"):
    return {name: each.tables[kind].clicks.sum() for name, each in scan.detectors.items()}


def test_columns_with_one_header_are_told_apart_by_position(write):
    path = write("delay (ps),Counts,Counts / 0,5,70 / 1,6,80")
    assert totals(import_scan(path, columns={"clicks": ["2", "3"]}, **RELATIVE)) == {"Counts 2": 11, "Counts 3": 150}
    scan = import_scan(path, columns={"clicks": "3"}, **RELATIVE)
    assert totals(scan) == {"D0": 150} and "not used: 'Counts (column 2)'" in scan.metadata["import"]
    with pytest.raises(InputError, match="--column clicks=2,3"):
        import_scan(path, **RELATIVE)
    with pytest.raises(InputError, match="one column twice"):
        import_scan(path, columns={"clicks": ["2", "2"]}, **RELATIVE)


def test_a_header_may_hold_the_comma_at_which_the_command_line_splits(write):
    path = write("t, set (ps);N / 0;5")
    assert totals(import_scan(path, columns={"delay": ["t", "set (ps)"], "clicks": "N"}, **RELATIVE)) == {"D0": 5}


def test_sheets_name_their_detectors(book):
    assert totals(import_scan(book(APD1=ONE, APD2=TWO), **RELATIVE)) == {"APD1": 22006, "APD2": 22015}
    assert list(import_scan(book(APD1=ONE, APD2=TWO), detector="{stem}", **RELATIVE).detectors) == ["b APD1", "b APD2"]
    path = book(left=ONE, right=TWO)
    with pytest.raises(InputError, match=r'--detector "\{sheet\}"'):
        import_scan(path, **RELATIVE)
    assert totals(import_scan(path, detector="{sheet}", **RELATIVE)) == {"left": 22006, "right": 22015}
    assert "joined from 2" in import_scan(path, detector="A", **RELATIVE).metadata["import"]


def test_files_of_one_name_in_two_folders_are_not_pooled(write):
    paths = [write(csv(ONE), "a/scan.csv"), write(csv(TWO), "b/scan.csv")]
    with pytest.raises(InputError, match=r"\{folder\}"):
        import_scan(paths, detector="{stem}", **RELATIVE)
    assert totals(import_scan(paths, detector="{folder}", **RELATIVE)) == {"a": 22006, "b": 22015}


@pytest.mark.parametrize("detector", ["A", "{sheet}"])
@pytest.mark.parametrize("copy", [ONE, ONE[::-1], [*ONE, (9, 40)], ONE[:2]])
def test_the_same_rows_in_two_sheets_are_refused(book, copy, detector):
    with pytest.raises(InputError, match="the same rows"):
        import_scan(book(scan=ONE, backup=copy), detector=detector, **RELATIVE)


def test_the_same_rows_in_two_formats_are_refused(book, write):
    with pytest.raises(InputError, match="the same rows"):
        import_scan([book(scan=ONE), write(csv(ONE))], detector="A", **RELATIVE)


def test_rows_pasted_twice_in_one_sheet_are_named(write):
    assert "more than once" in import_scan(write(csv(ONE + ONE)), **RELATIVE).metadata["import"]
    assert "more than once" not in import_scan(write(csv(ONE + TWO)), **RELATIVE).metadata["import"]


@seed(12)
@settings(max_examples=25, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([0.3, 1, 5, 1e4]))
def test_honest_repeats_are_no_copies(tmp_path_factory, entropy, mean):
    folder = tmp_path_factory.mktemp("repeats")
    counts = np.random.default_rng(entropy).poisson(mean, (2, 200))
    for name, own in zip("ab", counts, strict=True):
        np.savez(folder / name, delay=np.arange(200), clicks=own)
    scan = import_scan(sorted(folder.iterdir()), detector="A", units={"delay": "ps"}, **RELATIVE)
    assert totals(scan) == {"A": counts.sum()}


def test_a_histogram_without_a_time_axis(write):
    path, options = write("2 / 30 / 500 / 41"), {"columns": {"clicks": "1"}, "seconds": 1}
    with pytest.raises(InputError, match="--bin-width"):
        import_scan(path, uniform_light=True, **options)
    with pytest.raises(InputError, match="--uniform-light"):
        import_scan(path, bin_width="4 ps", **options)
    scan = import_scan(path, uniform_light=True, bin_width="0.004 ns", **options)
    assert totals(scan) == {"D0": 573} and scan.modes.center == pytest.approx([0, 4, 8, 12])
    assert "without effect" not in scan.metadata["import"]
    with pytest.raises(InputError, match="line 3: a row is missing"):
        import_scan(path, uniform_light=True, bin_width="4 ps", skip_lines="2", **options)


def test_running_counters_are_pointed_out(write):
    volts = np.linspace(0, 20, 40)
    clicks = np.random.default_rng(0).poisson(2e4 * (1 + 0.5 * np.cos(2 * np.pi * volts / 7)))
    path = write(csv(zip(np.arange(1, 41), volts, clicks.cumsum(), strict=True), "seconds,V,counts"))
    options = {"columns": {"control": "V"}, "relative": True}
    for stated in (None, "clicks"):
        with pytest.raises(InputError, match="--cumulative clicks,seconds"):
            import_scan(path, cumulative=stated, **options)
    phase = import_scan(path, cumulative="clicks,seconds", **options).detectors["D0"].tables["superposition"].phase
    assert phase == pytest.approx(2 * np.pi * volts / 7, rel=0.005)
    edge = write(csv((t, 1000 * t + 10) for t in range(20)))
    for stated in ("none", None):
        scan = import_scan(edge, cumulative=stated, **RELATIVE)
        assert totals(scan) == {"D0": 190200} and ("--cumulative clicks" in scan.metadata["import"]) == (not stated)


@pytest.mark.parametrize(("pattern", "platform"), [("b/*", "linux"), ("b\\*.csv", "linux"), (".\\B\\T.CSV", "win32")])
def test_a_files_section_matches_with_either_slash(write, monkeypatch, pattern, platform):
    path = write(csv(ONE), "b/t.csv")
    monkeypatch.setattr(sys, "platform", platform)
    scan = import_scan(path, {"gates": 1e6, "mu": 0.5, "files": [{"match": pattern, "mu": 0.1}]})
    assert scan.detectors["D0"].tables["timing_scan"].light.tolist() == [0.1] * 3


def test_a_files_section_that_matches_nothing_is_refused(write):
    with pytest.raises(InputError, match=r"'c/\*' matches none"):
        import_scan(write(csv(ONE), "b/t.csv"), {"gates": 1e6, "mu": 0.5, "files": [{"match": "c/*", "mu": 0.1}]})


def test_a_monitor_pattern_takes_a_backslash(write):
    write("monitor / 1 / 2 / 4", "b/t-mon.csv")
    scan = import_scan(write(csv(ONE)), monitor_file="b\\*-mon.csv", **RELATIVE)
    assert scan.detectors["D0"].tables["timing_scan"].light.tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("counts A,dark counts A,gates A,mu A,counts B,dark counts B,gates B,mu B", {}),
        ("D0,D0 darks,gates (D0),D0_mu,D1,D1 darks,gates (D1),D1_mu", {}),
        ("a,b,c,d,e,f,g,h", {"clicks": [*"ae"], "dark_clicks": [*"bf"], "gates": [*"cg"], "mu": [*"dh"]}),
        ("D0,darks D0,gates D0,mu D0,D1,darks D1,gates D1,mu D1", {"mu": ["mu D1", "mu D0"]}),
    ],
)
def test_a_column_of_any_role_per_detector(write, header, columns):
    scan = import_scan(write(f"delay (ps),{header} / 0,50,1,1000,0.5,60,9,2000,0.25"), columns=columns)
    found = [(d.tables["timing_scan"], d.tables["dark"]) for d in scan.detectors.values()]
    assert [(t.clicks[0], dark.clicks[0], t.exposure[0], t.light[0]) for t, dark in found] == [
        (50, 1, 1000, 0.5), (60, 9, 2000, 0.25),
    ]  # fmt: skip


def test_an_empty_dark_column_is_named(write):
    scan = import_scan(write("delay (ps),D0,D1,darks D0,darks D1 / 0,5,6,1,"), **RELATIVE)
    assert "D1 has no dark count in 1 of 1 rows" in scan.metadata["import"]


def test_a_detector_without_its_own_column_is_refused(write):
    with pytest.raises(InputError, match="one for each of 'D0', 'D1'"):
        import_scan(write("delay (ps),D0,D1,dark counts D0 / 0,5,6,1"), **RELATIVE)


@pytest.mark.parametrize(
    "text",
    [
        "detector,wavelength (nm),efficiency,std. err. / A,1310,0.8,{0} / A,1550,0.9,{0} / B,1310,0.82,{0} / "
        "B,1550,0.88,{0}",
        "wavelength (nm),efficiency A (%),error A (%),efficiency B (%),error B (%) / 1310,80,{1},82,{1} / "
        "1550,90,{1},88,{1}",
    ],
)
@pytest.mark.parametrize("error", [0.002, 0.01])
def test_the_errors_of_efficiencies_reach_the_bound(write, text, error):
    scan = import_scan(write(text.format(error, 100 * error)))
    assert scan.domain == "frequency" and "already corrected" in scan.metadata["assumption"]
    table = scan.detectors["A"].tables["timing_scan"]
    assert table.clicks / table.light == pytest.approx([0.8, 0.9])
    assert (np.sqrt(table.clicks) / table.light >= error).all()
    found = calibrate(scan).detectors
    low, high = bound_ratios(
        found["A"], found["B"], epsilon=1e-6, assumptions=Assumptions(assume_diagonal=True)
    ).interval
    # A chance of 1e-6 lies 4.75 standard errors out.
    for true, bound, spread in (
        (0.8 / 0.82, low, np.hypot(1 / 0.8, 1 / 0.82)),
        (0.9 / 0.88, high, np.hypot(1 / 0.9, 1 / 0.88)),
    ):
        assert 4.75 < abs(np.log(bound / true)) / (error * spread) < 25


@pytest.mark.parametrize("error", [0.001, 0.03, 0.1])
def test_an_efficiency_is_never_surer_than_its_normal_error(write, error):
    scan = import_scan(write(f"wavelength (nm),efficiency,error / 1550,0.9,{error}"))
    table = scan.detectors["D0"].tables["timing_scan"]
    low, high = rate_interval(CountModel("continuous"), table.clicks, table.light, 1, 2e-9)
    assert low <= 0.9 - 5.99 * error and high >= 0.9 + 5.99 * error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wavelength (nm),efficiency / 1550,0.9", "efficiency_error=NAME"),
        ("wavelength (nm),efficiency,error / 1550,90,1", "above 1"),
        ("wavelength (nm),efficiency (%),error / 1550,90,1", "both in %"),
        ("wavelength (nm),efficiency,error / 1550,0.9,0", "line 2: .*positive standard error"),
        ("wavelength (nm),efficiency,error,afterpulse / 1550,0.9,0.01,0.1", "already corrected"),
        ("x (um),y (um),seconds,flux,counts / 0,,1,9,5", "both x and y"),
        ("x (um),y (mrad),seconds,flux,counts / 0,1,1,9,5", "unknown unit 'mrad'"),
        (csv(((i % 17, i // 17, 1, 9, 5) for i in range(289)), "x (um),y (um),seconds,flux,counts"), "289 .*coarser"),
    ],
    ids=range(8),
)
def test_unclear_efficiencies_and_maps_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        import_scan(write(text))


@pytest.mark.parametrize("stray", [[0.0, 1.0], [0.0, 1.0, 2.0], 0.5])
def test_an_array_in_another_group_is_no_second_probe(tmp_path, stray):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["hist"], file["settings/phase"], file["settings/gates"] = [[0, 1, 2], [4, 50, 6]], stray, 1000
    scan = import_scan(
        tmp_path / "a.h5", columns={"delay": "hist[0]", "clicks": "hist[1]"}, units={"delay": "ps"}, mu=1
    )
    assert totals(scan) == {"D0": 60} and "not used: 'settings/phase'\n" in scan.metadata["import"]


@pytest.mark.parametrize(
    ("header", "columns"),
    [("angle x (mrad),angle y (urad)", {}), ("x_mrad,y_urad", {}), ("pan (mrad),tip (urad)", {"x": "pan", "y": "2"})],
)
def test_a_scan_over_two_axes(write, header, columns):
    text = f"{header},flux,D0,D1 / ,,0,1,1 / 1,0,900,30,31 / 0,100,900,20,21 / 0,0,900,10,11 / 1,0,900,32,33"
    scan = import_scan(write(text), columns=columns, seconds=1)
    assert (scan.domain, scan.modes.units, scan.modes.grid.tolist()) == ("space", "mrad", [[0, 0], [0, 0.1], [1, 0]])
    assert scan.detectors["D1"].tables["probes"].amplitudes.tolist() == np.eye(3)[[2, 1, 0, 2]].tolist()


def test_a_dark_file_may_log_where_the_stage_stood(write):
    scan = import_scan([write(csv(ONE)), write("x (um),y (um),flux,counts / 1,2,0,7", "d.csv")], **RELATIVE)
    assert (scan.domain, totals(scan, "dark")) == ("time", {"D0": 7})


def test_what_has_no_effect_is_named(write):
    paths = [
        write(f"# bias: {bias} V / " + csv(((*row, 1, 2, 3, 0.1) for row in rows), HEADER), f"{bias}.csv")
        for bias, rows in ((51, ONE), (52, TWO))
    ]
    idle = {"sheet": "a", "wavelength": "1550 nm", "control_zero": 0, "bin_width": "4 ps", "units": {"phase": "deg"}}
    scan = import_scan(paths, detector="{stem}", gates=1e6, mu=0.5, detectors={"*": {"afterpulse": 0}}, **idle)
    for said in (
        "settings without effect: --sheet, --bin-width, --wavelength, --control-zero, --unit phase\n",
        "not used: 'x (um)', 'y (um)'",
        "not used: the seconds column",
        "'bias' differs between files",
        "the afterpulse is as given",
    ):
        assert said in scan.metadata["import"]
    assert "51 V" in scan.metadata["bias"] and "52 V" in scan.metadata["bias"]
