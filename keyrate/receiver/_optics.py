"""Qubit states and analysers, as Stokes vectors s: the operator is (I + s·σ)/2.

Z is along s3 and X along s1. Only the angles within Alice's set and within Bob's matter, and that both sets have the
same handedness, since a turn of one against the other is part of the channel.
"""

import numpy as np
from numpy.typing import ArrayLike

from keyrate.refusals import KeyRateError

PLACES = ("Z0", "Z1", "X0", "X1")
Stokes = tuple[tuple[float, ...], ...]
IDEAL: Stokes = ((0.0, 0.0, 1.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0), (-1.0, 0.0, 0.0))
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A length between these is 1, written with two or three decimals.
_SHORTEST_PURE, _LONGEST = 0.999, 1.01
# In radians on the sphere. Z0 and Z1 any closer hold no key, and whitening by them would lose its digits.
_LEAST_ANGLE = 0.2


def projectors(stokes: ArrayLike) -> np.ndarray:
    """Real, if they can be."""
    found = (np.eye(2) + np.tensordot(np.asarray(stokes), PAULI, 1)) / 2
    return found if found.imag.any() else found.real


def checked_stokes(what: str, given: ArrayLike, *, pure: bool) -> Stokes:
    """A vector for each of Z0, Z1, X0 and X1. Unless they must be ``pure``, they may be shorter than 1."""
    try:
        vectors = np.array(given, float)
    except (TypeError, ValueError):
        vectors = np.zeros(0)
    if vectors.shape != (len(PLACES), 3) or not np.isfinite(vectors).all():
        raise KeyRateError(f"the {what}s must be four Stokes vectors (s1, s2, s3), for {', '.join(PLACES)}")
    for place, vector in zip(PLACES, vectors, strict=True):
        length = float(np.linalg.norm(vector))
        if length > _LONGEST or (pure and length < _SHORTEST_PURE):
            need = "1, since the proof needs pure states" if pure else "at most 1"
            raise KeyRateError(
                f"the Stokes vector of the {what} {place} has the length {length:.4g}. It must be {need}"
            )
        # A vector that was normalised before keeps its last digits.
        if length >= _SHORTEST_PURE and abs(length - 1) > 1e-15:
            vector /= length
    if np.linalg.norm(vectors[0] - vectors[1]) < _LEAST_ANGLE:
        raise KeyRateError(f"the {what}s Z0 and Z1 are almost the same, so they cannot tell the bits apart")
    return tuple(map(tuple, vectors.tolist()))
