"""The best weights for expected counts, by cutting planes.

The best weights under the conditions so far go to Eve, whose answer is the next condition. Whenever that stops, the
`Prover` lowers them until they hold. So the constants here set the time and the length, and never its soundness.
Section 8 of docs/proofs/key-length.md has the symbols.
"""

import math

import numpy as np

from keyrate.receiver import Receiver

from ._active import chain_rule
from ._cuts import Cuts
from ._kinds import kind_of
from ._program import LEAST_POWER, Optimum, best_point
from ._protocol import Protocol
from ._proving import Prover
from ._terms import Terms
from ._weights import Weights

# Below the first, rounding would cost more than the finite size. The proof needs α <= 2.
MIN_BETA, MAX_BETA = 1e-6, 1.0
# Ends a tuning that does not settle. β is held in the second half, so that the cuts can catch up with it.
MAX_ROUNDS = 60
# The first β takes B as this many nats for each test, over (1 - p)². Later ones measure B, so the order is enough.
_B_PER_TEST = 30
# An excess Δ costs about Δ nats for each key detection. It may take this share of the key, within these limits: a
# lower Δ nears the prover's room for rounding, and a higher one would show in a length.
_LOST_SHARE, _LEAST_TOLERANCE, _MOST_TOLERANCE = 2e-4, 1e-5, 1e-4
# In the asymptotic limit nothing else is lost, so Δ goes down to twice that room.
_ASYMPTOTIC_TOLERANCE = 2e-6
# The program's tolerance is per count, and a test's weight is less well fixed than the sum. So it is this many times
# finer than that on Δ, and never coarser than the second.
_FINER, _COARSEST = 300, 1e-6
# For a `bound`, whose differences give the protocol search its gradient.
_FINEST = 1e-8
# In ln β: the share of the way that a step goes, the longest step, and one too short to matter near the optimum.
_STRIDE, _LONGEST, _SETTLED = 0.8, 1.8, 0.1
# B is a difference over this share of β: short enough for first order, and long enough to outweigh rounding.
_PROBE = 0.01
# A B that is not positive asks for the longest step up.
_LEAST_B = 1e-30
# In nats. Weights with a larger Δ say nothing yet of the best β, or of which cuts are idle.
_WILD = 0.3
_LN2 = math.log(2)


