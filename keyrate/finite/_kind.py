"""What the proof asks of a kind of receiver: its outcomes, its sectors, and the rounds that stray.

Most weights are *solved* for, under the inequality (∗). Two follow from those in closed form: that of a followed key
click at an active receiver, and that of every click at a passive one. docs/proofs/memory.md derives both.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from detcal_findings import of_lengths, of_proofs
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._block import Block
from ._protocol import Protocol
from ._sectors import Sectors

PLAIN = ("key", "x_right", "x_wrong")


class Kind(ABC):
    """The defaults are those of a Bob who picks his basis himself, and has two detectors.

    Attributes
    ----------
    plain : the outcomes if the detectors have no memory.
    cutoff : the most photons that have sectors of their own.
    by_chain_rule : a key click's weight is solved for first, and then split by whether it was followed.
    """

    plain: ClassVar[tuple[str, ...]]
    cutoff: int
    by_chain_rule = False

    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self.memory = receiver, receiver.memory

    # The block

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
    def require_columns(cls, block: Block) -> None:
        """Those that the kind needs, whatever its memory."""
        if "multiple_clicks" in cls.plain and block.multiple_clicks is None:
            raise KeyRateError(
                "a passive receiver's block needs multiple_clicks, even if they are 0, and so does one with four phase "
                "settings. Its detections are then single clicks only"
            )
        if "multiple_clicks" not in cls.plain and block.multiple_clicks is not None:
            raise KeyRateError(
                "multiple_clicks belong to a passive receiver, or to --four-phase. Any other gives a double click a "
                "random bit, and counts it with the detections"
            )

    def require(self, block: Block) -> None:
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

    def sifting(self, protocol: Protocol) -> np.ndarray:
        """The chance that the chosen bases allow a key, X right and X wrong."""
        p, q = protocol.z_probability, protocol.bob_z_probability or protocol.z_probability
        return np.array([p * q, (1 - p) * (1 - q), (1 - p) * (1 - q)])

    def events(self, protocol: Protocol) -> np.ndarray:
        """A row for each operator of a sector: the chance that the bases allow it, under its solved outcome."""
        return np.diag(self.sifting(protocol))

    @abstractmethod
    def sectors(self) -> list[Sectors]:
        """The first hold Alice's qubit and one of Bob's."""

    @abstractmethod
    def strays(self, events: np.ndarray) -> np.ndarray:
        """v, the factor of each sector's last operator, is the most that one of these rows gains."""

    def rise(self, events: np.ndarray) -> float:
        """By how much v can rise when every weight falls by 1."""
        return 0.0

    def stateless(self, events: np.ndarray) -> np.ndarray:
        """Further rounds with one photon sent, as rows that must not gain. They need no quantum state."""
        return np.zeros((0, events.shape[1]))

    def exposure(self, G: float) -> float:
        """P: the share of key clicks whose result Eve gets. ``G`` is the most that a stray round's 2^(βf) averages."""
        return self.memory.backflash + self.memory.late_afterpulse

    def gives_counts(self, group: Sectors) -> bool:
        """Whether the test of consistency needs these sectors. Probing changes no count that it judges."""
        return group.secret

    # What the counts should look like

    @property
    def by_place(self) -> np.ndarray:
        """Each corner's efficiencies for Z0, Z1, X0 and X1."""
        return np.tile(self.receiver.corners, 2)

    def implied_bases(self, block: Block, z_over_x: float) -> dict[str, float]:
        """The odds of Z that would give this ratio of detections, for each setting that may be the wrong one."""
        bob = {"bob_z_probability": z_over_x * (1 - block.z_probability) / block.z_probability}
        return bob if block.bob_z_probability else {"z_probability": z_over_x**0.5} | bob

    def matched(self, efficiencies: np.ndarray) -> Receiver:
        """One without mismatch between the bits, to compare with."""
        return Receiver.from_interval(1, 1)

    def paths(self, of_four: np.ndarray) -> np.ndarray:
        """A photon's chance to reach each detector, by the choice of bases and Alice's bit, from that for all four.

        The bases are both Z, both X, and unlike.
        """
        return np.array([of_four[0, :, :2], of_four[1, :, 2:], of_four[0, :, 2:]])

    def choices(self, protocol: Protocol) -> np.ndarray:
        """The chance of each choice of bases in `paths`."""
        both_z, both_x, _ = self.sifting(protocol)
        return np.array([both_z, both_x, 1 - both_z - both_x])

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
