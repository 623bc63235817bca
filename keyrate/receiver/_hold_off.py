"""What a click leaves behind in the detectors, and how Bob waits for it to pass. docs/proofs/memory.md."""

from dataclasses import dataclass

from keyrate.refusals import KeyRateError, require_range

HOLD_OFFS = ("joint", "software")
# Beyond this Eve has most of the key for nothing. The tuning also divides by what she does not have.
MOST_EXPOSED = 0.5


@dataclass(frozen=True)
class Memory:
    """Each chance is an upper limit per click, summed over the detectors.

    Attributes
    ----------
    hold_off : "joint" if every click switches all detectors off until they have recovered. "software" if a click is
        kept only when no detector clicked in that time before it. None assumes that the detectors have no memory.
    late_afterpulse : the chance that a click causes another after the hold-off.
    backflash : the chance that a click sends light back to Eve.
    """

    hold_off: str | None = None
    late_afterpulse: float = 0.0
    backflash: float = 0.0

    def __post_init__(self) -> None:
        if self.hold_off not in (None, *HOLD_OFFS):
            raise KeyRateError(f"hold_off must be one of {', '.join(HOLD_OFFS)}, or None; found {self.hold_off!r}")
        for name in ("late_afterpulse", "backflash"):
            object.__setattr__(self, name, require_range(name, getattr(self, name), 0, MOST_EXPOSED))
        if (total := self.late_afterpulse + self.backflash) > MOST_EXPOSED:
            raise KeyRateError(f"late_afterpulse and backflash may add up to {MOST_EXPOSED} at most, found {total:g}")
        if self.late_afterpulse and self.hold_off is None:
            raise KeyRateError("late afterpulses are those after a hold-off, so they need one")

    @property
    def in_software(self) -> bool:
        return self.hold_off == "software"
