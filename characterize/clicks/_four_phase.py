"""Four phase settings: Bob picks a basis and a swap, and his bit is the detector's xor the swap.

Only single clicks are detections. The others are counted apart.
"""

from collections.abc import Collection, Iterator

import numpy as np

from detcal_findings import Finding, of_swaps

from ._active import ActiveList
from ._clicks import Bits, Columns
from ._evidence import BLIND, LOSSY, BinaryChoice, Share
from ._kind import ListKind, Outcomes

_PAIR = ActiveList()


class _SwapShare(Share):
    def in_words(self) -> Finding:
        return of_swaps.swaps_not_random("is 1", float(np.mean(self.rounds)), len(self.rounds))


class FourPhaseList(ListKind):
    name, called, described = "four_phase", "a four-phase receiver", "a receiver with four phase settings"
    detectors = _PAIR.detectors._replace(numbers=(1, 2))
    own_column = "swap"
    calibrated = False
    flags = ("--four-phase",)
    fresh = "fresh random choices and a fresh random swap"

    def objections(self, columns: Collection[str], hold_off: str | None, bob_z: float | None) -> Iterator[str]:
        if "bob_basis" not in columns:
            yield "has a column 'swap', but no 'bob_basis'. With four phase settings Bob chooses both"
        if "window" in columns:
            yield (
                "has a column 'window', but with four phase settings every click must count in its round: a pulse "
                "before the window makes a detector dead according to Bob's setting. Remove the column and keep every "
                "click"
            )
        if hold_off:
            yield (
                "has a column 'swap', and four phase settings cover dead time and afterpulses by themselves. Leave "
                "the hold-off out. One in the hardware does no harm"
            )

    def outcomes(self, detector: np.ndarray, multiple: np.ndarray, settings: Columns, bits: Bits) -> Outcomes:
        return Outcomes(*self.measured(detector, settings), ~multiple)

    def measured(self, detector: np.ndarray, settings: Columns) -> tuple[np.ndarray, np.ndarray]:
        return settings["bob_basis"], (detector % 2) ^ settings["swap"]

    def shares(self, sample: Columns, bob_z: float | None) -> list[Share]:
        # Any bias is a fault, but the modulator's loss may be its cause.
        swaps = _SwapShare("The swap is 1", sample["swap"] == 1, 0.5, 0.5, (BLIND[0], LOSSY[1]))
        return [*_PAIR.shares(sample, bob_z), swaps]

    def choices(self, sample: Columns) -> list[BinaryChoice]:
        return [*_PAIR.choices(sample), BinaryChoice.of("Bob's swap", sample["swap"])]
