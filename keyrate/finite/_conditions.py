"""The conditions on the weights that need no quantum state, as rows of A u <= b.

The unknowns are u = (2^(βf) - 1) / β, by intensity and outcome. For small β that is the weight f in nats.
"""

import math
from collections.abc import Iterator

import numpy as np

from keyrate.receiver import Receiver

from ._block import Protocol
from ._sectors import dark_vertices, least_multiple

# From this many photons on, partial sums stand for all the conditions up to infinity.
_MANY = 6


def beyond_one(protocol: Protocol) -> np.ndarray:
    """Averages over the intensities. If each is at most 0, so is that for any number of photons from two on.

    Abel's summation: with the intensities descending, p(μ|m) / p(μ|M) descends too for m > M.
    """
    mu = np.array(protocol.intensities)
    partial = protocol.given(_MANY) * (mu >= mu[mu > 0, None])
    return np.vstack([*map(protocol.given, range(2, _MANY)), partial / partial.sum(axis=1, keepdims=True)])


def by_photon_number(protocol: Protocol, outcomes: int, beta: float) -> tuple[np.ndarray, np.ndarray]:
    """An empty pulse's bit is secret, and wrong half of the time. A pulse of several photons earns nothing."""
    if not protocol.intensities:
        return np.zeros((0, outcomes)), np.zeros(0)
    empty = np.array([[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]])[: outcomes - 1, :outcomes]
    rows = np.vstack([spread(protocol.given(0)[None], empty), spread(beyond_one(protocol), np.eye(outcomes))])
    return rows, np.eye(len(rows))[0] * math.expm1(beta * math.log(2)) / beta


def spread(averages: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row on the outcomes, for each average over the intensities."""
    return (averages[:, None, :, None] * rows[:, None, :]).reshape(-1, averages.shape[1] * rows.shape[1])


def worst_outcomes(factors: np.ndarray) -> np.ndarray:
    """A stray round gains the most of these rows. An active Bob can see any one outcome in each of his bases."""
    options = np.vstack([np.zeros(len(factors)), np.diag(factors)])
    return options if len(factors) == 4 else np.vstack([options, options[1] + options[2:]])


class PassiveRows:
    """For one photon sent: rounds with several photons at Bob, and empty gates whose dark clicks are all in X."""

    def __init__(self, receiver: Receiver) -> None:
        self._multiple = least_multiple(receiver) if receiver.passive else None
        self._dark = list(self._of_darks(receiver))

    @staticmethod
    def _of_darks(receiver: Receiver) -> Iterator[np.ndarray]:
        for _, z, one, two in dark_vertices(receiver):
            if not z and one + two:
                yield from np.array([[0, one, two, 0], [0, two, one, 0]]) / (one + two)

    def __call__(self, factors: np.ndarray) -> np.ndarray:
        if self._multiple is None:
            return np.zeros((0, len(factors)))
        return np.vstack([(1 - self._multiple) * worst_outcomes(factors) + self._multiple * np.eye(4)[3], *self._dark])
