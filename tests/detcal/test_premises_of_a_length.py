"""What the user gives must reach the proof as its premises, or be refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import InputError, Tolerances
from detcal.options import LengthOptions
from detcal.results import certify, rules_of
from reconstruct import calibrate
from tests import bench
from tests.conftest import ROOT
from tests.detcal.test_keylength_with_memory import BLIND, GATE, sheet, write

# Simulated, with a Z probability of 0.45. Taken for 0.5, they give a quarter too much key.
UNEVEN = {"z_detections": [2_025_000], "z_errors": [40_500], "x_detections": [3_025_000], "x_errors": [60_500]}


def probed(folder, bit):
    """After the window Eve lights H, which is dead if it has just given the bit."""
    rows = ["0,D,X,0,inside", f"100,{'HV'[bit]},Z,{bit},inside", *["100,H,Z,1,late"] * bit, "200,D,X,0,inside"]
    (path := folder / "clicks.csv").write_text("\n".join(["round,detector,alice_basis,alice_bit,window", *rows]))
    return path


@pytest.mark.parametrize("characters", [1, 10**6])
def test_a_late_click_that_betrays_the_bit_is_paid_for(tmp_path, monkeypatch, characters):
    monkeypatch.setattr("characterize.tables._long_text._CHARACTERS", characters)
    for bit in (0, 1):
        columns = detcal.tally(probed(tmp_path, bit), clock=1e8, hold_off=1e-7).columns
        assert (columns["z_detections"], columns["z_followed"], columns["all_clicks"]) == ([1], [bit], [3 + bit])
    assert detcal.tally(probed(tmp_path, 0), clock=1e8, joint_hold_off=1e-7).columns["z_detections"] == [1]
    with pytest.raises(InputError, match=r"line 4: round 100 .* --hold-off"):
        detcal.tally(probed(tmp_path, 1), clock=1e8, joint_hold_off=1e-7)


def test_a_guessed_z_probability_is_a_condition_of_the_headline(tmp_path):
    write(path := tmp_path / "block.csv", UNEVEN)
    guessed, stated = (detcal.keylength(block=path, interval=(0.5, 2), z_probability=p) for p in (None, 0.45))
    assert guessed.key_length > 1.2 * stated.key_length
    assert "equally often" in str(guessed) and "equally often" not in str(stated)


def test_the_z_probability_of_a_tally_reaches_the_length(tmp_path):
    (clicks := tmp_path / "clicks.csv").write_text("round,detector,alice_basis,alice_bit,bob_basis\n1,0,Z,0,Z")
    rules = detcal.tally(clicks, out=(path := tmp_path / "block.csv"), z_probability=0.45).rules
    assert rules_of(path) == rules
    write(path, UNEVEN, rules.comment)
    found, stated = (detcal.keylength(block=path, interval=(0.5, 2), z_probability=p) for p in (None, 0.45))
    assert str(found) == str(stated)
    with pytest.raises(InputError, match=r"tallied with --z-probability 0\.45"):
        detcal.keylength(block=path, interval=(0.5, 2), z_probability=0.5)


@pytest.mark.parametrize(("gates", "tolerance", "needed"), [(70, 0.1, 77), (70, 0.3, BLIND), (BLIND, 0.1, BLIND)])
def test_a_datasheet_does_not_overrule_a_dead_time_that_is_surely_longer(gates, tolerance, needed):
    modes = bench.pulses(2)
    scan = bench.scan([bench.random_response(seed, modes, 0.002, 0.0022) for seed in (0, 1)], modes)
    for seed, name in enumerate("AB"):
        scan = bench.edited(scan, name, datasheet=sheet(seed), dead_gates=gates, gate_rate=1 / GATE)
    detectors = calibrate(replace(scan, tolerances=Tolerances(dead_time=tolerance))).detectors.values()
    found = certify(list(detectors), LengthOptions(hold_off=BLIND * GATE, recovery_time=0), finite=True)
    assert replace(found.memory_source, recovery_time=0).shortest_hold_off == pytest.approx(needed * GATE, rel=1e-3)
    assert "--hold-off 770ns" in found.zero_rate.message if needed > BLIND else found.zero_rate is None


DECOYS = {
    "intensity": [0.5, 0.1, 0], "probability": [0.7, 0.2, 0.1], "z_detections": [2235301, 128192, 256],
    "z_errors": [22791, 1407, 128], "x_detections": [139706, 8012, 16], "x_errors": [1424, 88, 8],
}  # fmt: skip
HELD_OFF = {"interval": (1, 1), "z_probability": 0.8, "joint_hold_off": "1us", "late_afterpulse": 0}


def test_every_length_forbids_time_tags_and_pulses_must_be_independent(tmp_path):
    write(path := tmp_path / "block.csv", DECOYS)
    found = detcal.keylength(block=path, intensity_tolerance=0.05, **HELD_OFF)
    assert "time tag" in found.condition and "earlier choices" in found.condition
    assert found.to_dict()["keep"] and not any("whatever Alice's" in text for text in found.assumptions)
    write(path, UNEVEN | {"multiple_clicks": [0]})
    swapped = detcal.keylength(block=path, four_phase=True, z_probability=0.45).condition
    assert all(word in swapped for word in ("time tag", "polarizer", "equal loss")) and "earlier" not in swapped


@pytest.mark.parametrize("trust", [None, True])
def test_a_length_without_a_hold_off_is_no_key_to_keep(tmp_path, trust):
    write(path := tmp_path / "block.csv", DECOYS)
    bare = detcal.keylength(block=path, interval=(1, 1), z_probability=0.8, assume_no_memory=trust)
    assert bare.key_length == detcal.keylength(block=path, **HELD_OFF).key_length
    assert str(bare).startswith("No key to keep") and "--joint-hold-off" in str(bare) and not bare.to_dict()["keep"]


def test_the_flags_of_the_protocol_reach_the_proof_and_its_saved_weights(tmp_path):
    leaking = DECOYS | {"z_detections": [2235301, 128192, 358], "x_detections": [558824, 32048, 90]}
    del leaking["z_errors"]
    write(path := tmp_path / "block.csv", leaking | {"x_errors": [5696, 352, 3]})
    flags = HELD_OFF | {"max_vacuum": 1e-3, "bob_z_probability": 0.5, "leaked_bits": 230_000, "intensity_tolerance": 0}
    found = detcal.keylength(block=path, out=tmp_path, **flags)
    # On a lossy link the share exp(-μ) of the detections is of single photons, and 1% of errors leaves 1 - h = 0.919.
    endless = (2235301 * np.exp(-0.5) + 128192 * np.exp(-0.1)) * 0.919 - 230_000
    # Two decoys and a block of this size may cost a good quarter of that.
    assert 0.72 * endless < found.key_length < endless
    again = detcal.keylength(block=path, weights=tmp_path / "keylength.json", **flags)
    assert again.key_length == pytest.approx(found.key_length, rel=1e-4)
    for name in ("max_vacuum", "bob_z_probability"):
        assert detcal.keylength(block=path, **flags | {name: None}).zero_rate.code == "inconsistent"
    with pytest.raises(InputError, match="With --leaked-bits"):
        detcal.keylength(block=path, **flags | {"leaked_bits": None})


@pytest.mark.usefixtures("blank_reports")
def test_an_advised_shutter_brings_the_price_of_its_choice_into_the_headline(cli):
    scan = ROOT / "data/simulated-delay-scan.csv", "--gates", "1e6", "--mu", 0.1, "--pulse-fwhm", "50ps"
    flags = cli("run", *scan, "--qber", 0.02, "--out", "out", "--json")["routes"][0]["flags"]
    assert flags[-4:] == ["--epsilon", "1e-12", "--shutters-tried", "61"]
    write(Path("block.csv"), DECOYS)
    length = cli("keylength", "out/calibration.h5", "--block", "block.csv", "--z-probability", 0.8, *flags, "--json")
    assert length["epsilon"]["total"] == pytest.approx(1e-10 + 61 * 1e-12, rel=1e-4, abs=0)
    rate = cli("keyrate", "out/calibration.h5", "--qber", 0.02, *flags, "--json")
    assert rate["certified"]["epsilon"] == pytest.approx(61e-12, rel=1e-9, abs=0)
