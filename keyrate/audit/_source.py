"""The chances p(μ|m) of the intensities, for a pulse of m photons, at every vertex of the source's tolerance."""

from itertools import product

import numpy as np
from scipy import special

from keyrate.finite import Protocol
from keyrate.refusals import KeyRateError

# Up to here each photon number is checked by itself. Partial sums then stand for all the others.
LISTED_PHOTONS = 40


def posteriors(protocol: Protocol, photons: int) -> np.ndarray:
    """A row per vertex. Each Poisson weight is at its least, then at its most; an exact intensity has one value."""
    if not protocol.intensities:
        return np.ones((1, 1))
    low, high = intervals(protocol)
    if np.any(np.sort(high)[:-1] > np.sort(low)[1:]):
        raise KeyRateError("not verified: the intensities must keep their order within the tolerance")
    ends = [each if wide else each[:1] for each, wide in zip(log_weights(protocol, photons).T, high > low, strict=True)]
    return special.softmax(np.array(list(product(*ends))), axis=1)


def log_weights(protocol: Protocol, photons: int) -> np.ndarray:
    """The least and the most of ln p e^(-μ) μ^m, for each row."""
    if not protocol.intensities:
        return np.log([protocol.probabilities] * 2)
    low, high = intervals(protocol)
    # e^(-μ) μ^m rises up to μ = m and falls from there, so it is least at an end.
    candidates = np.array([low, high, np.clip(photons, low, high)])
    logs = np.log(protocol.probabilities) - candidates + special.xlogy(photons, candidates)
    return np.array([logs.min(axis=0), logs.max(axis=0)])


def intervals(protocol: Protocol) -> tuple[np.ndarray, np.ndarray]:
    mu = np.array(protocol.intensities)
    low, high = mu * (1 - protocol.tolerance), mu * (1 + protocol.tolerance) + (mu == 0) * protocol.max_vacuum
    if not 0 <= protocol.tolerance < 1 or protocol.max_vacuum < 0:
        raise KeyRateError("not verified: the intensities' tolerances must be fractions")
    return low, high


def bases(protocol: Protocol) -> tuple[float, float]:
    """How often Alice picks Z, and how often an active Bob does."""
    return protocol.z_probability, protocol.bob_z_probability or protocol.z_probability
