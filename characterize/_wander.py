"""How far the light wandered between settings, judged from a fit's scatter by Paule and Mandel's method."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ._linear_fit import LinearFit, S

# The largest relative wander of the light between settings that counts as an explanation.
MAX_WANDER = 0.03
# Bounds use at least the wander's upper limit at this one-sided confidence.
WANDER_CONFIDENCE = 0.95

# The chi-square that the rows are to have once the wander is allowed for, from their degrees of freedom.
Target = Callable[[float], float]


def quantile(level: float) -> Target:
    return lambda dof: 2 * float(special.gammaincinv(dof / 2, level))


def student(exponent: float) -> Target:
    """For a Gaussian tail bound exp(-t²/2) = exp(-exponent) that has to use an estimated variance.

    Averaged over the estimate's chi-square, that bound is (1 + t²/dof)^(-dof/2). This target raises the variance by
    just what brings it back to exp(-exponent).
    """
    return lambda dof: 2 * exponent / math.expm1(2 * exponent / dof)


def usual_allowance(dof: float) -> float:
    """The most by which the wander's upper limit widens a bound on steady data, 19 times in 20."""
    dof, tested = max(dof, 1), dof >= 0.5
    return math.sqrt(quantile(0.95)(dof) / quantile(1 - WANDER_CONFIDENCE)(dof)) if tested else 1.0


class Scatter:
    """A fit's ``residuals`` in efficiency, row by row and setting by setting."""

    def __init__(self, fit: LinearFit[S], residuals: np.ndarray, settings: np.ndarray) -> None:
        # Counted afresh for each fit: a prior takes up more as the rows' variance grows.
        self.dof = float(np.sum(1 - fit.solution.leverage))
        level = fit.solution.predicted
        self.residuals = residuals
        self._rows = residuals, fit.counting, level
        _, self._group, self._repeats = np.unique(settings, return_inverse=True, return_counts=True)
        share = 1 / fit.variance / np.bincount(self._group, 1 / fit.variance)[self._group]
        parts = share * residuals, share**2 * fit.counting, share * level
        self._settings = tuple(np.bincount(self._group, part) for part in parts)
        self.setting_dof = self.dof - (len(residuals) - len(self._repeats))

    def wander(self, target: Target) -> float:
        return _solve(self._rows, self.dof, target)

    def per_row(self, target: Target, cap: float = np.inf) -> np.ndarray:
        """Rows that repeat a setting get more, as their wander need not average out."""
        shared = min(_solve(self._settings, self.setting_dof, target), cap)
        return np.maximum(min(self.wander(target), cap), shared * np.sqrt(self._repeats[self._group]))


def _solve(columns: tuple[np.ndarray, ...], dof: float, target: Target) -> float:
    if dof < 0.5:
        return 0.0
    residuals, counting, level = columns
    wanted = target(dof)

    def excess(wander: float) -> float:
        return float(np.sum(residuals**2 / (counting + (wander * level) ** 2)) - wanted)

    if excess(0.0) <= 0:
        return 0.0
    return 10.0 if excess(10.0) > 0 else float(optimize.brentq(excess, 0, 10, xtol=1e-12, rtol=1e-4))
