"""Hermitian matrices as real vectors, and functions of them."""

from collections.abc import Callable
from functools import cache

import numpy as np


class Layout:
    """The d² real parameters of M: its diagonal, then Re M_jk and then Im M_jk for all j < k."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.first, self.second = np.triu_indices(dimension, 1)
        self.pairs = len(self.first)
        self.real = slice(dimension, dimension + self.pairs)
        self.imaginary = slice(dimension + self.pairs, None)
        # The entry (row, column) that each parameter belongs to.
        self.row = np.concatenate([np.arange(dimension), self.first, self.first])
        self.column = np.concatenate([np.arange(dimension), self.second, self.second])
        # How many entries of M each parameter stands for.
        self.entries = np.where(self.row == self.column, 1, 2)

    def pair(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The number of the pair first < second."""
        return first * (2 * self.dimension - first - 1) // 2 + second - first - 1

    def matrix(self, parameters: np.ndarray, sign: int = -1) -> np.ndarray:
        """Matrices from parameters on the last axis. ``sign=1`` suits errors, which have no sign."""
        size = self.dimension
        matrix = np.zeros((*parameters.shape[:-1], size, size), complex)
        matrix.real[..., np.arange(size), np.arange(size)] = parameters[..., :size]
        matrix.real[..., self.first, self.second] = parameters[..., self.real]
        matrix.real[..., self.second, self.first] = parameters[..., self.real]
        matrix.imag[..., self.first, self.second] = parameters[..., self.imaginary]
        matrix.imag[..., self.second, self.first] = sign * parameters[..., self.imaginary]
        return matrix

    def parameters(self, matrix: np.ndarray) -> np.ndarray:
        upper = matrix[..., self.first, self.second]
        return np.concatenate([matrix.diagonal(0, -2, -1).real, upper.real, upper.imag], axis=-1)

    def functional(self, probe: np.ndarray) -> np.ndarray:
        """The vector whose product with the parameters is probe† M probe."""
        return self.parameters(np.outer(probe, probe.conj())) * self.entries

    def within(self, modes: np.ndarray) -> np.ndarray:
        """Which parameters belong to the block of these modes."""
        return np.isin(self.row, modes) & np.isin(self.column, modes)


@cache
def layout(dimension: int) -> Layout:
    return Layout(dimension)


def apply(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """``function`` of a Hermitian matrix."""
    values, vectors = np.linalg.eigh(matrix)
    result = (vectors * function(values)) @ vectors.conj().T
    return (result + result.conj().T) / 2


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    return apply(matrix, lambda values: values**-0.5)


def sandwich(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """outer inner outer†, exactly Hermitian."""
    result = outer @ inner @ outer.conj().T
    return (result + result.conj().T) / 2


def norm(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvalsh(matrix)).max())


def orthonormal(response: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """E = S^(-1/2) M S^(-1/2). Where modes overlap, one unknown entry of M leaves all of E unknown."""
    if np.array_equal(overlap, np.eye(len(overlap))):
        return response
    if not np.isfinite(response).all():
        return np.full(response.shape, complex(np.nan, np.nan))
    return sandwich(inverse_root(overlap), response)


def scaled(matrix: np.ndarray, factor: float) -> np.ndarray:
    """Part by part: a complex product would spread a NaN from one quadrature to the other."""
    return (np.ascontiguousarray(matrix, dtype=complex).view(float) * factor).view(complex)
