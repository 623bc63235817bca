"""Bob's operators when he swaps his detectors at random, in the symbols of docs/proofs/four-phase.md.

A detector that can see n photons stays silent only on the state |t…t>, where t is the BB84 state that the setting
sends to the other detector. Π(t) projects on it. An operator here has the rows of `events`, and then that of δ.
"""

import math

import numpy as np

# Z0, Z1, X0 and X1. Under the setting t, detector 0 is silent on t and detector 1 on t ^ 1.
_KETS = np.array([[1, 0], [0, 1], [math.sqrt(0.5), math.sqrt(0.5)], [math.sqrt(0.5), -math.sqrt(0.5)]])
_ALICE = _KETS[:, :, None] * _KETS[:, None]
# The photons up to which (n, 0) has a sector of its own. These can limit the key, so δ must be negligible beyond.
ALONE = 24
# Likewise for (n0, n1). Their many multiple clicks leave far more room than δ takes.
TOGETHER = 8
BEYOND = "beyond"

Photons = int | str


def silent(n: Photons) -> np.ndarray:
    """Π(t) for the four settings. A dimension that the silent states do not span fires surely."""
    if n == 0:
        return np.ones((4, 1, 1))
    states = np.eye(4)
    if not isinstance(n, str):
        # Gram-Schmidt, for the overlaps ±x between the bases. One or two photons span only n + 1 dimensions.
        x, sign, rest = 2 ** (-n / 2), (-1) ** n, math.sqrt(1 - 2 ** (1 - n))
        a = -(1 + sign) * x**2 / rest if n > 1 else 0.0
        states[2:] = [x, x, rest, 0], [x, sign * x, a, math.sqrt(rest**2 - a**2) if n > 2 else 0.0]
    return states[:, :, None] * states[:, None]


def delta(n: int) -> float:
    """How far an X projector can be from its limit, for n photons or more."""
    return 1 / math.sqrt(2 ** (n - 1) - 1)


def operators(n0: Photons, n1: Photons) -> np.ndarray:
    """Key, X right, X wrong, multiple clicks in Z and in X, and the room that is left for the photons beyond."""
    quiet0, quiet1 = silent(n0), silent(n1)[[1, 0, 3, 2]]
    fires0, fires1 = (np.eye(each.shape[1]) - each for each in (quiet0, quiet1))
    # Each setting has half of its basis' rounds. Under t, detector 1 alone gives t and detector 0 alone its opposite.
    gives = (_kron(quiet0, fires1) + _kron(fires0, quiet1)[[1, 0, 3, 2]]) / 2
    both, whole = _kron(fires0, fires1) / 2, np.eye(2)
    room = (n0 == BEYOND) * (delta(ALONE + 1) / 2 if n1 == 0 else delta(TOGETHER + 1))
    room += (n1 == BEYOND) * delta(TOGETHER + 1)
    return np.array(
        [
            np.kron(whole, gives[0] + gives[1]),
            _kron(_ALICE[2:], gives[2:]).sum(axis=0),
            _kron(_ALICE[2:], gives[:1:-1]).sum(axis=0),
            np.kron(whole, both[0] + both[1]),
            np.kron(whole, both[2] + both[3]),
            room * np.eye(2 * gives.shape[1]),
        ]
    )


def _kron(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """Setting by setting."""
    size = one.shape[1] * two.shape[1]
    return (one[:, :, None, :, None] * two[:, None, :, None, :]).reshape(-1, size, size)
