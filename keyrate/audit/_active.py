"""The inequalities of an active pair for one photon sent, and any number of photons at Bob."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from keyrate.finite import Weights

from ._exposure import exposure
from ._rounds import STATES, BobRound, by_detectors, certain_slack, tangents_of
from ._source import bases


def one_photon(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, (p, q), exposed = weights.receiver.corners, bases(weights.protocol), exposure(weights)
    key, (right, wrong) = one[0], one[1:] * (1 - p) * (1 - q) / (p * q)
    for photons in range(1, weights.cutoff + 1):
        for label in combinations_with_replacement(range(len(corners)), photons):
            bits = []
            for states in (STATES[:2], STATES[2:]):
                fired = by_detectors([[corners[c, b] * states[b] for b in (0, 1)] for c in label])
                bits += [fired[frozenset([b])] + fired.get(frozenset([0, 1]), 0) / 2 for b in (0, 1)]
            light = BobRound(bits, right, wrong, 0 * key)
            yield (
                f"{photons} at Bob",
                light.slack(key, tangents_of(weights, label, 2 ** (photons + 1), len(key)), exposed),
            )
    none_ideal = (1 - corners.min()) ** (weights.cutoff + 1)
    worst = (np.maximum(key, 0) + np.maximum(right, wrong).clip(0)) * none_ideal / (1 - none_ideal)
    yield "more at Bob, or a dark click", certain_slack(weights.alpha - 1, key, right + worst, wrong + worst, exposed)
