"""The inequalities of a passive receiver for one photon sent, and any number of photons at Bob."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product

import numpy as np

from keyrate.finite import Weights

from ._exposure import charge_slack, exposure
from ._rounds import STATES, BobRound, by_detectors, certain_slack, tangents_of


def one_photon(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, darks, p = weights.receiver.corners, weights.receiver.darks, weights.protocol.z_probability
    key, (right, wrong), multiple, followed = one[0], one[1:3] * (1 - p) / p, one[3] / p, one[4:]
    worst = np.max([key, right, wrong, multiple, *followed], axis=0).clip(0)
    if weights.receiver.memory.late_afterpulse:
        yield "a late afterpulse", charge_slack(weights, p * worst.max())
    exposed, dark = exposure(weights, p * worst.max()), 0.0 if darks is None else darks[1].sum()
    photons = [[share * state for share, state in zip(corner, STATES, strict=True)] for corner in corners]
    for index, clicks in enumerate(photons):
        light = BobRound(clicks, right, wrong, worst * dark / (1 - dark))
        yield "1 at Bob", light.slack(key, tangents_of(weights, (index,), 4, len(key)), exposed)
        for gain in followed:
            for by_detector in ((gain, key), (key, gain), (gain, gain)):
                yield "1 at Bob, followed", light.slack_without_entropy(*by_detector)
    for two in combinations_with_replacement(photons, 2):
        least = np.linalg.eigvalsh(sum(each for fired, each in by_detectors(list(two)).items() if len(fired) > 1))[0]
        yield "more at Bob", -np.max(least * multiple + (1 - least) * worst)
    for chances in product(*darks.T) if darks is not None else ():
        z0, z1, plus, minus = (
            d * math.prod(1 - e for j, e in enumerate(chances) if j != k) for k, d in enumerate(chances)
        )
        z, tests = z0 + z1, np.array([plus * right + minus * wrong, plus * wrong + minus * right])
        if z:
            # Which detector had the dark count says nothing of Alice's bit, so its exposure costs nothing.
            yield "a dark click", certain_slack(weights.alpha - 1, key, tests[0] / z, tests[1] / z, 0.0)
            for gain in followed:
                yield "a dark click, followed", -np.max(gain + tests / z)
        elif plus + minus:
            yield "a dark click", -tests.max() / (plus + minus)
