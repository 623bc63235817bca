"""How the weights enter the proof's conditions, for one kind of receiver and one protocol.

The unknowns u = (2^(βf) - 1)/β lie in one list. At a vertex of the source's tolerance, (∗) reads

    Σ_e c_e Tr σN_e <= (1 - P) Σ_l κ_l S(D_l σ D_l),    c = factors u + widths |u| + strays v,    κ = key (1 + βu).

Section 8 of docs/proofs/key-length.md has the symbols.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """Conditions A u + W |u| <= b. No entry of A - W is negative, so lowering a weight breaks none."""

    A: np.ndarray
    W: np.ndarray
    b: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """Arrays that start with an axis for the vertices are marked (V, …).

    Attributes
    ----------
    index : by row and solved outcome, its place in u. It is -1 where there can be no count.
    factors, widths : (V, events, u). A weight that lies in a box adds its half width times |u|.
    strays : (V, events), the factors of v.
    key : (V, levels, u), the least weight of each level's key rows.
    least_key : rows of which the least, applied to the powers 1 + βu, is below the key's whole operator.
    stray_rows : v is at least each of these, applied to u.
    stray_gain : the least v that given u allow, at each vertex.
    unit : a stray round's powers average at most G = 1 + β unit v.
    other_pulses : for a given β, the conditions from pulses that do not hold one photon.
    loose : the places in u that have any width.
    ordered : pairs of places in u, of which the first must not be the larger.
    """

    index: np.ndarray
    factors: np.ndarray
    widths: np.ndarray
    strays: np.ndarray
    key: np.ndarray
    least_key: np.ndarray
    stray_rows: np.ndarray
    stray_gain: Callable[[np.ndarray], np.ndarray]
    unit: float
    other_pulses: Callable[[float], Rows]
    loose: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    ordered: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))

    @property
    def size(self) -> int:
        return self.factors.shape[2]

    def summed(self, counts: np.ndarray) -> np.ndarray:
        """The count of each unknown, from a table that starts with the solved outcomes."""
        return summed(counts[:, : self.index.shape[1]], self.index)

    def table(self, f: np.ndarray) -> np.ndarray:
        return np.append(f, 0.0)[self.index]

    def listed(self, bits: np.ndarray) -> np.ndarray:
        """The inverse of `table`. Of cells that must share a weight, the lowest counts."""
        f = np.full(self.size + 1, np.inf)
        np.minimum.at(f, self.index, bits[:, : self.index.shape[1]])
        return f[:-1]


def summed(counts: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.bincount(index[index >= 0], counts[index >= 0])
