"""Does a fit explain its counts? If not, does a wandering source, or is something wrong?"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from ._counts import Counts
from ._linear_fit import LinearFit, LinearModel, S, fit_counts
from ._outliers import MISFIT_LEVEL, has_outlier

# Below this p-value a fit is flagged for excess scatter.
FLAG_LEVEL = 0.01
# The largest relative wander of the light between settings that counts as an explanation.
MAX_WANDER = 0.03
# Bounds use the wander's upper limit at this one-sided confidence.
WANDER_CONFIDENCE = 0.95
# With fewer degrees of freedom, that limit is itself too uncertain to lean on.
ENOUGH_DOF = 10


@dataclass(frozen=True, eq=False)
class Goodness:
    """The test of an unconstrained fit.

    Attributes
    ----------
    deviance, dof, p_value : against counting noise alone. ``p_value`` is None without redundancy.
    setting_dof : the part of ``dof`` that tests the model. Repeats of a setting only test each other.
    residuals : signed root of each row's deviance.
    freedom : each row's share of the degrees of freedom.
    scores : each row's residual in standard deviations of that residual, from counting alone.
    wander : relative wander of the light that explains the scatter; 0 unless the fit is flagged.
    row_wander, row_wander_limit : per row, the estimate and the upper limit. Rows that repeat a
        setting get more, as their wander need not average out.
    misfit : what no wander explains, or None.
    """

    deviance: float
    dof: float
    p_value: float | None
    setting_dof: float
    residuals: np.ndarray
    freedom: np.ndarray
    scores: np.ndarray
    wander: float
    row_wander: np.ndarray
    row_wander_limit: np.ndarray
    misfit: str | None
    _moments: np.ndarray

    @property
    def flagged(self) -> bool:
        """Whether counting noise alone fails to explain the scatter."""
        return self.p_value is not None and self.p_value < FLAG_LEVEL

    def part(self, rows: np.ndarray) -> tuple[float, float, float | None]:
        """Deviance, degrees of freedom and p-value of some of the rows."""
        return _test(self.residuals[rows], self.freedom[rows], self._moments[:, rows])


def assess(
    model: LinearModel[S], counts: Counts, fit: LinearFit[S], settings: np.ndarray, *, smoothed: bool = False
) -> tuple[Goodness, LinearFit[S]]:
    """Test a maximum-likelihood ``fit``, and return it refitted with any excess scatter.

    Rows with equal ``settings`` used the same probe. A ``smoothed`` fit is held by a prior, so its
    residuals are no projection and Student's test does not apply.
    """
    predicted = fit.solution.predicted
    residuals = counts.deviance_residuals(predicted)
    freedom = np.clip(1 - fit.solution.leverage, 0, 1)
    freedom[freedom < 1e-6] = 0
    moments = _null_moments(counts, predicted)
    deviance, dof, p_value = _test(residuals, freedom, moments)
    scores = residuals / np.sqrt(np.where(freedom > 0.01, freedom, np.inf))
    scatter = _Scatter(counts, fit, settings)
    wander, row_wander, misfit = 0.0, np.zeros(len(counts)), None
    converged = fit.converged
    if p_value is not None and p_value < FLAG_LEVEL:
        for _ in range(2):
            wander = scatter.wander(0.5)
            fit = fit_counts(model, counts, start=fit.solution.predicted, wander=wander)
            scatter = _Scatter(counts, fit, settings)
        row_wander = scatter.per_row(0.5)
        if scatter.wander(1 - MISFIT_LEVEL) > MAX_WANDER:
            misfit = f"the scatter would need the light to wander by {wander:.1%}, over the {MAX_WANDER:.0%} allowed"
    if has_outlier(model, fit, scatter.residuals, scores, dof, smoothed):
        misfit = "some rows lie far outside the scatter of the others"
    if counts.model.source == "coherent" and _saturated(counts, 1 - freedom, settings):
        misfit = "rows that the result depends on clicked in every live gate, so they need less light"
    elif not converged and misfit is None:
        misfit = "the fit did not converge"
    limit = np.maximum(scatter.per_row(1 - WANDER_CONFIDENCE, cap=MAX_WANDER), row_wander)
    goodness = Goodness(
        deviance,
        dof,
        p_value,
        scatter.setting_dof,
        residuals,
        freedom,
        scores,
        wander,
        row_wander,
        limit,
        misfit,
        moments,
    )
    return goodness, fit


def _saturated(counts: Counts, leverage: np.ndarray, settings: np.ndarray) -> bool:
    """Whether the fit leans on settings that never missed a gate. They only bound an efficiency from below."""
    group = np.unique(settings, return_inverse=True)[1]
    return bool(leverage[np.bincount(group, counts.live - counts.clicks)[group] <= 0].sum() > 0.5)


def usual_allowance(dof: float) -> float:
    """The most by which the wander's upper limit widens a bound on steady data, 19 times in 20."""
    quantiles = special.gammaincinv(max(dof, 1) / 2, [0.95, 1 - WANDER_CONFIDENCE])
    return float(np.sqrt(quantiles[0] / quantiles[1])) if dof >= 0.5 else 1.0


