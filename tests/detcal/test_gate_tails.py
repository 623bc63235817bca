"""When a timing scan covers a gate, however its rows were laid out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import detcal
from characterize import Table
from reconstruct import calibrate
from tests import bench, gates

MODES = bench.pulses(11)
GATES = gates.gaussian(0.2, -10, 220), gates.gaussian(0.2, 10, 220)
ROWS = gates.delays(MODES)


def rate(scan, gain=0.05, **options):
    return detcal.rate(calibrate(scan), qber=0.02, gain=gain, **options)


@pytest.fixture(scope="module")
def usual():
    return rate(gates.scan(GATES, MODES, ROWS)).key_rate


@pytest.mark.parametrize("rows", [ROWS + 1, ROWS - 0.2, np.arange(-1200.0, 1201, 10)])
def test_rows_need_not_fall_on_the_modes(rows, usual):
    assert rate(gates.scan(GATES, MODES, rows)).key_rate == pytest.approx(usual, rel=0.03) and usual > 0.5


@pytest.mark.parametrize("gap", [False, True])
def test_every_detector_must_be_scanned_wherever_any_is_lit(gap):
    faint, strong = gates.gaussian(1e-5, 1800, 100), gates.gaussian(0.2, 1350, 150)
    pair = (lambda t: GATES[0](t) + faint(t)), (lambda t: GATES[1](t) + strong(t))
    long = gates.delays(MODES, after=15)
    zero = rate(gates.scan(pair, MODES, [long, long[(long < 910) | gap & (long > 1790)]])).zero_rate
    assert zero.code == "uncovered" and "Scan the delays from 906.4 to" in zero.message


@pytest.mark.parametrize("timing", [{"exposure": 300}, {"exposure": 1e4, "light": 0.01}])
def test_a_scan_that_ends_in_the_light_is_not_saved_by_rows_too_short_to_show_it(timing):
    modes, pair = bench.pulses(5), (gates.gaussian(0.2, -60, 400), gates.gaussian(0.2, 60, 400))
    bare, wider = (gates.scan(pair, modes, gates.delays(modes, 4, more, more), timing=timing) for more in (0, 1))
    assert rate(bare, 0.002).zero_rate.code == "uncovered" and rate(wider, 0.002).key_rate == 0


def test_a_short_row_far_beyond_the_scan_costs_nothing(usual):
    scan = gates.scan(GATES, MODES, ROWS)
    for name in "AB":
        old = scan.detectors[name].tables["timing_scan"]
        longer = Table(np.append(old.clicks, 1), np.append(old["exposure"], 1e5), 0.5, delay=np.append(ROWS, 3000))
        scan = bench.edited(scan, name, tables={**scan.detectors[name].tables, "timing_scan": longer})
    assert rate(scan).key_rate == pytest.approx(usual, rel=0.01)


def test_rows_that_always_click_give_no_upper_limit():
    pair = GATES[0], lambda t: GATES[1](t) + gates.gaussian(0.1, 1500, 150)(t)
    rows = gates.delays(MODES, after=15)
    found = rate(gates.scan(pair, MODES, rows, timing={"light": np.where(rows > 1000, 1e6, 0.5)}))
    assert found.gate.bound.tails.light > 0.1 and found.key_rate == 0


def test_a_stated_dark_limit_tells_dark_counts_from_light():
    scan = gates.scan(GATES, MODES, ROWS, dark=1e-7)
    scan = bench.edited(bench.edited(scan, "A", "dark"), "B", "dark")
    assert rate(scan).zero_rate.code == "uncovered" and rate(scan, max_dark=2e-7).key_rate > 0.5


def test_stated_peaks_scale_a_relative_scan_whose_outer_modes_are_dark(usual):
    scan = replace(gates.scan(GATES, MODES, ROWS), scale="relative")
    for name, gate in zip("AB", GATES, strict=True):
        peak = linalg.eigvalsh(gates.response(gate, MODES), MODES.overlap)[-1]
        scan = bench.edited(scan, name, peak_efficiency=peak)
    assert 0.95 * usual < rate(scan).key_rate <= usual
