"""A confidence bound on one matrix: (1 - δ) C <= M <= (1 + δ) C, except with a stated probability.

docs/certified-rates.md derives each term of δ and says which steps are approximations.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from characterize.goodness import usual_allowance
from characterize.model import CountModel, fit_counts, rate_interval, working_values
from reconstruct.tomography import (
    Estimate,
    MatrixSolution,
    apply,
    bernstein,
    inverse_root,
    matrix_variance,
    memoryless,
    norm,
    sandwich,
)

# Shares of the failure probability: the dark run, the pulse train and the rows' own intervals get this much each.
_MINOR_SHARE = 0.1
# "Resolved" in the advice on how long to count: a δ of one half.
_RESOLVED = 0.5


@dataclass(frozen=True, eq=False)
class Enclosure:
    """``center`` is C on the modes in use, and δ the sum of ``budget``.

    Where C is not positive, ``positive`` is False and the budget is only indicative.
    ``more_counts`` is about how many times more counting would give δ = 1/2; infinite if none would.
    """

    center: np.ndarray
    budget: dict[str, float]
    positive: bool
    more_counts: float

    @property
    def delta(self) -> float:
        return sum(self.budget.values()) if self.positive else math.inf


class Deviation:
    """Limits on W (C - M) W† for any whitener W, except with probability ``epsilon``.

    Unmeasured coherences among ``modes`` take the memoryless model's values, give or take ``departure``.
    With ``diagonal_only``, C and M stand for their diagonals.
    """

    def __init__(
        self,
        estimate: Estimate,
        modes: np.ndarray,
        epsilon: float,
        departure: float,
        max_dark: float | None,
        diagonal_only: bool = False,
    ) -> None:
        self.estimate, self._modes, self._departure, self._epsilon = estimate, modes, departure, epsilon
        self._layout = shape = estimate.model.tomography.layout
        self._exponent = math.log(2 * len(modes) / ((1 - 3 * _MINOR_SHARE) * epsilon))
        self._wanted = shape.within(modes) & ((shape.row == shape.column) | (not diagonal_only))
        self._measured, self._assumed = self._wanted & estimate.known, self._wanted & ~estimate.known

        self._wander = estimate.wander_allowed(self._exponent)
        # At most one value per mode, and one per pair, is read off the pulse train.
        curve_exponent = math.log(2 * (shape.dimension + shape.pairs) / (_MINOR_SHARE * epsilon))
        model, self._supplied = estimate.model, None
        train, center = estimate.fits.pulse_train, estimate.modes.center
        if train is not None and center is not None and estimate.interpolated.size:
            wander = estimate.timing_wander(curve_exponent)
            self._supplied = curve = train.interpolate(center[estimate.interpolated], wander, self._exponent)
            model = model.supplying(estimate.interpolated, curve.value, np.hypot(curve.error, curve.hidden))
        # The floor on each row's variance keeps a single click from dominating Bernstein's linear term.
        self._fit, self._quiet = (
            fit_counts(model, estimate.counts, start=estimate.fit.solution.predicted, wander=wander,
                       min_counts=self._exponent).solution
            for wander in (self._wander, 0.0)
        )  # fmt: skip
        parameters, self._dark_direction = (
            self._fit.parameters.copy(),
            estimate.dark_direction(self._fit.normal),
        )
        self._model = memoryless(estimate, curve_exponent, self._exponent) if self._assumed.any() else None
        if self._model is not None:
            for target, source in ((parameters, "value"), (self._dark_direction, "dark_slope")):
                target[self._assumed] = self._from_curve(getattr(self._model.curve, source))[self._assumed]
        self.center = self._block(parameters)
        points = len(estimate.interpolated) + (len(self._model.curve.value) if self._model else 0)
        self._curve_sigmas = bernstein(1, self._exponent**-0.5, math.log(2 * max(points, 1) / (_MINOR_SHARE * epsilon)))
        self._dark_width = _dark_width(estimate, _MINOR_SHARE * epsilon, max_dark)

    def _block(self, parameters: np.ndarray) -> np.ndarray:
        return self._layout.matrix(parameters * self._wanted)[np.ix_(self._modes, self._modes)]

    def _from_curve(self, values: np.ndarray) -> np.ndarray:
        assert self._model is not None
        parameters = np.zeros(len(self._assumed))
        parameters[self._layout.real] = self._model.per_pair(values)
        return parameters * self._assumed

    def deviation(self, whitener: np.ndarray, solution: MatrixSolution | None = None) -> float:
        """The standard deviation of the whitened error, in the sense of the matrix Bernstein inequality."""
        wide = np.zeros((len(whitener), self._layout.dimension), complex)
        wide[:, self._modes] = whitener
        return math.sqrt(matrix_variance((solution or self._fit).normal, self._measured, wide))

    def error_of(self, probe: np.ndarray) -> float:
        """The standard error of probe† C probe."""
        return self.deviation(probe.conj()[None])

    def _sigmas(self, exponent: float) -> float:
        """How many standard deviations a linear function of the rows exceeds with probability exp(-exponent)."""
        fewest = np.min(self.estimate.counts.predict(self._fit.predicted).variance, initial=np.inf)
        return bernstein(1, max(float(fewest), self._exponent) ** -0.5, exponent)

    def terms(self, whitener: np.ndarray) -> dict[str, float]:
        """The limit, source by source, with variances as they would be if M were C."""
        sigmas = self._sigmas(self._exponent)
        noisy, quiet = (sigmas * self.deviation(whitener, solution) for solution in (self._fit, self._quiet))
        unknown = self._block(self._assumed.astype(float)) != 0
        # |x† D x| <= sum |x_j| |x_k| c sqrt(M_jj M_kk) <= c sum n_j M_jj |x_j|², with n_j unknowns in row j.
        room = np.diag(self._departure * unknown.sum(axis=1) * np.abs(self.center.diagonal()))
        terms = {
            "counting": min(quiet, noisy),
            "scatter": max(noisy - quiet, 0.0),
            "dark": self._dark_width * norm(sandwich(whitener, self._block(self._dark_direction))),
            "interpolation": self._interpolation(whitener),
            "coherence": norm(sandwich(whitener, room)),
        }
        return {name: float(size) for name, size in terms.items()}

    def _interpolation(self, whitener: np.ndarray) -> float:
        """Values read off the pulse train are correlated, so their intervals add in the worst case."""
        total = np.zeros((len(whitener),) * 2, complex)

        def add(direction: np.ndarray) -> None:
            if direction.any():
                total[:] += apply(sandwich(whitener, self._block(direction)), np.abs)

        if self._supplied is not None:
            widths = self._curve_sigmas * self._supplied.error + self._supplied.hidden
            for mode, width in zip(self.estimate.interpolated, widths, strict=True):
                push = np.zeros(len(self._measured))
                push[mode] = self._fit.normal.ridge[mode] * width
                add(self._fit.normal.solve(push) * self._measured)
        if self._model is not None:
            widths = self._curve_sigmas * self._model.curve.error + self._model.curve.hidden
            for point in range(len(widths)):
                add(self._from_curve(widths * (np.arange(len(widths)) == point)))
        return norm(total)

    def _variance(self, levels: np.ndarray, wander: np.ndarray) -> np.ndarray:
        return working_values(self.estimate.counts, levels, self._exponent)[1] + (wander * levels) ** 2

    @cached_property
    def row_noise(self) -> np.ndarray:
        """How far noise may have moved each row's fitted efficiency, relative to it, for all rows at once."""
        levels = self._fit.predicted
        exponent = math.log(2 * max(len(levels), 1) / (_MINOR_SHARE * self._epsilon))
        variance = self._variance(levels, self._wander)
        further = np.max(self._variance(levels, self.estimate.wander_allowed(exponent)) / variance, initial=1.0)
        widths = self._sigmas(exponent) * np.sqrt(further * variance * np.abs(self._fit.leverage))
        return widths / np.maximum(np.abs(levels), 1e-100)

    def growth(self, room: np.ndarray) -> float:
        """By how much a row's standard deviation could exceed its fitted one, if the rows are off by ``room``."""
        leverage = self._fit.leverage
        matter = leverage > 0.01 * leverage.sum() / max(len(leverage), 1)
        here, *around = (
            self._variance(self._fit.predicted * (1 + step * room), self._wander) for step in (0, -1, -0.5, 0.5, 1)
        )
        return math.sqrt(np.max(np.max(around, axis=0) / here, initial=1.0, where=matter))


