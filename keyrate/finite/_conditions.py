"""The conditions on the weights that need no quantum state, from pulses that do not hold one photon.

These are for a sifted block, whose unknowns u go by intensity and outcome. Section 5 of docs/proofs/key-length.md.
"""

import math
from functools import lru_cache

import numpy as np

from ._protocol import Protocol
from ._terms import Rows

# From this many photons on, partial sums stand for all the conditions up to infinity.
MANY = 6


@lru_cache(maxsize=8)
def beyond_one(protocol: Protocol) -> np.ndarray:
    """Averages over the intensities. If each is at most 0, so is that for any number of photons from two on.

    Abel's summation: with the intensities descending, p(μ|m) / p(μ|M) descends too for m > M.
    """
    _, mu = protocol.intervals
    partial = (protocol.vertices(MANY)[:, None] * (mu >= mu[mu > 0, None])).reshape(-1, len(mu))
    partial /= partial.sum(axis=1, keepdims=True)
    distinct = np.sort(np.unique(partial, axis=0, return_index=True)[1])
    return np.vstack([*map(protocol.vertices, range(2, MANY)), partial[distinct]])


def by_photon_number(protocol: Protocol, outcomes: int, beta: float) -> Rows:
    """An empty pulse's bit is secret, and wrong half of the time. A pulse of several photons earns nothing."""
    if not protocol.intensities:
        return Rows(np.zeros((0, outcomes)), np.zeros((0, outcomes)), np.zeros(0))
    each, vertices = np.eye(outcomes), protocol.vertices(0)
    empty = np.vstack([each[0], (each[1] + each[2]) / 2, each[3:]])
    several = spread(beyond_one(protocol), each)
    limits = np.tile(empty[:, 0], len(vertices)) * math.expm1(beta * math.log(2)) / beta
    A = np.vstack([spread(vertices, empty), several])
    return Rows(A, np.zeros(A.shape), np.append(limits, np.zeros(len(several))))


def spread(averages: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row on the outcomes, for each average over the intensities."""
    return (averages[:, None, :, None] * rows[:, None, :]).reshape(-1, averages.shape[1] * rows.shape[1])
