import hashlib
import json
import shutil

import h5py
import numpy as np
import pytest

import detcal
from characterize import InputError, read_scan
from reconstruct import bound_ratios, calibrate, read_calibration, write_calibration
from tests.conftest import ROOT

SCAN, CALIBRATION = ROOT / "tests/fixtures/scan-v1.h5", ROOT / "tests/fixtures/calibration-v1.h5"


def test_the_file_alone_gives_the_same_bound(tmp_path):
    scan = shutil.copy(SCAN, tmp_path)
    made = calibrate(read_scan(scan))
    write_calibration(made, tmp_path / "c.h5")
    (tmp_path / SCAN.name).unlink()
    loaded = read_calibration(tmp_path / "c.h5")
    assert bound_ratios(*loaded.detectors.values()).interval == bound_ratios(*made.detectors.values()).interval
    with h5py.File(tmp_path / "c.h5") as file:
        assert (file.attrs["format"], file.attrs["version"]) == ("detcal-calibration", 1)
        assert json.loads(file.attrs["inputs"])[0]["sha256"] == hashlib.sha256(SCAN.read_bytes()).hexdigest()
        assert np.array_equal(file["overlap"], made.scan.modes.overlap)
        assert np.array_equal(file["detectors/D0/efficiency"], made.detectors["D0"].efficiency)


def test_files_of_format_version_1_open_whole():
    """These two files are never regenerated: every release must open them."""
    calibration = read_calibration(CALIBRATION)
    for scan in (read_scan(SCAN), calibration.scan):
        first = scan.detectors["D0"]
        assert (len(scan.modes), scan.modes.pulse_fwhm, scan.metadata["note"]) == (3, 100.0, "simulated")
        assert (first.serial, first.bit, first.dead_gates, first.afterpulse, first.scale_uncertainty) == (
            "A-1",
            0,
            2,
            0.01,
            0.002,
        )
        assert {kind: len(table) for kind, table in first.tables.items()} == {
            "dark": 1,
            "timing_scan": 33,
            "superposition": 12,
            "probes": 3,
        }
    with h5py.File(CALIBRATION) as file:
        assert np.array_equal(calibration.detectors["D1"].response, file["detectors/D1/response"])
    assert (calibration.options["qber"], calibration.version) == (0.02, "1.0.0")
    result = detcal.rate(calibration, qber=0.02)
    assert result.estimate.mismatch.max_ratio == pytest.approx(1.1567, abs=0.003)
    assert 0.68 < result.key_rate < result.estimate.rates["tight"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda f: f.attrs.update(version=2), "newer"),
        (lambda f: f.pop("scan"), "scan is missing"),
        (lambda f: f.pop("detectors/D1"), "D1 is missing"),
        (lambda f: f.attrs.update(options="{"), "must hold a JSON"),
        (lambda f: f["detectors/D0/response"].__setitem__((0, 1), 0.5), "not Hermitian"),
        (lambda f: f["detectors/D0/response"].__setitem__((0, 0), np.nan), "must be finite"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, fault, message):
    with h5py.File(shutil.copy(CALIBRATION, tmp_path), "r+") as file:
        fault(file)
    with pytest.raises(InputError, match=message):
        read_calibration(tmp_path / CALIBRATION.name)


def test_editing_the_stored_matrices_cannot_raise_the_certified_rate(tmp_path):
    with h5py.File(shutil.copy(CALIBRATION, tmp_path), "r+") as file:
        file["detectors/D0/response"][...] = file["detectors/D1/response"][()]
    assert detcal.rate(tmp_path / CALIBRATION.name, qber=0.02).key_rate <= detcal.rate(CALIBRATION, qber=0.02).key_rate
