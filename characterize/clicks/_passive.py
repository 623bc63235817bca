"""A passive receiver: the one of four detectors that clicks gives the basis and the bit.

Only single clicks are detections. Bob makes no choice, and his detectors' clicks are never judged.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ._clicks import STATE_NAMES, Bits, Columns
from ._kind import Detectors, ListKind, Outcomes


class PassiveList(ListKind):
    name, called, described = "passive", "a passive receiver", "a passive receiver, with four detectors"
    detectors = Detectors(
        usual=STATE_NAMES,
        numbers=(4,),
        order="H, V, D, A",
        reason="Without a column 'bob_basis' the receiver is passive, with four detectors",
    )
    by_state = takes_window = True

    def objections(self, columns: Collection[str], hold_off: str | None, bob_z: float | None) -> Iterator[str]:
        if bob_z is not None:
            yield (
                "has no column 'bob_basis', so the receiver is passive and picks no basis. Leave --bob-z-probability "
                "out"
            )

    def outcomes(self, detector: np.ndarray, multiple: np.ndarray, settings: Columns, bits: Bits) -> Outcomes:
        return Outcomes(*self.measured(detector, settings), ~multiple)

    def measured(self, detector: np.ndarray, settings: Columns) -> tuple[np.ndarray, np.ndarray]:
        return detector // 2, detector % 2
