"""A second hearing for a misfit: do small errors of the bench explain it?

`assess` holds each row against the scatter of the others, as if all had independent errors of one relative size.
A drift, or a step of the light, moves runs of rows together. An error of the delay line moves only the rows on the
gate's slopes, and one of the dead time only the bright rows. Each makes sound rows stand out, so here they are taken
out before the same rules are applied again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np
from scipy import optimize, special

from characterize.model import DRIFT_KNOTS, Counts, LinearFit, LinearModel, S, Tolerances, drift_shape, working_values

from ._assessment import Goodness
from ._outliers import MISFIT_LEVEL, has_outlier
from ._wander import MAX_WANDER, WANDER_CONFIDENCE, Scatter, quantile

# The largest rms error of the delay line that counts as an explanation, in pulse widths. It acts to first order.
MAX_DELAY_ERROR = 0.02
# Even such a delay line puts only one row in 370 off by more than this many times its rms error.
_MOST_DELAYS = 3
# A step of the light is looked for within this many rows of the worst ones: one fringe of four phases.
_NEAR = 4
# No bench is more linear than this, so a smaller residual is scatter and no misfit.
_LINEARITY = 5e-4


@dataclass(frozen=True, eq=False)
class BenchErrors:
    """What a bench can do to the rows of a fit. Each array has an entry per row.

    Attributes
    ----------
    table, number, length : the row's table, its number there, and how many rows that has.
    slope : the change of its efficiency for a delay of one pulse width.
    stated : the scan's tolerances. Those of the drift, the dead time and the afterpulses explain a misfit.
    noise, shift : an error of each row by itself, and one by which all rows may move together, either way.
    """

    table: np.ndarray
    number: np.ndarray
    length: np.ndarray
    slope: np.ndarray
    stated: Tolerances
    noise: np.ndarray | float = 0.0
    shift: np.ndarray | float = 0.0


def explained_by_bench(
    goodness: Goodness,
    model: LinearModel[S],
    counts: Counts,
    fit: LinearFit[S],
    settings: np.ndarray,
    errors: BenchErrors,
    *,
    smoothed: bool,
) -> np.ndarray | None:
    """None if the misfit stands. Else each table's rms error of the delay, in pulse widths, or zeros if none is needed.

    The simplest explanation counts: the probes' errors alone, then with a drift, or with errors of the delay.
    """
    if goodness.misfit is None or goodness.misfit.code not in ("outliers", "too_much_wander"):
        return None
    level = fit.solution.predicted
    values, counting = working_values(counts, level, 1.0)
    known = counting + errors.noise**2 + (_LINEARITY * level) ** 2
    shifts = [np.asarray(errors.shift), *_memory_shifts(counts, errors.stated)]
    hearing = _Hearing(model, values, level, settings, errors, shifts, smoothed)
    delay = np.zeros(errors.table.max() + 1)
    if any(hearing.passes(known, drift) for drift in hearing.drifts(known)):
        return delay
    delay = hearing.delay_errors(known)
    known = known + (delay[errors.table] * errors.slope) ** 2
    return delay if delay.any() and (hearing.passes(known, []) or hearing.passes(known, hearing.tables)) else None


def _memory_shifts(counts: Counts, stated: Tolerances) -> Iterator[np.ndarray]:
    """How far a dead time and an afterpulse probability at their tolerances move each row. The bound pays for as much.

    With the slope comes the next order, since a correction 1 / (1 - x) bends by the square of its slope.
    """
    step, values = 1e-4, counts.efficiency()
    for size, other in zip((stated.dead_time, stated.afterpulse), counts.with_more_memory(step), strict=True):
        if size:
            first = size * (other.efficiency() - values) / step
            yield first
            yield first * np.minimum(np.abs(first) / np.maximum(np.abs(values), counts.errors()), size)


@dataclass(frozen=True, eq=False)
class _Hearing(Generic[S]):
    model: LinearModel[S]
    values: np.ndarray
    level: np.ndarray
    settings: np.ndarray
    errors: BenchErrors
    shifts: list[np.ndarray]
    smoothed: bool

    @property
    def tables(self) -> list[np.ndarray]:
        """How far the light can move each table: by the wander that the bound accepts, or a wider stated drift."""
        most = max(self.errors.stated.drift or 0.0, MAX_WANDER) * self.level
        return [most * (self.errors.table == table) for table in np.unique(self.errors.table)]

    def drifts(self, variance: np.ndarray) -> Iterator[list[np.ndarray]]:
        """Sets of shapes for the light, each at its largest: none, a slow drift, or one step within a table."""
        errors, tables = self.errors, self.tables
        progress = errors.number / np.maximum(errors.length - 1, 1)
        yield []
        yield [table * drift_shape(progress, knot) for table in tables for knot in range(DRIFT_KNOTS)]
        rest = self._rest(self._without(tables, variance), variance)
        # The rows beside a step fit worst, and the running sum of the residuals turns there.
        worst = [np.argmax(rest**2 / variance), np.argmax(np.abs(np.cumsum(rest * self.level / variance)))]
        near = np.unique(np.clip(np.add.outer(worst, np.arange(-_NEAR, _NEAR + 1)), 0, len(rest) - 1))
        # A step that moves a single row of a table is a bad row.
        for row in near[(errors.number[near] >= 2) & (errors.number[near] <= errors.length[near] - 2)]:
            after = np.where(errors.number >= errors.number[row], 0.5, -0.5)
            yield [*tables, sum(tables) * after * (errors.table == errors.table[row])]

    def delay_errors(self, known: np.ndarray) -> np.ndarray:
        """An upper limit for each table, without the worst row: one bad row must not pass for a poor delay line."""
        errors, found = self.errors, np.zeros(self.errors.table.max() + 1)
        variance = _set_aside(known, worst := self._worst(known))
        solution = self.model.solve(self.values, 1 / variance)
        most = _MOST_DELAYS * MAX_DELAY_ERROR * abs(errors.slope[worst]) + MAX_WANDER * abs(self.level[worst])
        if not self.smoothed and abs(self.values[worst] - solution.predicted[worst]) > most:
            return found
        freedom = np.where(np.arange(len(known)) == worst, 0, 1 - solution.leverage)
        for table in np.unique(errors.table):
            rows = (errors.table == table) & (freedom > 0.01)
            squares, slopes = (self.values - solution.predicted)[rows] ** 2, errors.slope[rows] ** 2
            # Least squares for a variance in proportion to the slope squared, with Satterthwaite's degrees of freedom.
            weights = slopes / known[rows]
            if (total := weights**2 @ freedom[rows]) > 0:
                dof = total**2 / (weights**4 @ freedom[rows])
                mean = weights @ (squares / known[rows]) / total
                found[table] = min(np.sqrt(mean * dof / quantile(1 - WANDER_CONFIDENCE)(dof)), MAX_DELAY_ERROR)
        return found

    def passes(self, known: np.ndarray, drift: list[np.ndarray]) -> bool:
        """Whether the rules of `assess` do, for rows of the variance ``known`` in light that may ``drift``."""
        wander = 0.0
        for _ in range(3):
            variance = known + (wander * self.level) ** 2
            values = self._without(drift, variance)
            moved = LinearFit(self.model.solve(values, 1 / variance), known, True)
            residuals = values - moved.solution.predicted
            scatter = Scatter(moved, residuals, self.settings)
            wander = scatter.wander(quantile(0.5))
        freedom = 1 - moved.solution.leverage
        scores = residuals / np.sqrt(known * np.where(freedom > 0.01, freedom, np.inf))
        return not (
            scatter.wander(quantile(1 - MISFIT_LEVEL)) > MAX_WANDER
            or has_outlier(self.model, moved, residuals, scores, self.settings, self.smoothed)
            or (drift and not self.smoothed and self._hides_a_row(drift, known, variance, scatter.dof))
        )

    def _hides_a_row(self, drift: list[np.ndarray], known: np.ndarray, variance: np.ndarray, dof: float) -> bool:
        """A drift can bend towards a bad row and spread its error. Student's test, with the drift fitted anew."""
        worst = self._worst(variance)
        squares, others = (
            np.sum(self._rest(self._without(drift, each), each) ** 2 / each)
            for each in (variance, _set_aside(variance, worst))
        )
        left, tail = max(dof - 1, 1), MISFIT_LEVEL / (2 * len(known))
        by_scatter, by_counting = special.stdtrit(left, tail) ** 2 * others / left, special.ndtri(tail) ** 2
        return bool(squares - others > max(by_scatter, by_counting * known[worst] / variance[worst]))

    def _worst(self, variance: np.ndarray) -> int:
        solution = self.model.solve(self.values, 1 / variance)
        freedom = np.where(solution.leverage < 0.99, 1 - solution.leverage, np.inf)
        return int(np.argmax((self.values - solution.predicted) ** 2 / (variance * freedom)))

    def _without(self, drift: list[np.ndarray], variance: np.ndarray) -> np.ndarray:
        """The rows, less as much of each shift and of each shape, between -1 and 1, as fits best."""
        if not (shapes := [each for each in (*self.shifts, *drift) if each.any()]):
            return self.values
        # What the fit cannot take up of a shape is the pattern to look for.
        rest, roots = self._rest(self.values, variance), np.sqrt(variance)
        patterns = np.array([(self._rest(self.values + each, variance) - rest) / roots for each in shapes])
        # Each size has a prior of 1, which settles the shapes that the fit takes up whole.
        design, wanted = np.vstack([patterns.T, np.eye(len(shapes))]), np.append(rest / roots, np.zeros(len(shapes)))
        return self.values - optimize.lsq_linear(design, wanted, (-1, 1), "bvls").x @ np.array(shapes)

    def _rest(self, values: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return values - self.model.solve(values, 1 / variance).predicted


def _set_aside(variance: np.ndarray, row: int) -> np.ndarray:
    return np.where(np.arange(len(variance)) == row, 1e9 * variance, variance)