class Tuner:
    """Counts and weights have the columns of `Kind.outcomes`. Further blocks on the same receiver take few rounds."""

    def __init__(self, receiver: Receiver, like: Protocol | None = None) -> None:
        """All protocols must have the states and the rows of ``like``, by default those of a sifted, ideal one."""
        self.receiver, self.kind = receiver, kind_of(receiver, like)
        self.cuts = Cuts(self.kind)
        self._prover = Prover(self.cuts)

    def tune(
        self,
        protocol: Protocol,
        counts: np.ndarray,
        cost: float,
        beta: float | None = None,
        floor: np.ndarray | None = None,
    ) -> Weights:
        """The weights with the largest Σ f n - ``cost`` α/β. ``floor`` is a row of counts that must not lose bits.

        ``cost`` is log2(K/ε_secret), or 0 in the asymptotic limit.
        """
        C, n_key = cost * _LN2, counts[:, 0].sum()
        guess = math.sqrt(cost / (_B_PER_TEST * counts[:, 1:3].sum() + 1)) * (1 - protocol.z_probability)
        next_beta, tolerance, balance, stride = _clipped(beta or guess), 1.0, 0.0, _STRIDE
        terms = self.kind.terms(protocol)
        n, excess = self._n(terms, counts), 1.0
        for done in range(MAX_ROUNDS):
            beta = next_beta
            A, b = self.cuts.conditions(terms, beta, self._prover.P)
            if floor is not None:
                A, b = np.vstack([A, -np.append(floor, 0)]), np.append(b, 0)
            optimum = best_point(n, beta, A, b, min(tolerance / _FINER, _COARSEST))
            u, v = optimum.x[: terms.size], optimum.x[terms.size + len(terms.loose)]
            nats_per_key = (optimum.value - C / beta) / n_key
            tolerance = min(max(_LOST_SHARE * nats_per_key, _LEAST_TOLERANCE), _MOST_TOLERANCE)
            tolerance, settled = tolerance if cost else _ASYMPTOTIC_TOLERANCE, True
            if self.kind.refines and excess > _WILD and done < MAX_ROUNDS / 2:
                settled = False
            elif cost and done < MAX_ROUNDS / 2:
                balance, last = self._balance(terms, n, C, beta, optimum, A, b), balance
                # With very few tests the weights grow as 1/β too, and a step does not even halve the balance.
                stride = 2 * stride if balance * last > last**2 / 2 else _STRIDE
                next_beta = _clipped(beta * math.exp(min(max(stride * balance, -_LONGEST), _LONGEST)))
                # The length's slope in ln β is about 2 balance C/β.
                steep = 2 * abs(balance) * C / beta > _SETTLED * abs(nats_per_key) * n_key
                settled = next_beta == beta or (abs(math.log(next_beta / beta)) < _SETTLED and not steep)
            excess = max(self._prover.excess(terms, u, beta, tolerance, v))
            if excess < tolerance and settled:
                break
            if self.kind.refines:
                self.cuts.refine(optimum.y, excess, drop=excess < _WILD)
        assert beta is not None
        f = np.log1p(np.maximum(beta * u, LEAST_POWER - 1)) / (beta * _LN2)
        split = chain_rule(counts) if self.kind.by_chain_rule else None
        return self._prover.proven(protocol, f, split, beta, tolerance)

    def prove(self, protocol: Protocol, bits: np.ndarray, alpha: float) -> Weights:
        """These weights, lowered as far as this receiver needs."""
        table, split = np.array(bits, float), None
        if self.kind.by_chain_rule:
            # 2^f = 2^f_key + 2 · 2^f_followed.
            table[:, 0] = np.logaddexp2(bits[:, 0], bits[:, -1] + 1)
            split = bits[:, [0, -1]] - table[:, :1]
        f = self.kind.terms(protocol).listed(table)
        return self._prover.proven(protocol, f, split, alpha - 1, _LEAST_TOLERANCE)

    def bound(
        self, protocol: Protocol, counts: np.ndarray, beta: float, near: Optimum | None = None
    ) -> tuple[float, Optimum]:
        """The most Σ f n under the conditions so far, or to first order about ``near``. It proves nothing."""
        terms = self.kind.terms(protocol)
        n, (A, b) = self._n(terms, counts), self.cuts.conditions(terms, beta, self._prover.P)
        optimum = near or best_point(n, beta, A, b, _FINEST)
        split = counts[:, [0, -1]].sum(axis=0) @ chain_rule(counts) if self.kind.by_chain_rule else 0.0
        return optimum.nearby(n, beta, A, b) / _LN2 + float(split), optimum

    def _n(self, terms: Terms, counts: np.ndarray) -> np.ndarray:
        """The counts that belong to the unknowns x = (u, a, v, w)."""
        solved = terms.summed(self.kind.merged(counts) if self.kind.by_chain_rule else counts)
        clicks = [counts[:, -1].sum()] if self.kind.charge_slope else []
        return np.concatenate([solved, np.zeros(len(terms.loose) + 1), clicks])

    def _balance(
        self, terms: Terms, n: np.ndarray, C: float, beta: float, at: Optimum, A: np.ndarray, b: np.ndarray
    ) -> float:
        """ln(best β / β), if the length is a constant less Bβ less C/β. The multipliers give B."""
        lower = (1 - _PROBE) * beta
        there = at.nearby(n, lower, *self.cuts.conditions(terms, lower, self._prover.P))
        B = max((there - at.nearby(n, beta, A, b)) / (_PROBE * beta), _LEAST_B)
        return math.log(math.sqrt(C / B) / beta)


def _clipped(beta: float) -> float:
    """Such that α - 1 is exactly β."""
    return (1 + min(max(beta, MIN_BETA), MAX_BETA)) - 1
