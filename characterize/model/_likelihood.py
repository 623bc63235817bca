"""Maximum likelihood on raw counts for any model that is linear in the efficiency."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from ._columns import stretches
from ._counts import VARIANCE_FLOOR, Counts, row_by_row

_PLAIN_STEPS, _MAX_STEPS = 3, 100
# In standard errors of a row.
_TOLERANCE = 2e-3


class WeightedSolution(Protocol):
    """A weighted least-squares solution."""

    @property
    def predicted(self) -> np.ndarray:
        """The fitted efficiency of each row."""

    @property
    def weights(self) -> np.ndarray: ...

    @property
    def leverage(self) -> np.ndarray:
        """The share of each row's variance that the fit takes up."""


S = TypeVar("S", bound=WeightedSolution)
S_co = TypeVar("S_co", bound=WeightedSolution, covariant=True)


class LinearModel(Protocol[S_co]):
    def solve(self, values: np.ndarray, weights: np.ndarray) -> S_co: ...


@dataclass(frozen=True, eq=False)
class LinearFit(Generic[S]):
    """``_counting`` is None where counting alone weighted the rows."""

    solution: S
    _counting: np.ndarray | None
    converged: bool

    @property
    def variance(self) -> np.ndarray:
        """What weighted each row."""
        return 1 / self.solution.weights

    @property
    def counting(self) -> np.ndarray:
        """Each row's variance from counting alone."""
        return self.variance if self._counting is None else self._counting


@row_by_row
def working_values(counts: Counts, efficiency: np.ndarray, min_counts: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The count model linearised at ``efficiency``: each row's estimate, and its variance."""
    # Beyond these ends the model is continued along its tangent.
    if counts.model.source == "coherent":
        efficiency = np.clip(efficiency, 0, np.log(2 * counts.live + 1) / counts.light)
    elif counts.model.source == "single_photon":
        efficiency = np.clip(efficiency, 0, 1 / counts.light)
    prediction = counts.predict(efficiency)
    values = efficiency + (counts.clicks - prediction.clicks) / prediction.slope
    return values, np.maximum(prediction.variance, min_counts) / prediction.slope**2


def fit_counts(
    model: LinearModel[S],
    counts: Counts,
    *,
    start: np.ndarray | None = None,
    wander: np.ndarray | float = 0.0,
    min_counts: float = 0.0,
) -> LinearFit[S]:
    """Fisher scoring, which without the two options below is maximum likelihood.

    ``wander`` is a relative standard deviation of each row's light, and ``min_counts`` a floor on
    the variance of its clicks. ``start`` is a first guess of the rows' efficiencies.
    """
    efficiency = counts.efficiency() if start is None else start
    converged, wanders = False, bool(np.any(wander))
    for step in range(_MAX_STEPS):
        # A row that saw no click by chance must not start with an enormous weight.
        floor = max(min_counts, 1.0) if start is None and step == 0 else min_counts
        plain = step < _PLAIN_STEPS or converged or step == _MAX_STEPS - 1
        damping = np.broadcast_to(1.0, len(counts)) if plain else stiffness(counts, efficiency)
        solution = model.solve(*_weighted_values(counts, efficiency, floor, wander, damping))
        change, weights = solution.predicted - efficiency, solution.weights
        tolerance = _TOLERANCE if step < 20 else 10 * _TOLERANCE
        converged = converged or all(
            np.all(
                np.abs(change[at]) <= tolerance * np.sqrt(damping[at] / weights[at]) + 1e-12 * np.abs(efficiency[at])
            )
            for at in stretches(len(counts))
        )
        # The last step is always a plain one, as its weights give the covariance.
        if (converged and plain) or step == _MAX_STEPS - 1:
            del change
            counting = _counting(counts, efficiency, floor) if wanders else None
            return LinearFit(solution, counting, converged)
        change *= 1.0 if step < 10 else 0.6
        efficiency = np.add(change, efficiency, out=change)
        # A long scan has no room for two steps' arrays.
        del solution, weights, change
    raise AssertionError("the last step returns")


@row_by_row
def _counting(counts: Counts, efficiency: np.ndarray, floor: float) -> np.ndarray:
    return working_values(counts, efficiency, floor)[1]


@row_by_row
def _weighted_values(
    counts: Counts, efficiency: np.ndarray, floor: float, wander: np.ndarray | float, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values, counting = working_values(counts, efficiency, floor)
    return efficiency + (values - efficiency) / damping, damping / (counting + (wander * efficiency) ** 2)


@row_by_row
def stiffness(counts: Counts, efficiency: np.ndarray) -> np.ndarray:
    """The likelihood's curvature over Fisher's, at least 1.

    Where a row has more clicks than the few expected, plain scoring overshoots and oscillates.
    Steps that use this curvature do not, and they end at the same point.
    """
    expected = counts.predict(efficiency).clicks
    ratio = counts.clicks / np.maximum(expected, VARIANCE_FLOOR)
    if counts.model.gated:
        ratio = np.maximum(ratio, (counts.live - counts.clicks) / np.maximum(counts.live - expected, VARIANCE_FLOOR))
    return np.maximum(ratio, 1.0)
