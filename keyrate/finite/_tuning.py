"""Weights for expected counts, by cutting planes; and the proof of any weights.

The best weights under the conditions so far go to Eve, whose answer is the next condition. Whenever that stops, the
weights are lowered until they are proven.
"""

import math

import numpy as np

from keyrate.receiver import Receiver

from ._attack import answer
from ._block import Protocol
from ._conditions import worst_outcomes
from ._cuts import Cuts
from ._program import Optimum, best_point
from ._sectors import Label, cutoff_of
from ._weights import Weights

# Below the first, rounding would cost more than the finite size. The theorems need α <= 2.
MIN_BETA, MAX_BETA = 1e-6, 1.0
MAX_ROUNDS = 60
# Left free in each inequality for rounding: in a sum of powers 2^(βf), and in a tangent's eigenvalue.
_SPARE, _SPARE_NATS = 1e-13, 1e-6
_LN2 = math.log(2)


class Tuner:
    """Further blocks on the same receiver take few rounds."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self.cuts = receiver, Cuts(receiver)
        self._states: list[np.ndarray | None] = [None] * len(self.cuts.groups)

    def tune(
        self,
        protocol: Protocol,
        counts: np.ndarray,
        cost: float,
        beta: float | None = None,
        floor: np.ndarray | None = None,
    ) -> Weights:
        """The weights with the largest Σ f n - ``cost`` α/β. ``floor`` is a row of counts that must not lose bits."""
        guess = math.sqrt(cost / (30 * counts[:, 1:3].sum() + 1)) * (1 - protocol.z_probability)
        wanted, tolerance = _clipped(beta or guess), 1.0
        for done in range(MAX_ROUNDS):
            beta = wanted
            rows, limits = self.cuts.conditions(protocol, beta)
            if floor is not None:
                rows, limits = (
                    np.vstack([rows, -np.append(floor, 0)]),
                    np.append(limits, 0),
                )
            optimum = best_point(np.append(counts, 0), beta, rows, limits, min(tolerance / 300, 1e-6))
            point = optimum.point[:-1].reshape(counts.shape)
            # A miss of the inequality costs about that much for each key detection.
            earned = (optimum.value - cost * _LN2 / beta) / counts[:, 0].sum()
            tolerance = min(max(2e-4 * earned, 1e-5), 1e-4) if cost else 2e-6
            if cost and done < MAX_ROUNDS / 2:
                wanted = self._better_beta(protocol, counts, cost, beta, optimum)
            if (
                self._miss(protocol, point, beta, tolerance, lazily=True) < tolerance
                and abs(math.log(wanted / beta)) < 0.1
            ):
                break
        assert beta is not None
        return self.prove(protocol, np.log1p(np.maximum(beta * point, 1e-16 - 1)) / (beta * _LN2), 1 + beta, tolerance)

    def prove(self, protocol: Protocol, bits: np.ndarray, alpha: float, tolerance: float = 1e-5) -> Weights:
        """These weights, lowered as far as this receiver needs. Lowering one never breaks another condition."""
        beta, bits = alpha - 1, np.array(bits, float)
        scale = beta * _LN2
        for row, limit in zip(*self.cuts.linear(protocol, beta), strict=True):
            allowed = (row.sum() + beta * limit) / (1 + _SPARE)
            bits.ravel()[row > 0] -= math.log(max(row @ np.exp(scale * bits.ravel()) / allowed, 1)) / scale
        point = np.expm1(scale * bits) / beta
        excess = beta * max(self._miss(protocol, point, beta, tolerance, lazily=False) + _SPARE_NATS + _SPARE / beta, 0)
        # The tangent of Q is at least 2^(-β), which sets how far the key's weight alone would have to fall.
        if (fall := 2**beta * excess / (1 + beta * protocol.given(1) @ point[:, 0])) < 0.5:
            bits[:, 0] += math.log1p(-fall) / scale
        else:
            bits -= math.log1p(excess) / scale
        tangents: dict[Label, np.ndarray] = {}
        for group, states in zip(self.cuts.groups, self._states, strict=True):
            tangents |= dict(zip(group.labels, np.asarray(states), strict=True))
        return Weights(self.receiver, protocol, bits, alpha, cutoff_of(self.receiver), tangents)

    def _better_beta(self, protocol: Protocol, counts: np.ndarray, cost: float, beta: float, optimum: Optimum) -> float:
        """The length is about A - Bβ - cost/β, and the prices give B."""
        here, there = (
            optimum.nearby(counts, each, *self.cuts.conditions(protocol, each)) for each in (beta, 0.9 * beta)
        )
        slope = max((there - here) / (0.1 * beta), 1e-30)
        return _clipped(beta * min(max(math.sqrt(cost * _LN2 / slope) / beta, 0.1), 10) ** 0.8)

    def _miss(self, protocol: Protocol, point: np.ndarray, beta: float, tolerance: float, *, lazily: bool) -> float:
        """By how much u_key exceeds what is proven. ``lazily`` stops at the first group of sectors that fails."""
        factors, average = protocol.factors(self.receiver.passive), protocol.given(1) @ point
        others = np.append(factors[1:] * average[1:], (worst_outcomes(factors) @ average).max()) / factors[0]
        power, miss = max(1 + beta * average[0], 1e-12), -math.inf
        for index, group in enumerate(self.cuts.groups):
            rewards = np.einsum("o,koij->kij", others / power, group.operators)
            self._states[index], bounds = answer(rewards, beta, average[0] / power, tolerance / 3, self._states[index])
            misses = average[0] - power * bounds + 1e-15 * power * np.abs(rewards).sum(axis=(1, 2))
            self.cuts.keep(index, np.asarray(self._states[index]), misses > tolerance / 2)
            if (miss := max(miss, misses.max())) >= tolerance and lazily:
                break
        return float(miss)


def _clipped(beta: float) -> float:
    """Such that α - 1 is exactly β."""
    return (1 + min(max(beta, MIN_BETA), MAX_BETA)) - 1
