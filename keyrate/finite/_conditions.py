"""The conditions on the weights that need no quantum state, as rows of A u <= b.

The unknowns are u = (2^(βf) - 1) / β, by intensity and outcome. For small β that is the weight f in nats.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from keyrate.receiver import Receiver

from ._protocol import Protocol
from ._sectors import dark_vertices, least_multiple

# From this many photons on, partial sums stand for all the conditions up to infinity.
_MANY = 6


@lru_cache(maxsize=8)
def beyond_one(protocol: Protocol) -> np.ndarray:
    """Averages over the intensities. If each is at most 0, so is that for any number of photons from two on.

    Abel's summation: with the intensities descending, p(μ|m) / p(μ|M) descends too for m > M.
    """
    _, mu = protocol.intervals
    partial = (protocol.vertices(_MANY)[:, None] * (mu >= mu[mu > 0, None])).reshape(-1, len(mu))
    partial /= partial.sum(axis=1, keepdims=True)
    distinct = np.sort(np.unique(partial, axis=0, return_index=True)[1])
    return np.vstack([*map(protocol.vertices, range(2, _MANY)), partial[distinct]])


def by_photon_number(protocol: Protocol, outcomes: int, beta: float) -> tuple[np.ndarray, np.ndarray]:
    """An empty pulse's bit is secret, and wrong half of the time. A pulse of several photons earns nothing."""
    if not protocol.intensities:
        return np.zeros((0, outcomes)), np.zeros(0)
    each, vertices = np.eye(outcomes), protocol.vertices(0)
    empty = np.vstack([each[0], (each[1] + each[2]) / 2, each[3:]])
    several = spread(beyond_one(protocol), each)
    limits = np.tile(empty[:, 0], len(vertices)) * math.expm1(beta * math.log(2)) / beta
    return np.vstack([spread(vertices, empty), several]), np.append(limits, np.zeros(len(several)))


def spread(averages: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row on the outcomes, for each average over the intensities."""
    return (averages[:, None, :, None] * rows[:, None, :]).reshape(-1, averages.shape[1] * rows.shape[1])


def worst_outcomes(receiver: Receiver, events: np.ndarray) -> np.ndarray:
    """A stray round gains the most of these rows. An active Bob can see any one outcome in each of his bases.

    With four phases no round strays. The rows then give Σ |gain| over the events in X, which δ multiplies.
    """
    if receiver.four_phase:
        return np.array(list(product((1, -1), repeat=3))) @ events[[1, 2, 4]]
    options = np.vstack([np.zeros(events.shape[1]), events])
    return options if receiver.passive else np.vstack([options, options[1] + options[2:]])


class PassiveRows:
    """For one photon sent: rounds with several photons at Bob, and empty gates whose dark clicks are all in X."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver, self._multiple = receiver, least_multiple(receiver) if receiver.passive else None
        self._dark = np.reshape(list(self._of_darks(receiver)), (-1, 3))

    @staticmethod
    def _of_darks(receiver: Receiver) -> Iterator[np.ndarray]:
        for _, z, one, two in dark_vertices(receiver):
            if not z and one + two:
                yield from np.array([[0, one, two], [0, two, one]]) / (one + two)

    def __call__(self, events: np.ndarray) -> np.ndarray:
        if self._multiple is None:
            return np.zeros((0, events.shape[1]))
        each = np.eye(events.shape[1])
        several = (1 - self._multiple) * worst_outcomes(self._receiver, events) + self._multiple * each[3]
        return np.vstack([several, self._dark @ each[:3]])
