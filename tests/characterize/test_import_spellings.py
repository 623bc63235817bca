"""One table, saved in every way that people do; and damaged in every way that disks do."""

import csv
import io
import subprocess
import sys

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from characterize import InputError, import_scan, read_scan, write_scan
from tests import bench

HEADER = ["detector", "delay (µs)", "gates", "mu", "clicks"]
ROWS = [
    [name, delay, 1_000_000, 0.25, 12_345 + 7 * index]
    for name in ("Å1", "D 2")
    for index, delay in enumerate([-1.5, 0, 2.125])
]


def assert_is_the_table(scan):
    assert list(scan.detectors) == ["D 2", "Å1"] and scan.modes.units == "us"
    for detector in scan.detectors.values():
        table = detector.tables["timing_scan"]
        assert [table.delay.tolist(), table.clicks.tolist()] == [[-1.5, 0, 2.125], [12_345, 12_352, 12_359]]
        assert set(table.light) == {0.25} and set(table.exposure) == {1e6}


@st.composite
def spellings(draw):
    delimiter = draw(st.sampled_from(",;\t |"))
    mark, other = draw(st.sampled_from([".,", ",."]))
    style = draw(st.sampled_from(["{}", "{:,}", "{:.8e}"]))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    unit = draw(st.sampled_from([" (µs)", " [µs]", "_us", " / us"]))
    order = draw(st.permutations(range(5)))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))

    def cell(value):
        return value if isinstance(value, str) else style.format(value).translate({46: mark, 44: other})

    rows = [[case("delay") + unit if "delay" in name else case(name) for name in HEADER]] + [
        list(map(cell, row)) for row in ROWS
    ]
    rows = [[row[i] for i in order] + [""] * draw(st.integers(0, 1)) for row in rows]
    for filler in draw(st.lists(st.sampled_from([[], [""] * 5, ["# a comment at 20 °C"]]), max_size=3)):
        rows.insert(draw(st.integers(0, len(rows))), filler)
    rows = draw(st.sampled_from([[], [["Timing scan of 3 May"]], [["Temperature", "23"], ["Lab", "B"]]])) + rows
    text = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))
    ).writerows(rows)
    return text.getvalue().encode(encoding)


@settings(max_examples=400)
@given(spellings())
def test_every_spelling_imports_identically(tmp_path, data):
    (tmp_path / "table.txt").write_bytes(data)
    assert_is_the_table(import_scan(tmp_path / "table.txt"))


def save(path):
    columns = {name.split()[0]: np.array(values) for name, values in zip(HEADER, zip(*ROWS, strict=True), strict=True)}
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Notes on the run"])
        sheet = book.create_sheet("data")
        for row in [["A title"], [], HEADER, *ROWS]:
            sheet.append(row)
        book.save(path)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **columns)
    elif path.suffix == ".mat":
        savemat(path, {"run": columns | {"mu": 0.25}}, oned_as="column", do_compression=path.stem == "packed")
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            for name, values in columns.items():
                file[f"lab/{name}"] = np.char.encode(values) if name == "detector" else values.astype(float)[:, None]
    else:
        path.write_text("\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]), encoding="utf-8")
    return path


NAMES = ["a.csv", "a.xlsx", "a.npz", "a.mat", "packed.mat", "a.h5"]


@pytest.mark.parametrize("name", NAMES)
def test_every_container_imports_identically(tmp_path, name):
    assert_is_the_table(import_scan(save(tmp_path / name), units={"delay": "us"}))


def damage_and_read(folder, name, rounds):
    """Returns how many damaged copies were refused. Anything but a refusal or a scan propagates."""
    path, rng, refused = folder / name, np.random.default_rng(1), 0
    if name == "scan.h5":
        write_scan(import_scan(save(folder / "a.csv")), path)
    data = (path if name == "scan.h5" else save(path)).read_bytes()
    for _ in range(rounds):
        damaged, at = bytearray(data), rng.integers(len(data))
        kind = rng.integers(4)
        damaged[at : [len(data), at + 1, at + 8, at][kind]] = rng.bytes([0, 1, 8, 3][kind])
        path.write_bytes(damaged)
        try:
            read_scan(path) if name == "scan.h5" else import_scan(path, units={"delay": "us"})
        except InputError as error:
            refused += 1
            assert name in str(error) or "--" in str(error), error
    return refused


def test_damaged_bytes_never_end_in_a_traceback(tmp_path):
    """In a process of its own, since a crash in a library's C code would otherwise end the test run."""
    names = [*NAMES, "scan.h5"]
    code = (
        f"from pathlib import Path; from {__name__} import *\n"
        f"for name in {names}: print(name, damage_and_read(Path({str(tmp_path)!r}), name, 150), flush=True)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, ""), f"after these files: {done.stdout}"
    refused = dict(map(str.split, done.stdout.splitlines()))
    assert [name for name in names if int(refused[name]) <= 30] == []


CELLS = ["", "0", "1", "2", "-1", "0.5", "1e400", "1e300", "1e-320", "nan", "1,5", "H", "dark", "x", '"', "1000", "90"]
HEADERS = [
    "detector",
    "table",
    "delay (ps)",
    "first",
    "second",
    "phase (deg)",
    "control",
    "gates",
    "seconds",
    "mu",
    "flux",
    "clicks",
    "rate (Hz)",
    "monitor",
    "polarization",
    "re0",
    "im1",
    "mode",
    "first delay (ns)",
    "pulse fwhm (ps)",
    "dead gates",
    "power (dBm)",
    "attenuation (dB)",
    "counts error",
    "dark counts",
    "azimuth (deg)",
    "clicks D1",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(HEADERS), max_size=4), st.data())
def test_nonsense_tables_never_end_in_a_traceback(tmp_path, extra, data):
    header = list(dict.fromkeys([*extra, "clicks"]))
    cells = st.sampled_from(CELLS) | st.sampled_from(["1", "2", "0"])
    rows = data.draw(st.lists(st.lists(cells, min_size=len(header), max_size=len(header)), min_size=1, max_size=7))
    (tmp_path / "t.csv").write_text("\n".join(map(";".join, [header, *rows])))
    options = {"relative": True} | (
        {} if {"gates", "seconds"} & set(header) else {data.draw(st.sampled_from(["gates", "seconds"])): 100}
    )
    try:
        scan = import_scan(tmp_path / "t.csv", **options)
    except InputError as error:
        assert str(error)
    else:
        write_scan(scan, tmp_path / "t.h5")
        bench.assert_same_tables(scan, read_scan(tmp_path / "t.h5"))


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", "#NV", "#¡VALOR!", "#ЗНАЧ!"])
def test_a_failed_formula_is_no_comment(tmp_path, delimiter, error):
    rows = ["delay[ps] gates mu clicks", "#Careful! lamp on", "0 1000 1 90", f"{error} 1000 1 95", "20 1000 1 80"]
    (tmp_path / "t.csv").write_text("\n".join(rows).replace(" ", delimiter), encoding="utf-8")
    with pytest.raises(InputError, match=r"line 4: .* is a spreadsheet's error"):
        import_scan(tmp_path / "t.csv")
    (detector,) = import_scan(tmp_path / "t.csv", skip_lines="4").detectors.values()
    assert detector.tables["timing_scan"].clicks.tolist() == [90, 80]
