"""A datasheet corrects a scan. The bench here makes single clicks, and shares no code with the count model."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

import detcal
from characterize import Detector, InputError, Modes, Scan, Table, Tolerances, import_scan, read_scan, write_scan
from characterize.datasheets import Datasheet, DetectorSheet, datasheet_bytes, read_datasheet, same_sheet
from characterize.importers import import_warnings, with_datasheet
from characterize.model import DATASHEET_EPSILON, afterpulse_probability, lost_time
from characterize.tables import Recipe
from characterize.tags import GapCounter
from reconstruct import bound_ratios, calibrate, read_calibration
from reconstruct.bounds import MIN_EPSILON

GATE, TICK, MU, DARK = 1e-8, 1e-12, 0.05, 1e-6
# Efficiency, blind gates, afterpulse probability.
BENCH = {"D0": (0.20, 50, 0.05), "D1": (0.18, 10, 0.01)}


def gaps(rng, name, mu, count, delay=5):
    """In gates. After the blind ones, the light and an afterpulse race for the next click."""
    efficiency, blind, afterpulse = BENCH[name]
    light = rng.geometric(1 - (1 - DARK) * np.exp(-mu * efficiency), count)
    echo = np.where(rng.random(count) < afterpulse, rng.geometric(1 / delay, count), light)
    return blind + np.minimum(light, echo)


def measure(delay=5, flicker=1.0):
    rng, sheets = np.random.default_rng(1), {}
    for name in BENCH:
        parts = [gaps(rng, name, 0.005 * flicker ** (k % 2), 500, delay) for k in range(2000)]
        times, counter = np.cumsum(np.concatenate(parts)) * round(GATE / TICK), GapCounter(TICK, GATE)
        counter.add(times)
        sheets[name] = DetectorSheet(name, len(times), times[-1] * TICK, counter.result(), None)
    return Datasheet(sheets)


def scanned(delay=5):
    rng, detectors = np.random.default_rng(2), {}
    for name in BENCH:
        rows = [np.searchsorted(np.cumsum(gaps(rng, name, MU, 110_000, delay)), 1e7) for _ in range(8)]
        dark = np.searchsorted(np.cumsum(gaps(rng, name, 0, 2000, delay)), 1e9)
        tables = {"probes": Table(rows, 1e7, MU, amplitudes=np.ones((8, 1))), "dark": Table([dark], 1e9)}
        detectors[name] = Detector(name, tables)
    return Scan("polarization", "coherent", Modes(label=("H",)), detectors, tolerances=Tolerances(wander=0))


@pytest.fixture(scope="module")
def sheet():
    return measure()


@pytest.fixture(scope="module")
def scan():
    return scanned()


@pytest.fixture
def folder(sheet, tmp_path):
    (tmp_path / "datasheet.h5").write_bytes(datasheet_bytes(sheet))
    return tmp_path


def applied(scan, sheet, **settings):
    return with_datasheet(scan, Recipe(**settings), sheet)


def stating(scan, **attributes):
    return replace(scan, detectors={name: replace(each, **attributes) for name, each in scan.detectors.items()})


def vouched(scan):
    return replace(scan, tolerances=replace(scan.tolerances, afterpulse=0.005))


def interval(scan):
    return bound_ratios(*calibrate(scan).detectors.values()).interval


@pytest.mark.parametrize("delay", [5, 60])
def test_the_corrected_ratio_covers_the_truth_and_the_raw_one_does_not(delay):
    scan, truth = scanned(delay), BENCH["D0"][0] / BENCH["D1"][0]
    corrected = applied(scan, measure(delay))
    low, high = interval(corrected)
    assert low < truth < high
    assert interval(scan)[1] < truth / 1.1
    fitted = [each.response[0, 0].real for each in calibrate(corrected).detectors.values()]
    assert fitted[0] / fitted[1] == pytest.approx(truth, rel=0.02)
    assert corrected.detectors["D0"].afterpulse + corrected.tolerances.afterpulse >= (
        corrected.detectors["D0"].datasheet.afterpulse(MIN_EPSILON).upper
    )
    assert [each.dead_gates for each in corrected.detectors.values()] == [50, 10]


def test_the_tolerance_covers_afterpulses_that_the_light_pre_empts():
    found, chance = afterpulse_probability(measure(60).detectors["D0"], MU * 0.2 / GATE), -np.expm1(-MU * 0.2)
    # The stretches at most double a delay, and 8.8 standard errors are under 0.008.
    assert 0.05 / (1 + 119 * chance) - 0.008 < found.value - found.margin < 0.05 / (1 + 59 * chance)


def test_flicker_is_reported_and_not_trusted_as_afterpulsing(scan):
    with pytest.raises(InputError, match=r"too uncertain.*flicker"):
        applied(scan, measure(flicker=1.5))
    with pytest.raises(InputError, match=r"cannot exclude.*--tolerance afterpulse"):
        applied(scan, flickering := measure(flicker=1.2))
    corrected = applied(vouched(scan), flickering)
    assert any("only if your stated afterpulse tolerance" in text for text in import_warnings(corrected))
    assert corrected.tolerances.afterpulse >= corrected.detectors["D0"].afterpulse > 0
    assert any("over-corrected" in text for text in import_warnings(corrected))


def test_the_tolerances_serve_the_smallest_epsilon():
    assert 8 * DATASHEET_EPSILON < MIN_EPSILON / 100


def test_a_wider_stated_tolerance_stays_and_a_conflict_is_reported(scan, sheet):
    stated = replace(stating(scan, dead_gates=10), tolerances=Tolerances(dead_time=0.3, afterpulse=1e-6))
    corrected = applied(stated, sheet)
    assert corrected.tolerances.dead_time == 0.3 and corrected.tolerances.afterpulse > 1e-3
    assert [text[:2] for text in import_warnings(corrected) if "the scan states 10 gates" in text] == ["D0"]


def test_an_unknown_figure_leaves_the_stated_one(scan):
    corrected = applied(stating(scan, dead_gates=7), Datasheet({"D0": DetectorSheet("D0", 5, 1.0, None, None)}))
    warnings = " ".join(import_warnings(corrected))
    assert corrected.detectors["D0"].dead_gates == 7 and corrected.detectors["D0"].afterpulse is None
    assert "the stated one is used" in warnings and "not corrected" in warnings and "no channel for D1" in warnings


def test_channels_are_never_guessed(scan, sheet):
    numbered = Datasheet({"2": sheet.detectors["D0"], "1": sheet.detectors["D1"]})
    for channels, message in [
        (None, "no names match"),
        ("D0=1,D1=1", "two detectors"),
        ("D0=3", "D0=3"),
        ("D0", "once"),
    ]:
        with pytest.raises(InputError, match=message):
            applied(scan, numbered, datasheet_channels=channels)
    assert applied(scan, numbered, datasheet_channels="D0=2, D1=1").detectors["D0"].dead_gates == 50


def test_another_gate_rate_is_refused(scan, sheet):
    with pytest.raises(InputError, match=r"gate rate is 5e\+07 Hz"):
        applied(stating(scan, gate_rate=5e7), sheet)


def test_a_free_running_detector_needs_the_pulse_rate(scan):
    times = np.cumsum(105_000 + np.random.default_rng(3).exponential(2e6, 500_000)).astype(np.int64)
    counter = GapCounter(TICK, None)
    counter.add(times)
    free = Datasheet({"D1": DetectorSheet("D1", len(times), times[-1] * TICK, counter.result(), None)})
    with pytest.raises(InputError, match="--gate-rate"):
        applied(scan, free)
    assert applied(vouched(scan), free, gate_rate="100 MHz").detectors["D1"].dead_gates == 10


def test_a_correction_says_what_it_assumes_of_a_hidden_recovery(scan, sheet):
    assert "assuming a recovery by 5.1e-07 s" in str(applied(scan, sheet).metadata)


def test_a_slow_recovery_counts_as_lost_time():
    # An efficiency of 1 - exp(-t/τ) after the dead time loses τ. Times are in ps, and the light's mean gap is 250 ns.
    after = np.linspace(0, 6e6, 60_001)
    live = after + 14_000 * np.expm1(-after / 14_000)
    waits = 18_000 + np.interp(np.random.default_rng(4).exponential(250_000, 500_000), live, after)
    counter = GapCounter(TICK, None)
    counter.add(np.cumsum(waits).astype(np.int64))
    found = lost_time(DetectorSheet("A", len(waits), None, counter.result(), None))
    assert abs(found.value - 32e-9) < found.margin < 8e-9


def test_the_file_keeps_the_counts_and_is_found_from_its_folder_or_json(sheet, folder):
    for path in (folder, folder / "datasheet.h5", folder / "datasheet.json"):
        read = read_datasheet(path).detectors["D0"]
        assert same_sheet(read, sheet.detectors["D0"])
    assert read.afterpulse(1e-10) == sheet.detectors["D0"].afterpulse(1e-10)
    with pytest.raises(InputError, match="Give the folder"):
        read_datasheet(folder / "elsewhere" / "datasheet.json")


def test_any_edit_and_truncation_is_refused(sheet, folder):
    path, names = folder / "datasheet.h5", []
    whole = path.read_bytes()
    with h5py.File(path) as file:
        file.visit(names.append)
    for name in names:
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            if isinstance(file[name], h5py.Group):
                file[name].attrs["values"] = '{"clicks": 1}'
            elif file[name].size:
                file[name][...] = file[name][...] + 1
            else:
                del file[name]
        with pytest.raises(InputError, match="edited or damaged"):
            read_datasheet(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_datasheet(path)


def test_a_ready_scan_takes_it_into_the_calibration_and_the_report(scan, sheet, folder):
    write_scan(stating(scan, afterpulse=0.0), folder / "scan.h5")
    result = detcal.run(folder / "scan.h5", datasheet=folder, qber=0.02, out=folder / "out")
    stored = read_calibration(folder / "out" / "calibration.h5")
    assert same_sheet(stored.detectors["D1"].record.datasheet, sheet.detectors["D1"])
    again = detcal.rate(stored, qber=0.02)
    assert again.key_rate == pytest.approx(result.key_rate) and result.key_rate > 0.5
    assert any("the scan states 0" in text for text in again.warnings)
    assert any("as in the datasheet" in text for text in again.assumptions)
    assert "after a click</h" in (folder / "out" / "D0.html").read_text(encoding="utf-8").lower()
    figures = json.loads((folder / "out" / "result.json").read_text())["datasheets"]["D0"]
    assert figures["afterpulse"]["value"] == pytest.approx(0.05, rel=0.1)


def test_lab_files_take_it_and_a_histogram_keeps_it_uncorrected(sheet, folder):
    rows = "".join(f"{name},{delay},1000\n" for name in "AB" for delay in (0, 100))
    (folder / "lab.csv").write_text("detector,delay (ps),clicks\n" + rows)
    given = {"datasheet": sheet, "datasheet_channels": {"A": "D0", "B": "D1"}}
    assert import_scan(folder / "lab.csv", gates=1e6, mu=0.1, **given).detectors["B"].dead_gates == 10

    write_scan(import_scan(folder / "lab.csv", uniform_light=True, seconds=1, **given), folder / "scan.h5")
    read = read_scan(folder / "scan.h5")
    assert read.detectors["A"].has_memory and not read.detectors["A"].states_memory
    assert any("does not correct the counts" in text for text in import_warnings(read))
    with h5py.File(folder / "scan.h5") as file:
        assert file.attrs["version"] == 3
