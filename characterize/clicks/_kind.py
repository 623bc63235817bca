"""What the counting layer asks of a kind of receiver: its columns, its counting rule, and its checks of the choices."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ._clicks import Bits, Columns
from ._evidence import BinaryChoice, Share


class Detectors(NamedTuple):
    """How a list names them: by one of the ``usual`` sets, or by ``numbers`` of names in this ``order``."""

    usual: tuple[tuple[str, ...], ...]
    numbers: tuple[int, ...]
    order: str
    reason: str


class Outcomes(NamedTuple):
    """Bob's basis and bit in each kept round, and whether the round is a detection."""

    basis: np.ndarray
    bit: np.ndarray
    detected: np.ndarray


class ListKind(ABC):
    """A kind of receiver, as its list of clicks shows it.

    Attributes
    ----------
    name : in a block's record of its rules.
    called, described : in messages, in short and in full.
    own_column : in a list, asks for this kind.
    further_counts : the block's columns that `further` fills.
    draws_bits : a round with several clicks gets a random bit.
    by_state : a proof covers a block by state, and so three states.
    takes_window : a proof covers a time window in software.
    calibrated : its key length needs a calibration, and a hold-off if the detectors have a memory.
    flags : those of `keylength` that ask for this kind.
    fresh : what a key needs in each round.
    """

    name: str
    called: str
    described: str
    detectors: Detectors
    own_column: str | None = None
    further_counts: tuple[str, ...] = ("multiple_clicks",)
    draws_bits = False
    by_state = False
    takes_window = False
    calibrated = True
    flags: tuple[str, ...] = ()
    fresh = "fresh random choices"

    @abstractmethod
    def objections(self, columns: Collection[str], hold_off: str | None, bob_z: float | None) -> Iterator[str]:
        """Why a list with these columns cannot be counted so. Each reason goes on from the list's name."""

    @abstractmethod
    def outcomes(self, detector: np.ndarray, multiple: np.ndarray, settings: Columns, bits: Bits) -> Outcomes:
        """The counting rule. ``detector`` means nothing in the rounds with ``multiple`` clicks."""

    def further(self, outcomes: Outcomes, multiple: np.ndarray, settings: Columns) -> Columns:
        """For each of `further_counts`, the kept rounds that it counts."""
        return dict.fromkeys(self.further_counts, multiple)

    @abstractmethod
    def measured(self, detector: np.ndarray, settings: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Bob's basis and bit for a single click."""

    def shares(self, sample: Columns, bob_z: float | None) -> list[Share]:
        """How often Bob's choices must come."""
        return []

    def choices(self, sample: Columns) -> list[BinaryChoice]:
        """Bob's, which must be fresh and apart from Alice's."""
        return []
