"""Weighted least squares that uses the sparsity of two-mode probes.

Such a probe touches two diagonal entries and one coherence. The normal matrix is then a 2 x 2 block
per pair of modes, tied together only by a small *core*: the diagonal, and any coherences that wider
probes touch. Eliminating the blocks leaves a dense problem of size d, in place of d².
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy import linalg, sparse

from characterize.model import stretches

from ._hermitian import layout

# Relative to the largest, an eigenvalue of the unweighted normal matrix below this is no information.
_RANK = 1e-9
# Small enough for a processor's cache.
_CHUNK_BYTES = 2**22
_IN_USE: "WeakValueDictionary[tuple[bytes, ...], Tomography]" = WeakValueDictionary()


class Tomography:
    """What the probes determine, whatever their counts. ``known`` has one flag per parameter.

    ``supplied`` marks the diagonal entries that the timing scan's fit will supply.
    """

    def __init__(self, design: sparse.csr_array, coupled: np.ndarray, supplied: np.ndarray) -> None:
        dimension = len(supplied)
        self.design, self.layout = design, layout(dimension)
        free = np.flatnonzero(~coupled)
        self.free = dimension + np.concatenate([free, free + self.layout.pairs])
        self.core = np.delete(np.arange(dimension**2), self.free)
        # Slices copy nothing, and without wide probes the core comes first.
        self.parts = (self.core, self.free) if coupled.any() else (slice(dimension), slice(dimension, None))
        self.core_design, self.free_design = self.design[:, self.core], self.design[:, self.free]
        self.free_transposed = sparse.csr_array(self.free_design.T)
        real, imaginary = self.free_transposed[: len(free)], self.free_transposed[len(free) :]
        self.block_terms = sparse.csr_array(sparse.vstack([real * real, real * imaginary, imaginary * imaginary]))
        # Dense products are far quicker for wide probes, and for problems too small to gain from sparsity.
        self.dense = coupled.any() or self.design.shape[0] * dimension**2 < 200_000
        self.core_rows = self.core_design.toarray() if self.dense else self.core_design

        rr, ri, ii = (self.block_terms @ np.ones(self.design.shape[0])).reshape(3, -1)
        values, vectors = np.linalg.eigh(np.array([[rr, ri], [ri, ii]]).transpose(2, 0, 1))
        null = vectors * (values <= _RANK * np.maximum(values[:, -1:], 1))[:, None, :]
        self.block_null = (null @ null.transpose(0, 2, 1))[:, [0, 0, 1], [0, 1, 1]].T
        ridge = np.zeros(dimension**2)
        ridge[:dimension] = supplied
        _, coupling, schur = self.eliminate(np.ones(self.design.shape[0]), ridge)
        values, vectors = linalg.eigh(schur)
        self.core_null = vectors[:, values <= _RANK * max(values[-1], 1)]

        unknown = np.zeros(dimension**2)
        unknown[self.core] = np.sum(self.core_null**2, axis=1)
        unknown[self.free] = np.sum((coupling @ self.core_null) ** 2, axis=1) + self.block_null[[0, 2]].ravel()
        self.known = unknown < 1e-9

    @classmethod
    def of(cls, design: sparse.csr_array, coupled: np.ndarray, supplied: np.ndarray) -> "Tomography":
        """Detectors that saw the same probes share one."""
        parts = design.data, design.indices, design.indptr, coupled, supplied
        key = tuple(hashlib.sha256(each.tobytes()).digest() for each in parts)
        return _IN_USE.get(key) or _IN_USE.setdefault(key, cls(design, coupled, supplied))

    def eliminate(self, weights: np.ndarray, ridge: np.ndarray) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The inverse of the pair blocks, their response to the core, and the core's Schur complement."""
        blocks = (self.block_terms @ weights).reshape(3, -1)
        blocks[[0, 2]] += ridge[self.free].reshape(2, -1)
        # Pinning what no probe sees changes nothing that one does.
        trace = blocks[0] + blocks[2]
        rr, ri, ii = blocks + self.block_null * np.where(trace > 0, trace, 1)
        entries = np.array([[ii, -ri], [-ri, rr]]) / np.maximum(rr * ii - ri**2, 1e-15 * rr * ii)
        count = len(rr)
        columns = np.tile(np.arange(count)[:, None] + [0, count], (2, 1)).ravel()
        structure = entries.transpose(0, 2, 1).ravel(), columns, np.arange(2 * count + 1) * 2
        inverse = sparse.csr_array(structure, shape=(2 * count, 2 * count))
        weighted = self.core_rows * weights[:, None]
        cross = self.free_transposed @ weighted
        coupling = inverse @ cross
        schur = self.core_rows.T @ weighted - cross.T @ coupling
        return inverse, coupling, (schur if self.dense else schur.toarray()) + np.diag(ridge[self.core])


