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
        # Where M_jk and M_kj lie in the flattened matrix.
        self._upper, self._lower = self.first * dimension + self.second, self.second * dimension + self.first
        self._source = np.argsort(np.concatenate([np.arange(dimension) * (dimension + 1), self._upper, self._lower]))

    def pair(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The number of the pair first < second."""
        return first * (2 * self.dimension - first - 1) // 2 + second - first - 1

    def matrix(self, parameters: np.ndarray, sign: int = -1) -> np.ndarray:
        """Matrices from parameters on the last axis. ``sign=1`` suits errors, which have no sign."""
        size = self.dimension
        real, imaginary = parameters[..., self.real], parameters[..., self.imaginary]
        matrix = np.empty((*parameters.shape[:-1], size, size), complex)
        matrix.real = self._placed(parameters[..., :size], real, real)
        matrix.imag = self._placed(np.zeros_like(parameters[..., :size]), imaginary, sign * imaginary)
        return matrix

    def parameters(self, matrix: np.ndarray) -> np.ndarray:
        upper = matrix[..., self.first, self.second]
        return np.concatenate([matrix.diagonal(0, -2, -1).real, upper.real, upper.imag], axis=-1)

    def folded(self, parameters: np.ndarray) -> np.ndarray:
        """Re M + Im M. Its symmetric and antisymmetric parts hold all of M, and Tr(X M) is the plain dot product."""
        real, imaginary = parameters[..., self.real], parameters[..., self.imaginary]
        return self._placed(parameters[..., : self.dimension], real + imaginary, real - imaginary)

    def trace_with(self, folded: np.ndarray) -> np.ndarray:
        """For a `folded` X, the vector whose product with the parameters is Tr(X M)."""
        flat = folded.reshape(*folded.shape[:-2], self.dimension**2)
        upper, lower = flat.take(self._upper, axis=-1), flat.take(self._lower, axis=-1)
        return np.concatenate([folded.diagonal(0, -2, -1), upper + lower, upper - lower], axis=-1)

    def _placed(self, diagonal: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        flat = np.concatenate([diagonal, upper, lower], axis=-1).take(self._source, axis=-1)
        return flat.reshape(*diagonal.shape, self.dimension)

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
