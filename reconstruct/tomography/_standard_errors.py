"""Standard errors, and the matrix variance that concentration bounds need, without a d² x d² covariance."""

import math
from collections.abc import Iterator

import numpy as np

from characterize.model import fit_counts

from ._estimate import Estimate
from ._hermitian import inverse_root, norm, sandwich
from ._least_squares import Normal


class Noise:
    """The estimate's covariance: counting, any excess scatter, and the dark run."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self._layout = estimate, estimate.model.tomography.layout
        start, wander = estimate.fit.solution.predicted, estimate.goodness.row_wander
        # A row whose fit came out near zero by chance is still uncertain by a count or two.
        fit = fit_counts(estimate.model, estimate.counts, start=start, wander=wander, min_counts=2.0)
        self._normal = fit.solution.normal
        dark = estimate.fits.dark
        self._dark = estimate.dark_direction(self._normal) * (dark.error if dark else 0.0)

    def _directions(self) -> Iterator[np.ndarray]:
        yield self._dark[None]
        yield from self._normal.shared_noise()

    def variance_of(self, functional: np.ndarray) -> float:
        return float(functional @ self._normal.solve(functional) + (functional @ self._dark) ** 2)

    def response_errors(self) -> np.ndarray:
        """Errors of Re M in the real part, and of Im M in the imaginary part."""
        variance = sum(np.sum(directions**2, axis=0) for directions in self._directions())
        variance += np.concatenate([np.zeros(self._layout.dimension), *self._normal.pair_noise()[[0, 2]]])
        return self.estimate.matrix(np.sqrt(variance), sign=1)

    def efficiency_errors(self) -> np.ndarray:
        """Likewise for E = W M W, with W = S^(-1/2) real."""
        modes, shape = self.estimate.modes, self._layout
        if modes.pulse_fwhm is None:
            return self.response_errors()
        if not self.estimate.known.all():
            return np.full((len(modes),) * 2, complex(np.nan, np.nan))
        root = inverse_root(modes.overlap)
        private = shape.matrix(np.concatenate([np.zeros(len(modes)), *self._normal.pair_noise()[[0, 2]]]), sign=1)
        errors = []
        for part, sign in ((np.real, 1), (np.imag, -1)):
            pairs = np.ascontiguousarray(part(private))
            crossed = np.array([np.sum((root * row) @ pairs * (root * row), axis=1) for row in root])
            variance = root**2 @ pairs @ root**2 + sign * crossed
            for directions in self._directions():
                variance += np.sum((root @ np.ascontiguousarray(part(shape.matrix(directions))) @ root) ** 2, axis=0)
            errors.append(np.sqrt(np.maximum(variance, 0)))
        np.fill_diagonal(errors[1], 0)
        return errors[0] + 1j * errors[1]


def matrix_variance(normal: Normal, kept: np.ndarray, whitener: np.ndarray) -> float:
    """The norm of E[(W D W†)²], where D is the fit's error in the ``kept`` parameters.

    ``whitener`` W has one column per mode of the scan.
    """
    shape = normal.tomography.layout
    weight = whitener.conj().T @ whitener
    real, imaginary = kept[shape.real], kept[shape.imaginary]
    rr, ri, ii = normal.pair_noise() * [real, real & imaginary, imaginary]
    # For D = z |j><k| + h.c., D Q D holds |z|² Q_kk and |z|² Q_jj on the diagonal and z² Q_kj off it.
    moment = np.zeros_like(weight, dtype=complex)
    moment[shape.first, shape.second] = (rr - ii + 2j * ri) * weight[shape.second, shape.first]
    moment += moment.conj().T
    for here, there in ((shape.first, shape.second), (shape.second, shape.first)):
        np.add.at(moment, (here, here), (rr + ii) * weight[there, there])
    for directions in normal.shared_noise():
        stacked = (whitener @ shape.matrix(directions * kept)).reshape(-1, shape.dimension)
        moment += stacked.conj().T @ stacked
    return norm(sandwich(whitener, moment))


def bernstein(variance: float, step: float, exponent: float) -> float:
    """The t at which exp(-(t²/2) / (variance + step t/3)) equals exp(-exponent)."""
    linear = step * exponent / 3
    return linear + math.sqrt(linear**2 + 2 * variance * exponent)
