"""The short cuts for large scans, against the plain arithmetic that they stand for."""

from functools import cache

import numpy as np
import pytest

import detcal
from benchmarks import long_scans
from characterize import DetectorModel, Modes, simulate
from characterize.fits import curve_weights
from characterize.fits._pulse_train import _Train
from characterize.model import CountModel, Counts, working_values
from reconstruct import bound_ratios, calibrate
from reconstruct.confidence import worst_variance
from reconstruct.confidence._matrices import _most_taken
from reconstruct.confidence._noise import _congruence
from reconstruct.tomography import layout


def _complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize(("used", "size"), [(1, 1), (2, 5), (6, 6)])
def test_folded_matrices_keep_traces_and_congruences(used, size):
    rng, shape = np.random.default_rng(size), layout(size)
    (x, m), W = rng.normal(size=(2, size**2)), _complex(rng, used, size)
    X, M = shape.matrix(np.array([x, m]))
    assert shape.trace_with(shape.folded(x)) @ m == pytest.approx(np.trace(X @ M).real)
    moved = W @ X @ W.conj().T
    assert _congruence(W)(shape.folded(x)) == pytest.approx(moved.real + moved.imag)


@pytest.mark.parametrize("lowest", [-1.0, 0.0])
@pytest.mark.parametrize("values", [[1, 2, 3], [-1, -2, -3], [5, 4, -0.01], [-5, -4, 0.01], [1, 0, 0], [0, 0, 0]])
def test_a_shift_takes_away_its_worst_in_each_eigenmode(values, lowest):
    W, values = np.linalg.qr(_complex(np.random.default_rng(0), 3, 3))[0], np.array(values, float)
    worst = np.max([-theta * values for theta in (lowest, 1.0)], axis=0)
    assert _most_taken(np.diag(values), W, lowest) == pytest.approx((W * worst) @ W.conj().T, abs=1e-12)


def _stretch(monkeypatch, rows):
    for module in ("_columns", "_counts"):
        monkeypatch.setattr(f"characterize.model.{module}.STRETCH", rows)


@pytest.mark.parametrize("on_modes", [False, True])
def test_a_scan_in_stretches_gives_the_calibration_of_the_scan_at_once(monkeypatch, tmp_path, on_modes):
    monkeypatch.setattr(long_scans, "ROWS", 400)
    long_scans._write(path := str(tmp_path / "scan.h5"), on_modes)

    def figures():
        result = detcal.run(path, qber=0.02)
        found = [result.key_rate, *result.bound.interval]
        for each in result.pair:
            tests = [[test.deviance, test.dof, test.p_value] for test in each.fit_test.tables]
            limits = each.fits.pulse_train.goodness.row_wander_limit
            found += [*np.ravel(tests), *each.timing_curve.ravel(), *limits, *each.response_error.real.ravel()]
        return found

    whole = figures()
    _stretch(monkeypatch, 97)
    assert figures() == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("source", ["coherent", "single_photon", "continuous"])
def test_rows_in_stretches_are_the_rows_at_once(monkeypatch, source):
    rng = np.random.default_rng(1)
    counts = Counts(CountModel(source, 0, 0.02, 1e-4), rng.poisson(50, 23) * 1.0, np.full(23, 1e3), rng.random(23))
    level = rng.random(23) / 5

    def columns():
        linear = working_values(counts, efficiency=level, min_counts=60.0)
        return np.array([*counts.predict(level), *linear, counts.errors(), counts.deviance_residuals(level[:1])])

    whole = columns()
    _stretch(monkeypatch, 5)
    assert columns() == pytest.approx(whole, rel=1e-13)


def test_crowded_timing_rows_are_fitted_within_their_errors_with_weights_over_many_decades():
    delays = np.linspace(-3, 3, 4000)
    truth, weights = np.exp(-(delays**2)), 10 ** (4 + 2 * delays**2)
    fitted = _Train(delays, 1.0, 1.0).solve(truth, weights).predicted
    assert np.max(np.abs(fitted - truth) * np.sqrt(weights)) < 1


@pytest.mark.parametrize("decades", [4, 13, 18])
@pytest.mark.parametrize("rows", [61, 1000])
def test_a_curve_is_read_within_what_it_may_hide_however_dark_its_tails(rows, decades):
    """A noiseless Gaussian gate, whose tails are known so many decades better than its peak."""
    delays, points = np.linspace(-3, 3, rows), np.linspace(-2.9, 2.9, 9)
    H, hidden = curve_weights(delays, 10 ** (4 + decades * delays**2 / 9), 1.0, points)
    assert np.all(np.abs(0.5 + H @ (np.exp(-(delays**2)) - 0.5) - np.exp(-(points**2))) <= hidden)


@cache
def _bound(size=34):
    modes = Modes.nyquist(4.4e9, (size - 0.5) / 8.8e-3)
    models = {name: DetectorModel(center=at, width=140.0 * size) for name, at in (("A", -25), ("B", 25))}
    return bound_ratios(*calibrate(simulate(models, modes, gates=10**10)).detectors.values())


@pytest.mark.parametrize("decades", [0, 6])
def test_the_noise_from_products_covers_that_of_the_formed_errors_for_a_window(decades):
    (noise,), rng, shape = _bound().margin.matrices.noises, np.random.default_rng(decades), layout(34)
    W, c = np.zeros((13, 34), complex), np.array([1.0, -0.9])
    W[:, 5:18] = np.logspace(0, decades, 13)[:, None] * _complex(rng, 13, 13)
    sigmas = np.sqrt(sum(noise.variances(c).values()))
    B = W @ shape.matrix(noise.estimator(np.diag(sigmas)).T) @ W.conj().T
    truth = np.linalg.norm(B.reshape(len(B), -1), 2) ** 2
    assert truth <= sum(worst_variance([noise], c, W, 1e-12).values()) <= 1.0501 * truth


@pytest.mark.parametrize("tolerance", ["time_zero", "afterpulse"])
def test_one_step_estimates_what_a_tolerance_costs_to_a_tenth(monkeypatch, tolerance):
    bound = _bound()
    estimated = np.log(np.divide(bound.margin.interval_with(tolerance), bound.interval))
    monkeypatch.setattr("reconstruct.bounds._pair._FEW_MODES", 34)
    searched = np.log(np.divide(bound.margin.interval_with(tolerance), bound.interval))
    assert estimated.tolist() != searched.tolist()
    assert estimated == pytest.approx(searched, rel=0.1)
