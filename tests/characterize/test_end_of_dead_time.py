"""Afterpulses just after the dead time neither move its end nor hide lost time."""

import numpy as np
import pytest

from benchmarks.afterpulses import Bench
from characterize.datasheets import DetectorSheet, Gaps
from characterize.model import lost_gates, lost_time
from characterize.simulation import ClickModel, Light, simulate_tags
from characterize.tags import GapCounter

GATE = 1e-8


def test_simulated_afterpulses_start_in_the_first_live_gate():
    detector = ClickModel(dark_rate=10, dead_time=11 * GATE, afterpulse=0.2, lifetimes=(5 * GATE,))
    time = simulate_tags([detector], Light(rate=0, period=GATE, gated=True), 50_000).time
    gates = np.rint(np.diff(time) / 1e12 / GATE)
    expected = -0.2 * np.diff(np.exp(-np.arange(3) / 5))
    assert [(gates == k).mean() for k in (10, 11, 12)] == pytest.approx([0, *expected], rel=0.1)


@pytest.mark.parametrize("late", [0, 1, 4])
def test_a_gate_that_sees_only_the_light_is_live(late):
    rng = np.random.default_rng(late)
    light = rng.geometric(4e-4, 400_000)
    echo = np.where(rng.random(len(light)) < 0.05, late + rng.geometric(0.2, len(light)), light)
    counts = np.bincount(10 + np.minimum(light, echo))
    gaps = Gaps(counts, (np.arange(len(counts) + 1) - 0.5) * GATE, GATE)
    assert lost_gates(DetectorSheet("A", len(light), None, gaps, None), 1 / GATE) == (10, 0)


@pytest.mark.parametrize("recovery", [0, 40e-9])
def test_a_recovery_that_afterpulses_hide_is_within_the_margin(recovery):
    detector = ClickModel(efficiency=1, dead_time=50e-9, recovery_time=recovery, afterpulse=0.03, lifetimes=(30e-9,))
    counter = GapCounter(1e-12, None)
    counter.add(simulate_tags([detector], Light(rate=1e5), 100_000).time)
    found = lost_time(DetectorSheet("A", 100_000, None, counter.result(), None))
    assert abs(found.value - 50e-9 - recovery / np.log(10)) < found.margin < 0.3 * found.value


def counted(times, tick):
    counter = GapCounter(tick, None)
    counter.add(np.asarray(times, np.int64))
    return counter.result()


@pytest.mark.parametrize(("duty", "rings"), [(0.1, False), (0.25, False), (0.45, False), (0.45, True)])
def test_the_dark_time_of_chopped_light_is_no_dead_time(duty, rings):
    times = Bench(1e5 if rings else 1e4, 40e-9, 0.02, 30e-9).tags(200_000, 0)
    times = times[times % 10**8 < duty * 10**8]
    if rings:
        times = np.sort(np.append(times, times[::5000] + 5_000))
    edges = np.append(0, np.geomspace(1e-9, 1, 5000))
    for gaps in (counted(times, 1e-12), Gaps(*np.histogram(np.diff(times) * 1e-12, edges))):
        assert gaps.dead_time.value == pytest.approx(40e-9, rel=0.03)


@pytest.mark.parametrize("delay", [3_000, 18_000])
def test_ringing_late_in_the_dead_time_does_not_end_it(delay):
    times = Bench(1e5, 24e-9).tags(100_000, 0)
    gaps = counted(np.sort(np.append(times, times[::300] + delay)), 1e-12)
    assert gaps.dead_time.value == pytest.approx(24e-9, rel=0.02)


def test_a_dead_time_of_whole_ticks_is_not_half_a_tick_short():
    times = np.cumsum(3 + np.random.default_rng(0).geometric(0.01, 50_000))
    assert counted(times, 1e-8).dead_time.value == pytest.approx(40e-9)


def test_short_afterpulses_under_pulsed_light_need_a_short_hold_off():
    rng = np.random.default_rng(0)
    pulses = 10**6 * np.cumsum(rng.geometric(0.025, 250_000))
    echoes = pulses[::250] + 29_000 + rng.exponential(10_000, 1000)
    times = np.sort(np.concatenate([pulses, echoes, rng.uniform(0, pulses[-1], 1500)]))
    gaps = counted(times[np.append(True, np.diff(times) > 29_000)], 1e-12)
    assert 29e-9 + 4 * 10e-9 < gaps.recovery.full < 105e-9
