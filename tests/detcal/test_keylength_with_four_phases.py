"""Four phase settings, from a list of clicks and from the flags to a length."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import InputError
from detcal.options import LengthOptions
from detcal.results import certify
from reconstruct import calibrate
from tests import bench
from tests.detcal.conftest import PAIR, TIMING
from tests.detcal.test_keylength_with_memory import COUNTS, PULSES, codes, write

SINGLE = COUNTS | {"multiple_clicks": [0]}
HEADER = "round,detector,alice_basis,alice_bit,bob_basis,swap"


@pytest.fixture
def length(cli):
    def run(*flags, columns=SINGLE, **status):
        write("block.csv", columns)
        protocol = "--z-probability", 0.8 if "intensity" in columns else 0.7
        return cli("keylength", "--block", "block.csv", *protocol, "--ec-efficiency", 1.16, *flags, **status)

    return run


def certified(scan, **options):
    return certify(list(calibrate(scan).detectors.values()), LengthOptions(four_phase=True, **options), finite=True)


def scan_of(*matrices):
    modes = bench.pulses(2)
    levels, axes = np.linalg.eigh(modes.overlap)
    root = axes * np.sqrt(levels) @ axes.conj().T
    return bench.scan([root @ np.array(each) @ root for each in matrices], modes)


@pytest.mark.parametrize("index", [-3, -2, -1])
def test_the_reference_lengths(cli, shared, index):
    case = json.loads((shared / "reference/real-receivers.json").read_text())[index]
    counts = {name: value for name, value in case.items() if isinstance(value, list)}
    columns = {"intensity": counts.pop("intensities"), "probability": counts.pop("probabilities")} | counts
    for name in ("block.csv", "copy.csv"):
        write(name, columns)
    flags = "--block", "block.csv", "--z-probability", case["z_probability"], "--intensity-tolerance", 0, "--json"
    tuned = cli("keylength", "--four-phase", *flags, "--tuned-on", "copy.csv")["key_length"] / case["bits"]
    menu = cli("keylength", "--four-phase", *flags)["key_length"] / case["bits"]
    print(f"tuned {tuned:.4f}, menu {menu:.4f}")
    assert 0.97 <= tuned <= 1.005
    assert 0.85 <= menu <= tuned


def test_the_headline_has_its_own_conditions(length):
    found = length("--four-phase", "--json")
    assert found["key_length"] > 0 and found["four_phase"] and found["epsilon"]["calibration"] == 0
    texts = {each["code"]: each["text"] for each in found["conditions"]}
    assert texts.keys() >= {"secret_swaps", "every_click", "modulator", "gated"} and "within 0.5" in texts["losses"]
    assert not any(word in found["condition"] for word in ("shutter", "random bit", "afterpulses", "as stated"))
    assert 0 < length("--four-phase", "--backflash", 0.1, "--json")["key_length"] < 0.95 * found["key_length"]


def test_a_tolerance_is_paid_for(length):
    columns = PULSES | {"multiple_clicks": [1490, 21, 0]}
    exact, loose = (length("--four-phase", "--intensity-tolerance", d, "--json", columns=columns) for d in (0, 0.05))
    assert 0.5 * exact["key_length"] < loose["key_length"] < 0.99 * exact["key_length"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--shutter=-1:1", "every click must count"),
        ("--hold-off 1us", "by itself"),
        ("--joint-hold-off 1us", "by itself"),
        ("--late-afterpulse 0.1", "by itself"),
        ("--efficiencies 0.2,0.2,0.2,0.2", "passive receiver"),
        ("--dark-counts 1e-6,1e-6,1e-6,1e-6", "four detectors"),
    ],
)
def test_flags_that_do_not_fit_are_refused(length, flags, said):
    assert said in " ".join(length("--four-phase", *flags.split(), status=2).split())


def test_a_block_of_the_other_kind_is_refused(length):
    assert "multiple_clicks" in length("--four-phase", columns=COUNTS, status=2)
    assert "--four-phase" in length("--interval", 0.8, 1.25, status=2)


def test_an_asymptotic_rate_does_not_ignore_the_flag(cli):
    rate = "keyrate", "--interval", 0.8, 1.25, "--qber", 0.02
    for words in (rate, ("run", PAIR, "--qber", 0.02, "--out", "out")):
        assert "--method four_phase" in " ".join(cli(*words, "--four-phase", status=2).split())
    assert cli(*rate, "--method", "four_phase", "--json")["key_rate"] > 0


def test_weights_serve_only_their_own_kind(length):
    passive = "--efficiencies", "0.2,0.2,0.1,0.1"
    first = length("--four-phase", "--out", "own", "--json")["key_length"]
    assert length("--four-phase", "--weights", "own/keylength.json", "--json")["key_length"] == pytest.approx(
        first, 1e-3
    )
    assert "Tune new" in " ".join(length(*passive, "--weights", "own/keylength.json", status=2).split())
    saved = json.loads(Path("own/keylength.json").read_text())
    del saved["weights"]["four_phase"]
    Path("other.json").write_text(json.dumps(saved))
    assert "Tune new" in " ".join(length("--four-phase", "--weights", "other.json", status=2).split())


def test_a_link_tunes_the_weights(length):
    Path("link.toml").write_text(
        "distance = 25\npulses = 1e9\nbackground = 1e-6\nmisalignment = 0.01\nefficiencies = [0.1, 0.1]"
    )
    columns = PULSES | {"multiple_clicks": [1490, 21, 0]}
    found = length("--four-phase", "--tuned-on", "link.toml", "--intensity-tolerance", 0, "--json", columns=columns)
    assert found["weights"]["choices"] == 1 and found["key_length"] > 500_000


@pytest.mark.usefixtures("blank_reports")
def test_a_timing_scan_alone_times_the_modulator(cli, length):
    cli("calibrate", TIMING, "--out", "out")
    found = length("out/calibration.h5", "--four-phase", "--json")
    assert found["key_length"] == length("--four-phase", "--json")["key_length"]
    span = found["modulator_span"]
    for each in detcal.results.loaded("out/calibration.h5").detectors.values():
        first, last = each.fits.gate.edges
        assert span["from"] < first - 0.2 * (last - first) and last + 0.2 * (last - first) < span["to"]
    assert "within 0.5" in found["condition"] and f"{span['to']:.4g} {span['unit']}" in found["condition"]
    assert "must hold its phase" in " ".join(length("out/calibration.h5", "--four-phase", "--details").split())


@pytest.mark.parametrize("matrix", [np.diag([0.6, 0.3]), [[0.4, 0.3], [0.3, 0.4]]])
def test_a_mode_or_a_superposition_refutes_the_limit(matrix):
    scan = scan_of(matrix, matrix)
    assert certified(scan).zero_rate.code == certified(scan, max_efficiency=0.51).zero_rate.code == "too_efficient"
    assert "within 0.4" in certified(scan, max_efficiency=0.4).condition


def test_efficient_detectors_pass_if_no_light_meets_both():
    assert certified(scan_of(np.diag([0.8, 0.05]), np.diag([0.05, 0.8]))).receiver.four_phase


def test_one_detector_is_enough(cli):
    scan = scan_of(np.diag([0.9, 0.8]), np.diag([0.9, 0.8]))
    alone = calibrate(replace(scan, detectors={"A": scan.detectors["A"]}))
    for doubles in (0, 3):
        write("block.csv", COUNTS | {"multiple_clicks": [doubles]})
        found = detcal.keylength(alone, block="block.csv", z_probability=0.7, four_phase=True)
        assert found.key_length > 0 and ("second_detector" in codes(found.warnings)) == bool(doubles)


def clicks(swaps=None, count=4000):
    """Simulated, without errors. Every twentieth round has a double click."""
    rng = np.random.default_rng(1)
    rounds, (alice, bit, bob, swap) = np.cumsum(rng.integers(1, 50, count)), rng.integers(0, 2, (4, count))
    swap = swap if swaps is None else swaps(rounds, bob, rng).astype(int)
    double = np.arange(count) % 20 == 0
    rows = np.column_stack([rounds, bit ^ swap, alice, bit, bob, swap])
    rows = np.vstack([rows, rows[double] ^ [0, 1, 0, 0, 0, 0]])
    np.savetxt("clicks.csv", rows[rows[:, 0].argsort()], "%d", ",", header=HEADER, comments="")
    return [int(np.sum((alice == basis) & (bob == basis) & ~double)) for basis in (0, 1)]


def test_a_tally_undoes_the_swap_and_records_it(cli):
    z, x = clicks()
    found = cli("tally", "clicks.csv", "--out", "block.csv", "--z-probability", 0.5, "--json")
    assert found["block"] == {
        "z_detections": [z], "z_errors": [0], "x_detections": [x], "x_errors": [0], "multiple_clicks": [200],
        "all_clicks": [4200],
    }  # fmt: skip
    assert not found["warnings"] and cli("keylength", *found["keylength_flags"], "--json")["four_phase"]
    for receiver in (("--interval", 0.8, 1.25), ("--efficiencies", "0.2,0.2,0.2,0.2")):
        assert "Give --four-phase" in " ".join(cli("keylength", "--block", "block.csv", *receiver, status=2).split())


@pytest.mark.parametrize("row", ["bob_basis\n1,0,Z,0,Z", "\n1,H,Z,0"])
def test_a_tally_without_swaps_is_not_taken_for_one(cli, row):
    Path("clicks.csv").write_text(f"round,detector,alice_basis,alice_bit,{row}".replace(",\n", "\n"))
    cli("tally", "clicks.csv", "--out", "block.csv")
    assert "'swap'" in cli("keylength", "--four-phase", "--block", "block.csv", status=2)


@pytest.mark.parametrize(
    "swaps", [lambda r, b, g: 0 * r, lambda r, b, g: r % 2, lambda r, b, g: b, lambda r, b, g: r // 1000 % 2]
)
def test_swaps_that_are_plainly_not_random_are_refused(cli, swaps):
    clicks(swaps)
    with pytest.raises(InputError, match="fresh random swap"):
        detcal.tally("clicks.csv")


def test_biased_swaps_get_a_warning(cli):
    clicks(lambda r, b, g: g.random(len(r)) < 0.57)
    assert codes(detcal.tally("clicks.csv").findings) == {"swaps_not_random"}


def test_a_tally_takes_one_detector_but_no_window_or_hold_off(cli):
    Path("one.csv").write_text(f"{HEADER}\n1,SPAD,Z,1,Z,1\n5,SPAD,Z,1,Z,0")
    found = detcal.tally("one.csv", detectors=["SPAD"]).columns
    assert (found["z_detections"], found["z_errors"], found["multiple_clicks"]) == ([2], [1], [0])
    with pytest.raises(InputError, match="Leave the hold-off out"):
        detcal.tally("one.csv", detectors=["SPAD"], clock=1e6, hold_off=1e-6)
    Path("window.csv").write_text(f"{HEADER},window\n1,0,Z,1,Z,1,inside")
    with pytest.raises(InputError, match="every click must count"):
        detcal.tally("window.csv")
