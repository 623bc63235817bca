"""A second hearing for a misfit: do small errors of the probes explain it?"""

import numpy as np

from characterize.model import Counts, LinearFit, LinearModel, S, working_values

from ._outliers import MISFIT_LEVEL, has_outlier
from ._wander import MAX_WANDER, Scatter, quantile


def explained_by_probes(
    model: LinearModel[S],
    counts: Counts,
    fit: LinearFit[S],
    settings: np.ndarray,
    *,
    noise: np.ndarray,
    shift: np.ndarray,
    smoothed: bool,
) -> bool:
    """Whether the rules of `assess` pass if each row also has the error ``noise``, and all move up to ``shift``."""
    level = fit.solution.predicted
    values, counting = working_values(counts, level, 1.0)
    known, wander = counting + noise**2, 0.0
    for _ in range(3):
        variance = known + (wander * level) ** 2
        # What the fit cannot take up of the shift is the pattern to look for.
        rest = values - model.solve(values, 1 / variance).predicted
        pattern = values + shift - model.solve(values + shift, 1 / variance).predicted - rest
        size = np.clip(np.sum(rest * pattern / variance) / max(np.sum(pattern**2 / variance), 1e-300), -1, 1)
        moved = LinearFit(model.solve(values - size * shift, 1 / variance), known, variance, True)
        residuals = values - size * shift - moved.solution.predicted
        scatter = Scatter(moved, residuals, settings)
        wander = scatter.wander(quantile(0.5))
    freedom = 1 - moved.solution.leverage
    scores = residuals / np.sqrt(known * np.where(freedom > 0.01, freedom, np.inf))
    too_wide = scatter.wander(quantile(1 - MISFIT_LEVEL)) > MAX_WANDER
    return not too_wide and not has_outlier(model, moved, residuals, scores, settings, smoothed)