class _Scatter:
    """Residuals in efficiency, row by row and setting by setting, for Paule and Mandel's estimate."""

    def __init__(self, counts: Counts, fit: LinearFit[S], settings: np.ndarray) -> None:
        # Counted afresh for each fit: a prior takes up more as the rows' variance grows.
        self._dof = float(np.sum(1 - fit.solution.leverage))
        level = fit.solution.predicted
        mean = _null_moments(counts, level)[0]
        self.residuals = counts.deviance_residuals(level) * np.sqrt(fit.counting / np.maximum(mean, 1))
        self._rows = self.residuals, fit.counting, level
        _, self._group, self._repeats = np.unique(settings, return_inverse=True, return_counts=True)
        share = 1 / fit.variance / np.bincount(self._group, 1 / fit.variance)[self._group]
        parts = share * self.residuals, share**2 * fit.counting, share * level
        self._settings = tuple(np.bincount(self._group, part) for part in parts)
        self.setting_dof = self._dof - (len(counts) - len(self._repeats))

    def wander(self, quantile: float) -> float:
        """The wander at which the rows' chi-square sits at this quantile of its distribution."""
        return _solve_wander(self._rows, self._dof, quantile)

    def per_row(self, quantile: float, cap: float = np.inf) -> np.ndarray:
        shared = min(_solve_wander(self._settings, self.setting_dof, quantile), cap)
        return np.maximum(min(self.wander(quantile), cap), shared * np.sqrt(self._repeats[self._group]))


def _solve_wander(columns: tuple[np.ndarray, ...], dof: float, quantile: float) -> float:
    if dof < 0.5:
        return 0.0
    residuals, counting, level = columns
    target = 2 * special.gammaincinv(dof / 2, quantile)

    def excess(wander: float) -> float:
        return float(np.sum(residuals**2 / (counting + (wander * level) ** 2)) - target)

    if excess(0.0) <= 0:
        return 0.0
    return 10.0 if excess(10.0) > 0 else float(optimize.brentq(excess, 0, 10, xtol=1e-12, rtol=1e-4))


def _test(residuals: np.ndarray, freedom: np.ndarray, moments: np.ndarray) -> tuple[float, float, float | None]:
    """The deviance against a chi-square with the mean and variance that it has at these counts."""
    deviance, dof = float(residuals @ residuals), float(freedom.sum())
    mean, variance = moments @ freedom
    if dof < 0.5 or mean <= 0:
        return deviance, dof, None
    return deviance, dof, float(special.gammaincc(mean**2 / variance, deviance * mean / variance))


def _null_moments(counts: Counts, efficiency: np.ndarray) -> np.ndarray:
    """Mean and variance of each row's deviance under the model: 1 and 2, except at few counts."""
    expected = counts.predict(efficiency).clicks
    if counts.model.gated:
        expected = np.minimum(expected, counts.live - expected)
    grid, table = _poisson_moments()
    position = np.log(np.maximum(expected, 1e-3))
    return np.array([np.interp(position, grid, row, right=limit) for row, limit in zip(table, (1, 2), strict=True)])


@cache
def _poisson_moments() -> tuple[np.ndarray, np.ndarray]:
    grid = np.linspace(np.log(1e-3), np.log(300), 120)
    mean, clicks = np.exp(grid)[:, None], np.arange(500)
    chance = np.exp(special.xlogy(clicks, mean) - mean - special.gammaln(clicks + 1))
    deviance = 2 * special.kl_div(clicks, mean)
    first = (chance * deviance).sum(axis=1)
    return grid, np.array([first, (chance * deviance**2).sum(axis=1) - first**2])
