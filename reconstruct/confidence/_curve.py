"""How the matrices change when their timing curve y is moved or sharpened, and how well the scan knows that.

A stencil turns y into Δ(t) = Σ weight y(t + offset). The instantaneous part of a matrix, S_jk y((t_j + t_k)/2), then
changes by exactly S_jk Δ((t_j + t_k)/2). Δ is read off the scan, so it has noise, and a part that the scan hides.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from characterize import InputError
from characterize.fits import Stencil, curve_weights
from reconstruct.tomography import midpoints

from ._groups import Group
from ._noise import Noise
from ._shifts import Shift, diagonal_above, separately


class _Reading(NamedTuple):
    """From the settings through Δ at some points to a matrix's parameters."""

    onto_matrix: sparse.csr_array
    weights: sparse.csr_array

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.onto_matrix @ (self.weights @ values)

    def influence(self, functionals: np.ndarray) -> np.ndarray:
        return self.weights.T @ (self.onto_matrix.T @ functionals)


@dataclass(frozen=True, eq=False)
class Curves:
    """The timing curves of a ``group`` with this ``noise`` and these fitted ``centers``, for a bound on ``modes``."""

    group: Group
    noise: Noise
    centers: np.ndarray
    modes: np.ndarray

    @cached_property
    def values(self) -> np.ndarray:
        """Each detector's y at the midpoint of every two modes."""
        return self._at_midpoints(self._levels)

    def shifts(self, name: str, stencil: Stencil, lowest: float = -1.0, beside: np.ndarray | float = 0) -> list[Shift]:
        """For the change by a ``stencil``, which comes together with the change ``beside`` it."""
        (weights, hidden), overlap = self._read(stencil), self.group.modes.overlap
        change = self._evaluate(weights, sum(weight for _, weight in stencil))
        # The rest of a matrix, an echo say, changes in proportion to the curve somewhere between its two pulses.
        relative = self._at_midpoints(np.clip(change / np.maximum(np.abs(self._levels), 1e-300), -1, 1))
        own, rest, order = relative.diagonal(0, 1, 2), self.centers - overlap * self.values, self._position
        later = np.where(order[:, None] > order, own[:, :, None], own[:, None, :])
        room = diagonal_above(overlap * self._at_midpoints(hidden[None])[0], self.modes)

        matrices = overlap * self._at_midpoints(change) + rest * relative + beside
        noise = replace(self.noise, estimator=_Reading(self._onto_matrix, weights))
        return [
            *(each._replace(noise=noise) for each in separately(name, matrices, lowest)),
            *separately(name, rest * (later - relative)),
            *separately(name, self.group.peaks[:, :, None] * room),
        ]

    @property
    def _position(self) -> np.ndarray:
        assert self.group.modes.center is not None
        return self.group.modes.center

    @cached_property
    def _points(self) -> np.ndarray:
        """The modes, and then the midpoints of those that overlap."""
        return np.append(self._position, midpoints(self.group.modes)[0])

    @cached_property
    def _onto_matrix(self) -> sparse.csr_array:
        """From values at the points to the parameters of S_jk times them."""
        shape, number = self.group.tomography.layout, midpoints(self.group.modes)[1]
        point = np.append(np.arange(shape.dimension), shape.dimension + number[number >= 0])
        entry = np.append(np.arange(shape.dimension), shape.dimension + np.flatnonzero(number >= 0))
        overlaps = self.group.modes.overlap[shape.row[entry], shape.column[entry]]
        return sparse.csr_array((overlaps, (entry, point)), shape=(len(shape.row), len(self._points)))

    @cached_property
    def _levels(self) -> np.ndarray:
        return self._evaluate(self._read([(0.0, 1.0)])[0], 1.0)

    def _evaluate(self, weights: sparse.csr_array, total: float) -> np.ndarray:
        return (self.group["value"] - self.group.peaks / 2) @ weights.T + total * self.group.peaks / 2

    def _at_midpoints(self, values: np.ndarray) -> np.ndarray:
        order, middles = np.argsort(self._points), np.add.outer(self._position, self._position) / 2
        return np.array([np.interp(middles, self._points[order], each[order]) for each in values])

    def _read(self, stencil: Stencil) -> tuple[sparse.csr_array, np.ndarray]:
        """Δ at the points as weights on the settings, and what can hide there for a peak of 1."""
        (delays, rows), train = self._rows, self.group.estimates[0].fits.pulse_train
        if (width := self.group.modes.pulse_fwhm if train is None else train.width) is None:
            return sparse.csr_array(_straight(delays, self._points, stencil)) @ rows, np.zeros(len(self._points))
        variance = np.mean(self.noise.alone / self.group.peaks**2, axis=0)
        weights, hidden = curve_weights(delays, 1 / (rows**2 @ variance), width, self._points, stencil)
        return sparse.csr_array(weights) @ rows, hidden

    @cached_property
    def _rows(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Where y was measured, and with which settings: a timing scan's, unless the diagonal shows more of it."""
        delay, size, train = self.group.pooled[0].delay, len(self._position), self.group.estimates[0].fits.pulse_train
        timing = np.flatnonzero(np.isfinite(delay))
        if len(timing) >= max(size, 2) and (train is None or train.covers(self._position).all()):
            return delay[timing], sparse.eye_array(len(delay), format="csr")[timing]
        if size < 2:
            name = self.group.estimates[0].detector.name
            raise InputError(f"{name}: a tolerance in time needs a timing scan, to show the gate's slope")
        return self._position, sparse.csr_array(self.noise.estimator.influence(np.eye(size**2, size)).T)


def _straight(delays: np.ndarray, points: np.ndarray, stencil: Stencil) -> np.ndarray:
    """Without a pulse width nothing limits the curve between its rows, so they are joined by lines."""
    from scipy import interpolate

    order = np.argsort(delays)
    lines = interpolate.make_interp_spline(delays[order], np.eye(len(delays))[order], k=1)
    return np.sum([weight * lines(points + offset) for offset, weight in stencil], axis=0)
