import json
from dataclasses import replace

import numpy as np
import ptufile
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.afterpulses import BENCHES, TICK, Bench, study
from characterize.datasheets import Afterpulse, Figure, Gaps, Unknown
from characterize.tags import GapCounter

pytestmark = pytest.mark.filterwarnings("error")
SILICON = Bench(1e5, 24e-9, 0.02, 50e-9)


def counted(times, tick=TICK, gate=None, pieces=1):
    counter = GapCounter(tick, gate)
    for piece in np.array_split(np.asarray(times, np.int64), pieces):
        counter.add(piece)
    return counter.result()


def codes(gaps):
    return [warning.code for warning in gaps.warnings]


def agrees(figure, truth):
    return abs(figure.value - truth) < 3.5 * figure.error


@given(st.lists(st.integers(0, 600) | st.integers(0, 2**50), max_size=200), st.integers(1, 9))
def test_each_gap_is_in_its_bin_however_the_tags_are_split(gaps, pieces):
    found = counted(np.cumsum([-(2**60), *gaps]), 1.0, pieces=pieces)
    assert np.array_equal(found.counts, np.histogram(gaps, found.edges)[0]) and found.total == len(gaps)


def test_tags_out_of_order_are_refused():
    with pytest.raises(ValueError, match="time order"):
        counted([5, 9, 7, 12], pieces=2)


def test_limits_cover_power_law_tails_and_errors_are_honest():
    found = [study(bench, 3, 20_000) for bench in BENCHES.values()]
    assert min(each["loose"].min() for each in found) > 0
    gated = np.array([bench.gated for bench in BENCHES.values()])
    dead = np.array([each["dead"] for each in found])
    # Dead gates are whole, and are found exactly.
    assert np.abs(dead[gated]).max() < 1e-3
    for pulls in (np.concatenate([each["pull"] for each in found]), dead[~gated]):
        assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.4


def test_afterpulses_that_the_light_pre_empts_are_counted():
    bench = Bench(2e6, 20e-9, 0.1, 100e-9)
    found = bench.gaps(400_000, 0).afterpulse(1e-10)
    # The light comes first for a sixth of them.
    assert agrees(found, 0.1) and found.error < 0.004


def test_the_limit_grows_as_epsilon_falls_and_counts_everything_inside_the_dead_time():
    gaps = SILICON.gaps(50_000, 0)
    assert 0.02 < gaps.afterpulse(0.1).upper < gaps.afterpulse(1e-6).upper < gaps.afterpulse(1e-12).upper < 0.1
    assert gaps.late_afterpulse(10e-9, 1e-6) == gaps.afterpulse(1e-6)
    assert gaps.late_afterpulse(5e-6, 1e-6).span >= 10e-6
    assert "dimmer light" in gaps.late_afterpulse(1e-4, 1e-6).reason
    assert isinstance(replace(SILICON, rate=1e3).gaps(5_000, 0).late_afterpulse(1e-4, 1e-6), Afterpulse)
    assert gaps.decay.half == pytest.approx(24e-9 + 50e-9 * np.log(2), rel=0.1)
    assert gaps.hazard.level == pytest.approx(1e5, rel=0.02) and not gaps.warnings


def test_the_limit_covers_a_slow_tail_that_is_too_faint_to_be_seen():
    bench = Bench(2e4, 24e-9, 0.015, 15e-6)
    found = [bench.gaps(50_000, seed).afterpulse(0.1) for seed in range(8)]
    assert min(each.span for each in found) < 3e-6 and min(each.upper for each in found) > 0.015


def test_a_slow_recovery_cannot_hide_afterpulses_from_the_limit():
    # The deficit of 0.05 outweighs the afterpulses, so the plain excess is negative.
    gaps = Bench(4e6, 18e-9, 0.01, 20e-9, recovery=32e-9).gaps(100_000, 0)
    assert gaps.afterpulse(0.1).upper > 0.01 and "slow_recovery" in codes(gaps)


