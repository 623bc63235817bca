"""What can reach Bob in a round in which Alice sent one photon: one sector for each multiset of corners.

A sector lives on Alice's qubit and a qubit for each photon at Bob. Its operators leave out the basis probabilities.
A round that *strays* gets no entropy and the worst outcome.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._entropy import dagger

# The projectors on Z0, Z1, X0 and X1.
BB84 = np.array([[[2, 0], [0, 0]], [[0, 0], [0, 2]], [[1, 1], [1, 1]], [[1, -1], [-1, 1]]]) / 2

Label = tuple[str | float, ...]


@dataclass(frozen=True, eq=False)
class Sectors:
    """Equally large ones. ``operators`` are the N_e, by sector and event.

    Attributes
    ----------
    secret : the key has its entropy here. They then act on σ = K ρ K†, the state that a key round leaves.
    tilts : if the two bits differ in probability, each level's key round leaves DσD. These are the diagonals of D.
    seldom : they seldom limit the key, and are looked at last.
    limit_v : they are no rounds, but say that v is at least what a stray round gains.
    """

    labels: tuple[Label, ...]
    operators: np.ndarray
    secret: bool = True
    tilts: np.ndarray | None = None
    seldom: bool = False
    limit_v: bool = False

    @classmethod
    def of(cls, found: Sequence[tuple[Label, np.ndarray]], *, secret: bool = True, seldom: bool = False) -> "Sectors":
        """From operators of which the first is the key's."""
        operators = np.array([each for _, each in found])
        if secret:
            root = matrix_power(operators[:, :1], -0.5)
            operators = root @ operators @ root
        return cls(tuple(label for label, _ in found), operators, secret, seldom=seldom)


def matrix_power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values[..., None, :] ** exponent) @ dagger(vectors)


def sifted_operators(clicks: np.ndarray, stray: float) -> np.ndarray:
    """Key, X right, X wrong and straying, from Bob's operators for Z0, Z1, X0 and X1."""
    plus, minus = BB84[2:]
    key = np.kron(np.eye(2), clicks[0] + clicks[1])
    right, wrong = (np.kron(plus, one) + np.kron(minus, two) for one, two in (clicks[2:], clicks[:1:-1]))
    return np.array([key, right, wrong, stray / (1 - stray) * np.eye(len(key))])
