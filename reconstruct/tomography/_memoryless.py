"""The memoryless detector, M_jk = S_jk y((t_j + t_k)/2)."""

from dataclasses import dataclass

import numpy as np

from characterize.fits import Interpolation
from characterize.model import spacing

from ._estimate import Estimate


@dataclass(frozen=True, eq=False)
class Memoryless:
    """The model's coherences: for each pair, Re M_jk = ``overlap`` x ``curve`` at ``midpoint``.

    Pairs that do not overlap have midpoint -1. ``available`` marks the pairs that the scan covers.
    """

    overlap: np.ndarray
    midpoint: np.ndarray
    available: np.ndarray
    curve: Interpolation

    def per_pair(self, values: np.ndarray) -> np.ndarray:
        return self.overlap * np.append(values, 0.0)[self.midpoint]


def memoryless(estimate: Estimate, exponent: float | None = None, min_counts: float = 0.0) -> Memoryless:
    """With ``exponent``, its errors allow for the wander that a claim at the level exp(-exponent) must."""
    modes, shape, train = estimate.modes, estimate.model.tomography.layout, estimate.fits.pulse_train
    overlap = modes.overlap[shape.first, shape.second]
    midpoint, overlapping = np.full(shape.pairs, -1), overlap > 0
    if train is None or modes.center is None or not overlapping.any():
        return Memoryless(overlap, midpoint, ~overlapping, Interpolation(*np.zeros((4, 0))))
    middle = (modes.center[shape.first] + modes.center[shape.second]) / 2
    keys = np.rint((middle[overlapping] - middle.min()) / (1e-7 * spacing(modes)))
    _, index, midpoint[overlapping] = np.unique(keys, return_index=True, return_inverse=True)
    curve = train.interpolate(middle[overlapping][index], estimate.timing_wander(exponent), min_counts)
    return Memoryless(overlap, midpoint, ~overlapping | train.covers(middle), curve)
