"""An active receiver: Bob picks a basis for two detectors. A double click is a detection with a random bit."""

from collections.abc import Collection, Iterator

import numpy as np

from ._clicks import Bits, Columns, Z
from ._evidence import LOSSY, BinaryChoice, Share
from ._kind import Detectors, ListKind, Outcomes


class ActiveList(ListKind):
    name, called, described = "active", "an active receiver", "an active receiver, with two detectors"
    detectors = Detectors(
        usual=(("0", "1"), ("D0", "D1")),
        numbers=(2,),
        order="of their bit values",
        reason="With a column 'bob_basis' the receiver is active, with two detectors",
    )
    further_counts: tuple[str, ...] = ()
    draws_bits = True

    def objections(self, columns: Collection[str], hold_off: str | None, bob_z: float | None) -> Iterator[str]:
        if "window" in columns:
            yield (
                "has a column 'window', but an active receiver must not use a time window in software: light before "
                "it would void rounds in one of Bob's bases only. Remove the column and keep every click. To shut "
                "light out, use a gate or a shutter"
            )

    def outcomes(self, detector: np.ndarray, multiple: np.ndarray, settings: Columns, bits: Bits) -> Outcomes:
        basis, bit = self.measured(detector, settings)
        bit[multiple] = bits(int(np.count_nonzero(multiple)))
        return Outcomes(basis, bit, np.ones_like(multiple))

    def measured(self, detector: np.ndarray, settings: Columns) -> tuple[np.ndarray, np.ndarray]:
        return settings["bob_basis"], detector % 2

    def shares(self, sample: Columns, bob_z: float | None) -> list[Share]:
        if not bob_z:
            return []
        return [Share("Bob's basis is Z", sample["bob_basis"] == Z, bob_z, bob_z, LOSSY, "--bob-z-probability")]

    def choices(self, sample: Columns) -> list[BinaryChoice]:
        return [BinaryChoice.of("Bob's basis", sample["bob_basis"], is_basis=True)]
