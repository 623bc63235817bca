"""What the active pair and four phase settings share: the gains 2^(βf) - 1, and pulses that do not hold one photon."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from keyrate.finite import Weights

from ._source import LISTED_PHOTONS, posteriors

Slacks = Iterator[tuple[str, float]]


def sifted(
    one_photon: Callable[[Weights, np.ndarray], Slacks], weights: Weights, bits: dict[str, np.ndarray]
) -> Slacks:
    """``one_photon`` takes the gains of key, X right, X wrong and multiple clicks, averaged at each vertex."""
    if "followed" in bits:
        # The chain rule: Eve learns one of three things, that no click followed, or that one did and the key bit.
        bits["key"] = np.logaddexp2(bits["key"], 1 + bits.pop("followed"))
    gains = np.expm1((weights.alpha - 1) * math.log(2) * np.column_stack(list(bits.values())))
    yield from _other_pulses(weights, gains)
    yield from one_photon(weights, (posteriors(weights.protocol, 1) @ gains).T)


def _other_pulses(weights: Weights, gains: np.ndarray) -> Slacks:
    protocol = weights.protocol
    if not protocol.intensities:
        return
    key, right, wrong, *others = (posteriors(protocol, 0) @ gains).T
    yield "no photon sent", -np.max([key - math.expm1((weights.alpha - 1) * math.log(2)), right + wrong, *others])
    for photons in range(2, LISTED_PHOTONS):
        yield "several photons sent", -(posteriors(protocol, photons) @ gains).max()
    # With more photons the chances only move to brighter pulses, so the sums from the brightest down cover them all.
    order = np.argsort(protocol.intensities)[::-1]
    chances = posteriors(protocol, LISTED_PHOTONS)[:, order, None]
    yield "several photons sent", -(np.cumsum(chances * gains[order], axis=1) / np.cumsum(chances, axis=1)).max()