class Normal:
    """The factorised A' diag(weights) A + diag(ridge). Its inverse is the covariance of the fit."""

    def __init__(self, tomography: Tomography, weights: np.ndarray, ridge: np.ndarray) -> None:
        self.tomography, self.weights, self.ridge = tomography, weights, ridge
        self.blocks, self.coupling, schur = tomography.eliminate(weights, ridge)
        null = tomography.core_null
        schur = schur + (np.abs(schur).max() or 1.0) * null @ null.T
        try:
            factor = linalg.cholesky(schur, check_finite=False)
        except linalg.LinAlgError:
            # Weights spread over so many decades that the weakest directions are lost to rounding. They
            # get the largest variance that can be represented beside the others.
            values, vectors = linalg.eigh(schur)
            self.root = vectors / np.sqrt(np.maximum(values, 1e-16 * np.abs(values).max()))
        else:
            self.root = linalg.solve_triangular(factor, np.eye(len(factor)), check_finite=False)

    def solve(self, right: np.ndarray) -> np.ndarray:
        core, free = self.tomography.parts
        result = np.empty_like(right)
        result[core] = self.root @ (self.root.T @ (right[core] - self.coupling.T @ right[free]))
        result[free] = self.blocks @ right[free]
        result[free] -= self.coupling @ result[core]
        return result

    def leverage(self) -> np.ndarray:
        root, found = np.ascontiguousarray(self.root), np.empty(len(self.weights))
        step = max(_CHUNK_BYTES // (8 * len(root)), 1)
        for rows in stretches(len(found)):
            free_design = self.tomography.free_design[rows]
            spread = np.asarray((free_design @ self.blocks * free_design).sum(axis=1)).ravel()
            reduced = self.tomography.core_rows[rows] - free_design @ self.coupling
            for start in range(0, len(spread), step):
                whitened = reduced[start : start + step] @ root
                spread[start : start + step] += np.einsum("ij,ij->i", whitened, whitened)
            found[rows] = self.weights[rows] * spread
        return found

    def pair_noise(self) -> np.ndarray:
        """The noise that is private to each pair: rows var(Re), cov(Re, Im) and var(Im)."""
        shape, free = self.tomography.layout, self.tomography.free
        noise, count = np.zeros((3, shape.pairs)), len(free) // 2
        if count:
            diagonal = self.blocks.diagonal()
            noise[:, free[:count] - shape.dimension] = (
                diagonal[:count],
                self.blocks.diagonal(count),
                diagonal[count:],
            )
        return noise

    def shared_noise(self) -> Iterator[np.ndarray]:
        """The rest of the noise as independent directions of unit variance, a few rows at a time."""
        size, (core, free) = self.tomography.layout.dimension**2, self.tomography.parts
        step = max(_CHUNK_BYTES // (16 * size), 1)
        for start in range(0, len(self.root), step):
            columns = self.root[:, start : start + step]
            directions = np.empty((columns.shape[1], size))
            directions[:, core] = columns.T
            directions[:, free] = -(self.coupling @ columns).T
            yield directions


@dataclass(frozen=True, eq=False)
class MatrixSolution:
    normal: Normal
    parameters: np.ndarray
    predicted: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return self.normal.weights

    @cached_property
    def leverage(self) -> np.ndarray:
        return self.normal.leverage()


@dataclass(frozen=True, eq=False)
class MatrixModel:
    """The probes, and diagonal entries known from elsewhere: ``prior`` with precision ``ridge``."""

    tomography: Tomography
    prior: np.ndarray
    ridge: np.ndarray

    @classmethod
    def of(cls, tomography: Tomography) -> "MatrixModel":
        return cls(tomography, *np.zeros((2, tomography.layout.dimension**2)))

    def supplying(self, modes: np.ndarray, values: np.ndarray, errors: np.ndarray) -> "MatrixModel":
        prior, ridge = np.zeros((2, len(self.prior)))
        prior[modes], ridge[modes] = values, errors**-2.0
        return replace(self, prior=prior, ridge=ridge)

    def right_side(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (weights * values) @ self.tomography.design + self.ridge * self.prior

    def solve(self, values: np.ndarray, weights: np.ndarray) -> MatrixSolution:
        normal = Normal(self.tomography, weights, self.ridge)
        parameters = normal.solve(self.right_side(values, weights))
        return MatrixSolution(normal, parameters, self.tomography.design @ parameters)
