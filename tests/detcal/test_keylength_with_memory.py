"""Hold-offs, late afterpulses, backflash and intensity tolerances, from the flags to a length."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import InputError, Tolerances
from characterize.datasheets import DetectorSheet
from characterize.tags import GapCounter
from detcal.options import LengthOptions
from detcal.results import certify
from detcal.results.lengths import Rules
from detcal_findings.of_hold_offs import as_flag
from reconstruct import calibrate
from tests import bench

COUNTS = {"z_detections": [490_000], "z_errors": [9800], "x_detections": [90_000], "x_errors": [1800]}
PULSES = {
    "intensity": [0.5, 0.1, 0], "probability": [0.7, 0.2, 0.1], "z_detections": [2231877, 127655, 270],
    "z_errors": [22950, 1388, 131], "x_detections": [139301, 8104, 13], "x_errors": [1391, 97, 6],
}  # fmt: skip
INTERVAL = "--interval", 0.8, 1.25
JOINT = "--joint-hold-off", "10us", "--late-afterpulse", 0.02
# A gate in seconds, the blind gates after a click, the chance of an afterpulse, and its mean delay in gates.
GATE, BLIND, AFTERPULSE, DELAY = 1e-8, 50, 0.04, 20


def write(name, columns, comment=""):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path(name).write_text("\n".join([comment, *(",".join(map(str, row)) for row in rows)]).lstrip())


@pytest.fixture
def length(cli):
    def run(*flags, columns=COUNTS, comment="", **status):
        write("block.csv", columns, comment)
        protocol = "--z-probability", 0.8 if "intensity" in columns else 0.7
        return cli("keylength", "--block", "block.csv", *protocol, "--ec-efficiency", 1.16, *flags, **status)

    return run


@cache
def sheet(seed):
    """Simulated gaps: after the blind gates, the light and an afterpulse race for the next click."""
    rng, count = np.random.default_rng(seed), 400_000
    light = rng.geometric(2e-4, count)
    echo = np.where(rng.random(count) < AFTERPULSE, rng.geometric(1 / DELAY, count), light)
    times, counter = np.cumsum(BLIND + np.minimum(light, echo)) * 10_000, GapCounter(1e-12, GATE)
    counter.add(times)
    return DetectorSheet("AB"[seed], count, times[-1] * 1e-12, counter.result(), None)


@cache
def calibrated(kind):
    modes = bench.pulses(2)
    scan = bench.scan([bench.random_response(seed, modes, 0.02, 0.022) for seed in (0, 1)], modes)
    stated = {"dead_gates": 7, "gate_rate": 1e6, "afterpulse": 1e-3}
    for seed, name in enumerate("AB"):
        changes = {"stated": stated, "measured": {"datasheet": sheet(seed)}, "partial": {"dead_gates": 7}}[kind]
        scan = bench.edited(scan, name, **changes)
    return calibrate(replace(scan, tolerances=Tolerances(afterpulse=5e-4) if kind == "stated" else scan.tolerances))


def certified(kind, **options):
    return certify(list(calibrated(kind).detectors.values()), LengthOptions(**options), finite=True)


def codes(texts):
    return {getattr(text, "code", None) for text in texts}


@pytest.mark.parametrize("index", range(6))
def test_the_reference_lengths(cli, shared, index):
    case = json.loads((shared / "reference/real-receivers.json").read_text())[index]
    counts = {name: value for name, value in case.items() if isinstance(value, list)}
    columns = {"intensity": counts.pop("intensities"), "probability": counts.pop("probabilities")} | counts
    for name in ("block.csv", "copy.csv"):
        write(name, columns)
    flags = "--block", "block.csv", "--tuned-on", "copy.csv", "--z-probability", case["z_probability"], "--json"
    assert 0.97 <= cli("keylength", *case["flags"].split(), *flags)["key_length"] / case["bits"] <= 1.005


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--joint-hold-off 1us --hold-off 1us", "not both"),
        ("--joint-hold-off 10", "needs a unit"),
        ("--joint-hold-off 0us", "positive"),
        ("--joint-hold-off 1us --assume-no-memory", "only one"),
        ("--joint-hold-off 1us --recovery-time 5", "needs a unit"),
        ("--joint-hold-off 1us --recovery-time=-5ns", "zero or more"),
        ("--late-afterpulse 0", "after a hold-off"),
        ("--joint-hold-off 1us --late-afterpulse 4", "a probability"),
        ("--joint-hold-off 1us --late-afterpulse 0.3 --backflash 0.3", "add to"),
        ("--intensity-tolerance 5", "a fraction"),
        ("--intensity-tolerance 0.05", "single photons"),
        ("--hold-off 1us --late-afterpulse 0", "z_followed"),
    ],
)
def test_flags_that_do_not_fit_are_refused(length, flags, said):
    assert said in length(*INTERVAL, *flags.split(), status=2)


@pytest.mark.parametrize("receiver", [INTERVAL, ("--efficiencies", "0.2,0.2,0.2,0.2")])
@pytest.mark.parametrize("flags", [JOINT, ("--backflash", 0.1), ("--intensity-tolerance", 0.02)])
def test_an_asymptotic_rate_ignores_none_of_them(cli, receiver, flags):
    assert "`detcal keylength`" in cli("keyrate", *receiver, "--qber", 0.02, *flags, status=2)


def test_unknown_afterpulses_are_not_taken_as_none(length):
    zero = length(*INTERVAL, *JOINT[:2], "--json")["zero_rate"]
    assert zero["code"] == "memory" and "--late-afterpulse" in zero["message"]
    assert "A and B" in certified("partial", joint_hold_off="1us").zero_rate.message
    answered = certified("partial", joint_hold_off="1us", late_afterpulse=0.01)
    assert answered.receiver.memory.late_afterpulse == 0.01 and "recovery_unchecked" in codes(answered.warnings)


def test_stated_afterpulses_are_all_late():
    found = certified("stated", joint_hold_off="7 us")
    assert found.receiver.memory.late_afterpulse == pytest.approx(2 * (1e-3 + 5e-4)) and not found.datasheet_epsilon


@pytest.mark.parametrize(("kind", "least", "most"), [("stated", 7e-6, 7e-6), ("measured", 1.4e-6, 3e-6)])
def test_the_advised_hold_off_gives_key(tmp_path, kind, least, most):
    write(path := tmp_path / "block.csv", COUNTS)
    for short in ({}, {"joint_hold_off": "490 ns"}):
        zero = certified(kind, **short).zero_rate
        needed = re.search(r"--joint-hold-off ([\w.]+)", zero.message)[1]
        assert zero.code == "memory" and least <= LengthOptions(hold_off=needed).hold_off_time <= most
    result = detcal.keylength(calibrated(kind), block=path, z_probability=0.7, joint_hold_off=needed)
    assert result.key_length > 100_000
    assert "avalanches" in result.condition and "Eve does not use" not in result.condition
    assert ("datasheet" in result.epsilon) == (kind == "measured")
    assert result.epsilon["total"] == pytest.approx(2e-10 + 1e-15, rel=1e-9, abs=0)


@pytest.mark.parametrize("gates", [50, 70, 200, 10**6])
def test_a_datasheet_limits_the_late_afterpulses(gates):
    found = certified("measured", hold_off=gates * GATE, recovery_time=0)
    true = 2 * AFTERPULSE * (1 - 1 / DELAY) ** (gates - BLIND)
    # No worse than the datasheets' own limits, at a smaller epsilon and at a hold-off that they can see past.
    seen, epsilon = (gates, 1e-11) if gates < 1000 else (gates / 2**12, 1e-13)
    own = sum(sheet(seed).late_afterpulse(seen * GATE, epsilon).upper for seed in (0, 1))
    assert true < found.receiver.memory.late_afterpulse <= own
    assert found.record()["memory"]["span"] > BLIND * GATE and "late_from_datasheet" in codes(found.assumptions)


def test_a_flag_does_not_undercut_the_datasheet_unnoticed():
    held = {"joint_hold_off": "500ns", "recovery_time": "0ns"}
    upper = certified("measured", **held).memory.late_afterpulse
    low, near, high = (certified("measured", **held, late_afterpulse=P) for P in (0.01, 0.084, 0.3))
    assert [each.memory.late_afterpulse for each in (low, near, high)] == [upper, 0.084, 0.3]
    said = [codes(each.warnings) & {"late_refuted", "late_on_trust"} for each in (low, near, high)]
    assert said == [{"late_refuted"}, {"late_on_trust"}, set()]


def test_an_advised_time_is_never_too_short():
    for time in 10 ** np.random.default_rng(0).uniform(-10, 1, 300):
        assert time * (1 - 1e-9) <= LengthOptions(hold_off=as_flag(time)).hold_off_time <= 1.011 * time


def test_exact_intensities_come_with_the_length_at_two_percent(length):
    write("earlier.csv", PULSES | {"z_detections": [2236100, 128011, 256], "x_errors": [1450, 80, 7]})
    flags = *INTERVAL, "--tuned-on", "earlier.csv"
    exact, loose = (length(*flags, *more, "--json", columns=PULSES) for more in ([], ["--intensity-tolerance", 0.02]))
    assert exact["prediction"] == {"intensity_tolerance": 0.02, "key_length": loose["key_length"]}
    assert 0 < loose["key_length"] < exact["key_length"] and loose["prediction"] is None
    assert f"expect {loose['key_length']:,} bits" in length(*flags, columns=PULSES)


def test_saved_weights_serve_again_and_pay_for_what_is_new(length):
    followed, flags = COUNTS | {"z_followed": [5000]}, (*INTERVAL, "--hold-off", "1us", "--late-afterpulse")
    first = length(*flags, 0.01, "--out", "a", "--json", columns=followed)
    again, worse = (length(*flags, P, "--weights", "a/keylength.json", "--json", columns=followed) for P in (0.01, 0.1))
    assert again["key_length"] == pytest.approx(first["key_length"], abs=2)
    assert 0 < worse["key_length"] < 0.95 * first["key_length"] and "lowered" in " ".join(worse["warnings"])
    assert "Tune new ones" in length(*INTERVAL, *JOINT, "--weights", "a/keylength.json", status=2)


def test_a_tallied_block_refuses_other_rules(length):
    comment = Rules(hold_off="joint", hold_off_time=1e-5, clock=1e8, seeded=True).comment
    assert "Give --joint-hold-off 10us" in length(*INTERVAL, comment=comment, status=2)
    assert "contradicts" in length(*INTERVAL, "--joint-hold-off", "20us", comment=comment, status=2)
    found = length(*INTERVAL, *JOINT, "--json", comment=comment)
    assert found["key_length"] > 0 and "seed" in found["condition"]


def test_python_takes_seconds_and_refuses_what_is_no_time():
    assert LengthOptions(hold_off=1e-6).hold_off_time == LengthOptions(hold_off="1 µs").hold_off_time
    with pytest.raises(InputError):
        LengthOptions(hold_off="1 GHz")


def test_intensities_too_close_for_two_percent_get_no_prediction(length):
    close = {name: [*cells, cells[0]] for name, cells in PULSES.items()}
    close |= {"intensity": [0.5, 0.1, 0, 0.501], "probability": [0.35, 0.2, 0.1, 0.35]}
    close |= {name: [close[name][0] // 2, *close[name][1:3], close[name][0] // 2] for name in COUNTS}
    found = length(*INTERVAL, "--json", columns=close)
    assert found["key_length"] > 0 and found["prediction"]["key_length"] is None


@pytest.mark.parametrize("flag", ["--joint-hold-off", "--hold-off"])
def test_a_link_tunes_the_weights_under_a_hold_off(length, flag):
    link = {"efficiencies": [0.1, 0.1], "distance": 50, "background": 2e-6, "pulses": 1e9, "clock_rate": 1e7}
    Path("link.toml").write_text("".join(f"{name} = {value}\n" for name, value in link.items()))
    columns = PULSES | {"z_followed": [80_000, 4500, 10]} if flag == "--hold-off" else PULSES
    flags = *INTERVAL, flag, "1us", "--late-afterpulse", 0.02, "--intensity-tolerance", 0.02, "--json"
    tuned, menu = (length(*flags, *more, columns=columns) for more in (["--tuned-on", "link.toml"], []))
    assert tuned["weights"]["choices"] == 1 and tuned["key_length"] == pytest.approx(menu["key_length"], rel=0.1)
