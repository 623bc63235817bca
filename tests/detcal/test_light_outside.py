"""Light that a window lets in, and delays that a scan leaves out."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import detcal
from characterize import DetectorModel, simulate
from keyrate import Block
from reconstruct import calibrate
from reconstruct.bounds._beyond import _diagonal_limit
from reconstruct.bounds._places import Places
from tests import bench, gates

MODES = bench.pulses(11)
GATES = gates.gaussian(0.2, -10, 220), gates.gaussian(0.2, 10, 220)
LONG = gates.delays(MODES, before=3, after=12)
BLOCK = Block(z_probability=0.76, z_detections=[10**6], z_errors=[10**4], x_detections=[10**5], x_errors=[10**3])


@cache
def steep(per_step=4):
    modes, pair = bench.pulses(4), (gates.flat_top(0.2, -25, 480), gates.flat_top(0.2, 25, 480))
    return calibrate(gates.scan(pair, modes, gates.delays(modes, per_step)))


def whole(rows, pair=GATES):
    return detcal.rate(calibrate(gates.scan(pair, MODES, rows)), qber=0.02, gain=0.05)


def named_window(zero):
    assert zero.code == "uncovered"
    return tuple(map(float, re.search(r"--shutter=(.*):(.*)\.$", zero.message).groups()))


RESULTS = {
    "rate": lambda c, window: detcal.rate(c, qber=0.02, window=window),
    "gain": lambda c, window: detcal.rate(c, qber=0.02, gain=0.02, window=window),
    "link": lambda c, window: detcal.link(c, distance=10, mu=0.5, window=window),
    "length": lambda c, window: detcal.keylength(c, block=BLOCK, window=window),
}


@pytest.mark.parametrize("kind", RESULTS)
@pytest.mark.parametrize("per_step", [1, 4])
def test_a_window_that_lets_refuting_light_in_gives_no_key_and_names_one_that_holds(kind, per_step):
    """With one row per step, no row lies between the last mode and the window's end."""
    window = named_window(RESULTS[kind](steep(per_step), (-225, 225)).zero_rate)
    assert 169.95 < window[1] < 175 and RESULTS[kind](steep(per_step), window).zero_rate is None


def test_so_does_a_passive_receiver():
    models = {name: DetectorModel(0.1, center, 300) for name, center in zip("HVDA", (-25, 25, 0, 0), strict=True)}
    calibration = calibrate(simulate(models, bench.pulses(2), phases=12))
    window = named_window(RESULTS["rate"](calibration, (-112, 112)).zero_rate)
    assert RESULTS["rate"](calibration, window).key_rate > 0


def test_a_window_a_little_past_the_modes_pays_for_the_rows_in_it():
    modes, pair = bench.pulses(2), (gates.gaussian(0.2, -20, 900), gates.gaussian(0.2, 20, 900))
    calibration = calibrate(gates.scan(pair, modes, gates.delays(modes), tolerances={"wander": 0}))
    tight, wide = (detcal.rate(calibration, qber=0.02, window=(-end, end)) for end in (58, 150))
    at_end = np.divide(*(gates.curve(gate, np.array([-150.0])) for gate in pair)).item()
    assert tight.bound.interval[1] < at_end <= wide.bound.interval[1] and 0.7 < wide.key_rate < tight.key_rate
    lengths = [RESULTS["length"](calibration, (-end, end)).key_length for end in (58, 150)]
    assert 0 < lengths[1] < lengths[0]


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("gap", [(900, 1500), (-100, 100)])
def test_a_gap_in_the_scanned_range_is_uncovered(gap, both):
    holed = LONG[(gap[0] > LONG) | (gap[1] < LONG)]
    zero = whole([holed if both else LONG, holed]).zero_rate
    low, high = map(float, re.search(r"Scan the delays from (\S+) to (\S+) ps", zero.message).groups())
    assert zero.code == "uncovered" and gap[0] - 30 < low < gap[0] and gap[1] < high < gap[1] + 30


def test_a_gap_past_the_other_detectors_scan_stands_in_the_headline():
    assert "gap" not in str(whole([LONG[LONG < 900], LONG]))
    found = whole([LONG[LONG < 900], LONG[(LONG < 900) | (LONG > 1500)]])
    assert found.key_rate > 0.5 and "- the gap in the timing scans from 878.1 to 1501 ps hides no" in str(found)


def test_a_gate_that_wraps_is_told_of_the_period_and_of_no_absurd_delay():
    pair = [lambda t, c=c: gates.flat_top(0.2, 0, 500)((t - c) % 1250 - 625) for c in (80, 110)]
    message = whole(gates.delays(MODES, before=0, after=0), pair).zero_rate.message
    delays = [float(each) for span in re.findall(r"from (\S+) to (\S+)", message) for each in span]
    assert "--period" in message and max(np.abs(delays)) < 1250
    assert "--period" not in whole(LONG[LONG < 300]).zero_rate.message


def test_a_flat_floor_above_the_dark_run_is_not_taken_as_blind():
    assert whole(LONG, [lambda t, gate=gate: gate(t) + 1e-3 for gate in GATES]).zero_rate.code == "uncovered"


@given(st.integers(0, 2**20), st.floats(0.1, 1.1), st.floats(0, 0.3))
def test_the_limit_of_a_pulse_between_rows_holds_for_any_memoryless_gate(seed, h, tau):
    rng, w = np.random.default_rng(seed), 0.88
    spikes, weights, x = rng.uniform(-2, 2, 3), rng.random(3) ** 4, np.arange(-3, 3, h) + rng.random()

    def y(at):
        return 2 ** (-4 * np.subtract.outer(at, spikes) ** 2 / w**2) @ weights

    limit = _diagonal_limit(Places(x, y(x), x, np.array([x[[0, -1]]]), 0.0), 0.0, tau, w)
    assert y(np.linspace(-tau, tau, 41)).max() <= limit * (1 + 1e-9)
