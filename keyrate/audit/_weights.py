"""Every inequality of docs/proofs/key-length.md, checked for given weights.

The operators come from listing each photon's fate. Rounds in which a click is certain use the uncertainty relation in
closed form. Slacks are in nats per key detection.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import combinations_with_replacement, product

import numpy as np
from scipy import special

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

_KETS = np.array([[1, 0], [0, 1], [math.sqrt(0.5), math.sqrt(0.5)], [math.sqrt(0.5), -math.sqrt(0.5)]])
_STATES = [np.outer(ket, ket) for ket in _KETS]
_LISTED_PHOTONS = 40


def slacks(weights: Weights) -> dict[str, float]:
    beta = weights.alpha - 1
    if not 0 < beta <= 1 or weights.cutoff < 1 or weights.choices < 1 or not np.all(np.abs(beta * weights.bits) < 500):
        raise KeyRateError("not verified: alpha must lie between 1 and 2, and the weights must be finite")
    # 2^(βf) - 1, by intensity and outcome.
    gains = np.expm1(beta * math.log(2) * weights.bits)
    one = _posterior(weights, 1) @ gains
    found = [*_other_pulses(weights, gains), *(_passive if weights.receiver.passive else _active)(weights, one)]
    return {name: float(min(slack for each, slack in found if each == name) / beta) for name, _ in found}


def _posterior(weights: Weights, photons: int) -> np.ndarray:
    mu = np.array(weights.protocol.intensities or [1.0])
    return special.softmax(np.log(weights.protocol.probabilities) - mu + special.xlogy(photons, mu))


def _other_pulses(weights: Weights, gains: np.ndarray) -> Iterator[tuple[str, float]]:
    if not weights.protocol.intensities:
        return
    key, right, wrong, *multiple = _posterior(weights, 0) @ gains
    yield "no photon sent", -max(key - math.expm1((weights.alpha - 1) * math.log(2)), right + wrong, *multiple)
    for photons in range(2, _LISTED_PHOTONS):
        yield "several photons sent", -(_posterior(weights, photons) @ gains).max()
    # With more photons the chances only move to brighter pulses, so the sums from the brightest down cover them all.
    order = np.argsort(weights.protocol.intensities)[::-1]
    chances = _posterior(weights, _LISTED_PHOTONS)[order, None]
    yield "several photons sent", -(np.cumsum(chances * gains[order], axis=0) / np.cumsum(chances, axis=0)).max()


def _active(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, p = weights.receiver.corners, weights.protocol.z_probability
    key, (right, wrong) = one[0], one[1:] * ((1 - p) / p) ** 2
    for photons in range(1, weights.cutoff + 1):
        for label in combinations_with_replacement(range(len(corners)), photons):
            bits = []
            for states in (_STATES[:2], _STATES[2:]):
                fired = _by_detectors([[corners[c, b] * states[b] for b in (0, 1)] for c in label])
                bits += [fired[frozenset([b])] + fired.get(frozenset([0, 1]), 0) / 2 for b in (0, 1)]
            yield f"{photons} at Bob", _tangent_slack(weights, label, bits, key, right, wrong, 0.0)
    none_ideal = (1 - corners.min()) ** (weights.cutoff + 1)
    worst = (max(key, 0) + max(right, wrong, 0)) * none_ideal / (1 - none_ideal)
    yield "more at Bob, or a dark click", _certain_slack(weights, key, right + worst, wrong + worst)


def _passive(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    corners, darks, p = weights.receiver.corners, weights.receiver.darks, weights.protocol.z_probability
    key, (right, wrong), multiple = one[0], one[1:3] * (1 - p) / p, one[3] / p
    worst, dark = max(key, right, wrong, multiple, 0), 0.0 if darks is None else darks[1].sum()
    photons = [[share * state for share, state in zip(corner, _STATES, strict=True)] for corner in corners]
    for index, clicks in enumerate(photons):
        yield "1 at Bob", _tangent_slack(weights, (index,), clicks, key, right, wrong, worst * dark / (1 - dark))
    for two in combinations_with_replacement(photons, 2):
        least = np.linalg.eigvalsh(sum(each for fired, each in _by_detectors(list(two)).items() if len(fired) > 1))[0]
        yield "more at Bob", -(least * multiple + (1 - least) * worst)
    for chances in product(*darks.T) if darks is not None else ():
        z0, z1, plus, minus = (
            d * math.prod(1 - e for j, e in enumerate(chances) if j != k) for k, d in enumerate(chances)
        )
        tests = plus * right + minus * wrong, plus * wrong + minus * right
        if z0 + z1:
            yield "a dark click", _certain_slack(weights, key, tests[0] / (z0 + z1), tests[1] / (z0 + z1))
        elif plus + minus:
            yield "a dark click", -max(tests) / (plus + minus)


def _by_detectors(photons: list[list[np.ndarray]]) -> dict[frozenset[int], np.ndarray]:
    """The operator for each set of detectors that fires. A photon's last fate is to be lost."""
    count, found = len(photons[0]), dict[frozenset[int], np.ndarray]()
    fates = [[*each, np.eye(2) - sum(each)] for each in photons]
    for chosen in product(range(count + 1), repeat=len(photons)):
        fired = frozenset(chosen) - {count}
        found[fired] = found.get(fired, 0) + reduce(
            np.kron, [each[fate] for each, fate in zip(fates, chosen, strict=True)]
        )
    return found


