"""The conditions on the weights that need no quantum state, as rows of A u <= b.

The unknowns are u = (2^(βf) - 1) / β, by intensity and outcome. For small β that is the weight f in nats.
"""

import math
from functools import lru_cache

import numpy as np

from ._protocol import Protocol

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
