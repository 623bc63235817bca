"""The timing limits against simulated clicks whose true responses are known. Times are in picoseconds."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from pytest import approx
from scipy.stats import gamma, norm

from characterize.datasheets import (
    Arrivals,
    Datasheet,
    DetectorSheet,
    SharedClock,
    datasheet_bytes,
    read_datasheet,
)
from characterize.importers import load_recipe
from characterize.tags import measure_datasheet
from tests.conftest import ROOT

PS, PERIOD, PULSES, DEAD, DARK = 1e-12, 200_000, 1_500_000, 25_000, 2000
DELAYS, JITTERS, PHOTONS = np.array([900, 0, 2100, -700]), (30, 60, 30, 45), np.array([0.03, 0.027, 0.024, 0.03])
NAMES, WINDOW, EPSILON = ("1", "2", "3", "4"), 1000, 1e-6


def true_mismatch(jitters=JITTERS, shifts=(0, 0, 0, 0), window=WINDOW):
    t, sigma = np.arange(-2000, 2000) + np.reshape(shifts, (-1, 1)), np.reshape(jitters, (-1, 1))
    return np.ptp(norm.cdf((t + window / 2) / sigma) - norm.cdf((t - window / 2) / sigma), axis=0).max()


def save_run(path, seed=0, light=1.0, echo=0.0, wander=0.0, sync=False):
    """Dead time, afterpulses, dark counts and a fast laser. The share ``echo`` of detector 2's tags is 60 ns late."""
    rng, period, channels = np.random.default_rng(seed), PERIOD * (1 - 3e-6), {}
    for k in range(4):
        lit = np.flatnonzero(rng.random(PULSES) < -np.expm1(-light * PHOTONS[k]))
        dark = rng.uniform(0, PULSES * period, rng.poisson(DARK * PULSES * period * PS))
        t = np.append(lit * period + wander * np.sin(lit * 20 / PULSES), dark)
        parents = t[rng.random(len(t)) < 0.02]
        t = np.sort(np.append(t, parents + DEAD + rng.exponential(8000, len(parents))))
        t = t[np.diff(t, prepend=-np.inf) >= DEAD]
        channels[k + 1] = (
            t + DELAYS[k] + rng.normal(0, JITTERS[k], len(t)) + 60_000 * (rng.random(len(t)) < echo * (k == 1))
        )
    if sync:
        channels[0] = np.arange(0, PULSES, 16) * period
    time = np.concatenate(list(channels.values())) + 10 * PERIOD
    order, channel = np.argsort(time), np.repeat(list(channels), [len(each) for each in channels.values()])
    np.savez(path, time=np.rint(time[order]).astype(np.int64), channel=channel[order])
    return path


@cache
def measured(dark=True, **bench):
    settings = {"tick": "1ps"} | ({"sync": "0", "period": "200ns"} if bench.get("sync") else {})
    with TemporaryDirectory() as folder:
        lit = save_run(Path(folder, "lit.npz"), **bench)
        unlit = save_run(Path(folder, "dark.npz"), seed=1, light=0.0) if dark else None
        return replace(measure_datasheet([lit], load_recipe(None, settings), dark=unlit), pulse_length=0.0)


