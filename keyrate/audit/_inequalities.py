"""Every inequality of key-length.md, memory.md and four-phase.md in docs/proofs, checked for given weights.

Each is checked at every vertex of the source's tolerance. Slacks are in nats per key detection.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product

import numpy as np

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

from ._four_phase import four_phase
from ._memory import charge_slack, exposure, gains_of
from ._rounds import STATES, Light, by_detectors, certain_slack, tangents_of
from ._source import bases, posteriors

_LISTED_PHOTONS = 40


def slacks(weights: Weights) -> dict[str, float]:
    beta = weights.alpha - 1
    if not 0 < beta <= 1 or weights.cutoff < 1 or weights.choices < 1 or not np.all(np.abs(beta * weights.bits) < 500):
        raise KeyRateError("not verified: alpha must lie between 1 and 2, and the weights must be finite")
    gains = gains_of(weights)
    one = (posteriors(weights.protocol, 1) @ gains).T
    at_bob = four_phase if weights.receiver.four_phase else _passive if weights.receiver.passive else _active
    found = [*_other_pulses(weights, gains), *at_bob(weights, one)]
    return {name: float(np.min([slack for each, slack in found if each == name]) / beta) for name in dict(found)}


def _other_pulses(weights: Weights, gains: np.ndarray) -> Iterator[tuple[str, float]]:
    protocol = weights.protocol
    if not protocol.intensities:
        return
    key, right, wrong, *others = (posteriors(protocol, 0) @ gains).T
    yield "no photon sent", -np.max([key - math.expm1((weights.alpha - 1) * math.log(2)), right + wrong, *others])
    for photons in range(2, _LISTED_PHOTONS):
        yield "several photons sent", -(posteriors(protocol, photons) @ gains).max()
    # With more photons the chances only move to brighter pulses, so the sums from the brightest down cover them all.
    order = np.argsort(protocol.intensities)[::-1]
    chances = posteriors(protocol, _LISTED_PHOTONS)[:, order, None]
    yield "several photons sent", -(np.cumsum(chances * gains[order], axis=1) / np.cumsum(chances, axis=1)).max()


def _active(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, (p, q), exposed = weights.receiver.corners, bases(weights.protocol), exposure(weights)
    key, (right, wrong) = one[0], one[1:] * (1 - p) * (1 - q) / (p * q)
    for photons in range(1, weights.cutoff + 1):
        for label in combinations_with_replacement(range(len(corners)), photons):
            bits = []
            for states in (STATES[:2], STATES[2:]):
                fired = by_detectors([[corners[c, b] * states[b] for b in (0, 1)] for c in label])
                bits += [fired[frozenset([b])] + fired.get(frozenset([0, 1]), 0) / 2 for b in (0, 1)]
            light = Light(bits, right, wrong, 0 * key)
            yield (
                f"{photons} at Bob",
                light.slack(key, tangents_of(weights, label, 2 ** (photons + 1), len(key)), exposed),
            )
    none_ideal = (1 - corners.min()) ** (weights.cutoff + 1)
    worst = (np.maximum(key, 0) + np.maximum(right, wrong).clip(0)) * none_ideal / (1 - none_ideal)
    yield "more at Bob, or a dark click", certain_slack(weights.alpha - 1, key, right + worst, wrong + worst, exposed)


def _passive(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, darks, p = weights.receiver.corners, weights.receiver.darks, weights.protocol.z_probability
    key, (right, wrong), multiple, followed = one[0], one[1:3] * (1 - p) / p, one[3] / p, one[4:]
    worst = np.max([key, right, wrong, multiple, *followed], axis=0).clip(0)
    if weights.receiver.memory.late_afterpulse:
        yield "a late afterpulse", charge_slack(weights, p * worst.max())
    exposed, dark = exposure(weights, p * worst.max()), 0.0 if darks is None else darks[1].sum()
    photons = [[share * state for share, state in zip(corner, STATES, strict=True)] for corner in corners]
    for index, clicks in enumerate(photons):
        light = Light(clicks, right, wrong, worst * dark / (1 - dark))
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
