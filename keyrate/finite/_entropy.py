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
    """At the states U diag(values) U', which must be positive. Derivatives are in the frame of U."""

    def __init__(self, values: np.ndarray, vectors: np.ndarray, beta: float) -> None:
        self._values, self._vectors, self._beta = values, vectors, beta
        size = values.shape[1]
        root = (vectors * values[:, None] ** (1 / (1 + beta))) @ vectors.swapaxes(1, 2)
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
        moved = vectors @ ((1 + self._slopes)[:, None] * moves) @ vectors.swapaxes(2, 3)
        moved = (frame.swapaxes(2, 3) @ (moved * _same_bit(size)) @ frame).reshape(count, number, -1)
        slopes = _divided(self._pinched, lambda x: np.expm1(beta * np.log(x)), lambda x: beta * x ** (beta - 1))
        outer = (moved * slopes.reshape(count, 1, -1)) @ moved.swapaxes(1, 2)
        bent = (moves.swapaxes(1, 2) @ (self._power[:, None] * self._curvatures())).swapaxes(1, 2)
        inner = 2 * bent.reshape(count, number, -1) @ moves.reshape(count, number, -1).swapaxes(1, 2)
        return -(1 + beta) / beta * (outer + inner)

    @cached_property
    def _power(self) -> np.ndarray:
        turn = self._vectors.swapaxes(1, 2) @ self._frame
        return (turn * self._pinched[:, None] ** self._beta) @ turn.swapaxes(1, 2)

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


def _divided(x: np.ndarray, function: Function, slope: Function) -> np.ndarray:
    gaps, means, y = x[:, :, None] - x[:, None, :], (x[:, :, None] + x[:, None, :]) / 2, function(x)
    close = np.abs(gaps) < _CLOSE * means
    return np.where(close, slope(means), (y[:, :, None] - y[:, None, :]) / np.where(close, 1, gaps))


@cache
def _same_bit(size: int) -> np.ndarray:
    return np.kron(np.eye(2), np.ones((size // 2,) * 2))
