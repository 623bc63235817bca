"""From any weights to proven ones: they are lowered until (∗) holds on every sector.

Section 8 of docs/proofs/key-length.md has the symbols, under "Proving the weights".
"""

import math
from typing import NamedTuple

import numpy as np

from ._attack import answer, answer_without_entropy
from ._cuts import Cuts
from ._protocol import Protocol
from ._sectors import Label, Sectors
from ._weights import Weights

# Left free for rounding in a sum of powers 2^(βf): a few dozen terms, each good to 1e-16, with a factor to spare.
_SPARE = 1e-13
# Left free in a tangent's eigenvalue, in nats. The audit finds the same tangent only to 1e-7.
_SPARE_NATS = 1e-6
# An eigenvalue of R is good to a few roundings of R's entries.
_ROUNDING = 1e-15
# Keeps the division by 1 + β ū_key finite. A key's power so small earns nothing anyway.
_LEAST_POWER = 1e-12
# The key's weight falls alone only while its power loses under half. Its logarithm diverges where it loses all.
_MOST_FALL = 0.5
# Shares of the tolerance on Δ. Eve's answer is found to the first, so a Δ past the tolerance comes with a state that
# misses by more than the second. Such a state is kept as a cut.
_ANSWERED, _WORTH_A_CUT = 3, 2


class Excess(NamedTuple):
    """Δ, in nats: by how much ū_key is too high in the sectors with entropy, and every ū in those without."""

    key: float
    every: float


class Prover:
    """Eve's side. Each state with which she breaks the weights is added to ``cuts``.

    At a passive receiver ``P`` depends a little on the weights. It is that of the latest ones.
    """

    def __init__(self, cuts: Cuts) -> None:
        self._kind, self._cuts, self.P = cuts.kind, cuts, cuts.kind.exposure(1.0)
        # For each group of sectors with entropy, the latest τ at each vertex and sector.
        self._tau: dict[int, np.ndarray] = {}

    def proven(
        self, protocol: Protocol, f: np.ndarray, split: np.ndarray | None, beta: float, tolerance: float
    ) -> Weights:
        """Lowers the solved weights ``f``, and adds the others. Lowering one never breaks another condition.

        ``split`` is what the chain rule adds to f, for a key click that was not followed and for one that was.
        """
        scale = beta * math.log(2)
        # For the powers 2^(βf) = 1 + βu, the conditions A u <= b read A 2^(βf) <= A 1 + βb.
        A, b = self._cuts.linear(protocol, beta)
        allowed = (A.sum(axis=1) + beta * b) / (1 + _SPARE)
        for row in np.flatnonzero(A @ np.exp(scale * f.ravel()) > allowed):
            too_high = max(A[row] @ np.exp(scale * f.ravel()) / allowed[row], 1)
            f[A[row].reshape(f.shape) > 0] -= math.log(too_high) / scale

        u = np.expm1(scale * f) / beta
        excess = self.excess(protocol, u, beta, tolerance, lazily=False)
        of_key, of_every = (beta * max(Delta + _SPARE_NATS + _SPARE / beta, 0) for Delta in excess)
        # The tangent of Q is at least 2^(-β), which sets how far the key's weight alone would have to fall.
        if (fall := 2**beta * of_key / (1 + beta * (protocol.vertices(1) @ u[:, 0]).min())) < _MOST_FALL:
            f[:, 0] += math.log1p(-fall) / scale
        else:
            of_every = max(of_every, of_key)
        f -= math.log1p(of_every) / scale

        if split is not None:
            key, followed = (f[:, :1] + split - _SPARE_NATS).T
            f = np.column_stack([key, f[:, 1:], followed])
        if "all_clicks" in self._kind.outcomes:
            G_less_1 = self._stray_gain(protocol, np.expm1(scale * f)).max()
            charge = math.log1p(self._kind.memory.late_afterpulse * G_less_1 + _SPARE) / scale
            f = np.column_stack([f, np.full(len(f), -charge)])
        return Weights(self._kind.receiver, protocol, f, 1 + beta, self._kind.cutoff, self._tangents())

    def excess(self, protocol: Protocol, u: np.ndarray, beta: float, tolerance: float, *, lazily: bool) -> Excess:
        """Over all sectors and vertices. ``lazily`` leaves the sectors that seldom matter until all others pass."""
        chances, u_bar = self._kind.events(protocol), protocol.vertices(1) @ u
        r, stray_gain = chances / chances[0, 0], self._stray_gain(protocol, u)
        self.P = self._kind.exposure(1 + beta * stray_gain.max())
        # At each vertex, the factors of the operators: r_o ū_o, and last v.
        factors = np.column_stack([u_bar @ r.T, stray_gain / chances[0, 0]])
        found = Excess(-math.inf, -math.inf)
        for index, group in enumerate(self._cuts.groups):
            if lazily and group.seldom and max(found) >= tolerance:
                break
            vertex = np.repeat(np.arange(len(factors)), len(group.labels))
            # Where the key has entropy, its term stays out of R.
            first = int(group.secret)
            R = np.concatenate(np.tensordot(factors[:, first:], group.operators[:, first:], (1, 1)))
            if group.secret:
                sigma, Delta = self._with_entropy(index, R, factors[vertex, 0], beta, tolerance)
            else:
                sigma, Delta = answer_without_entropy(R, self._totals(group, r))
            Delta = Delta + _ROUNDING * np.abs(R).sum(axis=(1, 2))
            self._cuts.keep(index, sigma, vertex, Delta > tolerance / _WORTH_A_CUT)
            kind = "key" if group.secret else "every"
            found = found._replace(**{kind: max(getattr(found, kind), float(Delta.max()))})
        return found

    def _with_entropy(
        self, index: int, R: np.ndarray, u_key: np.ndarray, beta: float, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """τ, and Δ = ū_key - λ_min(κ ∇S(τ) - R), with κ = (1 + β ū_key)(1 - P)."""
        kappa, start = np.maximum(1 + beta * u_key, _LEAST_POWER) * (1 - self.P), self._tau.get(index)
        start = start if start is not None and len(start) == len(R) else None
        self._tau[index], least = answer(R / kappa[:, None, None], beta, u_key / kappa, tolerance / _ANSWERED, start)
        return self._tau[index], u_key - kappa * least

    def _totals(self, group: Sectors, r: np.ndarray) -> np.ndarray:
        """T: the least by which R falls when every ū falls by 1."""
        return np.tensordot(np.append(r.sum(axis=1), -self._kind.rise(r)), group.operators, (0, 1))

    def _stray_gain(self, protocol: Protocol, u: np.ndarray) -> np.ndarray:
        """The most that a stray round gains, at each vertex."""
        options = self._kind.strays(self._kind.events(protocol))
        return (protocol.vertices(1) @ u @ options.T).max(axis=1)

    def _tangents(self) -> dict[Label, np.ndarray]:
        found: dict[Label, np.ndarray] = {}
        for index, tau in self._tau.items():
            labels = self._cuts.groups[index].labels
            by_sector = tau.reshape(-1, len(labels), *tau.shape[1:]).swapaxes(0, 1)
            found |= dict(zip(labels, by_sector if len(tau) > len(labels) else tau, strict=True))
        return found
