"""The entropy that a key detection holds, with α = 1 + β and 𝒵 dephasing Alice's Z:

    Q(σ) = Tr [𝒵(σ^(1/α))]^α,        S(σ) = (Tr σ - Q(σ)) / β.

Q is 2^(-βH) for the sandwiched Rényi entropy H(Z_A|Eve). S is convex and homogeneous, and tends to H in nats.
All functions take a stack of states.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

# Added to 𝒵(σ^(1/α)). Its power β is operator monotone, so this covers rounding and can only lower the tangent.
_GUARD = 1e-15
# Eigenvalues this close, relative to their size, count as equal in a divided difference.
_CLOSE = 1e-5
Function = Callable[[np.ndarray], np.ndarray]


class Entropy:
    """At the states U diag(values) U†, which must be positive. Derivatives are in the frame of U."""

    def __init__(self, values: np.ndarray, vectors: np.ndarray, beta: float) -> None:
        self._values, self._vectors, self._beta = values, vectors, beta
        size = values.shape[1]
        root = (vectors * values[:, None] ** (1 / (1 + beta))) @ dagger(vectors)
        self._pinched, self._frame = np.linalg.eigh(root * _same_bit(size) + _GUARD * np.eye(size))

    @property
    def value(self) -> np.ndarray:
        return (self._values.sum(axis=1) - np.sum(self._pinched ** (1 + self._beta), axis=1)) / self._beta

    @property
    def gradient(self) -> np.ndarray:
        """Daleckii and Krein: the derivative of a matrix function is its divided difference, entry by entry."""
        return (np.eye(self._values.shape[1]) - (1 + self._beta) * (1 + self._slopes) * self._power) / self._beta

    def hessian(self, moves: np.ndarray) -> np.ndarray:
        """For ``moves`` of shape (states, moves, n, n)."""
        beta, (count, number, size, _) = self._beta, moves.shape
        vectors, frame = self._vectors[:, None], self._frame[:, None]
        moved = vectors @ ((1 + self._slopes)[:, None] * moves) @ dagger(vectors)
        moved = (dagger(frame) @ (moved * _same_bit(size)) @ frame).reshape(count, number, -1)
        slopes = _divided(self._pinched, lambda x: np.expm1(beta * np.log(x)), lambda x: beta * x ** (beta - 1))
        outer = (moved * slopes.reshape(count, 1, -1)) @ dagger(moved)
        bent = (moves.swapaxes(1, 2) @ (self._power[:, None] * self._curvatures())).swapaxes(1, 2)
        inner = 2 * bent.reshape(count, number, -1) @ dagger(moves.reshape(count, number, -1))
        return -(1 + beta) / beta * (outer + inner).real

    @cached_property
    def _power(self) -> np.ndarray:
        turn = dagger(self._vectors) @ self._frame
        return (turn * self._pinched[:, None] ** self._beta) @ dagger(turn)

    def _slope(self, x: np.ndarray) -> np.ndarray:
        return np.expm1(-self._beta / (1 + self._beta) * np.log(x) - np.log1p(self._beta))

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Of x^(1/α) - x, which keeps its digits when β is small."""
        return _divided(self._values, lambda x: x * np.expm1(-self._beta / (1 + self._beta) * np.log(x)), self._slope)

    def _curvatures(self) -> np.ndarray:
        """Second divided differences at the eigenvalues k, i and j."""
        x, power, slopes = self._values, 1 / (1 + self._beta), self._slopes
        gaps = x[:, None, :] - x[:, :, None]
        close = np.abs(gaps) < 100 * _CLOSE * x[:, None, :]
        bend = power * (power - 1) / 2 * x[:, None, :] ** (power - 2)
        repeated = np.where(close, bend, (self._slope(x)[:, None, :] - slopes) / np.where(close, 1, gaps))
        apart = (slopes[:, :, None, :] - slopes[..., None]) / np.where(close, 1, gaps)[:, None]
        return np.where(close[:, None], (repeated[..., None] + repeated[:, :, None, :]) / 2, apart)


class Entropies:
    """Σ_l κ_l S(D_l σ D_l) at the states σ = U diag(values) U†. Derivatives are in the frame of U.

    ``tilts`` are the diagonals of the D_l, and ``kappa`` goes by state and level.
    """

    def __init__(
        self, values: np.ndarray, vectors: np.ndarray, beta: float, tilts: np.ndarray, kappa: np.ndarray
    ) -> None:
        self._parts = []
        for K, kappa_l in zip(tilts[:, None, :, None] * vectors, kappa.T, strict=True):
            own, frame = spectrum((K * values[:, None]) @ dagger(K))
            self._parts.append((kappa_l[:, None, None], Entropy(own, frame, beta), dagger(frame) @ K))

    @property
    def gradient(self) -> np.ndarray:
        return np.sum([kappa * (dagger(K) @ each.gradient @ K) for kappa, each, K in self._parts], axis=0)

    def hessian(self, moves: np.ndarray) -> np.ndarray:
        parts = [kappa * each.hessian(K[:, None] @ moves @ dagger(K)[:, None]) for kappa, each, K in self._parts]
        return np.sum(parts, axis=0)


def dagger(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def spectrum(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An eigenvalue that is lost in rounding is raised to that rounding."""
    values, vectors = np.linalg.eigh(states)
    return np.maximum(values, _GUARD * values[..., -1:] + 1e-300), vectors


def _divided(x: np.ndarray, function: Function, slope: Function) -> np.ndarray:
    gaps, means, y = x[:, :, None] - x[:, None, :], (x[:, :, None] + x[:, None, :]) / 2, function(x)
    close = np.abs(gaps) < _CLOSE * means
    return np.where(close, slope(means), (y[:, :, None] - y[:, None, :]) / np.where(close, 1, gaps))


@cache
def _same_bit(size: int) -> np.ndarray:
    return np.kron(np.eye(2), np.ones((size // 2,) * 2))
