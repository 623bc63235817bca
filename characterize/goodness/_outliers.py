"""Rows that lie too far out for counting noise, and also for the scatter of the other rows."""

import numpy as np
from scipy import special

from characterize.model import LinearFit, LinearModel, S

# How often each misfit rule may fire on sound data.
MISFIT_LEVEL = 1e-4
_MAX_DELETIONS = 6


def has_outlier(
    model: LinearModel[S],
    fit: LinearFit[S],
    residuals: np.ndarray,
    counting_scores: np.ndarray,
    dof: float,
    smoothed: bool,
) -> bool:
    """``residuals`` are in efficiency, and ``counting_scores`` in standard deviations of counting noise.

    Student's test against the rest finds one bad row. Several hide each other, so the worst are set aside one
    by one (Rosner's method), and the median also serves as a scale. A ``smoothed`` fit allows only the median.
    """
    tail = MISFIT_LEVEL / (2 * max(len(residuals), 1))
    suspect = np.abs(counting_scores) > -special.ndtri(tail)
    if dof < 1.5 or not suspect.any():
        return False
    values, weights, solution = fit.solution.predicted + residuals, 1 / fit.variance, fit.solution
    kept = np.ones(len(values), bool)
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
