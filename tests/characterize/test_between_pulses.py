"""Afterpulses between the pulses: from time tags against a dark run, and from a histogram over the period."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import detcal
from benchmarks.between_pulses import BENCHES, FLAWED, Bench, study
from characterize import InputError, read_scan, write_scan
from characterize.datasheets import (
    Arrivals,
    DarkRun,
    DetectorSheet,
    Unknown,
    datasheet_bytes,
    read_datasheet,
    same_sheet,
)
from characterize.datasheets._between_pulses import DarkClicks, limit
from detcal.jobs._simulate_tags import simulate_bench_tags, write_simulated_tags
from detcal.options import SimulateOptions
from tests.conftest import ROOT

SLOW = Bench(1e-4)


def codes(texts):
    return [getattr(text, "code", "") for text in texts]


@pytest.fixture(scope="module")
def slow():
    return SLOW.sheet(40_000, 0)


@pytest.mark.parametrize(
    "name", ["free-running, 10 ns", "free-running, 10 ms", "gated, 10 ms", "gated, hidden recovery, 500 ns"]
)
def test_the_limit_covers_the_truth_at_every_hold_off(name):
    bench = BENCHES[name]
    found, truth = study(bench, 1, 30_000), bench.later_than(2 * bench.dead)
    assert not found["low"].any() and found["upper"].max() < truth + 0.04
    assert found["value"] == approx(truth, abs=0.008)


def test_the_study_notices_a_limit_that_is_too_low():
    assert study(FLAWED["each click empties the traps, 100 µs"], 1, 20_000)["low"].all()


def test_the_bound_on_two_counts_fails_no_more_often_than_stated():
    random, ones = np.random.default_rng(0), np.ones(4000)
    for dark, afterpulses in ((0.5, 3), (50, 10), (5000, 300)):
        P = afterpulses / 1e5
        n, n0 = random.poisson(dark + afterpulses, 4000), random.poisson(2 * dark * (1 + P), 4000)
        # A chance above 1 takes out most of what the choice of theta is charged, so that failures can be seen.
        assert np.mean(limit(n, ones, 1e5 * ones, DarkClicks(n0, 2 * ones, 2 * dark), 72 * 0.05) < P) < 0.05
        assert np.mean(limit(n, ones, 1e5 * ones, DarkClicks(n0, 2 * ones, 2 * dark), 72 * 0.9) < P) > 0.05


def test_the_limit_never_rises_with_the_hold_off(slow):
    limits = [slow.late_afterpulse(time, 1e-10).upper for time in np.geomspace(1e-9, 10, 80)]
    assert np.all(np.diff(limits) <= 0) and limits[-1] > 0.03
    assert isinstance(slow.decay, Unknown) and not slow.warnings


def test_a_hold_off_that_ends_on_a_pulse_gives_no_limit_of_its_own(slow):
    run = slow.between
    phases = run.hold_offs / run.period % 1
    on_a_pulse = replace(run, hold_offs=np.where(run.hold_offs > run.period, np.ceil(run.hold_offs * 1e6) / 1e6, 0))
    assert run.W[(phases > 0.1) & (phases < 0.5) & (run.hold_offs < 2e-6)].min() > 0.8 * run.clicks
    assert on_a_pulse.W.max() < 0.2 * run.clicks


def test_efficiency_and_dark_rate(slow):
    found = slow.efficiency(1e5)
    assert found.value == approx(-np.log1p(-SLOW.fires) / 0.1, abs=4 * found.error) and found.error < 0.002
    assert slow.dark_rate.value == approx(SLOW.dark / (1 - SLOW.p), abs=4 * slow.dark_rate.error)
    assert "--photon-rate" in slow.efficiency(1e3).reason


def test_a_gated_dead_time_that_ends_between_two_pulses_is_not_taken_for_the_next():
    bench = Bench(1e-6, 0.0, dead=0.3e-6, gate=1e-8, fires=0.01, dark=5.0)
    assert isinstance(bench.sheet(5000, 0).dead_time, Unknown)
    found = replace(bench, dead=5.3e-6).sheet(5000, 0).dead_time
    assert 5.3e-6 < found.value < 5.3e-6 + 2 * found.error


def test_a_brighter_dark_run_is_not_subtracted():
    sheet = replace(SLOW, warmth=6).sheet(10_000, 0)
    assert codes(sheet.warnings) == ["dark_run_too_bright"] and sheet.afterpulse(0.1).upper > SLOW.p


def test_a_pause_is_no_open_time(tmp_path):
    bench, random = replace(SLOW, dark=5000.0), np.random.default_rng(1)
    times = bench.clicks(1.0, random)
    np.savez(tmp_path / "lit.npz", time_ps=times[(times < 0.3e12) | (times > 0.7e12)])
    np.savez(tmp_path / "dark.npz", time_ps=replace(bench, fires=0.0).clicks(4.0, random))
    found = detcal.datasheet(tmp_path / "lit.npz", dark=tmp_path / "dark.npz", period="1 us").detectors["lit"]
    assert found.afterpulse(0.1).value == approx(0.05, abs=0.012) and not found.warnings


def test_the_counts_are_stored_in_a_scan(slow, tmp_path):
    scan = read_scan(ROOT / "tests/fixtures/scan-v3.h5")
    write_scan(
        replace(scan, detectors={name: replace(each, datasheet=slow) for name, each in scan.detectors.items()}),
        tmp_path / "scan.h5",
    )
    for each in read_scan(tmp_path / "scan.h5").detectors.values():
        assert same_sheet(each.datasheet, slow)
        assert each.datasheet.late_afterpulse(3e-7, 1e-9) == slow.late_afterpulse(3e-7, 1e-9)


def test_gates_with_a_sync_that_the_dark_run_lacks(tmp_path):
    lit, dark = tmp_path / "lit.npz", tmp_path / "dark.npz"
    bench = SimulateOptions(tags=40_000, gate_rate="100 MHz", dead_gates=10, afterpulse=0.03)
    written = write_simulated_tags(lit, replace(bench, pulse_rate="1 MHz", sync_divider=1000))
    write_simulated_tags(dark, replace(bench, tags=5000, mu=0, seed=2))
    assert written.flags == ("--sync", "0", "--gate-rate", "100MHz", "--period", "1000ns")
    flags = {"sync": "0", "gate_rate": "100 MHz", "period": "1 us"}
    result = detcal.datasheet(lit, dark=dark, **flags)
    (tmp_path / "datasheet.h5").write_bytes(datasheet_bytes(result.datasheet))
    sheet = read_datasheet(tmp_path).detectors["1"]
    assert sheet.dead_time.value == approx(110e-9) and sheet.efficiency(5e5).value == approx(0.2, abs=0.006)
    assert sheet.dark_rate.value == approx(1030, rel=0.08)
    assert (found := sheet.afterpulse(1e-10)) == result.detectors["1"].afterpulse(1e-10)
    assert found.method == "between_pulses" and found.value == approx(0.03, abs=0.006)


def test_steady_light_falls_back_on_the_gaps_and_says_so(tmp_path):
    lit, dark = tmp_path / "lit.npz", tmp_path / "dark.npz"
    bench = SimulateOptions(tags=30_000, afterpulse=0.03, dead_time="1 us", dark=0.01)
    write_simulated_tags(lit, bench)
    write_simulated_tags(dark, replace(bench, tags=5000, mu=0, seed=2, detectors=1))
    result = detcal.datasheet(lit, dark=dark, photon_rate=5e5)
    first, second = result.to_dict()["detectors"].values()
    assert first["afterpulse"]["method"] == "gaps" and first["efficiency"]["value"] == approx(0.2, abs=0.008)
    assert second["dark_rate"] is None and "--dark" in second["reasons"]["efficiency"]
    assert all(words in " ".join(result.warnings) for words in ("assumed tail", "no clicks of detector 2"))
    with pytest.raises(InputError, match="same data"):
        detcal.datasheet(lit, dark=lit)
    np.savez(dark, time_ps=np.arange(100) * 10**6, channel=np.full(100, 7))
    with pytest.raises(InputError, match="same channels"):
        detcal.datasheet(lit, dark=dark)
    with pytest.raises(InputError, match="--photon-rate"):
        detcal.datasheet(lit, photon_rate=0)


def folded(bench, seed, shift=0.0):
    """Two seconds, in 1,000 bins."""
    times = bench.clicks(2.0, np.random.default_rng(seed)) * 1e-12 / (1 + 3e-6) + shift
    counts, edges = np.histogram(times % bench.period, 1000, (0, bench.period))
    return DetectorSheet("a", len(times), 2.0, None, Arrivals(counts, edges, period=bench.period))


@pytest.mark.parametrize("shift", [0.0, 12e-6, 34e-6])
def test_a_histogram_gives_dead_time_and_afterpulses_wherever_its_peak_lies(shift):
    bench = Bench(2e-6, dead=5e-6, period=50e-6, fires=0.5, dark=100.0)
    sheet = folded(bench, 0, shift)
    assert sheet.dead_time.value == approx(5e-6, abs=0.1e-6)
    for time in (0.0, 8e-6):
        found = sheet.late_afterpulse(time, 1e-10)
        assert found.value == approx(bench.later_than(time), abs=0.005)
        assert bench.later_than(time) < found.upper < 0.11


def test_a_histogram_shows_slow_traps_against_a_dark_run():
    bench = Bench(1e-3, 0.1, dead=5e-6, period=50e-6, fires=0.9, dark=500.0)
    alone = folded(bench, 0)
    sheet = replace(alone, dark=DarkRun(folded(replace(bench, fires=0.0), 1).clicks, 2.0, None))
    unsubtracted = replace(alone, dark=DarkRun(0, 2.0, None)).afterpulse(0.1)
    assert 0.07 < sheet.afterpulse(0.1).value < 0.1 < sheet.afterpulse(0.1).upper < unsubtracted.upper
    assert isinstance(alone.afterpulse(0.1), Unknown)


def test_a_histogram_of_part_of_the_period_has_a_looser_limit():
    alone = folded(Bench(2e-6, dead=5e-6, period=50e-6, fires=0.5, dark=100.0), 0)
    part = replace(alone, arrivals=replace(alone.arrivals, period=100e-6))
    assert part.afterpulse(0.1).upper > 1.5 * alone.afterpulse(0.1).upper
    assert "period_assumed" in codes(replace(alone, arrivals=replace(alone.arrivals, period=None)).warnings)


@pytest.mark.parametrize("echo", [0, 300])
def test_a_flat_floor_or_a_reflection_is_no_dead_time(echo):
    for seed in range(10):
        mean = np.full(2000, 0.1 * 3.0**seed / 100)
        mean[[500, 501]] += 1e5
        mean[[900, 901]] += echo
        sheet = DetectorSheet(
            "a", 1, None, None, Arrivals(np.random.default_rng(seed).poisson(mean), np.arange(2001) * 1e-9)
        )
        assert isinstance(sheet.dead_time, Unknown) and isinstance(sheet.afterpulse(0.1), Unknown)


@pytest.mark.parametrize(("flicker", "crosstalk"), [(0.0, 0.02), (1.0, 0.0), (1.0, 0.02)])
def test_an_excess_that_detectors_share_leaves_the_estimate_but_not_the_limit(tmp_path, flicker, crosstalk):
    bench = SimulateOptions(
        tags=60_000, mu=0.05, afterpulse=0.01, afterpulse_decay="50 ns", shared_drift=flicker, crosstalk=crosstalk
    )
    write_simulated_tags(tmp_path / "a.npz", bench)
    for sheet in detcal.datasheet(tmp_path / "a.npz").detectors.values():
        found, from_gaps = sheet.afterpulse(1e-10), sheet.gaps.afterpulse(1e-10)
        assert found.value == approx(0.01, abs=0.003) and found.upper == from_gaps.upper
        assert ("shared_excess" in codes(sheet.warnings)) == (from_gaps.value > 0.03) == bool(flicker)


def test_a_detector_that_sees_more_of_the_flicker_than_its_partner(tmp_path):
    bench = SimulateOptions(tags=100_000, mu=0.05, afterpulse=0.01, afterpulse_decay="50 ns", shared_drift=2.0)
    time, channel = simulate_bench_tags(bench)
    steady = np.random.default_rng(0).integers(0, time[-1], 50_000)
    time, channel = np.append(time, steady), np.append(channel, np.full(len(steady), 2))
    np.savez(tmp_path / "a.npz", time_ps=np.sort(time), channel=channel[np.argsort(time)])
    sheet = detcal.datasheet(tmp_path / "a.npz").detectors["1"]
    assert sheet.gaps.afterpulse(0.1).value > 0.1 and sheet.afterpulse(0.1).value == approx(0.01, abs=0.004)


@pytest.mark.parametrize(
    ("name", "dead", "afterpulse"),
    [
        ("faults/trigger-centred-histogram.csv", 5.0e-6, 0.052),
        ("lab-files/ingaas-stand/AP_73.9219.csv", 9.2e-6, 211 / 9785),
        ("lab-files/ingaas-stand/AP_74.2344.csv", 10.8e-6, 163 / 9832),
    ],
)
def test_histograms_as_saved(shared, name, dead, afterpulse):
    (sheet,) = detcal.datasheet(shared / name, histogram="arrivals", bin_width="10 ns").detectors.values()
    assert sheet.dead_time.value == approx(dead, abs=0.05e-6)
    assert sheet.afterpulse(1e-10).value == approx(afterpulse, rel=0.04)


def test_a_dark_histograms_early_afterpulses_do_not_lower_the_late_limit():
    """Expected counts, to first order: 20% of the clicks afterpulse at once, and 1% evenly over the period."""
    bench = Bench(2e-6, dead=5e-6, period=50e-6, fires=0.5, dark=100.0)
    shape = folded(bench, 0)._after_the_peak
    peak, darks, live, bins = 1e9, 2e7, shape.live, len(shape.counts)
    counts = np.where(np.arange(bins) < live, 0, (darks + 0.01 * peak) / bins)
    counts[live] += 0.2 * peak
    exact = replace(shape, counts=counts, peak=peak, dark_run=DarkRun(1.21 * darks, shape.seconds, None))
    subtracted = exact._upper(live + 1, 0.1)
    assert 0.01 < subtracted < replace(exact, dark_run=None)._upper(live + 1, 0.1)
