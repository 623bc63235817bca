"""Offset, visibility and phase of each fringe, for any set of phases.

For the probe |j> + exp(i phi)|k>, y (1 + S_jk cos phi) = offset (1 + visibility cos(phi + phase)),
with offset = (M_jj + M_kk)/2 and offset visibility exp(i phase) = M_jk. That is linear in three
numbers, so all fringes are solved at once, and none can end in a local minimum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from characterize.model import Counts, Table, fit_counts
from detcal_findings import of_fits

from ._gate import Measured


@dataclass(frozen=True, eq=False)
class Fringe:
    """One ordered pair of modes. The values are None when ``problem`` says why there are none.

    ``rows`` index the superposition table. Errors are from counting alone. The error of ``phase``
    (radians) is None while the visibility is within two errors of zero.
    """

    first: int
    second: int
    rows: np.ndarray
    offset: Measured | None = None
    visibility: Measured | None = None
    phase: Measured | None = None
    problem: str | None = None


class _Sinusoids:
    def __init__(self, fringe: np.ndarray, design: np.ndarray) -> None:
        self.fringe, self.design = fringe, design
        self._members = sparse.csr_array((np.ones(len(fringe)), (fringe, np.arange(len(fringe)))))

    def sums(self, terms: np.ndarray) -> np.ndarray:
        return self._members @ terms

    def information(self, weights: np.ndarray) -> np.ndarray:
        return np.stack([self.sums((weights * column)[:, None] * self.design) for column in self.design.T], axis=1)

    def solve(self, values: np.ndarray, weights: np.ndarray) -> "_Solution":
        covariance = np.linalg.pinv(self.information(weights), 1e-13, hermitian=True)
        parameters = np.einsum("fij,fj->fi", covariance, self.sums((weights * values)[:, None] * self.design))
        return _Solution(self, weights, parameters, covariance, np.sum(parameters[self.fringe] * self.design, 1))


@dataclass(frozen=True, eq=False)
class _Solution:
    model: _Sinusoids
    weights: np.ndarray
    parameters: np.ndarray
    covariance: np.ndarray
    predicted: np.ndarray

    @cached_property
    def leverage(self) -> np.ndarray:
        design = self.model.design
        return self.weights * np.einsum("ni,nij,nj->n", design, self.covariance[self.model.fringe], design)


def fit_fringe_counts(table: Table, counts: Counts, overlap: np.ndarray) -> tuple[Fringe, ...]:
    """One `Fringe` per ordered pair of modes in a superposition table."""
    first, second, phase = table["first"].astype(int), table["second"].astype(int), table["phase"]
    pairs, fringe, sizes = np.unique(first * len(overlap) + second, return_inverse=True, return_counts=True)
    design = np.stack([np.ones(len(table)), np.cos(phase), -np.sin(phase)], axis=1)
    model = _Sinusoids(fringe, design / (1 + overlap[first, second] * np.cos(phase))[:, None])
    spectrum = np.linalg.eigvalsh(model.information(np.ones(len(table))))
    fit = fit_counts(model, counts)
    order, ends = np.argsort(fringe, kind="stable"), np.cumsum(sizes)
    (offset, real, imaginary), covariance = fit.solution.parameters.T, fit.solution.covariance
    spanned, lit = spectrum[:, 0] >= 1e-9 * spectrum[:, -1], offset > 2 * np.sqrt(np.abs(covariance[:, 0, 0]))
    offset, size, angle = np.where(lit, offset, 1.0), np.hypot(real, imaginary), np.arctan2(imaginary, real)
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros(len(pairs))
    gradients = np.array([[zero + 1, zero, zero], [-size / offset, cos, sin], [zero, -sin, cos]]).transpose(2, 0, 1)
    errors = np.sqrt(np.abs(np.sum(gradients @ covariance * gradients, axis=2))).T
    offsets = map(Measured, offset.tolist(), errors[0].tolist())
    visibilities = map(Measured, (size / offset).tolist(), (errors[1] / offset).tolist())
    clear = size > 2 * errors[1]
    phase_errors = (errors[2] / np.where(clear, size, 1.0)).astype(object)
    phase_errors[~clear] = None
    phases = map(Measured, angle.tolist(), phase_errors)
    fringes = []
    for index, (pair, mean, visibility, turn) in enumerate(
        zip(pairs.tolist(), offsets, visibilities, phases, strict=True)
    ):
        j, k = divmod(pair, len(overlap))
        rows = order[ends[index] - sizes[index] : ends[index]]
        if spanned[index] and lit[index]:
            fringes.append(Fringe(j, k, rows, mean, visibility, turn))
        else:
            fringes.append(Fringe(j, k, rows, problem=of_fits.fringe_problem("dark" if spanned[index] else "phases")))
    return tuple(fringes)
