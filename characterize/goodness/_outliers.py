"""Rows that lie too far out for counting noise, and also for the scatter of the other rows."""

import numpy as np
from scipy import special

from characterize.model import LinearFit, LinearModel, S

# How often each misfit rule may fire on sound data.
MISFIT_LEVEL = 1e-4
_MAX_DELETIONS = 6


def visits_of(settings: np.ndarray) -> np.ndarray:
    """Each row's number among the runs of one setting. Rows back to back may have seen the same light."""
    return np.cumsum(np.append(False, settings[1:] != settings[:-1])[: len(settings)], dtype=np.int32)


def has_outlier(
    model: LinearModel[S],
    fit: LinearFit[S],
    residuals: np.ndarray,
    counting_scores: np.ndarray,
    settings: np.ndarray,
    smoothed: bool,
) -> bool:
    """``residuals`` are in efficiency, and ``counting_scores`` in standard deviations of counting noise.

    The rows of one visit may share their error, and then count as one piece of evidence. So unless the worst row stands
    out within its own visit, it must also do so with one row for each.
    """
    tail = MISFIT_LEVEL / (2 * max(len(residuals), 1))
    suspect = np.abs(counting_scores) > -special.ndtri(tail)
    if not suspect.any():
        return False
    values, weights, every = fit.solution.predicted + residuals, 1 / fit.variance, np.ones(len(residuals), bool)
    if not _stands_out(model, fit.solution, values, weights, every, suspect, tail, smoothed):
        return False
    visit, size = visits_of(settings), np.abs(residuals) * np.sqrt(weights)
    worst = np.argmax(size * suspect)
    if visit[-1] + 1 == len(visit) or np.ptp(residuals[visit == visit[worst]]) > abs(residuals[worst]) / 2:
        return True
    order = np.lexsort((-size, visit))
    kept = np.isin(np.arange(len(visit)), order[np.unique(visit[order], return_index=True)[1]])
    solution = model.solve(values, weights * np.where(kept, 1, 1e-9))
    return _stands_out(model, solution, values, weights, kept, suspect, tail, smoothed)


def _stands_out(
    model: LinearModel[S],
    solution: S,
    values: np.ndarray,
    weights: np.ndarray,
    kept: np.ndarray,
    suspect: np.ndarray,
    tail: float,
    smoothed: bool,
) -> bool:
    """Whether a ``suspect`` row does, among those ``kept`` in the ``solution``.

    Student's test against the rest finds one bad row. Several hide each other, so the worst are set aside one
    by one (Rosner's method), and the median also serves as a scale. A ``smoothed`` fit allows only the median.
    """
    if (dof := float(np.sum(np.clip(1 - solution.leverage[kept], 0, 1)))) < 1.5:
        return False
    for deleted in range(min(_MAX_DELETIONS, int(dof / 5)) + 1):
        squares = weights * (values - solution.predicted) ** 2
        usable = kept & (solution.leverage < 0.99)
        if not usable.any():
            return False
        size = np.sqrt(squares / np.where(usable, 1 - solution.leverage, np.inf))
        worst = np.max(size, where=suspect, initial=0)
        if not deleted and worst > -special.stdtrit(0.3 * dof, tail) * np.median(size[usable]) / 0.6745:
            return True
        if smoothed:
            return False
        # The floor covers the count model's curvature, which keeps the residuals from being an exact projection.
        total, left = squares[kept].sum(), dof - deleted - 1
        if worst > -special.stdtrit(left, tail / (1 + 9 * deleted)) * np.sqrt(
            max(total - worst**2, 0.002 * total) / left
        ):
            return True
        kept[size.argmax()] = False
        solution = model.solve(values, weights * np.where(kept, 1, 1e-9))
    return False
