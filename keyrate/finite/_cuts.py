"""The linear program's conditions A x <= b, in the symbols of section 8 of docs/proofs/key-length.md.

The unknowns x are u; then a >= |u|, for the loose ones; then v, what a stray round gains; then w, if every click is
charged. Each state σ that Eve has shown on a sector turns the inequality of `Terms` into one condition. A sector
without entropy has S = 0. The states hold for every β and for all intensities, so they are worth keeping.
"""

from typing import Any, NamedTuple

import numpy as np

from ._attack import hermitian_basis
from ._entropy import Entropy, dagger, spectrum
from ._kind import Kind
from ._terms import Terms

# Where no round strays, only this limits v. It is far above any gain that a weight can bring.
_MOST_V = 1e4
# These set the time of a search that refines its cuts, and were the quickest on real blocks of three states.
# It keeps so many states, and surrounds so many means in a group, if they hold this share of all multipliers.
_MOST_KEPT, _MOST_MEANS, _IN_USE = 120, 6, 1e-4
# S is quadratic around a mean, so the steps shrink as √Δ. This is their factor, and the longest.
_RADIUS, _WIDEST = 0.25, 0.15


class _States(NamedTuple):
    """A stack: each one's ``vertex`` and ``sector``, its ``traces`` Tr σN_e, and by level the spectrum of DσD."""

    vertex: np.ndarray
    sector: np.ndarray
    sigma: np.ndarray
    traces: np.ndarray
    values: np.ndarray
    vectors: np.ndarray


class Cuts:
    """The states σ that Eve has shown so far, by group of sectors."""

    def __init__(self, kind: Kind) -> None:
        self.kind, self.groups = kind, kind.sectors
        self._kept: dict[int, _States] = {}
        # The vertices that have their seeds, and how many states of each group the latest conditions hold.
        self._vertices, self._listed = 0, dict[int, int]()

    def keep(self, group: int, sigma: np.ndarray, sector: np.ndarray, vertex: np.ndarray) -> None:
        if not len(sigma):
            return
        sectors = self.groups[group]
        traces = np.einsum("kji,keij->ke", sigma, sectors.operators[sector]).real
        keyed = sigma[:, None]
        if sectors.tilts is not None:
            keyed = sectors.tilts[:, :, None] * keyed * sectors.tilts[:, None]
        new, old = _States(vertex, sector, sigma, traces, *spectrum(keyed)), self._kept.get(group)
        self._kept[group] = new if old is None else _States(*map(np.concatenate, zip(old, new, strict=True)))

    def refine(self, y: np.ndarray, excess: float, *, drop: bool) -> None:
        """Adds better states, given Δ and the multipliers ``y`` of the latest conditions. It may ``drop`` idle ones.

        In a sector, the mean of the states under y is Eve's best attack so far. States close around it fix the
        weights to its tangent, which single cuts would take many rounds to do.
        """
        ends = np.cumsum(list(self._listed.values()))
        y = y[: ends[-1]]
        idle = np.sort(y)[::-1][:_MOST_KEPT][-1] if drop else 0.0
        for group, own in zip(self._listed, np.split(y, ends[:-1]), strict=True):
            wanted = np.append(own >= idle, np.full(len(self._kept[group].vertex) - len(own), True))
            states = _States(*(each[: len(own)] for each in self._kept[group]))
            self._kept[group] = _States(*(each[wanted] for each in self._kept[group]))
            if not self.groups[group].secret or not len(own):
                continue
            places, member = np.unique(np.column_stack([states.sector, states.vertex]), axis=0, return_inverse=True)
            shares = (member.ravel() == np.arange(len(places))[:, None]) * own
            used = np.argsort(-shares.sum(axis=1))[:_MOST_MEANS]
            used = used[shares[used].sum(axis=1) > _IN_USE * y.sum()]
            if used.size:
                means = np.tensordot(shares[used] / shares[used].sum(axis=1, keepdims=True), states.sigma, 1)
                near = _around(means, min(_RADIUS * max(excess, 0) ** 0.5, _WIDEST))
                self.keep(group, np.concatenate(near), *np.repeat(places[used], near.shape[1], axis=0).T)

    def conditions(self, terms: Terms, beta: float, P: float) -> tuple[np.ndarray, np.ndarray]:
        """A and b so far. Those of the states come first."""
        vertex, traces, S = self._evaluated(terms, beta)
        loose, each = terms.loose, np.eye(terms.size)
        entropy = (1 - P) * _at(vertex, S, terms.key)
        A, W, b = terms.other_pulses(beta)
        below, above = terms.ordered.T
        # Each has its factors of u, of a and of v, and its b.
        blocks: list[tuple[Any, Any, Any, Any]] = [
            (
                _at(vertex, traces, terms.factors) - beta * entropy,
                _at(vertex, traces, terms.widths[..., loose]),
                _at(vertex, traces, terms.strays[..., None]),
                entropy.sum(axis=1),
            ),
            (terms.stray_rows, 0.0, -1.0, 0.0),
            (A, W[:, loose], 0.0, b),
            (each[below] - each[above], 0.0, 0.0, 0.0),
            *((sign * each[loose], -np.eye(len(loose)), 0.0, 0.0) for sign in (1, -1)),
            (0 * each[:1], 0.0, 1.0, _MOST_V),
        ]
        slope, v = self.kind.charge_slope, terms.size + len(loose)
        rows = sum(len(block[0]) for block in blocks)
        A, b, start = np.zeros((rows + bool(slope), v + 1 + bool(slope))), np.zeros(rows + bool(slope)), 0
        for block in blocks:
            own = slice(start, start := start + len(block[0]))
            A[own, : terms.size], A[own, terms.size : v], A[own, v : v + 1], b[own] = block
        if slope:
            # To first order in β, each click's charge w must make up for the stray rounds that it may cause.
            A[-1, v:] = slope * terms.unit, 1
        return A, b

    def _evaluated(self, terms: Terms, beta: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of all states: the vertex, Tr σN_e, and S by level. A vertex that is new starts with the seeds."""
        vertices, levels = terms.key.shape[:2]
        for vertex in range(self._vertices, vertices):
            for group, sector, sigma in self.kind.seeds:
                self.keep(group, sigma, sector, np.full(len(sigma), vertex))
        self._vertices, found = max(self._vertices, vertices), []
        self._listed = {group: len(states.vertex) for group, states in self._kept.items()}
        for group, states in self._kept.items():
            S = np.zeros((len(states.vertex), levels))
            if self.groups[group].secret and S.size:
                S = Entropy(np.concatenate(states.values), np.concatenate(states.vectors), beta).value.reshape(S.shape)
            found.append((states.vertex % vertices, states.traces, S))
        vertex_of, traces, S = map(np.concatenate, zip(*found, strict=True))
        return vertex_of, traces, S


def _at(vertex: np.ndarray, rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Each row, times the matrix of its vertex."""
    return rows @ matrices[0] if len(matrices) == 1 else (rows[:, None] @ matrices[vertex])[:, 0]


def _around(sigma: np.ndarray, radius: float) -> np.ndarray:
    """For each state, (√σ + X)² for X = 0, and for a step of this ``radius`` both ways along each axis.

    Such steps are equally long in the Bures distance, so they also turn a state that is almost pure.
    """
    values, vectors = spectrum(sigma)
    axes = hermitian_basis(sigma.shape[1], np.iscomplexobj(sigma))
    roots = np.sqrt(values)[:, None, None] * np.eye(sigma.shape[1]) + radius * np.concatenate(
        [0 * axes[:1], axes, -axes]
    )
    roots = vectors[:, None] @ roots
    return roots @ dagger(roots)