def drawn(seed, clicks=100_000, pulse=0.0, background=0.0, tail=0.0, bin_width=2, drift=None):
    """Two detectors' histograms over 20 ns. The share ``tail`` of the second's clicks is 1 to 3 ns late."""
    rng, edges, sheets = np.random.default_rng(seed), np.arange(0, 20_001, bin_width), {}
    for name, jitter, late in (("1", 30, 0), ("2", 60, tail)):
        x = 5000 + rng.normal(0, jitter, clicks) + rng.uniform(0, pulse, clicks) + np.linspace(0, drift or 0, clicks)
        x += (rng.random(clicks) < late) * rng.uniform(1000, 3000, clicks)
        x = np.where(rng.random(clicks) < background, rng.uniform(0, 20_000, clicks), x)
        bins, clock = (x // bin_width).astype(int), SharedClock("run", 1000.0 * clicks, 0.0)
        if drift is not None:
            clock = replace(clock, early=bins[: clicks // 6], late=bins[-clicks // 6 :], apart=2 / 3)
        arrivals = Arrivals(np.bincount(bins, minlength=len(edges) - 1), edges * PS, 0.0, 20e-9, clock)
        sheets[name] = DetectorSheet(name, clicks, None, None, arrivals)
    return Datasheet(sheets, pulse_length=pulse * PS).timing(["1", "2"])


def test_a_run_without_sync_or_stated_period_gives_delays_and_close_limits():
    """The mismatch's ceiling: 18 ps of blur (drift, ticks, bins) raise the true 0.16 to 0.27. Four DKW margins of
    35,000 clicks add 0.085, several photons in a pulse 0.015, two spills 0.02, and the sample's noise 0.01.
    """
    timing = measured().timing(NAMES)
    assert np.array(timing.delays) / PS == approx(DELAYS + 700, abs=2)
    mismatch, spill = timing.limits(WINDOW * PS, EPSILON)
    assert true_mismatch() == approx(0.16, abs=0.003) and true_mismatch() < mismatch < 0.4
    # Afterpulses alone are 2% of the clicks, and dark counts 1.5%.
    assert spill < 0.012 and 300 * PS < timing.span <= 1000 * PS
    assert timing.inside(120 * PS) == approx(2 * norm.cdf(60 / np.array(JITTERS)) - 1, abs=0.01)


def test_the_efficiencies_and_dark_rates_hold_within_their_limits():
    """Limits lie about 7 standard deviations out: 4% of 35,000 clicks of light, and a quarter of 600 dark ones.

    The efficiencies' ratios scatter by 0.7%, so 3% is four of their standard deviations.
    """
    timing = measured().timing(NAMES)
    shares, tolerance = timing.shares(EPSILON)
    ratios = PHOTONS / shares
    assert ratios.max() / ratios.min() < 1.03 and 0.03 < tolerance < 0.07
    low, high = timing.dark_rates(EPSILON)
    assert (low < DARK).all() and (high > 1.02 * DARK).all() and (high < 1.7 * low).all()


def test_other_delays_and_spans_get_their_own_limits():
    timing, shifts = measured().timing(NAMES), np.array([0, 80, 0, 0])
    moved = timing.limits(WINDOW * PS, EPSILON, delays=(DELAYS + shifts + 5000) * PS)
    assert 0.6 < true_mismatch(shifts=shifts) < moved.mismatch < 0.95
    assert 2 * norm.sf(2) < timing.limits(WINDOW * PS, EPSILON, span=240 * PS).spill < 0.1
    assert timing.limits(WINDOW * PS, EPSILON, span=0.0).spill == 1
    with pytest.raises(ValueError, match="4 finite times"):
        timing.limits(WINDOW * PS, EPSILON, delays=[0.0])


def test_tags_far_beyond_the_pulse_are_spill_against_a_divided_sync():
    timing = measured(echo=0.03, sync=True).timing(NAMES)
    assert 0.03 < timing.limits(WINDOW * PS, EPSILON).spill < 0.055
    assert timing.clock_blur(EPSILON) == approx(4 * PS, rel=1e-6, abs=0)


def test_a_wandering_pulse_or_no_pulse_length_gives_a_mismatch_of_one():
    wandering = measured(dark=False, wander=60.0).timing(NAMES)
    assert wandering.limits(WINDOW * PS, EPSILON).mismatch == 1 and "--sync" in wandering.unbounded_blur
    assert "--dark" in wandering.dark_rates(EPSILON).reason
    unstated = replace(measured(), pulse_length=None).timing(NAMES)
    mismatch, spill = unstated.limits(WINDOW * PS, EPSILON)
    assert mismatch == 1 and spill < 0.05 and "--pulse-length" in unstated.unbounded_blur


@pytest.mark.parametrize("blur", [{"pulse": 300}, {"drift": 300}, {"drift": -300}, {"bin_width": 200}])
def test_no_blur_hides_the_mismatch(blur):
    timing = drawn(0, **blur)
    seen = max(np.ptp(timing.inside(WINDOW * PS, t * PS)) for t in range(0, 1000, 10))
    assert seen < 0.1 < true_mismatch() < timing.limits(WINDOW * PS, 0.5).mismatch


def test_the_limits_cover_the_truth_and_exceed_it_only_by_their_margins():
    """The ceilings add up the terms of docs/proofs/timing.md. Two detectors have nine bounds each."""
    clicks, chance, bins, tail = 50_000, 0.1 / 18, 10_000, 0.01
    # The core lacks the tail and the background. As many again may lie beside it, and then count as its impurity.
    stray = tail + 0.004
    photons = gamma.ppf(chance / (4 * bins), (1 - stray) * clicks) * (1 - stray)
    dkw = np.sqrt(np.log(2 * 4 * bins / chance) / (2 * photons))
    # A share's variance is at most 1 / (4 clicks). This is three standard deviations of the difference of two.
    noise = 3 * np.sqrt(2 / (4 * clicks))
    # A window's edge is off by a bin of 2 ps, where each response is at most as dense as at its peak.
    blur = 2 * (norm.pdf(0, scale=30) + norm.pdf(0, scale=60))
    t = np.arange(-1000, 1000)
    first, second = (norm.cdf((t + 500) / s) - norm.cdf((t - 500) / s) for s in (30, 60))
    for seed in range(30):
        timing = drawn(seed, clicks=clicks, background=0.002 * (seed % 3), tail=tail)
        shift = (timing.delays[1] - timing.delays[0]) / PS
        truth = np.abs(first - (1 - tail) * np.interp(t + shift, t, second)).max()
        # The clicks outside the span of 800 ps around 5 ns, and the largest Poisson mean that they allow.
        c = np.array([clicks - each.arrivals.counts[2300:2700].sum() for each in timing.responses])
        outside = gamma.isf(chance / (c + 2) ** 3, c + 2) / photons
        mismatch, spill = timing.limits(WINDOW * PS, 0.1, span=800 * PS)
        assert truth < mismatch < truth + 4 * dkw + noise + blur + outside.sum() < 2 * truth
        assert tail < spill < min(outside.max(), 2 * tail)


def test_a_stored_datasheet_gives_the_same_limits(tmp_path):
    (tmp_path / "datasheet.h5").write_bytes(datasheet_bytes(measured()))
    stored, fresh = (each.timing(NAMES).limits(WINDOW * PS, EPSILON) for each in (read_datasheet(tmp_path), measured()))
    assert stored == fresh


def test_responses_that_share_no_clock_give_the_remedy():
    other = measured(dark=False, wander=60.0).detectors["2"]
    mixed = replace(measured(), detectors={**measured().detectors, "2": other})
    assert "different files" in mixed.timing(NAMES).reason and "no detector 5" in mixed.timing(["1", "5"]).reason
    old = read_datasheet(ROOT / "tests/fixtures/datasheet-v1.h5")
    assert "gated" in old.timing(["1", "2"]).reason
    free = replace(old, detectors={name: replace(each, gaps=None) for name, each in old.detectors.items()})
    assert "Run `detcal datasheet`" in free.timing(["1", "2"]).reason