def enclose(
    estimate: Estimate, modes: np.ndarray, epsilon: float, departure: float, max_dark: float | None
) -> Enclosure:
    limits = Deviation(estimate, modes, epsilon, departure, max_dark)
    root = inverse_root(estimate.modes.overlap[np.ix_(modes, modes)])
    efficiencies, vectors = np.linalg.eigh(sandwich(root, limits.center))
    positive = bool(efficiencies[0] > 1e-13 * abs(efficiencies[-1]))

    def whitener(floor: float) -> np.ndarray:
        return (vectors / np.sqrt(np.maximum(efficiencies, floor))).conj().T @ root

    if positive:
        budget = limits.terms(whitener(0.0))
        budget["nonlinearity"] = _feedback(limits, budget)
        if sum(budget.values()) < 1:
            return Enclosure(limits.center, budget, True, 1.0)
    # Noise pushes small eigenvalues down, so for the advice they count as no smaller than their error.
    rough = limits.terms(whitener(max(limits.error_of(root @ vectors[:, 0]), 1e-13 * abs(efficiencies[-1]), 1e-100)))
    fixed = 1.5 * rough["coherence"] + rough["scatter"] * estimate.goodness.flagged
    fixed += rough["dark"] * (estimate.fits.dark is None)
    shrinking = rough["counting"] * usual_allowance(estimate.goodness.setting_dof) + rough["interpolation"]
    shrinking = 1.25 * (shrinking + rough["dark"] * (estimate.fits.dark is not None))
    more = max((shrinking / (_RESOLVED - fixed)) ** 2, 4.0) if fixed < _RESOLVED else math.inf
    return Enclosure(limits.center, budget if positive else rough, positive, more)


