"""What the proof asks of a kind of receiver: its outcomes, its sectors, and how the weights enter them.

Most weights are *solved* for, under the inequality (∗). Two follow from those in closed form: that of a followed key
click at an active receiver, and that of every click at a passive one. docs/proofs/memory.md derives both.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from detcal_findings import of_lengths, of_proofs
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._attack import answer
from ._block import Counted
from ._protocol import Protocol
from ._sectors import Sectors
from ._terms import Terms

PLAIN = ("key", "x_right", "x_wrong")
# Pairs of ū for X right and X wrong, whose answers are the first states. They span QBERs from 15% to 0.2%.
_SEEDS = ((0.2, -1.5), (0.6, -3), (-0.6, -4.5), (0, -6))
# The seeds hold for every β, so any small one serves to find them.
_SEED_BETA = 1e-3
# A test's operator is scaled to a mean of 1, unless it all but vanishes.
_LEAST_MEAN = 1e-9
# A group of sectors, the sector of each state, and the states.
Seeds = tuple[int, np.ndarray, np.ndarray]


class Rounds(ABC):
    """The rounds that Eve has shown to be possible, for the test of consistency.

    Attributes
    ----------
    index : by row and outcome, the count that it adds to in the test; -1 if it is not judged.
    rows : each round's chances of those counts.
    strays : the same for clicks that know nothing of Alice's setting, such as afterpulses.
    """

    index: np.ndarray
    rows: np.ndarray
    strays: Sequence[np.ndarray] = ()

    @abstractmethod
    def learn(self, bets: np.ndarray, enough: float) -> bool:
        """Adds rounds that win more than is ``enough`` on these bets, and says whether there were any."""


class Kind(ABC):
    """For one receiver, and for protocols with the states and the rows of ``like``.

    Attributes
    ----------
    plain : the outcomes if the detectors have no memory.
    cutoff : the most photons that have sectors of their own.
    by_chain_rule : a key click's weight is solved for first, and then split by whether it was followed.
    charge_slope : the stray rounds that a click causes, on average, and pays for.
    refines : its weights have so many dimensions, or it has so many sectors, that a search must pick its cuts.
    """

    plain: tuple[str, ...]
    cutoff: int
    by_chain_rule = False
    charge_slope = 0.0
    refines = False

    def __init__(self, receiver: Receiver, like: Protocol) -> None:
        self.receiver, self.memory, self.like = receiver, receiver.memory, like

    # The block

    @property
    def warnings(self) -> tuple[str, ...]:
        return ()

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The solved ones come first."""
        return (*self.plain, "followed") if self.memory.in_software else self.plain

    def merged(self, counts: np.ndarray) -> np.ndarray:
        """The counts as a receiver without memory has them: followed clicks are key clicks."""
        found = counts[:, : len(self.plain)].copy()
        if "followed" in self.outcomes:
            found[:, 0] += counts[:, self.outcomes.index("followed")]
        return found

    @classmethod
    @abstractmethod
    def require_columns(cls, block: Counted) -> None:
        """Those that the kind needs, whatever its memory."""

    def require(self, block: Counted) -> None:
        """Refuses a block that was not counted for this receiver."""
        self.require_columns(block)
        if self.memory.in_software and block.z_followed is None:
            raise KeyRateError(
                "a software hold-off needs the column z_followed: the key detections after which any detector clicked "
                "within the hold-off. `detcal tally` counts them"
            )
        if not self.memory.in_software and block.z_followed is not None:
            raise KeyRateError(
                "z_followed belongs to a software hold-off. If the block was counted so, give --hold-off"
            )

    # One round

    @property
    @abstractmethod
    def sectors(self) -> list[Sectors]:
        """The first hold Alice's qubit and one of Bob's."""

    @property
    @abstractmethod
    def seeds(self) -> list[Seeds]:
        """The states from which a search starts."""

    @abstractmethod
    def terms(self, protocol: Protocol) -> Terms: ...

    @abstractmethod
    def rounds(self, protocol: Protocol) -> Rounds: ...

    def rise(self, terms: Terms) -> float:
        """By how much v can rise when every u falls by 1."""
        return 0.0

    def exposure(self, G: float) -> float:
        """P: the share of key clicks whose result Eve gets. ``G`` is the most that a stray round's 2^(βf) averages."""
        return self.memory.backflash + self.memory.late_afterpulse

    def charge(self, G_less_1: float) -> float:
        """The logarithm of the factor by which a click's stray rounds raise the mean of 2^(βf)."""
        return 0.0

    # What the counts should look like

    @abstractmethod
    def sifting(self, protocol: Protocol) -> np.ndarray:
        """The chance that the chosen bases allow a key, X right and X wrong."""

    @property
    @abstractmethod
    def by_place(self) -> np.ndarray:
        """Each corner's efficiencies for Z0, Z1, X0 and X1."""

    @abstractmethod
    def implied_bases(self, block: Counted, z_over_x: float) -> dict[str, float]:
        """The odds of Z that would give this ratio of detections, for each setting that may be the wrong one."""

    @abstractmethod
    def matched(self, efficiencies: np.ndarray) -> Receiver:
        """One without mismatch between the bits, to compare with."""

    @abstractmethod
    def paths(self, of_four: np.ndarray) -> np.ndarray:
        """A photon's chance to reach each detector, by the choice of bases and Alice's bit, from that for all four."""

    @abstractmethod
    def choices(self, protocol: Protocol) -> np.ndarray:
        """The chance of each choice of bases in `paths`."""

    def background_shares(self, efficiencies: np.ndarray) -> np.ndarray:
        """How the background's clicks are shared among the detectors, up to a common factor."""
        return np.ones(len(efficiencies))

    # In words

    @property
    @abstractmethod
    def assumptions(self) -> tuple[str, ...]:
        """Of Bob's measurement and his detectors' memory."""

    def _of_memory(self, *further: str) -> tuple[str, ...]:
        """The ``further`` assumptions go with a hold-off."""
        backflash = of_proofs.backflash(self.memory.backflash)
        if self.memory.hold_off is None:
            return of_lengths.no_memory(), backflash
        rule = of_proofs.software_hold_off() if self.memory.in_software else of_proofs.joint_hold_off()
        return rule, of_proofs.recovery(self.memory.late_afterpulse), of_proofs.memory_of_rounds(), *further, backflash


def seeds_for(N_tests: np.ndarray) -> Seeds:
    """For the first sectors of the first group, from their operators of X right and X wrong."""
    mean = np.maximum(np.einsum("koii->k", N_tests).real / N_tests.shape[-1], _LEAST_MEAN)[:, None, None]
    R = np.concatenate(np.einsum("so,koij->skij", _SEEDS, N_tests) / mean)
    return 0, np.arange(len(R)) % len(N_tests), answer(R, _SEED_BETA, -np.inf, 0, None).states
