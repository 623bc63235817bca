"""By how much one kind of round keeps the inequality (∗), for the gains 2^(βf) - 1 at each vertex of the source.

The operators come from listing each photon's fate. Rounds in which a click is certain use the uncertainty relation in
closed form. The gains are per key detection, so they hold the basis probabilities.
"""

import math
from functools import reduce
from itertools import product

import numpy as np
from scipy import special

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

KETS = np.array([[1, 0], [0, 1], [math.sqrt(0.5), math.sqrt(0.5)], [math.sqrt(0.5), -math.sqrt(0.5)]])
STATES = [np.outer(ket, ket) for ket in KETS]


def by_detectors(photons: list[list[np.ndarray]]) -> dict[frozenset[int], np.ndarray]:
    """The operator for each set of detectors that fires. A photon's last fate is to be lost."""
    count, found = len(photons[0]), dict[frozenset[int], np.ndarray]()
    fates = [[*each, np.eye(2) - sum(each)] for each in photons]
    for chosen in product(range(count + 1), repeat=len(photons)):
        fired = frozenset(chosen) - {count}
        found[fired] = found.get(fired, 0) + reduce(
            np.kron, [each[fate] for each, fate in zip(fates, chosen, strict=True)]
        )
    return found


def certain_slack(beta: float, key: np.ndarray, plus: np.ndarray, minus: np.ndarray, exposed: float) -> float:
    """(1 + key) ((1 - P) Q + P) + (1 - e) plus + e minus <= 1 for all e, by Hölder.

    Here Q = 2^(-β) ((1 - e)^(1/α) + e^(1/α))^α.
    """
    tests = np.array([plus, minus]) + exposed * (1 + key)
    if tests.max() >= 1:
        return -float(tests.max())
    allowed = -beta * (np.logaddexp(*(-np.log1p(-tests) / beta)) - math.log(2))
    # A weight so low that 2^(βf) rounds to 0 leaves endless slack.
    with np.errstate(divide="ignore"):
        return float(np.min(allowed - np.log1p(key) - math.log1p(-exposed)))


def tangents_of(weights: Weights, label: tuple, size: int, vertices: int) -> np.ndarray:
    """∇Q at the certificate's states for one sector. Any positive states would be sound."""
    states = np.asarray(weights.tangents.get(label, ()))
    if states.shape not in ((size, size), (vertices, size, size)) or not np.linalg.eigvalsh(states).min() > 0:
        raise KeyRateError(f"not verified: the sector {label} has no positive tangent")
    return tangent(states.reshape(-1, size, size), weights.alpha)


def tangent(states: np.ndarray, alpha: float) -> np.ndarray:
    """∇Q at each of a stack of positive states."""
    half = states.shape[1] // 2
    values, vectors = np.linalg.eigh(states)
    root, power = from_spectrum(values ** (1 / alpha), vectors), np.zeros_like(states)
    for bit in (slice(half), slice(half, None)):
        # The 1e-15 outweighs rounding, and can only raise the tangent.
        own, frame = np.linalg.eigh(root[:, bit, bit] + 1e-15 * np.eye(half))
        power[:, bit, bit] = from_spectrum(own ** (alpha - 1), frame)
    logs, back = np.log(values[:, :, None] / values[:, None, :]), vectors.conj().swapaxes(1, 2)
    slopes = special.exprel(logs / alpha) / special.exprel(logs) * values[:, None, :] ** (1 / alpha - 1)
    return vectors @ (slopes * (back @ power @ vectors)) @ back


class BobRound:
    """A round in which Bob has the operators ``clicks`` for Z0, Z1, X0 and X1. All is divided by M_key."""

    def __init__(self, clicks: list[np.ndarray], right: np.ndarray, wrong: np.ndarray, stray: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(np.kron(np.eye(2), clicks[0] + clicks[1]))
        whitener = from_spectrum(values**-0.5, vectors)
        others = np.multiply.outer(stray, np.eye(len(whitener)))
        for alice, bob in product((2, 3), repeat=2):
            others = others + np.multiply.outer(right if alice == bob else wrong, np.kron(STATES[alice], clicks[bob]))
        self._others = whitener @ others @ whitener

    def slack(self, key: np.ndarray, tangents: np.ndarray, exposed: float) -> float:
        """The least eigenvalue of I - (1 + key) ((1 - P) ∇Q + P I) - the other outcomes' gains."""
        whole = np.eye(tangents.shape[1])
        kept = (1 + key)[:, None, None] * ((1 - exposed) * tangents + exposed * whole)
        return float(np.linalg.eigvalsh(whole - kept - self._others).min())


def from_spectrum(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors * values[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
