"""A time window in software, at a passive receiver. See docs/proofs/time-window.md."""

from dataclasses import dataclass

from keyrate.refusals import require_range

# Beyond this, a tenth of the clicks would each spoil three rounds, and no key is left. The proof needs it
# to be at most 0.2.
MOST_SPILL = 0.1
# A band this near to 0 or 1 is widened, since whitening by its edge would lose its digits.
_MARGIN = 1e-3


@dataclass(frozen=True)
class TimeWindow:
    """What the detectors' timing responses do at the window's edges.

    Attributes
    ----------
    mismatch : δ, the most by which two detectors' chances of a tag inside the window differ, at any delay.
    spill : S, the most that the chance is that a tag falls outside the span.
    """

    mismatch: float = 1.0
    spill: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "mismatch", require_range("the timing mismatch", self.mismatch, 0, 1))
        object.__setattr__(self, "spill", require_range("the timing spill", self.spill, 0, MOST_SPILL))

    @property
    def band(self) -> float:
        """At least (δ + S)/(1 - S): the mismatch of the clicks that do not spill."""
        delta = (self.mismatch + self.spill) / (1 - self.spill)
        if delta > 1 - _MARGIN:
            return 1.0
        return max(delta, _MARGIN) if delta else 0.0
