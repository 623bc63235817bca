"""How far the light wandered between settings, judged from a fit's scatter by Paule and Mandel's method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from characterize.model import LinearFit, S, WeightedSolution, stretches

# The largest relative wander of the light between settings that counts as an explanation.
MAX_WANDER = 0.03
# Bounds use at least the wander's upper limit at this one-sided confidence.
WANDER_CONFIDENCE = 0.95
_GRID = np.append(np.geomspace(10, 1e-8, 28), 0)

# The chi-square that the rows are to have once the wander is allowed for, from their degrees of freedom.
Target = Callable[[float], float]


def quantile(level: float) -> Target:
    # As the degrees of freedom vanish, so does every quantile, and any scatter would pass for evidence.
    fewest = 1.0 if level > 0.5 else 0.0
    return lambda dof: 2 * float(special.gammaincinv(max(dof, fewest) / 2, level))


def student(exponent: float) -> Target:
    """For a Gaussian tail bound exp(-t²/2) = exp(-exponent) that has to use an estimated variance.

    Averaged over the estimate's chi-square, that bound is (1 + t²/dof)^(-dof/2). This target raises the variance by
    just what brings it back to exp(-exponent).
    """
    return lambda dof: 2 * exponent / math.expm1(min(2 * exponent / dof, 700))


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Each has the variance ``freedom`` x (``counting`` + (wander x ``level``)²)."""

    values: np.ndarray
    counting: np.ndarray
    level: np.ndarray
    freedom: np.ndarray

    def excess(self, wander: float, target: Target, weighted: bool) -> float:
        """The chi-square at this wander, less the target.

        ``weighted`` counts each row by the wander's share of its variance, with Satterthwaite's degrees of freedom.
        Otherwise many noisy rows that happen to fit well would vouch for a few precise ones.
        """
        sums = np.zeros(3)
        for rows in stretches(len(self.values)):
            power, freedom = self.level[rows] ** 2, self.freedom[rows]
            variance = self.counting[rows] + wander**2 * power
            weights = power / variance if weighted else np.ones(len(variance))
            sums += weights @ freedom, weights**2 @ freedom, weights @ (self.values[rows] ** 2 / variance)
        first, second, chi_square = sums.tolist()
        if not second > 0:
            return -1.0
        return first / second * chi_square - target(first / second * first)

    def solve(self, target: Target, weighted: bool) -> float:
        """The largest wander at which the chi-square still reaches the target."""
        if self.freedom.sum() < 0.5:
            return 0.0
        above = None
        # The weighted excess need not fall steadily, so the search comes down from the top.
        for wander in _GRID if weighted else _GRID[[0, -1]]:
            if self.excess(wander, target, weighted) > 0:
                if above is None:
                    return float(wander)
                return float(optimize.brentq(self.excess, wander, above, (target, weighted), xtol=1e-12, rtol=1e-4))
            above = wander
        return 0.0


def freedom_of(solution: WeightedSolution) -> np.ndarray:
    """The share of each row's variance that the fit leaves in its residual."""
    freedom = 1 - solution.leverage
    return np.clip(freedom, 0, 1, out=freedom)


class Scatter:
    """A fit's ``residuals`` in efficiency, row by row and setting by setting."""

    def __init__(self, fit: LinearFit[S], residuals: np.ndarray, settings: np.ndarray) -> None:
        # Counted afresh for each fit: a prior takes up more as the rows' variance grows.
        level, freedom = fit.solution.predicted, freedom_of(fit.solution)
        self.residuals, self.dof = residuals, float(freedom.sum())
        self._rows = _Residuals(residuals, fit.counting, level, freedom)
        distinct = np.unique(settings)
        self.setting_dof = self.dof - (len(residuals) - len(distinct))
        self._settings = self._rows
        if len(distinct) == len(residuals):
            return
        self._group, sums = np.empty(len(settings), np.int32), np.zeros((6, len(distinct)))
        for rows in stretches(len(settings)):
            self._group[rows] = group = np.searchsorted(distinct, settings[rows])
            w, own = fit.solution.weights[rows], self._rows.counting[rows]
            parts = None, w, w * residuals[rows], w * (w * own), w * level[rows], 1 - freedom[rows]
            sums += [np.bincount(group, part, len(distinct)) for part in parts]
        self._repeats, total, taken = sums[[0, 1, 5]]
        values, counting, levels = sums[2] / total, sums[3] / total / total, sums[4] / total
        self._settings = _Residuals(values, counting, levels, np.clip(1 - taken, 0, 1))

    def wander(self, target: Target) -> float:
        return self._rows.solve(target, weighted=False)

    def limit(self, target: Target) -> np.ndarray:
        """An upper limit per row: the larger of what the plain and the weighted chi-square leave open."""
        return self._spread(np.maximum(*(self._per_setting(target, MAX_WANDER, each) for each in (False, True))))

    def per_row(self, target: Target, *, cap: float = np.inf, weighted: bool = False) -> np.ndarray:
        return self._spread(self._per_setting(target, cap, weighted))

    def _per_setting(self, target: Target, cap: float, weighted: bool) -> np.ndarray:
        """Rows that repeat a setting get more, as their wander need not average out. Without repeats, one number."""
        own = min(self._rows.solve(target, weighted), cap)
        if self._settings is self._rows:
            return np.array([own])
        return np.maximum(own, min(self._settings.solve(target, weighted), cap) * np.sqrt(self._repeats))

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, len(self.residuals)) if len(values) == 1 else values[self._group]

    def shows_wander(self, level: float) -> bool:
        """Whether the precise rows scatter more than counting noise would with probability ``level``."""
        parts = {self._rows, self._settings}
        return any(part.freedom.sum() >= 0.5 and part.excess(0.0, quantile(1 - level), True) > 0 for part in parts)