def _feedback(limits: Deviation, budget: dict[str, float]) -> float:
    """What δ gains because the terms were sized for C, and the true matrix may be δ away from it."""
    base = delta = sum(budget.values())
    noise, growth = budget["counting"] + budget["scatter"], 1.0
    for _ in range(200):
        if delta >= 1:
            break
        interpolation = math.sqrt(1 + delta) * budget["interpolation"]
        # δ is set by the weakest mode. Most rows are known far better than that.
        room = np.minimum(delta, growth * limits.row_noise + budget["dark"] + interpolation)
        growth = limits.growth(room)
        updated = noise * growth + budget["dark"] + interpolation + (1 + delta) * budget["coherence"]
        if updated - delta <= 1e-6 * delta:
            return updated * (1 + 1e-4) - base
        delta = updated
    return max(max(delta, 1.0) - base, 0.0)


def _dark_width(estimate: Estimate, epsilon: float, max_dark: float | None) -> float:
    """How far the true dark rate can be from the one that the fit subtracted."""
    model, dark = estimate.fits.count_model, estimate.fits.dark
    if dark is not None:
        low, high = rate_interval(model, dark.clicks, dark.live, dark.dispersion, epsilon)
        return _stretched(model, max(high - dark.value, dark.value - low), high)
    # Dark counts hide mismatch. Unmeasured, they may be anything up to the dimmest row.
    tables = list(estimate.detector.tables.values())
    clicks, live = np.concatenate([[table.clicks, model.live(table)] for table in tables], axis=1)
    dimmest = np.argsort((clicks + 30) / live)[:20]
    clustering = (1 + model.afterpulse) / (1 - model.afterpulse)
    ceiling = rate_interval(model, clicks[dimmest], live[dimmest], clustering, epsilon / len(clicks))[1].min()
    ceiling = ceiling if max_dark is None else min(ceiling, max_dark)
    return _stretched(model, ceiling, ceiling)


def _stretched(model: CountModel, width: np.ndarray | float, highest: np.ndarray | float) -> float:
    """With gates, each further dark count shifts an efficiency more than the last. The steepest slope covers that."""
    return float(width * ((1 - model.dark) / max(1 - float(highest), 1e-9) if model.gated else 1.0))
