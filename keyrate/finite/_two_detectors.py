"""What the active pair and four phase settings share: Bob picks his basis, and Alice sends the four ideal states.

A sector has an operator for each of a few *events*, such as X right, and last one for v.
"""

from abc import abstractmethod
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from keyrate.receiver import IDEAL, Receiver
from keyrate.refusals import KeyRateError

from ._block import Counted
from ._conditions import beyond_one, by_photon_number, spread
from ._kind import Kind, Rounds, Seeds, seeds_for
from ._protocol import Protocol
from ._sectors import Sectors
from ._terms import Terms

# Bets on key, X right, X wrong and multiple clicks, whose best rounds are the first of a test.
_FIRST_BETS = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [1, 0, -1, 0], [1, -1, 0, 0], [0, 1, 1, 0], [1, -1, -1, 0]])


def _require_ideal(protocol: Protocol) -> None:
    if protocol.sent or protocol.states != IDEAL:
        raise KeyRateError(
            "three states, measured states and a block by state are covered only at a passive receiver, with four "
            "detectors behind a beam splitter. detcal has no proof for them where Bob picks the basis"
        )


class TwoDetectors(Kind):
    def __init__(self, receiver: Receiver, like: Protocol) -> None:
        _require_ideal(like)
        super().__init__(receiver, like)

    @classmethod
    def require_columns(cls, block: Counted) -> None:
        _require_ideal(block.protocol)
        if block.other_clicks is not None:
            raise KeyRateError(
                "a time window in software is covered only at a passive receiver. Where Bob picks the basis, light "
                "before the window lets Eve choose which rounds count, so he needs a shutter"
            )
        if "multiple_clicks" in cls.plain and block.multiple_clicks is None:
            raise KeyRateError(
                "with four phase settings a block needs multiple_clicks, even if they are 0. Its detections are then "
                "single clicks only"
            )
        if "multiple_clicks" not in cls.plain and block.multiple_clicks is not None:
            raise KeyRateError(
                "multiple_clicks belong to a passive receiver, or to --four-phase. Any other gives a double click a "
                "random bit, and counts it with the detections"
            )

    def sifting(self, protocol: Protocol) -> np.ndarray:
        p, q = protocol.z_probability, protocol.bob_z_probability or protocol.z_probability
        return np.array([p * q, (1 - p) * (1 - q), (1 - p) * (1 - q)])

    def events(self, protocol: Protocol) -> np.ndarray:
        """A row for each event: the chance that the bases allow it, under its solved outcome."""
        return np.diag(self.sifting(protocol))

    @abstractmethod
    def strays(self, events: np.ndarray) -> np.ndarray:
        """v is the most that one of these rows gains."""

    def gives_counts(self, group: Sectors) -> bool:
        """Whether the test of consistency needs these sectors."""
        return True

    @cached_property
    def seeds(self) -> list[Seeds]:
        return [seeds_for(self.sectors[0].operators[:, 1:3])]

    def terms(self, protocol: Protocol) -> Terms:
        """Everything is divided by the chance that the bases allow a key."""
        chances, vertices = self.events(protocol), protocol.vertices(1)
        r, (V, rows) = chances / chances[0, 0], vertices.shape
        factors = spread(vertices, np.vstack([r, 0 * r[0]])).reshape(V, len(r) + 1, -1)
        stray_rows = spread(vertices, self.strays(r))
        return Terms(
            index=np.arange(factors.shape[2]).reshape(rows, -1),
            factors=factors,
            widths=np.zeros(factors.shape),
            strays=np.tile(np.eye(len(r) + 1)[-1], (V, 1)),
            key=factors[:, :1],
            least_key=factors[:, 0],
            stray_rows=stray_rows,
            stray_gain=lambda u: (stray_rows @ u).reshape(V, -1).max(axis=1),
            unit=chances[0, 0],
            other_pulses=partial(by_photon_number, protocol, r.shape[1]),
        )

    def rounds(self, protocol: Protocol) -> Rounds:
        return _SiftedRounds(self, protocol)

    @property
    def by_place(self) -> np.ndarray:
        return np.tile(self.receiver.corners, 2)

    def implied_bases(self, block: Counted, z_over_x: float) -> dict[str, float]:
        p, q = block.protocol.z_probability, block.protocol.bob_z_probability
        bob = {"bob_z_probability": z_over_x * (1 - p) / p}
        return bob if q else {"z_probability": z_over_x**0.5} | bob

    def matched(self, efficiencies: np.ndarray) -> Receiver:
        return Receiver.from_interval(1, 1)

    def paths(self, of_four: np.ndarray) -> np.ndarray:
        """The bases are both Z, both X, and unlike."""
        return np.array([of_four[0, :, :2], of_four[1, :, 2:], of_four[0, :, 2:]])

    def choices(self, protocol: Protocol) -> np.ndarray:
        both_z, both_x, _ = self.sifting(protocol)
        return np.array([both_z, both_x, 1 - both_z - both_x])


class _SiftedRounds(Rounds):
    """Any key click can be followed. What a round gives with one photon sent, it can give with any other number."""

    def __init__(self, kind: TwoDetectors, protocol: Protocol) -> None:
        self._protocol, self._chances, size = protocol, kind.events(protocol), len(kind.plain)
        self._options, self._groups = kind.strays(self._chances), list(filter(kind.gives_counts, kind.sectors))
        self._averages = np.vstack([protocol.vertices(1), *([beyond_one(protocol)] if protocol.intensities else [])])
        # An empty pulse's X detection is right or wrong alike.
        self._blur = linalg.block_diag(1, np.full((2, 2), 0.5), np.eye(size - 3))
        places = np.arange(len(protocol.probabilities) * size).reshape(-1, size)
        self.index = np.column_stack([places, places[:, 0]])[:, : len(kind.outcomes)]
        self._found = np.zeros((0, size))
        self._add(np.vstack([self._worst(bet[:size]) for bet in _FIRST_BETS]))

    def learn(self, bets: np.ndarray, enough: float) -> bool:
        table, vertices = bets.reshape(len(self.index), -1), self._protocol.vertices
        tried = [*(self._averages[: 3 * len(vertices(1))] @ table), *(vertices(0) @ table @ self._blur)]
        if new := [each for bet in tried for each in self._worst(bet) if each @ bet / each.sum() > enough]:
            self._add(np.unique(np.round(new, 12), axis=0))
        return bool(new)

    def _add(self, rounds: np.ndarray) -> None:
        self._found = np.vstack([self._found, rounds / rounds.sum(axis=1, keepdims=True)])
        self.rows = spread(self._averages, self._found)
        if self._protocol.intensities:
            self.rows = np.vstack([self.rows, spread(self._protocol.vertices(0), self._found @ self._blur)])

    def _worst(self, bet: np.ndarray) -> np.ndarray:
        """For each sector, the chances of the outcomes in its state that wins most."""
        found, stray = [], self._options[(self._options @ bet).argmax()]
        for group in self._groups:
            gains = np.tensordot(np.append(self._chances @ bet, stray @ bet), group.operators, (0, 1))
            state = np.linalg.eigh(gains)[1][:, :, -1]
            traces = np.einsum("koi,ki->ko", (group.operators @ state[:, None, :, None])[..., 0], state)
            found.append(traces @ np.vstack([self._chances, stray]))
        return np.vstack(found)
