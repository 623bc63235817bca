"""Pulsed light with steady light beside it, and coarse ticks. The clicks are simulated here, in ns."""

import heapq

import numpy as np
import pytest

from characterize.checks import InputError
from characterize.datasheets import Unknown
from characterize.tables import Recipe
from characterize.tags import GapCounter, measure_datasheet


def clicks(period, steady, dead, afterpulse, seed=0, rate=6e-5, photons=60_000):
    """The share ``steady`` of the light is not pulsed. Afterpulses have a lifetime of 30 ns."""
    rng = np.random.default_rng(seed)
    light = rng.uniform(0, photons / rate, photons)
    pulsed = np.rint(light / period) * period + rng.normal(0, 0.2, photons)
    due, found = np.sort(np.where(rng.random(photons) < steady, light, pulsed)).tolist(), [-np.inf]
    while due:
        if (time := heapq.heappop(due)) >= found[-1] + dead:
            found.append(time)
            if rng.random() < afterpulse:
                heapq.heappush(due, time + dead + rng.exponential(30))
    return np.array(found[1:])


def counted(times, tick=1e-3):
    counter = GapCounter(tick * 1e-9)
    counter.add(np.floor(times / tick).astype(np.int64))
    return counter.result()


@pytest.mark.parametrize(
    ("period", "steady", "dead", "afterpulse"),
    [(1e3, 0.33, 24, 0.01), (1e3, 0.2, 24, 0), (1e3, 0, 24, 0.01), (4e3, 0.3, 50, 0.02), (1e3, 0.3, 1400, 0.02)],
)
def test_steady_light_between_pulses_is_no_afterpulse(period, steady, dead, afterpulse):
    gaps = counted(clicks(period, steady, dead, afterpulse))
    found = gaps.afterpulse(0.01)
    assert gaps.period == pytest.approx(period * 1e-9, rel=1e-3)
    assert abs(found.value - afterpulse) < 3 * found.error < 0.012
    assert found.upper > afterpulse
    if afterpulse and dead < period:
        assert gaps.decay.half == pytest.approx((dead + 30 * np.log(2)) * 1e-9, rel=0.25)


@pytest.mark.parametrize("seed", [16, 78])
def test_a_period_midway_between_two_points_of_the_spectrum_is_found(seed):
    assert counted(clicks(1e3, 0.33, 24, 0.01, seed, photons=30_000)).period == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_chopped_light_is_not_binned_as_pulses(seed):
    """A known limit: bright bursts are bunched light, which reads as over 10% of afterpulses where there are none.

    So the value is not checked here. The warning is, and that the upper limit stays above the value.
    """
    times = clicks(1, 1, 40, 0, seed, rate=2e-5)
    gaps = counted(times[times % 1e5 < 4.5e4])
    assert gaps.period is None and "excess_unsettled" in {each.code for each in gaps.warnings}
    found = gaps.afterpulse(0.01)
    assert found.upper > found.value


@pytest.mark.parametrize("dead", [35, 52, 70, 85])
def test_clicks_between_pulses_show_a_dead_time_of_over_half_a_period(dead):
    found = counted(clicks(50, 0.02, dead, 0.01)).dead_time
    assert abs(found.value - dead * 1e-9) < 3 * found.error < 9e-9


def test_an_edge_on_the_flank_of_a_pulse_keeps_the_period_in_its_error():
    assert isinstance(counted(clicks(50, 0.02, 48, 0.01)).dead_time, Unknown)
    found = counted(clicks(50, 0.02, 95, 0.01)).dead_time
    assert abs(found.value - 95e-9) < found.error


def test_pulses_alone_do_not_show_such_a_dead_time():
    assert isinstance(counted(clicks(50, 0, 35, 0)).dead_time, Unknown)


def test_coarse_ticks_do_not_bias_the_dead_time():
    tick, truths = 12.5, np.linspace(100, 112.5, 8, endpoint=False) + 0.8
    found = [
        counted(clicks(1, 1, dead, 0.01, seed, photons=20_000), tick).dead_time for seed, dead in enumerate(truths)
    ]
    misses = np.array([each.value for each in found]) * 1e9 - truths
    assert abs(misses.mean()) < tick / 5
    assert (abs(misses) < [2e9 * each.error for each in found]).all()


def test_tags_without_a_tick_ask_for_it_and_a_histogram_for_its_kind(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 3, 2000)
    np.save(tmp_path / "tags.npy", np.c_[np.cumsum(rng.integers(1, 10**7, 2000)), counts])
    np.save(tmp_path / "bins.npy", np.c_[5000 * np.arange(2000), counts])
    with pytest.raises(InputError, match="--tick"):
        measure_datasheet([tmp_path / "tags.npy"], Recipe())
    with pytest.raises(InputError, match="--histogram gaps"):
        measure_datasheet([tmp_path / "bins.npy"], Recipe())
