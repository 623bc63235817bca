"""Saved histograms of gaps: which column is the axis, and what is no such histogram. All are simulated."""

import numpy as np
import pytest

import detcal
from characterize import InputError


def read(path, text, **options):
    (path := path / "saved.csv").write_text(text)
    (sheet,) = detcal.datasheet(path, histogram="gaps", **options).datasheet.detectors.values()
    return sheet


def cropped(header, scale=1.0):
    times = np.arange(30, 20_000, 5)
    counts = np.random.default_rng(0).poisson(1000 * np.exp(-times / 2000) * (times >= 50))
    return "\n".join([f"{header},counts", *(f"{t * scale:.6g},{n}" for t, n in zip(times, counts, strict=True))])


@pytest.mark.parametrize(
    ("header", "scale"), [("gap (ns)", 1), ("Abstand [µs]", 1e-3), ("dt_ps", 1e3), ("duration (s)", 1e-9)]
)
@pytest.mark.parametrize("options", [{}, {"bin_width": "5ns"}])
def test_a_column_with_a_unit_of_time_is_the_axis(tmp_path, header, scale, options):
    assert read(tmp_path, cropped(header, scale), **options).dead_time.value == pytest.approx(50e-9)


def test_a_bad_cell_does_not_drop_the_axis(tmp_path):
    with pytest.raises(InputError, match="line 4"):
        read(tmp_path, cropped("gap (ns)").replace("\n40,", "\n4o,"), bin_width="5ns")


def test_an_axis_without_a_unit_is_not_dropped(tmp_path):
    with pytest.raises(InputError, match="--column delay=NAME"):
        read(tmp_path, cropped("gap"), bin_width="5ns")
    found = read(tmp_path, cropped("gap"), columns={"delay": "gap"}, units={"delay": "ns"})
    assert found.dead_time.value == pytest.approx(50e-9)


@pytest.mark.parametrize(
    ("at", "dark", "afterpulses"), [(2500, 0.01, 5), (300, 0.02, 0.5), (2500, 10, 0), (4000, 0.1, 0)]
)
def test_arrivals_after_a_trigger_are_no_gaps(tmp_path, at, dark, afterpulses):
    since = np.arange(5000) - at
    mean = dark * ((since < 0) | (since > 500)) + afterpulses * np.exp(-abs(since - 500) / 200) * (since > 500)
    mean[at : at + 2] = 12_000, 8_000
    with pytest.raises(InputError, match="--histogram arrivals"):
        read(tmp_path, ";".join(map(str, np.random.default_rng(0).poisson(mean))), bin_width="10ns")


@pytest.mark.parametrize("kind", ["saturated", "pulsed", "ringing", "afterpulses"])
def test_gaps_with_a_tall_peak_are_still_gaps(tmp_path, kind):
    rng, count = np.random.default_rng(0), 100_000
    light, early = 100 + rng.exponential(600, count), rng.random(count)
    gaps = {
        "saturated": 1000 + rng.exponential(3, count),
        "pulsed": 700 * rng.geometric(0.8, count) + rng.normal(0, 1, count),
        "ringing": np.where(early < 0.5, 20.5, light),
        "afterpulses": np.where(early < 0.3, 100 + rng.exponential(1, count), light),
    }[kind]
    counts = np.bincount(gaps.astype(int), minlength=5000)[:5000]
    assert read(tmp_path, "\n".join(map(str, counts)), bin_width="1ns").clicks == counts.sum()
