"""One linear map L from the settings' efficiencies to a matrix, the same for all detectors of a group."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from characterize.fits import curve_weights
from characterize.model import match_positions
from reconstruct.tomography import Normal, midpoints

from ._groups import Group


class LinearMap(Protocol):
    """From columns of the settings' efficiencies to those of a matrix's parameters, with its transpose."""

    def __call__(self, values: np.ndarray) -> np.ndarray: ...

    def influence(self, functionals: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Estimator:
    """parameters = measured ⊙ N⁻¹ (``from_probes`` y + ``from_curve`` u) + ``assumed`` u, with u = ``curve`` y.

    u holds the timing scan at the modes without a row and, if coherences are assumed, at the midpoints between modes.
    For a peak of 1, u also has the constant ``offset``, and can be wrong by ``hidden`` without any noise.
    """

    normal: Normal
    measured: np.ndarray
    from_probes: sparse.csr_array
    from_curve: sparse.csr_array
    assumed: sparse.csr_array
    curve: np.ndarray
    offset: np.ndarray
    hidden: np.ndarray

    def __call__(self, values: np.ndarray, curve: np.ndarray | float = 0.0) -> np.ndarray:
        """L for each column of ``values``, with ``curve`` added to u."""
        right = self.from_probes @ values
        if not self.hidden.size:
            return self.measured[:, None] * self.normal.solve(right)
        read_off = self.curve @ values + curve
        return self.measured[:, None] * self.normal.solve(right + self.from_curve @ read_off) + self.assumed @ read_off

    def influence(self, functionals: np.ndarray) -> np.ndarray:
        """The transpose of L: how much each setting adds to each column's function of the parameters."""
        solved = self.normal.solve(self.measured[:, None] * functionals)
        found = self.from_probes.T @ solved
        if self.hidden.size:
            found += self.curve.T @ (self.from_curve.T @ solved + self.assumed.T @ functionals)
        return found


def estimator_of(group: Group, variance: np.ndarray, assume: bool) -> Estimator:
    """Least squares for settings of this ``variance``, relative to the peak. Any weights would be unbiased.

    With ``assume``, unmeasured coherences are those of an instantaneous detector, M_jk = S_jk u((t_j + t_k)/2).
    """
    tomography, modes, supplied = group.tomography, group.modes, group.estimates[0].interpolated
    shape, size = tomography.layout, len(tomography.known)
    middle, number = midpoints(modes)
    wanted = ~tomography.known[shape.real] & (number >= 0) & assume & (group.estimates[0].fits.pulse_train is not None)
    used, column = np.unique(number[wanted], return_inverse=True)
    points = np.concatenate([modes.center[supplied] if modes.center is not None else [], middle[used]])
    curve, hidden = _read_off(group, variance, points)

    ridge, diagonal = np.zeros(size), np.arange(len(supplied))
    ridge[supplied] = 1 / (curve[diagonal] ** 2 @ variance + hidden[diagonal] ** 2)
    weights = 1 / variance[: group.probes]
    pairs = shape.dimension + np.flatnonzero(wanted)
    return Estimator(
        Normal(tomography, weights, ridge),
        tomography.known,
        sparse.csr_array(tomography.design.T @ sparse.diags_array(weights, shape=(group.probes, len(variance)))),
        sparse.csr_array((ridge[supplied], (supplied, diagonal)), shape=(size, len(points))),
        sparse.csr_array(
            (modes.overlap[shape.row[pairs], shape.column[pairs]], (pairs, len(supplied) + column)), (size, len(points))
        ),
        curve,
        (1 - curve.sum(axis=1)) / 2,
        hidden,
    )


def _read_off(group: Group, variance: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The timing scan at ``points`` as weights on the settings, and what its step can hide there."""
    curve, train, delay = (
        np.zeros((len(points), len(variance))),
        group.estimates[0].fits.pulse_train,
        group.pooled[0].delay,
    )
    if not points.size:
        return curve, np.zeros(0)
    assert train is not None
    timing = np.flatnonzero(np.isfinite(delay))
    curve[:, timing], hidden = curve_weights(delay[timing], 1 / variance[timing], train.width, points)
    # A row right at the point hides nothing, so the fitted curve must be clearly more precise to be preferred.
    own = match_positions(group.modes, delay[timing], points)
    direct = (own >= 0) & (np.sqrt(variance[timing[own]]) < 1.5 * (np.sqrt(curve**2 @ variance) + hidden / 3))
    curve[direct], hidden[direct] = 0.0, 0.0
    curve[direct, timing[own[direct]]] = 1.0
    return curve, hidden
