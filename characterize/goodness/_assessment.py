"""Does a fit explain its counts? If not, does intensity fluctuation, or is something wrong?"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from characterize.model import Counts, LinearFit, LinearModel, S, WeightedSolution, fit_counts, row_by_row, stretches
from detcal_findings import Finding, of_fits

from ._outliers import MISFIT_LEVEL, has_outlier
from ._wander import MAX_WANDER, WANDER_CONFIDENCE, Scatter, freedom_of, quantile, student

# Below this p-value a fit is flagged for excess scatter.
FLAG_LEVEL = 0.01
# With fewer degrees of freedom, the wander's upper limit is itself too uncertain to lean on.
ENOUGH_DOF = 10


class _Weighed(NamedTuple):
    """A fit with any excess scatter. Its `Scatter` has several arrays per row, so it is made when it is needed."""

    counts: Counts
    fit: LinearFit[Any]
    settings: np.ndarray

    def scatter(self) -> Scatter:
        fit = self.fit
        return Scatter(fit, _in_efficiency(self.counts, fit.solution.predicted, fit.counting), self.settings)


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
    wander : the relative intensity fluctuation that explains the scatter; 0 unless the fit is flagged.
    row_wander, row_wander_limit : per row, the estimate and the upper limit.
    wanders : whether the fit is flagged or its precise rows scatter, and so for every stiffer fit that limits it.
    misfit : what no fluctuation explains, or None.
    """

    deviance: float
    dof: float
    p_value: float | None
    setting_dof: float
    residuals: np.ndarray
    wander: float
    row_wander: np.ndarray
    wanders: bool
    misfit: Finding | None
    _solution: WeightedSolution
    fits: tuple[_Weighed, ...]
    _limit: np.ndarray | None = None

    @property
    def freedom(self) -> np.ndarray:
        return _freedom(self._solution)

    @property
    def scores(self) -> np.ndarray:
        return _scores(self.residuals, self.freedom)

    @cached_property
    def scatters(self) -> tuple[Scatter, ...]:
        return tuple(each.scatter() for each in self.fits)

    @cached_property
    def row_wander_limit(self) -> np.ndarray:
        if self._limit is not None:
            return self._limit
        limit = self.fits[0].scatter().limit(quantile(1 - WANDER_CONFIDENCE))
        return np.maximum(limit, self.row_wander) if self.flagged else limit

    @property
    def flagged(self) -> bool:
        """Whether counting noise alone fails to explain the scatter."""
        return self.p_value is not None and self.p_value < FLAG_LEVEL

    def wander_allowed(self, exponent: float, *, established: bool = False) -> np.ndarray:
        """Per row, the wander to allow for in a bound that may fail with probability exp(-exponent).

        Once these rows show a wander, or others have ``established`` one, its size must be known at that level too.
        """
        if not (self.wanders or established):
            return self.row_wander_limit
        limits = [scatter.limit(student(exponent)) for scatter in self.scatters]
        return np.maximum(self.row_wander_limit, np.min(limits, axis=0))

    def refutes(self, other: "Goodness") -> bool:
        """Whether these rows wander, by at least the upper limit there. That is 0 where nothing tested it."""
        if not self.wanders:
            return False
        lowest = self.scatters[0].per_row(quantile(WANDER_CONFIDENCE), weighted=True)
        return bool(lowest.max() >= other.row_wander_limit.min())

    def limited_by(self, other: "Goodness") -> "Goodness":
        """With the wander's limits from ``other``, a stiffer fit of the same rows, where those are lower."""
        if all(scatter.dof < 0.5 for scatter in self.scatters):
            limit, wanders, weighed = other.row_wander_limit, other.wanders, other.fits
        else:
            limit = np.minimum(self.row_wander_limit, other.row_wander_limit)
            wanders, weighed = self.wanders and other.wanders, self.fits + other.fits
        return replace(self, _limit=limit, wanders=wanders, fits=weighed)

    def part(self, rows: np.ndarray | slice) -> tuple[float, float, float | None]:
        """Deviance, degrees of freedom and p-value of some of the rows."""
        counts, predicted = self.fits[0].counts[rows], self._solution.predicted[rows]
        return _test(counts, predicted, self.residuals[rows], self.freedom[rows])


