"""The inequalities of docs/proofs/four-phase.md for one photon sent, and any number of photons at Bob.

A detector's silent states come from their overlaps alone. A sector (n₁, n₀) has the operators of (n₀, n₁), with the
swap reversed, so one of the two is checked. The gains are per key detection, with a value for each vertex.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from keyrate.finite import Weights
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._exposure import exposure
from ._rounds import KETS, STATES, BobRound, tangents_of
from ._source import bases

# With light at both detectors, each has sectors up to this many photons. The limit stands for all further ones.
_LISTED = 8
# Gram-Schmidt leaves a squared length of 0 or of at least 1/2. Anything far below that is rounding.
_DEPENDENT = 1e-9


def one_photon(weights: Weights, one: np.ndarray) -> Iterator[tuple[str, float]]:
    (p, q), exposed = bases(weights.protocol), exposure(weights)
    key, (right, wrong), multiple = one[0], one[1:3] * (1 - p) * (1 - q) / (p * q), one[3] / (p * q)
    tests = np.abs(right) + np.abs(wrong)
    for n in (*range(1, weights.cutoff + 1), math.inf):
        listed = n < math.inf
        # Half of a basis' rounds send a given state to this detector, and it then fires unless all light is the other.
        clicks = [(np.eye(4) - silent(n)[state ^ 1]) / 2 for state in range(4)]
        light = BobRound(clicks, right, wrong, tests * (0 if listed else distance(weights.cutoff + 1) / 2))
        tangents = tangents_of(weights, (n if listed else "beyond", 0), 8, len(key))
        yield f"{n if listed else 'more'} at one detector", light.slack(key, tangents, exposed)

    gains = np.array([key, right, wrong, q * multiple, (1 - q) * multiple]).T
    room = distance(_LISTED + 1) * (tests + (1 - q) * np.abs(multiple))
    for photons in combinations_with_replacement((*range(1, _LISTED + 1), math.inf), 2):
        most = np.linalg.eigvalsh(np.tensordot(gains, _both(*photons), 1))[:, -1]
        yield "light at both detectors", -float(np.max(most + photons.count(math.inf) * room))


def covered(receiver: Receiver, matrices: Sequence[np.ndarray]) -> None:
    """The flags are the matrices themselves, so no mode lies outside. The margin is an eigenvalue's rounding."""
    if len(matrices) > 2:
        raise KeyRateError("not verified: the receiver needs 2 equally large matrices, or one")
    if (most := np.linalg.eigvalsh(np.sum(matrices, axis=0))[-1]) > 1 + 1e-14:
        raise KeyRateError(f"not verified: four phases need E0 + E1 <= I, and the sum reaches {most:.6g}")


@cache
def silent(n: float) -> np.ndarray:
    """The projectors on |0…0⟩, |1…1⟩, |+…+⟩ and |-…-⟩ of n photons, in their Gram-Schmidt frame."""
    overlaps, states = np.eye(4) if n == math.inf else (KETS @ KETS.T) ** n, np.zeros((4, 4))
    np.fill_diagonal(overlaps, 1)
    for axis in range(4):
        left = overlaps[axis:, axis] - states[axis:] @ states[axis]
        if left[0] > _DEPENDENT:
            states[axis:, axis] = left / math.sqrt(left[0])
    return np.einsum("si,sj->sij", states, states)


def distance(n: int) -> float:
    """δ(n): from n photons on, no projector of `silent` is further from its limit."""
    return (2.0 ** (n - 1) - 1) ** -0.5


@cache
def _both(n0: float, n1: float) -> np.ndarray:
    """Key, X right, X wrong, and multiple clicks in Z and in X, on Alice's qubit and the two detectors."""
    found = np.zeros((5, 32, 32))
    for basis, swap, fired in product((0, 1), (0, 1), ((0,), (1,), (0, 1))):
        # Detector k gets the state 2 basis + (k ^ swap).
        quiet = [silent(n)[2 * basis + (k ^ swap ^ 1)] for k, n in enumerate((n0, n1))]
        bob = np.kron(*(np.eye(4) - each if k in fired else each for k, each in enumerate(quiet))) / 2
        for bit in (0, 1):
            outcome = 3 + basis if len(fired) == 2 else basis * (1 + (bit ^ swap ^ fired[0]))
            found[outcome] += np.kron(STATES[2 * basis + bit], bob)
    return found
