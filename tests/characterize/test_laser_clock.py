"""Time tags are folded by the laser's true period, and a fold without a still gate gives no key."""

import h5py
import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.io import loadmat
from scipy.stats import exponnorm

from characterize import InputError, import_scan, read_scan, write_scan
from characterize.datasheets import Arrivals, Unknown
from characterize.tables import Recipe
from characterize.tags import count_arrivals, open_tags, true_period
from characterize.tags._gate import find_gate
from reconstruct import Assumptions, calibrate
from reconstruct.bounds import bound_matrix

FOLD = {"period": "12.5 ns", "bin_width": "100 ps", "uniform_light": True}
FWHM = np.sqrt(8 * np.log(2))


def bench(path, *, ppm=0.0, seconds=0.05, clicks=3000, sigma=150.0, dark=0.1, wander=None, divider=0, tick=1, start=0,
          delays=(3000, 4000), draw=0):  # fmt: skip
    """Two detectors with a dead time of 50 ns, and a clock on channel 7 of which a third of the pulses are missing."""
    random, period, end = np.random.default_rng(draw), 12500 * (1 + ppm * 1e-6), seconds * 1e12
    channels = {}
    for channel, delay in enumerate(delays, 1):
        times = random.integers(0, end / period, clicks) * period + random.normal(delay, sigma, clicks)
        times = np.where(random.random(clicks) < dark, random.uniform(0, end, clicks), times)
        kept = [-np.inf]
        for time in np.sort(times):
            if time - kept[-1] > 50_000:
                kept.append(time)
        channels[channel] = np.array(kept[1:])
    if divider:
        pulses = np.arange(0, end / period, divider) * period
        channels[7] = (pulses + random.normal(0, 5, len(pulses)))[random.random(len(pulses)) > 1 / 3]
    times = np.concatenate(list(channels.values()))
    times = (times + (wander(times / end) if wander else 0)).astype(np.int64) // tick * tick + start
    names, order = np.repeat(list(channels), [len(each) for each in channels.values()]), np.argsort(times)
    np.savez(path := path / "tags.npz", time_ps=times[order], channel=names[order])
    return path


def peaks(scan):
    """Each detector's middle and standard deviation near its highest bin."""
    found = {}
    for name, detector in scan.detectors.items():
        table = detector.tables["timing_scan"]
        delays, clicks = table.delay + 50, table.clicks
        weights = clicks * (abs(delays - delays[clicks.argmax()]) < 600)
        middle = np.average(delays, weights=weights)
        found[name] = middle, np.sqrt(np.average((delays - middle) ** 2, weights=weights))
    return found


@seed(22)
@settings(max_examples=12, deadline=None)
@given(st.sampled_from([-1800, -2, -0.01, 0.004, 0.3, 40, 1000]), st.sampled_from([0, 10**18]), st.integers(0, 99))
def test_the_true_period_is_found_and_the_gates_stay_sharp(tmp_path_factory, ppm, start, draw):
    path = bench(tmp_path_factory.mktemp("tags"), ppm=ppm, start=start, draw=draw)
    scan = import_scan(path, **FOLD)
    (first, width), (second, _) = peaks(scan).values()
    assert (second - first) % 12500 == pytest.approx(1000, abs=25) and width == pytest.approx(157, rel=0.08)
    assert scan.detectors["1"].no_key is None and "looks like" not in scan.metadata["import"]
    assert true_period(open_tags(path, Recipe()), 12.5e-9) * 1e12 == pytest.approx(12500 * (1 + ppm * 1e-6), rel=2e-9)


@seed(22)
@settings(max_examples=15, deadline=None)
@given(st.floats(-3, 3), st.floats(1, 3), st.sampled_from([0, 0.3]), st.sampled_from([1, 64]), st.integers(0, 99))
def test_a_gate_of_any_width_on_a_steady_laser_stands_still(tmp_path_factory, offset, width, dark, tick, draw):
    path = bench(tmp_path_factory.mktemp("tags"), ppm=10**offset, sigma=10**width, dark=dark, tick=tick, draw=draw)
    scan = import_scan(path, **FOLD)
    assert "the gates stand still" in scan.metadata["import"] and scan.detectors["2"].no_key is None


