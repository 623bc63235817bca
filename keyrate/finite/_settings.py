"""Alice's settings s at a passive receiver, and the outcome that each pair (s, k) with Bob's result k belongs to.

An outcome is a set of pairs that share a weight. docs/proofs/states.md has the symbols.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from keyrate.receiver import PLACES

from ._conditions import MANY, beyond_one, by_photon_number
from ._protocol import Protocol
from ._terms import Rows

# Bob's results k. F0 and F1 are clicks of Z0 and Z1 that another click followed.
RESULTS = (*PLACES, "F0", "F1", "multiple_clicks", "other_clicks", "close_clicks")
Z0, Z1, X0, X1, F0, F1, MULTIPLE, OTHER, CLOSE = range(len(RESULTS))
# These have one weight for all of Alice's settings.
_COMMON = ("other_clicks", "close_clicks")


class Pulses(NamedTuple):
    """Stacks of weights w_s, each anywhere from ``low`` to ``high``. Unless they hold a ``qubit``, all look alike.

    If they are ``free``, the test of consistency lets them give any result, as the proof does. Measured optics are too
    uncertain, and a real background too uneven, to ask more.
    """

    low: np.ndarray
    high: np.ndarray
    qubit: bool
    free: bool = False


class AliceSettings(ABC):
    """For a block with these solved ``outcomes``, and the rows of ``like``.

    Attributes
    ----------
    index : by row and outcome, its place among the unknowns u, or -1.
    state, level : of each setting. A setting that gives no key has the level -1.
    cell : by setting and result, the place in u; -1 stands for the weight 0.
    """

    index: np.ndarray
    state: np.ndarray
    level: np.ndarray
    cell: np.ndarray

    def __init__(self, like: Protocol, outcomes: Sequence[str]) -> None:
        self.outcomes = tuple(outcomes)
        names = [[self._name(like, row, outcome) for outcome in outcomes] for row in range(len(like.probabilities))]
        places = {
            name: place for place, name in enumerate(dict.fromkeys(name for row in names for name in row if name))
        }
        self.index, self.size = np.array([[places.get(name, -1) for name in row] for row in names]), len(places)

    def _name(self, like: Protocol, row: int, outcome: str) -> tuple[object, ...]:
        """Cells of one name share their weight. One that can have no count has the empty name."""
        return (outcome,) if outcome in _COMMON else (outcome, row)

    def column(self, outcome: str) -> np.ndarray:
        """Each row's place for it."""
        return self.index[:, self.outcomes.index(outcome)] if outcome in self.outcomes else np.full(len(self.index), -1)

    @abstractmethod
    def one_photon(self, protocol: Protocol) -> Pulses:
        """With a stack entry for each vertex of the source's tolerance."""

    @abstractmethod
    def others(self, protocol: Protocol) -> Iterator[Pulses]:
        """All other pulses, as far as the test of consistency tells them apart."""

    @abstractmethod
    def other_pulses(self, protocol: Protocol, beta: float) -> Rows:
        """The conditions from pulses of no photon, and of several."""

    def loose(self, protocol: Protocol) -> np.ndarray:
        """The places in u that have a width."""
        return np.zeros(0, int)


class Sifted(AliceSettings):
    """Each row holds the four states. Pairs of unequal bases have the weight 0, and a row's tolerance is common."""

    def __init__(self, like: Protocol, outcomes: Sequence[str]) -> None:
        super().__init__(like, outcomes)
        rows, key = len(self.index), self.column("key")
        cell = np.full((rows, len(PLACES), len(RESULTS)), -1)
        cell[:, :2, [Z0, Z1]] = key[:, None, None]
        cell[:, :2, [F0, F1]] = self.column("followed")[:, None, None]
        cell[:, [X0, X1], [X0, X1]] = self.column("x_right")[:, None]
        cell[:, [X0, X1], [X1, X0]] = self.column("x_wrong")[:, None]
        for k in (MULTIPLE, OTHER, CLOSE):
            cell[:, :, k] = self.column(RESULTS[k])[:, None]
        self.cell, self.state = np.concatenate(cell), np.tile(np.arange(len(PLACES)), rows)
        self.level = np.where(self.state < 2, np.repeat(np.arange(rows), len(PLACES)), -1)

    def one_photon(self, protocol: Protocol) -> Pulses:
        return self._by_state(protocol, protocol.vertices(1), qubit=True)

    def others(self, protocol: Protocol) -> Iterator[Pulses]:
        if protocol.intensities:
            yield self._by_state(protocol, protocol.vertices(0), qubit=False)
            yield self._by_state(protocol, beyond_one(protocol), qubit=True)

    def _by_state(self, protocol: Protocol, averages: np.ndarray, *, qubit: bool) -> Pulses:
        p = protocol.z_probability
        w = (averages[:, :, None] * [p / 2, p / 2, (1 - p) / 2, (1 - p) / 2]).reshape(len(averages), -1)
        return Pulses(w, w, qubit)

    def other_pulses(self, protocol: Protocol, beta: float) -> Rows:
        own = [column for column, name in enumerate(self.outcomes) if name not in _COMMON]
        A, _, b = by_photon_number(protocol, len(own), beta)
        A = A @ np.eye(self.size)[self.index[:, own].ravel()] if len(A) else np.zeros((0, self.size))
        return _with_common(self, Rows(A, np.zeros(A.shape), b))


