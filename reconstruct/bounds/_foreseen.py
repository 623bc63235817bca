"""What a pair's `ReceiverBound` would find, foreseen from the bound on its ratios. It certifies nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconstruct.confidence import Matrices, Ratio

from ._pair import Margin
from ._receiver import ReceiverBound
from ._refutation import relaxation

# A receiver splits epsilon among more claims than its ratios do. That widens the margin by some per cent, and by a
# factor of two at the largest epsilon. These factors leave room on both sides.
_NARROWEST, _WIDEST = 0.5, 3.0


@dataclass(frozen=True, eq=False)
class ForeseenBound(ReceiverBound):
    """It errs towards a refusal: its shares are the lowest to expect, and timing rows are held against the highest."""

    margin: Margin

    @cached_property
    def matrices(self) -> Matrices:
        return self.margin.matrices

    @cached_property
    def ends(self) -> list[Ratio]:
        return self._ends(_WIDEST)

    def _ends(self, factor: float) -> list[Ratio]:
        """The sum over one detector is 1 plus the other over that one."""
        return [
            Ratio(1 + fitted + factor * (certified - fitted), 1 + fitted, risk)
            for certified, fitted, risk in self.margin.ends
        ]

    @cached_property
    def _relaxation(self) -> float | None:
        claims = np.eye(2) - [[1 / end.certified] for end in self._ends(_NARROWEST)]
        return relaxation(self.joint, lambda _: claims)