def assess(
    model: LinearModel[S], counts: Counts, fit: LinearFit[S], settings: np.ndarray, *, smoothed: bool = False
) -> tuple[Goodness, LinearFit[S]]:
    """Test a maximum-likelihood ``fit``, and return it refitted with any excess scatter.

    Rows with equal ``settings`` used the same probe. A ``smoothed`` fit is held by a prior, so its
    residuals are no projection and Student's test does not apply.
    """
    solution = fit.solution
    residuals = counts.deviance_residuals(solution.predicted)
    deviance, dof, p_value = _test(counts, solution.predicted, residuals, _freedom(solution))
    scatter = _Weighed(counts, fit, settings).scatter()
    wander, row_wander, misfit = 0.0, np.broadcast_to(0.0, len(counts)), None
    converged = fit.converged
    if flagged := p_value is not None and p_value < FLAG_LEVEL:
        for _ in range(2):
            wander = scatter.wander(quantile(0.5))
            fit = fit_counts(model, counts, start=fit.solution.predicted, wander=wander)
            scatter = _Weighed(counts, fit, settings).scatter()
        row_wander = scatter.per_row(quantile(0.5))
        if scatter.wander(quantile(1 - MISFIT_LEVEL)) > MAX_WANDER:
            misfit = of_fits.too_much_wander(wander, MAX_WANDER)
    setting_dof, wanders, left = scatter.setting_dof, flagged or scatter.shows_wander(MISFIT_LEVEL), scatter.residuals
    del scatter
    if has_outlier(model, fit, left, _scores(residuals, _freedom(solution)), settings, smoothed):
        misfit = of_fits.outliers()
    if counts.model.source == "coherent" and _saturated(counts, solution, settings):
        misfit = of_fits.saturated()
    elif not converged and misfit is None:
        misfit = of_fits.unconverged()
    found = deviance, dof, p_value, setting_dof, residuals, wander, row_wander, wanders, misfit
    return Goodness(*found, solution, (_Weighed(counts, fit, settings),)), fit


def _freedom(solution: WeightedSolution) -> np.ndarray:
    freedom = freedom_of(solution)
    freedom[freedom < 1e-6] = 0
    return freedom


def _scores(residuals: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    spread = np.where(freedom > 0.01, freedom, np.inf)
    return np.divide(residuals, np.sqrt(spread, out=spread), out=spread)


def _saturated(counts: Counts, solution: WeightedSolution, settings: np.ndarray) -> bool:
    """Whether the fit leans on settings that never missed a gate. They only bound an efficiency from below."""
    if (counts.live > counts.clicks).all():
        return False
    group, leverage = np.unique(settings, return_inverse=True)[1], 1 - _freedom(solution)
    return bool(leverage[np.bincount(group, counts.live - counts.clicks)[group] <= 0].sum() > 0.5)


def _test(
    counts: Counts, level: np.ndarray, residuals: np.ndarray, freedom: np.ndarray
) -> tuple[float, float, float | None]:
    """The deviance against a chi-square with the mean and variance that it has at these counts."""
    deviance, dof = float(residuals @ residuals), float(freedom.sum())
    mean, variance = sum(
        (_null_moments(counts[at], level[at]) @ freedom[at] for at in stretches(len(counts))), np.zeros(2)
    )
    if dof < 0.5 or mean <= 0:
        return deviance, dof, None
    return deviance, dof, float(special.gammaincc(mean**2 / variance, deviance * mean / variance))


@row_by_row
def _in_efficiency(counts: Counts, level: np.ndarray, counting: np.ndarray) -> np.ndarray:
    return counts.deviance_residuals(level) * np.sqrt(counting / np.maximum(_null_moments(counts, level)[0], 1))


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
