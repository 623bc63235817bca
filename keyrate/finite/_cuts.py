"""The linear program's conditions A x <= b, in the symbols of section 8 of docs/proofs/key-length.md.

The unknowns x are u, by intensity and solved outcome; then v, what a stray round gains; then w, if every click is
charged. Each state σ that Eve has shown on a sector gives one condition, for the p(μ|1)-average ū at one vertex:

    Σ_o r_o ū_o Tr σN_o + v Tr σN_stray <= (1 + β ū_key) (1 - P) S(σ).

r_o is the chance that the bases allow outcome o, over that of the key. A sector without entropy has S = 0. The states
hold for every protocol and every β, so they are worth keeping.
"""

from typing import NamedTuple

import numpy as np

from ._attack import answer
from ._conditions import by_photon_number, spread
from ._entropy import Entropy
from ._kind import Kind
from ._protocol import Protocol

# Pairs of ū for X right and X wrong, whose answers are the first states. They span QBERs from 15% to 0.2%.
_SEEDS = ((0.2, -1.5), (0.6, -3), (-0.6, -4.5), (0, -6))
# Where no round strays, only this limits v. It is far above any gain that a weight can bring.
_MOST_V = 1e4
# The seeds hold for every β, so any small one serves to find them.
_SEED_BETA = 1e-3
# A test's operator is scaled to a mean of 1, unless it all but vanishes.
_LEAST_MEAN = 1e-9


class _States(NamedTuple):
    """A stack of states: the ``vertex`` that each is held against, its ``traces`` Tr σN_o, and its spectrum."""

    vertex: np.ndarray
    traces: np.ndarray
    values: np.ndarray
    vectors: np.ndarray


class Cuts:
    """The states σ that Eve has shown so far, by group of sectors."""

    def __init__(self, kind: Kind) -> None:
        self.kind, self.groups = kind, kind.sectors()
        self._kept: dict[int, _States] = {}
        self._vertices = 0
        N_tests = self.groups[0].operators[:, 1:3]
        mean = np.maximum(np.einsum("koii->k", N_tests) / N_tests.shape[-1], _LEAST_MEAN)[:, None, None]
        R = np.concatenate(np.einsum("so,koij->skij", _SEEDS, N_tests) / mean)
        self._seeds = answer(R, _SEED_BETA, np.full(len(R), -np.inf), 0, None).states

    def keep(self, group: int, sigma: np.ndarray, vertex: np.ndarray, wanted: np.ndarray) -> None:
        """``sigma`` runs through the group's sectors, once for each vertex. The ``wanted`` ones become cuts."""
        if wanted.any():
            N = self.groups[group].operators
            traces = np.einsum("kij,koij->ko", sigma[wanted], N[np.flatnonzero(wanted) % len(N)])
            new, old = _States(vertex[wanted], traces, *np.linalg.eigh(sigma[wanted])), self._kept.get(group)
            self._kept[group] = new if old is None else _States(*map(np.concatenate, zip(old, new, strict=True)))

    def conditions(self, protocol: Protocol, beta: float, P: float) -> tuple[np.ndarray, np.ndarray]:
        """A and b so far."""
        chances, vertices = self.kind.events(protocol), protocol.vertices(1)
        r = chances / chances[0, 0]
        vertex, traces, S = self._evaluated(len(vertices), beta)
        on_u_bar = traces[:, :-1] @ r
        on_u_bar[:, 0] -= beta * (1 - P) * S
        A_states = (vertices[vertex % len(vertices), :, None] * on_u_bar[:, None]).reshape(len(S), -1)
        A_strays = spread(vertices, self.kind.strays(r))
        A_linear, b_linear = self.linear(protocol, beta)
        # The rows: a state's (∗); v is at least what each stray outcome gains; those without a state; v's own limit.
        on_u = np.vstack([A_states, A_strays, A_linear, np.zeros(A_linear.shape[1])])
        on_v = np.concatenate([traces[:, -1], -np.ones(len(A_strays)), np.zeros(len(A_linear)), [1]])
        A = np.column_stack([on_u, on_v])
        b = np.concatenate([(1 - P) * S, np.zeros(len(A_strays)), b_linear, [_MOST_V]])
        if "all_clicks" not in self.kind.outcomes:
            return A, b
        # A click's charge needs (1 + βw)(1 + β P_a p v) <= 1, which follows from w + P_a p v <= 0.
        charge = np.append(np.zeros(on_u.shape[1]), [self.kind.memory.late_afterpulse * chances[0, 0], 1])
        return np.vstack([np.column_stack([A, np.zeros(len(A))]), charge]), np.append(b, 0)

    def linear(self, protocol: Protocol, beta: float) -> tuple[np.ndarray, np.ndarray]:
        """The conditions on u that need no state. No coefficient is negative."""
        chances = self.kind.events(protocol)
        A, b = by_photon_number(protocol, chances.shape[1], beta)
        A_one = spread(protocol.vertices(1), self.kind.stateless(chances))
        return np.vstack([A, A_one]), np.append(b, np.zeros(len(A_one)))

    def _evaluated(self, vertices: int, beta: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of all states: the vertex, Tr σN_o and S. A vertex that is new starts with the seeds."""
        if vertices > self._vertices:
            vertex = np.repeat(np.arange(self._vertices, vertices), len(self._seeds))
            self.keep(0, np.tile(self._seeds, (vertices - self._vertices, 1, 1)), vertex, np.ones(len(vertex), bool))
            self._vertices = vertices
        found = [
            (vertex, traces, Entropy(values, vectors, beta).value if self.groups[group].secret else 0.0 * vertex)
            for group, (vertex, traces, values, vectors) in self._kept.items()
        ]
        vertex, traces, S = map(np.concatenate, zip(*found, strict=True))
        return vertex, traces, S