def test_a_recovery_starts_at_its_foot():
    gaps = Bench(4e6, 18e-9, recovery=32e-9, jitter=2e-11).gaps(300_000, 0)
    assert gaps.dead_time.value == pytest.approx(18e-9, rel=0.02)
    assert gaps.recovery_time.value == pytest.approx(32e-9, rel=0.2)
    assert "hides the recovery" in SILICON.gaps(20_000, 0).recovery_time.reason


@pytest.mark.parametrize(("every", "delay"), [(10**6, 3_000), (10**6, 11_000), (300, 5_000)])
def test_double_triggers_do_not_set_the_dead_time(every, delay):
    times = SILICON.tags(100_000, 0)
    gaps = counted(np.sort(np.append(times, times[::every] + delay)))
    assert gaps.dead_time.value == pytest.approx(24e-9, rel=0.02) and "double_triggers" in codes(gaps)


@pytest.mark.parametrize("seed", range(5))
def test_dark_counts_alone_do_not_show_a_short_dead_time(seed):
    gaps = Bench(100, 24e-9).gaps(10_000, seed)
    assert "at most" in gaps.dead_time.reason and agrees(gaps.afterpulse(0.1), 0)


@pytest.mark.parametrize("first_live", [1, 2, 20])
def test_a_gated_dead_time_ends_at_the_first_live_gate(first_live):
    gates = np.cumsum(first_live - 1 + np.random.default_rng(0).geometric(0.3, 50_000))
    gaps = counted(gates * 10_000, gate=1e-8)
    assert gaps.dead_time.value == pytest.approx(first_live * 1e-8) and gaps.dead_time.error < 1e-10
    assert agrees(gaps.afterpulse(0.1), 0) and not gaps.warnings


def test_pulses_are_found_and_not_taken_for_afterpulses():
    gaps = Bench(2e5, 24e-9, period=1.00037e-6).gaps(50_000, 0)
    assert gaps.period == pytest.approx(1.00037e-6, rel=1e-6)
    assert agrees(gaps.afterpulse(0.1), 0) and "next light pulse" in gaps.dead_time.reason


@pytest.mark.parametrize("depth", [0.3, 0.5, 1.0])
def test_flickering_light_is_warned_of(depth):
    assert codes(replace(SILICON, flicker=depth).gaps(100_000, 0))[0].startswith("excess_")


def test_bunched_light_is_warned_of():
    random = np.random.default_rng(0)
    light = np.cumsum(random.exponential(1e7, 300_000))
    twins = light[::100] + random.exponential(2e5, 3_000)
    gaps = counted(np.sort(np.append(light, twins)))
    said = gaps.warnings[codes(gaps).index("excess_like_bunching")]
    assert f"the peak here, {gaps.hazard.values.max() / gaps.hazard.level:.2f}" in said


def test_a_coarse_tagger_widens_the_error_of_the_dead_time():
    dead = counted(Bench(2e4, 25e-9, 0.02).tags(50_000, 0) // 4_000 * 4_000).dead_time
    assert abs(dead.value - 25e-9) < dead.error < 4e-9


def test_a_pause_in_the_light_changes_nothing():
    times = SILICON.tags(50_000, 0)
    times[20_000:] += 10**13
    assert agrees(counted(times).afterpulse(0.1), 0.02)


def test_a_histogram_that_ends_early_hides_no_afterpulses():
    gaps = np.diff(SILICON.tags(200_000, 0)) * TICK
    whole, cut, short = (
        Gaps.from_histogram(*np.histogram(gaps, np.arange(0, end, 2e-9))) for end in (2e-4, 2e-5, 2e-6)
    )
    assert cut.afterpulse(0.1).value == pytest.approx(whole.afterpulse(0.1).value, rel=0.05)
    assert agrees(whole.afterpulse(0.1), 0.02) and agrees(whole.dead_time, 24e-9)
    assert "five mean gaps" in short.afterpulse(0.1).reason


def assert_sane(gaps):
    for figure in (gaps.dead_time, gaps.recovery_time, gaps.afterpulse(1e-12), gaps.late_afterpulse(2.0, 0.1)):
        assert isinstance(figure, Unknown) or (np.isfinite(figure.value) and 0 <= figure.error < np.inf)
        assert not isinstance(figure, Afterpulse) or 0 <= figure.value <= figure.upper <= 1
    assert isinstance(gaps.hazard, Unknown) or np.isfinite(gaps.hazard.values).all()
    assert isinstance(gaps.decay, Unknown) or gaps.decay.half <= gaps.decay.ninety
    assert isinstance(gaps.recovery, Unknown) or gaps.recovery.dead <= gaps.recovery.weak <= gaps.recovery.full < np.inf
    assert all(gaps.warnings)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 3) | st.integers(0, 10**6), min_size=1, max_size=40), st.sampled_from([0, -0.5, 7]))
