import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import DetectorModel, InputError, Modes, read_scan, simulate, write_scan
from keyrate import WholeGate
from reconstruct import calibrate, write_calibration
from reconstruct.tomography import orthonormal
from tests.detcal.conftest import CALIBRATION, PAIR

MODELS = {"A": DetectorModel(0.2, -15, 200, dark=1e-6), "B": DetectorModel(0.19, 0, 200, dark=1e-6)}


@cache
def calibrated(dimension, phases=4):
    modes = Modes.nyquist(4.4e9, (dimension - 0.5) / 8.8e-3)
    return calibrate(simulate(MODELS, modes, gates=10**9, phases=phases, seed=dimension))


def test_the_reference_gate_meets_its_targets_below_the_attacks(shared):
    calibration = calibrate(read_scan(shared / "scans/whole-gate.h5"))
    for gain, least, attack in ((0.1, 0.53, 0.705), (0.02, 0.48, 0.668), (0.002, 0.33, 0.605)):
        assert least <= detcal.rate(calibration, qber=0.02, gain=gain).key_rate < attack
    assert detcal.run(shared / "scans/gated-pair.h5", qber=0.02, gain=0.02).zero_rate.code == "uncovered"


def test_a_wider_grid_hardly_moves_the_rate_which_stays_below_the_truths():
    rates = [detcal.rate(calibrated(dimension), qber=0.02, gain=0.02).key_rate for dimension in (11, 13, 16)]
    modes = calibrated(16).scan.modes
    truth = WholeGate.from_matrices(*(orthonormal(each.response(modes), modes.overlap) for each in MODELS.values()))
    assert 0.95 * max(rates) < min(rates) and 0.4 < max(rates) < truth.rate(0.02, 0.02).key_rate
    assert detcal.rate(calibrated(16), qber=0.02).key_rate == 0


def test_a_timing_scan_serves_under_an_assumption():
    timing = calibrated(11, 0)
    assert detcal.rate(timing, qber=0.02, gain=0.05).zero_rate.code == "diagonal_only"
    memoryless = detcal.rate(timing, qber=0.02, gain=0.05, assume_diagonal=True)
    nearly = detcal.rate(timing, qber=0.02, gain=0.05, max_coherence=1e-3)
    assert 0 < nearly.key_rate < memoryless.key_rate and any("instantaneous" in text for text in memoryless.assumptions)


def test_light_beyond_the_modes_is_paid_for():
    narrow, wide = (detcal.rate(calibrated(dimension), qber=0.02, gain=0.1) for dimension in (7, 13))
    assert narrow.gate.bound.tails.light > 0 == wide.gate.bound.tails.light and narrow.key_rate < wide.key_rate


def test_uncovered_light_names_the_delays_beforehand(cli):
    found = cli("keyrate", CALIBRATION, "--qber", 0.02, "--yield", 0.01, "--json")
    assert (found["key_rate"], found["zero_rate"]["code"]) == (0, "uncovered")
    assert re.search(r"Scan the delays from -\d+ to -\d", detcal.check(PAIR)["whole_gate"]["message"])
    assert detcal.check(calibrated(11).scan)["whole_gate"] is None


def test_a_planned_whole_gate_is_covered():
    modes = detcal.plan(bandwidth="4.4 GHz", gate_length="200 ps", whole_gate=True, precision=0.2).scan.modes
    assert detcal.run(simulate(MODELS, modes, gates=10**9), qber=0.02, gain=0.02).key_rate > 0.4


def test_the_headline_says_what_must_be_blocked():
    assert "- Bob blocks all light outside the calibrated modes" in str(detcal.rate(CALIBRATION, qber=0.02))
    windowed = detcal.rate(calibrated(11), qber=0.02, window=(-120, 120))
    assert "- Bob blocks all light outside the 3 modes from -113.64 to 113.64 ps" in str(windowed)
    assert "blocks" not in str(detcal.rate(calibrated(11), qber=0.02, gain=0.02))


@pytest.mark.usefixtures("blank_detector_pages")
def test_the_report_gives_the_loss_at_which_the_key_ends(cli):
    write_scan(calibrated(11).scan, "scan.h5")
    found = cli("run", "scan.h5", "--qber", 0.02, "--yield", 0.02, "--out", "out", "--json")
    gate, page = found["whole_gate"], Path("out/index.html").read_text()
    assert gate["gain"] == 0.02 and gate["offset"] > 0 and gate["ratio_interval"][0] < 1 < gate["ratio_interval"][1]
    assert 0 < found["key_rate"] < gate["attack_rate"] and "faked states" in found["warnings"][0]
    assert "left by a time-shift attack" in page and "could not be made" not in page
    assert re.search(r"Move the gate of B 1\d ps earlier", page)
    signal = detcal.rate(calibrated(11), qber=0.02).gate.signal
    before, after = (signal * 10 ** (-(gate["max_loss_db"] + more) / 10) for more in (0, 0.11))
    assert [detcal.rate(calibrated(11), qber=0.02, gain=each).key_rate > 0 for each in (before, after)] == [True, False]


def test_a_link_on_the_whole_gate(cli):
    write_calibration(calibrated(11), "c.h5")
    found = cli("link", "c.h5", "--whole-gate", "--mu", 0.5, "--distance", 25, "--json")
    assert found["key_rate"] > 0 and 25 < found["max_distance_km"] < found["max_distances_km"]["four_phase"]
    assert any("one photon reaches Bob" in text for text in found["assumptions"])


def test_what_a_gain_cannot_go_with(cli):
    assert "Leave out --yield" in cli("keyrate", "--interval", 0.9, 1.1, "--qber", 0.02, "--yield", 0.1, status=2)
    assert "only for the tight" in cli(
        "keyrate", CALIBRATION, "--qber", 0, "--yield", 0.1, "--method", "joint", status=2
    )
    with pytest.raises(InputError, match="absolute efficiencies"):
        detcal.run(replace(calibrated(7).scan, scale="relative"), qber=0.02, gain=0.1)
    np.save("a.npy", np.diag([0.2, 1e-5]))
    np.save("b.npy", np.diag([0.2, 0]))
    assert cli("keyrate", "--matrices", "a.npy", "b.npy", "--qber", 0.02, "--yield", 0.1, "--json")["key_rate"] > 0.5