class ByState(AliceSettings):
    """Each row is one setting, with a tolerance of its own. A level's key rows share the weight of their Z clicks."""

    def __init__(self, like: Protocol, outcomes: Sequence[str]) -> None:
        super().__init__(like, outcomes)
        self.state, self.level = np.array(like.sent), np.array(like.levels)
        in_z = [np.maximum(self.column("key"), self.column(place)) for place in PLACES[:2]]
        # A test counts whether or not another click follows.
        followed = [np.where(self.level < 0, each, self.column("followed")) for each in in_z]
        self.cell = np.column_stack([*in_z, *map(self.column, PLACES[2:]), *followed, *map(self.column, RESULTS[6:])])
        self._onehot = np.eye(self.size + 1)[self.cell][..., :-1]

    def _name(self, like: Protocol, row: int, outcome: str) -> tuple[object, ...]:
        keyed = like.levels[row] >= 0
        if outcome in ("key", "followed"):
            return (outcome, like.levels[row]) if keyed else ()
        return () if keyed and outcome in PLACES[:2] else super()._name(like, row, outcome)

    def loose(self, protocol: Protocol) -> np.ndarray:
        if not protocol.intensities:
            return super().loose(protocol)
        low, high = protocol.intervals
        return np.setdiff1d(self.cell[high > low], [-1])

    def one_photon(self, protocol: Protocol) -> Pulses:
        low, high = _weights(protocol, 1)[:, None]
        return Pulses(low, high, qubit=True)

    def others(self, protocol: Protocol) -> Iterator[Pulses]:
        if protocol.intensities:
            low, high = _weights(protocol, 0)[:, None]
            yield Pulses(low, high, qubit=False, free=True)
            yield self._several(protocol)

    def _several(self, protocol: Protocol) -> Pulses:
        """Eve knows the state, so each is a source of its own. Abel's summation covers all from `MANY` photons on."""
        (low, high), found = protocol.intervals, []
        for state in np.unique(self.state):
            rows = np.flatnonzero((self.state == state) & (high > 0))
            found += [_weights(protocol, m) * np.isin(np.arange(len(low)), rows) for m in range(2, MANY)]
            brightest = (each for size in range(len(rows)) for each in combinations(rows, size + 1))
            for some in brightest:
                # Any rows that can all be brighter than the others.
                if high[list(some)].min() > low[np.setdiff1d(rows, some)].max(initial=0):
                    found.append(_weights(protocol, MANY) * np.isin(np.arange(len(low)), some))
        w = np.array([each / each[1].sum() for each in found])
        return Pulses(w[:, 0], w[:, 1], qubit=False, free=True)

    def other_pulses(self, protocol: Protocol, beta: float) -> Rows:
        if not protocol.intensities:
            return _with_common(self, Rows(np.zeros((0, self.size)), np.zeros((0, self.size)), np.zeros(0)))
        A, W, empty = self._rows(protocol)
        b, w = np.zeros(len(A)), _weights(protocol, 0)[0]
        A = A.copy()
        for level in np.unique(self.level[self.level >= 0]):
            # An empty pulse's bit keeps the Rényi entropy of its two probabilities: S = Σ w (1 - p^β)/β.
            own = w[self.level == level]
            S = -own @ np.expm1(beta * np.log(own / own.sum())) / beta
            A[empty, self.cell[self.level == level, Z0][0]] -= beta * S
            b[empty] += S
        return _with_common(self, Rows(A, W, b))

    @lru_cache(maxsize=4)  # noqa: B019 (a tuning asks again for each β, and few tuners live at once)
    def _rows(self, protocol: Protocol) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A and W for each result and each kind of pulse, without entropy. Last, the rows of an empty pulse's key."""
        results = [k for k in range(MULTIPLE + 1) if (self.cell[:, k] >= 0).all()]
        low, high = (np.vstack(each) for each in zip(*(pulses[:2] for pulses in self.others(protocol)), strict=True))
        A, W = (np.concatenate(np.tensordot(w / 2, self._onehot[:, results], 1)) for w in (high + low, high - low))
        distinct = np.union1d([Z0, Z1], np.unique(np.hstack([A, W])[2:], axis=0, return_index=True)[1] + 2)
        return A[distinct], W[distinct], np.array([Z0, Z1])


def _weights(protocol: Protocol, photons: int) -> np.ndarray:
    """The least and the most of w_s = p e^(-μ) μ^m, with the sum of the latter 1."""
    w = protocol.box(photons) * protocol.probabilities
    return w / w[1].sum()


def _with_common(settings: AliceSettings, rows: Rows) -> Rows:
    """Eve can add any number of other and close clicks, so their weights are at most 0."""
    common = np.eye(settings.size)[[settings.column(name)[0] for name in _COMMON if name in settings.outcomes]]
    return Rows(np.vstack([rows.A, common]), np.vstack([rows.W, 0 * common]), np.append(rows.b, np.zeros(len(common))))
