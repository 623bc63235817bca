"""Outliers: timing rows further off the fitted curve than intensity fluctuation explains, yet within the fit test.

An rms spreads one bad row over all the others, while a mode's efficiency may rest on that row alone. So such a row gets
an error of its own. docs/proofs/bound.md has the rule.
"""

import numpy as np

from ._groups import Group
from ._residuals import relative_counting
from ._tails import Tail
from ._wander import Wander

# How often a sound scan is taken to have such a row. That only widens the bound.
_FALSE_STRAY = 1e-4
# The error is allowed for this many times over. Added in quadrature to a margin below 3/2 of it, it then still leaves
# that whole margin.
_ROOM = 2.0
# Where the curve follows a row more closely than this, its residual says more of the curve's prior than of the row.
_LEAST_FREEDOM = 0.25


def stray_errors(group: Group, wander: Wander, tail: Tail) -> np.ndarray:
    """For each detector and setting, the signed standard deviation 2e/z. It is 0 for all but the outliers."""
    found, delay, counting = np.zeros(group["value"].shape), group.pooled[0].delay, relative_counting(group).max(axis=0)
    trains = [each.fits.pulse_train for each in group.estimates if each.fits.pulse_train and each.trusts_train]
    if len(trains) < len(group):
        return found
    used = np.flatnonzero(np.isfinite(counting) & np.all([train.covers(delay) for train in trains], axis=0))
    if not used.size:
        return found
    level, order = group["level"][:, used], np.argsort(trains[0].delays)
    rho = (group["value"][:, used] - [train(delay[used]) for train in trains]) / level
    # What the detectors share cancels in a ratio.
    rho, part = (rho - rho.mean(axis=0), wander.apart) if len(group) > 1 else (rho, wander.common)
    f = np.interp(delay[used], trains[0].delays[order], trains[0].goodness.freedom[order]).clip(_LEAST_FREEDOM)
    explained = Tail(_FALSE_STRAY / rho.size).sigmas() ** 2 * (part.variance + counting[used]) * f
    outlier = np.sum(rho**2, axis=0) > explained
    # The curve has followed the row by all but its share f of the degrees of freedom, so the row is off by e = ρ/f.
    found[:, used] = outlier * _ROOM * level * rho / f / tail.sigmas()
    return found