def test_any_histogram_gives_figures_or_reasons(counts, start):
    assert_sane(Gaps.from_histogram(counts, start + np.arange(len(counts) + 1)))


@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 12) | st.integers(0, 10**7), min_size=1, max_size=6),
    st.sampled_from([0, 1, 40, 3_000]),
    st.sampled_from([None, 5.0]),
)
def test_any_tags_give_figures_or_reasons(gaps, size, gate):
    assert_sane(counted(np.cumsum(np.random.default_rng(0).choice(gaps, size)), 1.0, gate))


@pytest.mark.parametrize("file", ["silicon-pair.npz", "gated-pair.npz", "nanowire.npz"])
def test_an_independent_simulation(shared, file):
    truth, tags = json.loads((shared / "tags/truth.json").read_text())[file], np.load(shared / "tags" / file)
    for name, true in truth["detectors"].items():
        gate = 1 / truth["gate_rate"] if "gate_rate" in truth else None
        gaps = counted(tags["time"][tags["channel"] == int(name)], gate=gate)
        assert gaps.dead_time.value == pytest.approx(true["dead_time"], rel=0.02)
        assert gaps.afterpulse(0.1).value == pytest.approx(true["afterpulse"], rel=0.1, abs=1e-3)
        if "hold_off" in true:
            late = gaps.late_afterpulse(true["hold_off"], 0.1)
            assert agrees(late, true["beyond_hold_off"]) and late.upper > true["beyond_hold_off"]
            assert not gaps.warnings
        else:
            assert gaps.recovery_time.value == pytest.approx(true["recovery_time"], rel=0.2)


def test_a_laboratory_histogram(shared):
    counts = np.loadtxt(next((shared / "lab-files/gaps").glob("*.txt")))
    gaps = Gaps.from_histogram(counts, np.arange(len(counts) + 1) * 1e-6)
    assert gaps.afterpulse(0.1, span=20e-6).value == pytest.approx(0.00385, abs=2 * 0.00007)
    assert not isinstance(gaps.dead_time, Figure)


def channels(path):
    with ptufile.PtuFile(path) as file:
        records, tick = file.decode_records(), file.global_resolution
    return [counted(records["time"][records["channel"] == k], tick) for k in set(records["channel"].tolist()) - {-1}]


def test_a_laboratory_detector_under_steady_light(shared):
    (gaps,) = channels(shared / "lab-files/picoquant/v20_t2.ptu")
    assert gaps.shortest == pytest.approx(81.1e-9, rel=0.004) and gaps.shortest < gaps.dead_time.value < 84e-9
    assert gaps.afterpulse(0.1, span=2e-6).value == pytest.approx(0.0101, abs=0.0007) and not gaps.warnings


def test_a_laboratory_source_that_flickers(shared):
    found = channels(next((shared / "lab-files/eta").glob("*.timeres")))
    assert [codes(gaps) for gaps in found] == [["excess_too_large"]] * 2
    for gaps in found:
        assert gaps.period == pytest.approx(3128.146e-12, rel=2e-6) and gaps.shortest == pytest.approx(78e-9, rel=0.004)
