"""An active pair: Bob picks his basis, and a double click gets a random bit. See docs/proofs/key-length.md."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations_with_replacement, product

import numpy as np

from detcal_findings import of_lengths, of_proofs
from keyrate.receiver import Receiver

from ._kind import PLAIN
from ._protocol import Protocol
from ._sectors import BB84, Sectors, sifted_operators
from ._two_detectors import TwoDetectors

# Up to each max ratio, the photons that get sectors. Treating the rest together then costs under 1e-4 bits.
_CUTOFFS = ((1.01, 1), (1.4, 2), (3.0, 3), (np.inf, 4))


class Active(TwoDetectors):
    plain = PLAIN

    def __init__(self, receiver: Receiver, like: Protocol) -> None:
        super().__init__(receiver, like)
        self.cutoff = next(n for ratio, n in _CUTOFFS if ratio * receiver.corners.min() >= 1)
        self.by_chain_rule = self.memory.in_software

    @cached_property
    def sectors(self) -> list[Sectors]:
        corners = self.receiver.corners
        groups = [
            [
                (label, _round(corners[list(label)], 0))
                for label in combinations_with_replacement(range(len(corners)), n)
            ]
            for n in range(1, self.cutoff + 1)
        ]
        # Past the cutoff some photon is ideal, except with this chance. One ideal qubit is the worst such round.
        beyond = ("beyond",), _round(np.ones((1, 2)), (1 - corners.min()) ** (self.cutoff + 1))
        return [Sectors.of([*groups[0], beyond]), *(Sectors.of(group, seldom=True) for group in groups[1:])]

    def strays(self, events: np.ndarray) -> np.ndarray:
        """Bob can see any one outcome in each of his bases."""
        key, tests = events[0], events[1:]
        return np.vstack([0 * key, events, key + tests])

    @property
    def assumptions(self) -> tuple[str, ...]:
        return of_lengths.active_receiver(), *self._of_memory(of_proofs.no_veto())


def chain_rule(counts: np.ndarray) -> np.ndarray:
    """What is added to f: log2(1 - q) if the click was not followed, and else log2 q - 1. Any q is sound."""
    q = counts[:, -1].sum() / counts[:, [0, -1]].sum()
    return np.array([math.log2(1 - q), math.log2(q) - 1])


def _round(photons: np.ndarray, stray: float) -> np.ndarray:
    """The operators of a round with a photon at each of these corners."""

    def silent(basis: int, bits: Sequence[int]) -> np.ndarray:
        return reduce(np.kron, [np.eye(2) - sum(p[b] * BB84[2 * basis + b] for b in bits) for p in photons])

    whole = np.eye(2 ** len(photons))
    clicks = [
        (whole - silent(basis, (0, 1)) + silent(basis, [1 - bit]) - silent(basis, [bit])) / 2
        for basis, bit in product((0, 1), repeat=2)
    ]
    return sifted_operators(np.array(clicks), stray)