def _certain_slack(weights: Weights, key: float, plus: float, minus: float) -> float:
    """(1 + key) 2^(-β) ((1 - e)^(1/α) + e^(1/α))^α + (1 - e) plus + e minus <= 1 for all e, by Hölder."""
    if max(plus, minus) >= 1:
        return -max(plus, minus)
    beta = weights.alpha - 1
    return -beta * (np.logaddexp(-math.log1p(-plus) / beta, -math.log1p(-minus) / beta) - math.log(2)) - math.log1p(key)


def _tangent_slack(
    weights: Weights,
    label: tuple[int, ...],
    clicks: list[np.ndarray],
    key: float,
    right: float,
    wrong: float,
    stray: float,
) -> float:
    """The least eigenvalue of M_key - (1 + key) √M_key ∇Q √M_key - the other outcomes' gains, over M_key."""
    state, alpha, half = weights.tangents.get(label), weights.alpha, len(clicks[0])
    if state is None or np.shape(state) != (2 * half,) * 2 or not np.linalg.eigvalsh(state)[0] > 0:
        raise KeyRateError(f"not verified: the corners {label} have no positive tangent")
    values, vectors = np.linalg.eigh(state)
    root, power = (vectors * values ** (1 / alpha)) @ vectors.T, np.zeros((2 * half,) * 2)
    for bit in (slice(half), slice(half, None)):
        # The 1e-15 outweighs rounding, and can only raise the tangent.
        own, frame = np.linalg.eigh(root[bit, bit] + 1e-15 * np.eye(half))
        power[bit, bit] = (frame * own ** (alpha - 1)) @ frame.T
    logs = np.log(values[:, None] / values)
    slopes = special.exprel(logs / alpha) / special.exprel(logs) * values ** (1 / alpha - 1)
    tangent = vectors @ (slopes * (vectors.T @ power @ vectors)) @ vectors.T

    others = stray * np.eye(2 * half)
    for alice, bob in product((2, 3), repeat=2):
        others = others + (right if alice == bob else wrong) * np.kron(_STATES[alice], clicks[bob])
    values, vectors = np.linalg.eigh(np.kron(np.eye(2), clicks[0] + clicks[1]))
    whitener = (vectors / np.sqrt(values)) @ vectors.T
    return float(np.linalg.eigvalsh(np.eye(2 * half) - (1 + key) * tangent - whitener @ others @ whitener)[0])