def test_a_fold_without_a_gate_gives_no_key(tmp_path):
    scan = import_scan(bench(tmp_path, dark=1, clicks=20_000), **FOLD | {"bin_width": "2500 ps"})
    detector = calibrate(scan).detectors["1"]
    obstacle = bound_matrix(detector, 1e-9, Assumptions(assume_diagonal=True), False).obstacle
    assert obstacle.code == "misfit" and "no gate" in obstacle.message


@pytest.mark.parametrize(
    ("attribute", "line", "refused"),
    [
        (True, "in other words", "12"),
        (False, "warning: no key from these time tags: they show no gate", "12"),
        (False, "warning: no key from '2': its clicks show no gate", "2"),
    ],
)
def test_a_stored_scan_gives_no_key_by_its_attribute_or_by_a_released_warning(tmp_path, attribute, line, refused):
    path = tmp_path / "scan.h5"
    write_scan(import_scan(bench(tmp_path, dark=1, clicks=20_000), **FOLD | {"bin_width": "2500 ps"}), path)
    with h5py.File(path, "r+") as file:
        file.attrs["import"] = f"tags:\n  {line}\ndetector 1"
        if not attribute:
            for group in file["detectors"].values():
                del group.attrs["no_key"]
    assert [name for name, each in read_scan(path).detectors.items() if each.no_key] == list(refused)


@pytest.mark.parametrize("draw", range(3))
def test_an_exact_period_is_kept(tmp_path, draw):
    path = bench(tmp_path, draw=draw, start=12500 * 10**13)
    assert true_period(open_tags(path, Recipe()), 1 / 80e6) == 12.5e-9
    assert peaks(import_scan(path, **FOLD))["1"][0] == pytest.approx(3000, abs=15)


def test_sparse_clicks_over_a_long_time_give_the_period(tmp_path):
    path = bench(tmp_path, ppm=3, seconds=100, clicks=1000)
    assert true_period(open_tags(path, Recipe()), 12.5e-9) * 1e12 == pytest.approx(12500.0375, rel=1e-11)


@pytest.mark.parametrize("flaw", [{"dark": 1}, {"dark": 1, "tick": 250}, {"ppm": 9000}])
def test_no_gate_is_invented(tmp_path, flaw):
    path = bench(tmp_path, **flaw)
    assert true_period(open_tags(path, Recipe()), 12.5e-9) is None
    assert "no gate" in import_scan(path, **FOLD).detectors["1"].no_key


def test_half_the_period_would_lay_two_gates_over_each_other(tmp_path):
    path = bench(tmp_path, delays=(3000, 9250))
    assert "Give --period 12500ps" in import_scan(path, **FOLD | {"period": "6.25 ns"}).detectors["2"].no_key
    assert import_scan(path, **FOLD | {"period": "12500ps"}).detectors["2"].no_key is None


WANDERS = {
    "swing": lambda x: 400 * np.sin(40 * x),
    "step": lambda x: 300.0 * (x > 0.5),
    "warming": lambda x: 3e4 * x**2,
    "lost": lambda x: 1e7 * np.maximum(x - 0.6, 0) ** 2,
}


@pytest.mark.parametrize("wander", WANDERS)
def test_a_moving_gate_gives_no_key_until_the_sync_is_named(tmp_path, wander):
    path = bench(tmp_path, wander=WANDERS[wander], divider=8, seconds=0.005 if wander != "lost" else 0.02)
    assert "--sync" in import_scan(path, **FOLD).detectors["1"].no_key
    stream = open_tags(path, Recipe())
    assert "the pulse moves" in count_arrivals(stream, 12.5e-9)[1]["1"].warnings[-1] and "--sync" in stream.notes[-1]
    if wander != "lost":
        assert import_scan(path, sync="7", **FOLD).detectors["1"].no_key is None


@pytest.mark.parametrize("divider", [1, 8, 1000])
def test_a_divided_clock_with_missing_pulses(tmp_path, divider):
    path = bench(tmp_path, ppm=-150, divider=divider, seconds=0.002)
    scan = import_scan(path, sync="7", **FOLD)
    assert {name: middle for name, (middle, _) in peaks(scan).items()} == pytest.approx({"1": 3000, "2": 4000}, abs=20)
    unstated = {"sync": "7", "bin_width": "100 ps", "uniform_light": True}
    if divider == 1:
        assert peaks(import_scan(path, **unstated))["2"][0] == pytest.approx(4000, abs=20)
    else:
        assert "give --sync 7" in import_scan(path, **FOLD).metadata["import"]
        with pytest.raises(InputError, match=r"may be divided.*--period"):
            import_scan(path, **unstated)


