"""What can reach Bob in a round in which Alice sent one photon: one sector for each multiset of corners.

A sector lives on Alice's qubit and a qubit for each photon at Bob. Its operators leave out the basis probabilities.
A round that *strays* gets no entropy and the worst outcome.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# The projectors on Z0, Z1, X0 and X1.
BB84 = np.array([[[2, 0], [0, 0]], [[0, 0], [0, 2]], [[1, 1], [1, 1]], [[1, -1], [-1, 1]]]) / 2

Label = tuple[str | int, ...]


@dataclass(frozen=True, eq=False)
class Sectors:
    """Equally large ones. ``operators`` are the N_o of the solved outcomes, and last that of straying.

    In a ``secret`` sector the key has its entropy, and they act on σ = √M_key ρ √M_key, so N_key is the identity. In
    the others it has none. Those that ``seldom`` limit the key are looked at last.
    """

    labels: tuple[Label, ...]
    operators: np.ndarray
    secret: bool = True
    seldom: bool = False

    @classmethod
    def of(cls, found: Sequence[tuple[Label, np.ndarray]], *, secret: bool = True, seldom: bool = False) -> "Sectors":
        operators = np.array([each for _, each in found])
        if secret:
            values, vectors = np.linalg.eigh(operators[:, :1])
            root = (vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)
            operators = root @ operators @ root
        return cls(tuple(label for label, _ in found), operators, secret, seldom)


def sifted_operators(clicks: np.ndarray, stray: float) -> np.ndarray:
    """Key, X right, X wrong and straying, from Bob's operators for Z0, Z1, X0 and X1."""
    plus, minus = BB84[2:]
    key = np.kron(np.eye(2), clicks[0] + clicks[1])
    right, wrong = (np.kron(plus, one) + np.kron(minus, two) for one, two in (clicks[2:], clicks[:1:-1]))
    return np.array([key, right, wrong, stray / (1 - stray) * np.eye(len(key))])
