"""Stored datasheets keep opening whole.

datasheet-v1.h5 was measured from `simulate --tags 2e5 --gate-rate 1GHz --mu 0.1 --dead-gates 10 --afterpulse 0.03
--afterpulse-decay 3ns --crosstalk 0.01 --jitter 100ps`. scan-v3.h5 holds the counts of scan-v1.h5 with those sheets.
"""

import h5py
import numpy as np
import pytest
from pytest import approx

import detcal
from characterize import read_scan
from characterize.datasheets import read_datasheet, same_sheet
from detcal.jobs._simulate_tags import write_simulated_tags
from detcal.options import SimulateOptions
from reconstruct import calibrate, read_calibration, write_calibration
from tests.conftest import ROOT

FIXTURES = ROOT / "tests/fixtures"
DATASHEET, SCAN = FIXTURES / "datasheet-v1.h5", FIXTURES / "scan-v3.h5"


def test_a_datasheet_of_version_1_opens_whole():
    found = read_datasheet(DATASHEET)
    assert list(found.detectors) == ["1", "2"] and sum(each.clicks for each in found.detectors.values()) == 200_000
    assert found.inputs[0][0] == "t.npz" and any("simulated" in note for note in found.notes)
    with h5py.File(DATASHEET) as file:
        assert file.attrs["version"] == 1
        for index, sheet in enumerate(found.detectors.values()):
            for part in ("gaps", "arrivals"):
                for name, stored in file[f"detectors/{index}/{part}"].items():
                    assert np.array_equal(getattr(getattr(sheet, part), name), stored)
            assert (sheet.dead_time.value, sheet.jitter.value) == approx((11e-9, 100e-12), rel=0.05, abs=0)
            afterpulse = sheet.afterpulse(1e-10)
            assert afterpulse.value == approx(0.03, abs=4 * afterpulse.error) and 0.03 < afterpulse.upper < 1
        (pair,) = found.coincidences
        assert np.array_equal(pair.counts, file["coincidences/0/counts"]) and pair.counts.any()


def test_a_scan_of_version_3_opens_whole():
    scan, counts = read_scan(SCAN), read_scan(FIXTURES / "scan-v1.h5")
    with h5py.File(SCAN) as file:
        assert file.attrs["version"] == 3
    assert scan.metadata == counts.metadata and np.array_equal(scan.modes.center, counts.modes.center)
    for (name, old), sheet in zip(counts.detectors.items(), read_datasheet(DATASHEET).detectors.values(), strict=True):
        new = scan.detectors[name]
        assert new.has_memory and same_sheet(new.datasheet, sheet) and new.tables.keys() == old.tables.keys()
        for kind, table in old.tables.items():
            assert all(np.array_equal(new.tables[kind][key], table[key]) for key in ("clicks", "exposure"))


@pytest.mark.parametrize("name", ["tags.npz", "tags.csv"])
def test_simulated_tags_stay_marked(tmp_path, name):
    write_simulated_tags(tmp_path / name, SimulateOptions(tags=1000))
    assert any(note.endswith("the data are simulated") for note in detcal.datasheet(tmp_path / name).notes)


def test_a_datasheet_of_version_1_opens_inside_a_calibration(tmp_path):
    path, scan = tmp_path / "calibration.h5", read_scan(SCAN)
    write_calibration(calibrate(scan), path)
    with h5py.File(path, "a") as file, h5py.File(SCAN) as old:
        del file["scan/datasheets"]
        old.copy("datasheets", file["scan"])
        assert [each.attrs["version"] for each in file["scan/datasheets"].values()] == [1, 1]
    for name, detector in read_calibration(path).scan.detectors.items():
        assert same_sheet(detector.datasheet, scan.detectors[name].datasheet) and detector.datasheet.dark is None
        assert detector.datasheet.afterpulse(1e-10).method == "gaps"
