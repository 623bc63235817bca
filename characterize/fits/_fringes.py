"""Offset, visibility and phase of each fringe, for any set of phases.

For the probe |j> + exp(i phi)|k>, y (1 + S_jk cos phi) = offset (1 + visibility cos(phi + phase)),
with offset = (M_jj + M_kk)/2 and offset visibility exp(i phase) = M_jk. That is linear in three
numbers, so all fringes are solved at once, and none can end in a local minimum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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

    def sums(self, terms: np.ndarray) -> np.ndarray:
        totals = np.zeros((self.fringe.max() + 1, *terms.shape[1:]))
        np.add.at(totals, self.fringe, terms)
        return totals

    def information(self, weights: np.ndarray) -> np.ndarray:
        return self.sums(np.einsum("n,ni,nj->nij", weights, self.design, self.design))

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
    members = np.split(np.argsort(fringe, kind="stable"), np.cumsum(sizes)[:-1])
    fringes = []
    for index, (pair, rows) in enumerate(zip(pairs, members, strict=True)):
        key = (*divmod(int(pair), len(overlap)), rows)
        (offset, real, imaginary), covariance = fit.solution.parameters[index], fit.solution.covariance[index]
        if spectrum[index, 0] < 1e-9 * spectrum[index, -1]:
            fringes.append(Fringe(*key, problem=of_fits.fringe_problem("phases")))
        elif not offset > 2 * np.sqrt(abs(covariance[0, 0])):
            fringes.append(Fringe(*key, problem=of_fits.fringe_problem("dark")))
        else:
            size, angle = float(np.hypot(real, imaginary)), float(np.arctan2(imaginary, real))
            gradients = np.array(
                [
                    [1, 0, 0],
                    [-size / offset, np.cos(angle), np.sin(angle)],
                    [0, -np.sin(angle), np.cos(angle)],
                ]
            )
            errors = np.sqrt(np.abs(np.sum(gradients @ covariance * gradients, axis=1))).tolist()
            fringes.append(
                Fringe(
                    *key,
                    Measured(float(offset), errors[0]),
                    Measured(size / float(offset), errors[1] / float(offset)),
                    Measured(angle, errors[2] / size if size > 2 * errors[1] else None),
                )
            )
    return tuple(fringes)
