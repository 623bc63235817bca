"""How far the light wandered between settings, judged from a fit's scatter by Paule and Mandel's method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from characterize.model import LinearFit, S, stretches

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


class Scatter:
    """A fit's ``residuals`` in efficiency, row by row and setting by setting."""

    def __init__(self, fit: LinearFit[S], residuals: np.ndarray, settings: np.ndarray) -> None:
        # Counted afresh for each fit: a prior takes up more as the rows' variance grows.
        level, leverage = fit.solution.predicted, np.clip(fit.solution.leverage, 0, 1)
        self.residuals, self.dof = residuals, float(np.sum(1 - leverage))
        self._rows = _Residuals(residuals, fit.counting, level, 1 - leverage)
        distinct = np.unique(settings)
        self.setting_dof = self.dof - (len(residuals) - len(distinct))
        self._settings = self._rows
        if len(distinct) == len(residuals):
            return
        self._group = np.searchsorted(distinct, settings).astype(np.int32)
        self._repeats = np.bincount(self._group)
        share = 1 / fit.variance / np.bincount(self._group, 1 / fit.variance)[self._group]
        values, counting, levels, taken = (
            np.bincount(self._group, part)
            for part in (share * residuals, share**2 * fit.counting, share * level, leverage)
        )
        self._settings = _Residuals(values, counting, levels, np.clip(1 - taken, 0, 1))

    def wander(self, target: Target) -> float:
        return self._rows.solve(target, weighted=False)

    def limit(self, target: Target) -> np.ndarray:
        """An upper limit per row: the larger of what the plain and the weighted chi-square leave open."""
        return np.maximum(*(self.per_row(target, cap=MAX_WANDER, weighted=weighted) for weighted in (False, True)))

    def per_row(self, target: Target, *, cap: float = np.inf, weighted: bool = False) -> np.ndarray:
        """Rows that repeat a setting get more, as their wander need not average out."""
        own = min(self._rows.solve(target, weighted), cap)
        if self._settings is self._rows:
            return np.broadcast_to(own, len(self.residuals))
        shared = min(self._settings.solve(target, weighted), cap)
        return np.maximum(own, shared * np.sqrt(self._repeats))[self._group]

    def shows_wander(self, level: float) -> bool:
        """Whether the precise rows scatter more than counting noise would with probability ``level``."""
        parts = {self._rows, self._settings}
        return any(part.freedom.sum() >= 0.5 and part.excess(0.0, quantile(1 - level), True) > 0 for part in parts)
