"""Scans whose figures or advice are easily wrong: plateaus, faint gates, two axes, very many rows."""

import numpy as np
import pytest

import detcal
from characterize import Detector, InputError, Modes, Scan, Table, fit_detector, read_scan, write_scan
from detcal.results import key_numbers
from reconstruct import calibrate
from tests import bench


def timing_scan(delays, table, dark=None, width=None):
    tables = {"timing_scan": table} | ({"dark": dark} if dark else {})
    return Scan("time", "coherent", Modes(delays, "ps", width), {"A": Detector("A", tables)})


@pytest.mark.parametrize("width", [150, 12])
def test_a_plateau_without_a_dark_run_is_not_taken_for_background(width):
    delays = np.arange(-40.0, 41, 5)
    curve = 0.8 + 0.1 * np.exp(-((delays / width) ** 2))
    scan = timing_scan(delays, bench.count(np.random.default_rng(0), curve, delay=delays))
    peak = key_numbers(calibrate(scan).detectors["A"])["peak_efficiency"]
    assert peak is None if width < 40 else peak.value == pytest.approx(0.9, abs=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_a_gate_of_fifty_clicks_is_found_and_a_flat_scan_shows_none(seed):
    delays, rng = np.arange(-300.0, 301, 30), np.random.default_rng(seed)
    gates = []
    for curve in (2e-6 * 2 ** -((delays / 75) ** 2), np.full(len(delays), 5e-7)):
        table = bench.count(rng, curve, exposure=1e7, dark=0, delay=delays)
        gates.append(fit_detector(timing_scan(delays, table, Table(0, 1e7)), "A").gate)
    assert abs(gates[0].center.value) < 30 and gates[0].width.value == pytest.approx(150, rel=0.35)
    assert "flat within" in gates[1].problem


@pytest.mark.parametrize(("states", "advice"), [([[1, 1], [1, -1]], "R and L"), ([[1, 1j], [1, -1j]], "D and A")])
def test_missing_polarizations_are_named_as_a_lab_names_them(states, advice):
    probes = np.array([[1, 0], [0, 1], *states])
    scan = bench.scan([np.eye(2) / 5] * 2, Modes(label=("H", "V")), domain="polarization", probes=probes)
    assert f"Measure the polarizations {advice}." in detcal.check(scan)["needed"][0]


def test_a_scan_over_two_axes_is_stored_windowed_and_mapped(tmp_path):
    modes = Modes.on_grid([(x, y) for x in (-1, 0, 1) for y in (-2, 0, 2)], "mrad", ("azimuth", "elevation"))
    matrices = [np.diag(0.2 * 1.5 ** (modes.grid[:, 1] / 2)), np.eye(9) / 5]
    write_scan(bench.scan(matrices, modes, domain="space", pairs=[]), tmp_path / "scan.h5")
    scan = read_scan(tmp_path / "scan.h5")
    assert scan.modes.axes == modes.axes and np.array_equal(scan.modes.grid, modes.grid)
    result = detcal.run(scan, qber=0.02, assume_diagonal=True, window=(-1, 1, -2, 0), out=tmp_path)
    assert result.estimate.mismatch.interval == pytest.approx((1 / 1.5, 1), abs=0.003) and result.dimension == 6
    page = (tmp_path / "index.html").read_text()
    assert "elevation (mrad)" in page and "could not be made" not in page
    with pytest.raises(InputError, match="one axis"):
        detcal.run(bench.scan([np.eye(2) / 5] * 2, bench.pulses(2)), qber=0.02, window=(-1, 1, -2, 0))


def test_rows_that_share_a_node_give_the_same_curve(monkeypatch):
    delays, rng = np.sort(np.random.default_rng(0).uniform(-400, 400, 3000)), np.random.default_rng(1)
    table = bench.count(rng, 0.2 * np.exp(-((delays / 150) ** 2)), exposure=1e6, delay=delays)
    scan, at = timing_scan([-100.0, 100], table, Table(1000, 1e8), 100.0), np.array([-200.0, -100, 30])
    exact = fit_detector(scan, "A").pulse_train.interpolate(at, 0.0)
    monkeypatch.setattr("characterize.fits._pulse_train._MAX_NODES", 800)
    pooled = fit_detector(scan, "A").pulse_train.interpolate(at, 0.0)
    assert 0 < np.abs((pooled.value - exact.value) / exact.error).max() < 0.1
    assert pooled.error == pytest.approx(exact.error, rel=0.01)