def test_the_width_that_a_comb_warning_names_is_flat(tmp_path):
    path = bench(tmp_path, dark=1, tick=64, clicks=20_000, seconds=0.01)
    fold = FOLD | {"period": "3.2 ns"}
    assert "--bin-width 128ps" in import_scan(path, **fold).metadata["import"]
    scan = import_scan(path, **fold | {"bin_width": "128ps"})
    assert "makes a comb" not in scan.metadata["import"]
    assert scan.detectors["1"].tables["timing_scan"].clicks == pytest.approx(np.full(25, 727), rel=0.15)


@pytest.mark.parametrize(("tick", "ppm"), [(1, 0), (64, 0), (50, 0), (64, 20)])
def test_jitter_from_tags(tmp_path, tick, ppm):
    path = bench(tmp_path, tick=tick, ppm=ppm, clicks=20_000, delays=(20, 4000))
    for arrivals in count_arrivals(open_tags(path, Recipe()), 12.5e-9)[1].values():
        assert arrivals.jitter.value == pytest.approx(150e-12 * FWHM, rel=0.05, abs=0)


@seed(22)
@settings(max_examples=20, deadline=None)
@given(st.floats(30, 300), st.floats(3.3, 6), st.floats(0, 1), st.sampled_from([1, 4, 12.5]), st.integers(0, 99))
def test_the_errors_of_widths_cover_a_response_with_a_tail(sigma, digits, background, tick, draw):
    fine = np.arange(0, 12500, 0.5)
    shape = exponnorm.pdf(fine, 1.5, 3000, sigma) / 2
    counts = np.random.default_rng(draw).poisson(10**digits * (shape + background / len(fine)))
    arrivals = Arrivals.from_histogram(*np.histogram(fine // tick * tick, np.arange(12501), weights=counts))
    assert arrivals.jitter.error < 0.15 * arrivals.jitter.value
    for level, width in {0.5: arrivals.jitter, **arrivals.widths}.items():
        if not isinstance(width, Unknown):
            assert width.value == pytest.approx(np.sum(shape > level * shape.max()) / 2, abs=4 * width.error + 1)


@pytest.mark.parametrize(
    ("counts", "reason"),
    [
        (np.random.default_rng(0).poisson(500, 4000), "no peak"),
        (np.tile([900, 0, 0, 0], 50), "no peak"),
        ([0, 9, 30, 8, 0, 0], "only 47 clicks"),
        ([0] * 20 + [100, 9000, 100] + [0] * 20, "three bins"),
    ],
)
def test_a_jitter_that_the_counts_cannot_show_has_its_reason(counts, reason):
    assert reason in Arrivals.from_histogram(counts, np.arange(len(counts) + 1) * 1e-12).jitter.reason


@pytest.mark.parametrize(("name", "width"), [("Excelitas", 660e-12), ("MPD", 97e-12)])
def test_the_jitter_of_real_detectors(shared, name, width):
    counts = loadmat(shared / "lab-files" / "jitter" / f"{name}Histogram.mat")["Counts"].ravel()
    jitter = Arrivals.from_histogram(counts, np.arange(len(counts) + 1) * 1e-12).jitter
    assert jitter.value == pytest.approx(width, rel=0.03, abs=0)


def test_a_real_laser_off_its_nominal_period(shared):
    pytest.importorskip("ptufile")
    stream = open_tags(next((shared / "lab-files" / "eta").glob("*.timeres")), Recipe())
    assert true_period(stream, 3125e-12) * 1e12 == pytest.approx(3128.146, abs=0.001)
    for arrivals in count_arrivals(stream, 3125e-12)[1].values():
        # This laser wanders, so the width goes from 255 to 295 ps as the period changes by a part in 1e10.
        assert 250 < arrivals.jitter.value * 1e12 < 295 and "moves" in arrivals.warnings[-1]


@pytest.mark.parametrize("jump", [0, 1, 3, 3.5, 7.5])
def test_a_gate_that_jumps_by_any_number_of_widths_does_not_stand_still(jump):
    width, later = 0.002, np.arange(100_000) > 50_000
    phases = 0.3 + width * (np.random.default_rng(0).normal(size=len(later)) + jump * later)
    assert bool(find_gate(phases, 1e5).motion()) == bool(jump)
