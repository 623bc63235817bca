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
from ._terms import Rows, Terms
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
# From one group of sectors in one round, where a search picks its cuts.
_MOST_CUTS = 12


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
        """Lowers the list ``f`` of solved weights, and adds the others. Lowering one never breaks another condition.

        ``split`` is what the chain rule adds to f, for a key click that was not followed and for one that was.
        """
        terms, scale = self._kind.terms(protocol), beta * math.log(2)
        rows = terms.other_pulses(beta)
        for row in np.flatnonzero(_too_high(rows, np.expm1(scale * f) / beta, beta) > 1):
            f[rows.A[row] > 0] -= math.log(max(_too_high(rows, np.expm1(scale * f) / beta, beta)[row], 1)) / scale

        excess = self.excess(terms, np.expm1(scale * f) / beta, beta, tolerance)
        of_key, of_every = (beta * max(Delta + _SPARE_NATS + _SPARE / beta, 0) for Delta in excess)
        # The tangent of Q is at least 2^(-β), which sets how far the key's weight alone would have to fall.
        if (fall := 2**beta * of_key / max((terms.least_key @ np.exp(scale * f)).min(), _LEAST_POWER)) < _MOST_FALL:
            f[terms.index[terms.index[:, 0] >= 0, 0]] += math.log1p(-fall) / scale
        else:
            of_every = max(of_every, of_key / terms.least_key.sum(axis=1).min())
        f -= math.log1p(of_every) / scale
        below, above = terms.ordered.T
        f[below] = np.minimum(f[below], f[above])

        bits = terms.table(f)
        if split is not None:
            key, followed = (bits[:, :1] + split - _SPARE_NATS).T
            bits = np.column_stack([key, bits[:, 1:], followed])
        if self._kind.charge_slope:
            G_less_1 = terms.unit * terms.stray_gain(np.expm1(scale * f)).max()
            bits = np.column_stack([bits, np.full(len(bits), -(self._kind.charge(G_less_1) + _SPARE) / scale)])
        return Weights(self._kind.receiver, protocol, bits, 1 + beta, self._kind.cutoff, self._tangents())

    def excess(
        self, terms: Terms, u: np.ndarray, beta: float, tolerance: float, proposed: float | None = None
    ) -> Excess:
        """Over all sectors and vertices.

        A search gives the v that it has ``proposed``. The sectors that seldom matter then wait until all others pass.
        """
        v = terms.stray_gain(u)
        self.P = self._kind.exposure(1 + beta * terms.unit * v.max())
        if proposed is not None:
            v = np.minimum(v, proposed)
        c = terms.factors @ u + terms.widths @ np.abs(u) + terms.strays * v[:, None]
        kappa = np.maximum(terms.key @ (1 + beta * u), _LEAST_POWER) * (1 - self.P)
        found = Excess(-math.inf, -math.inf)
        for index, group in enumerate(self._cuts.groups):
            if proposed is not None and group.seldom and max(found) >= tolerance:
                break
            if proposed is None and group.limit_v:
                continue
            vertex, sector = np.divmod(np.arange(len(c) * len(group.labels)), len(group.labels))
            R = np.concatenate(np.tensordot(c, group.operators, (1, 1)))
            if group.secret:
                sigma, Delta = self._with_entropy(index, R, kappa[vertex], beta, tolerance)
            else:
                sigma, Delta = answer_without_entropy(R, self._totals(terms, group))
            Delta = Delta + _ROUNDING * np.abs(R).sum(axis=(1, 2))
            worst = np.sort(np.argsort(-Delta)[: _MOST_CUTS if self._kind.refines else None])
            worst = worst[Delta[worst] > tolerance / _WORTH_A_CUT]
            self._cuts.keep(index, sigma[worst], sector[worst], vertex[worst])
            payer = "key" if group.secret else "every"
            found = found._replace(**{payer: max(getattr(found, payer), float(Delta.max()))})
        return found

    def _with_entropy(
        self, index: int, R: np.ndarray, kappa: np.ndarray, beta: float, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """τ, and Δ = -λ_min(Σ_l κ_l ∇S_l(τ) - R)."""
        whole, start, tilts = kappa.sum(axis=1), self._tau.get(index), self._cuts.groups[index].tilts
        start = start if start is not None and len(start) == len(R) else None
        levels = None if tilts is None else (tilts, kappa / whole[:, None])
        self._tau[index], least = answer(R / whole[:, None, None], beta, 0.0, tolerance / _ANSWERED, start, levels)
        return self._tau[index], -whole * least

    def _totals(self, terms: Terms, group: Sectors) -> np.ndarray:
        """T: the least by which R falls when every u falls by 1."""
        falls = (terms.factors - terms.widths).sum(axis=2) - self._kind.rise(terms) * terms.strays
        if group.limit_v:
            # There it is v that must rise.
            falls = -terms.strays
        return np.concatenate(np.tensordot(falls, group.operators, (1, 1)))

    def _tangents(self) -> dict[Label, np.ndarray]:
        found: dict[Label, np.ndarray] = {}
        for index, tau in self._tau.items():
            labels = self._cuts.groups[index].labels
            by_sector = tau.reshape(-1, len(labels), *tau.shape[1:]).swapaxes(0, 1)
            found |= dict(zip(labels, by_sector if len(tau) > len(labels) else tau, strict=True))
        return found


def _too_high(rows: Rows, u: np.ndarray, beta: float) -> np.ndarray:
    """For each row, the factor by which its powers 1 + βu must fall."""
    A, W, b = rows
    return (1 + beta * (A @ u + W @ np.abs(u) - b) / ((A - W).sum(axis=1) + beta * b)) * (1 + _SPARE)
