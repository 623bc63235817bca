"""Every inequality of key-length.md, memory.md and four-phase.md in docs/proofs, checked for given weights.

Each is checked at every vertex of the source's tolerance. Slacks are in nats per key detection.
"""

import math
from collections.abc import Iterator

import numpy as np

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

from ._kinds import AUDITS, columns
from ._source import posteriors

_LISTED_PHOTONS = 40


def slacks(weights: Weights) -> dict[str, float]:
    beta = weights.alpha - 1
    if not 0 < beta <= 1 or weights.cutoff < 1 or weights.choices < 1 or not np.all(np.abs(beta * weights.bits) < 500):
        raise KeyRateError("not verified: alpha must lie between 1 and 2, and the weights must be finite")
    gains = _gains(weights)
    one = (posteriors(weights.protocol, 1) @ gains).T
    found = [*_other_pulses(weights, gains), *AUDITS[weights.receiver.kind].one_photon(weights, one)]
    return {name: float(np.min([slack for each, slack in found if each == name]) / beta) for name in dict(found)}


def _gains(weights: Weights) -> np.ndarray:
    """Of key, X right and X wrong; then of multiple clicks, and of a passive receiver's followed ones, if counted."""
    names, scale = columns(weights.receiver), (weights.alpha - 1) * math.log(2)
    if np.shape(weights.bits) != (len(weights.protocol.probabilities), len(names)):
        raise KeyRateError(f"not verified: each intensity needs the weights of {', '.join(names)}")
    bits = dict(zip(names, weights.bits.T, strict=True))
    bits.pop("all_clicks", None)
    if "followed" in bits and not AUDITS[weights.receiver.kind].probed:
        # The chain rule: Eve learns one of three things, that no click followed, or that one did and the key bit.
        bits["key"] = np.logaddexp2(bits["key"], 1 + bits.pop("followed"))
    return np.expm1(scale * np.column_stack(list(bits.values())))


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
