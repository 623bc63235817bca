"""Programs and files of a release keep working.

Each list was made by running `surface` on that release. Release b305bb6 wrote the simulated scan-v2.h5, the calibration
of it, and keylength-b305bb6.json for the made-up block beside it.
"""

import dataclasses
import json
import re

import h5py
import numpy as np
import pytest

import detcal
from characterize import Tolerances, read_scan
from detcal.results import Certified
from reconstruct import read_calibration
from reconstruct.calibration import VERSION
from tests.conftest import ROOT, app
from tests.surface import surface

FIXTURES = ROOT / "tests/fixtures"
SCAN, CALIBRATION = FIXTURES / "scan-v2.h5", FIXTURES / "calibration-b305bb6.h5"
TOLERANCES = Tolerances(
    time_zero=1, jitter=1, pulse_width=0.002, visibility=0.998, imbalance=0.003, phase_noise=0.004, dead_time=0.01,
    afterpulse=0.0005, attenuator=0.005, wander=0.001,
)  # fmt: skip
UNREACHED = {
    detcal.LengthResult: (
        "length block certified options tuned_on remarks find_routes",
        "assumptions condition epsilon in_doubt key_length memory_cost prediction routes to_dict warnings weights "
        "weights_record zero_rate",
    ),
    detcal.BlockStudy: (
        "link certified planner pulses distance_km epsilon notes warnings progress advise",
        "assumptions best budget condition curves hold_off_advice key_length key_rate max_distance_km "
        "smallest_block to_dict zero_rate",
    ),
    detcal.LinkStudy: (
        "link mismatch method distance_km notes premises warnings condition",
        "assumptions curves key_rate ranges rate rate_at to_dict zero_rate",
    ),
    detcal.PassiveResult: (
        "rate certified options qber qber_x find_routes",
        "assumptions biases bound condition detectors dimension estimate key_rate max_ratio rate_of routes to_dict"
        " warnings zero_rate",
    ),
    detcal.TallyResult: (
        "counts rules probability z_probability findings file",
        "columns keylength_flags table to_dict",
    ),
    Certified: (
        "",
        "names receiver zero_rate assumptions warnings condition bound inputs matrices memory hold_off_time "
        "memory_source datasheet_epsilon four_phase modulator_span assuming counts_multiple detectors epsilon "
        "passive provided record without_key",
    ),
}


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("surface"))
        return surface(app)


@pytest.mark.parametrize(("release", "lines"), [("36614b7", 1310), ("b305bb6", 2302), ("46e22cb", 3216)])
def test_nothing_that_a_release_offered_is_gone(offered, release, lines):
    listed = (FIXTURES / f"surface-{release}.txt").read_text()
    # One default is the program's own version.
    released = set(re.sub(r"(?<=\(version at 3 = )'.*'", repr(VERSION), listed).splitlines())
    assert len(released) == lines
    assert sorted(released - offered) == []


def test_results_that_the_lists_do_not_reach_keep_their_attributes_and_arguments():
    """As release 46e22cb had them. Arguments are in their order."""
    for kind, (arguments, attributes) in UNREACHED.items():
        fields = [each.name for each in dataclasses.fields(kind)]
        assert fields[: len(arguments.split())] == arguments.split()
        assert set(attributes.split()) <= {*fields, *dir(kind)}


@pytest.mark.parametrize("read", [lambda: read_scan(SCAN), lambda: read_calibration(CALIBRATION).scan])
def test_a_scan_of_version_2_opens_whole(read):
    scan = read()
    assert scan.tolerances == TOLERANCES and scan.metadata == {"note": "simulated", "seed": 1}
    with h5py.File(SCAN) as file:
        assert file.attrs["version"] == 2 and list(scan.detectors) == list(file["detectors"]) == ["A", "B"]
        assert np.array_equal(scan.modes.center, file["modes/center"])
        assert scan.modes.pulse_fwhm == file["modes"].attrs["pulse_fwhm"]
        for name, detector in file["detectors"].items():
            assert set(scan.detectors[name].tables) == set(detector) == {"dark", "timing_scan", "superposition"}
            for kind, table in detector.items():
                assert len(scan.detectors[name].tables[kind]) == table["clicks"].size
                for column, stored in table.items():
                    column = {"gates": "exposure", "mu": "light"}.get(column, column)
                    assert np.all(scan.detectors[name].tables[kind][column] == stored[()])


def test_a_stored_calibration_keeps_its_matrices_and_gives_key():
    calibration = read_calibration(CALIBRATION)
    assert (calibration.version, calibration.options["qber"]) == ("1.1.0", 0.02)
    with h5py.File(CALIBRATION) as file:
        for name, stored in file["detectors"].items():
            assert np.array_equal(calibration.detectors[name].response, stored["response"])
            assert np.allclose(calibration.detectors[name].efficiency, stored["efficiency"])
    # The release gave 0.7170, and a pair without mismatch has 1 - 2 h(0.02) = 0.7171.
    assert 0.71 < detcal.rate(calibration, qber=0.02).key_rate < 0.7172


def test_stored_weights_still_give_their_length():
    path = FIXTURES / "keylength-b305bb6.json"
    stored = json.loads(path.read_text())
    found = detcal.keylength(
        block=FIXTURES / "block-b305bb6.csv", weights=path, interval=(0.8, 1.25), z_probability=0.8, leaked_bits=320_000
    )
    assert found.key_length == stored["key_length"] == 794_120
    assert np.allclose(found.to_dict()["weights"]["bits"], stored["weights"]["bits"], rtol=1e-6)
