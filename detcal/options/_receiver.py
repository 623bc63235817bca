"""The options that describe a whole receiver."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ._bounds import BoundOptions
from ._declaring import Heading, flag_of, in_seconds, numbers, option, refusal

# The options that only a key length has a use for.
OF_LENGTHS = (
    "joint_hold_off", "hold_off", "recovery_time", "late_afterpulse", "backflash", "intensity_tolerance", "four_phase",
    "analysers", "efficiency_tolerance",
)  # fmt: skip
# The options that a pair's asymptotic rate has no use for.
BEYOND_PAIRS = ("max_efficiency", "assume_no_memory", "dark_counts", "multiple_clicks", *OF_LENGTHS)


@dataclass(frozen=True, kw_only=True)
class ReceiverOptions(BoundOptions):
    """What key lengths and passive receivers may need beyond the ratios. `detcal.keylength` documents these."""

    max_efficiency: float | None = option(
        None,
        "For key lengths and four detectors: an upper limit on half the sum of the detectors' efficiencies, Bob's "
        "losses included.",
        Heading.RECEIVER,
    )
    assume_no_memory: bool | None = option(
        None,
        "For key lengths and four detectors: assume that Eve does not use dead time or afterpulses. Dropping the "
        "gates after a click does not make that true.",
        Heading.MEMORY,
    )
    dark_counts: Sequence[float] | None = option(
        None,
        "Four detectors' dark probabilities per gate. [default: as calibrated, or equal]",
        Heading.RECEIVER,
        metavar="Z0,Z1,X0,X1",
        parse=partial(numbers, flag="--dark-counts", form="Z0,Z1,X0,X1", count=4),
    )
    joint_hold_off: str | float | None = option(
        None,
        "For key lengths, a hold-off in hardware: every click switches all detectors off for this long.",
        Heading.MEMORY,
        metavar="'10 us'",
    )
    hold_off: str | float | None = option(
        None,
        "For key lengths, a hold-off in software: a click was kept only if no detector clicked in this time before "
        "it. The block needs z_followed, as `detcal tally` counts it.",
        Heading.MEMORY,
        metavar="'1 us'",
    )
    recovery_time: str | float | None = option(
        None,
        "For a hold-off: the longest that a detector takes from the end of its dead time to its full efficiency. "
        "[default: as its datasheet shows, or until its afterpulses have faded]",
        Heading.MEMORY,
        metavar="'20 ns'",
    )
    late_afterpulse: float | None = option(
        None,
        "An upper limit on the chance of an afterpulse after the hold-off, summed over the detectors, or with a time "
        "window the largest. [default: as calibrated]",
        Heading.MEMORY,
        metavar="P",
    )
    backflash: float | None = option(
        None,
        "For key lengths: an upper limit on the chance that a click sends light to Eve. [default: 0]",
        Heading.RECEIVER,
        metavar="P",
    )
    intensity_tolerance: float | None = option(
        None,
        "For key lengths: each pulse's intensity is within this fraction of its setting.",
        Heading.SOURCE,
        metavar="D",
    )
    four_phase: bool | None = option(
        None,
        "For key lengths: Bob swaps his detectors' bit values at random in each round. That needs no shutter, hold-off "
        "or calibration. The block needs multiple_clicks.",
        Heading.RECEIVER,
    )
    analysers: str | os.PathLike[str] | None = option(
        None,
        "For four detectors' key lengths: their analysers, as a table of Stokes vectors, Jones vectors or angles, or "
        "as a polarization calibration. [default: ideal]",
        Heading.RECEIVER,
        metavar="FILE",
    )
    efficiency_tolerance: float | None = option(
        None,
        "For four detectors' key lengths: each of --efficiencies, or of a polarization calibration's, holds within "
        "this fraction for all light.",
        Heading.RECEIVER,
        metavar="D",
    )

    def __post_init__(self) -> None:
        from characterize.checks import require_between

        super().__post_init__()
        if self.max_efficiency is not None:
            require_between("max_efficiency", self.max_efficiency, 1e-9, 1)
        if self.intensity_tolerance is not None:
            require_between("--intensity-tolerance, a fraction,", self.intensity_tolerance, 0, 0.5)
        if self.efficiency_tolerance is not None:
            require_between("--efficiency-tolerance, a fraction,", self.efficiency_tolerance, 0, 0.9)
        if not isinstance(self.analysers, str | os.PathLike | None):
            raise refusal(f"analysers must be a file's path, found a {type(self.analysers).__name__}")
        if self.four_phase:
            self._check_four_phases()
        self._check_memory()

    def _check_four_phases(self) -> None:
        if self.window is not None:
            raise refusal(
                "--four-phase takes no --shutter: every click must count in its round. Otherwise a pulse before a "
                "time window makes a detector dead according to Bob's setting, and Eve learns the key. Leave "
                "--shutter out"
            )
        self.require_unused(
            ["joint_hold_off", "hold_off", "late_afterpulse", "assume_no_memory"],
            "has no part with --four-phase, which covers dead time and afterpulses by itself. Leave it out. A "
            "hold-off in the hardware does no harm",
        )

    def _check_memory(self) -> None:
        from characterize.checks import require_between
        from keyrate.receiver import MOST_EXPOSED

        if self.joint_hold_off is not None and self.hold_off is not None:
            raise refusal("give either --joint-hold-off (in hardware) or --hold-off (in software), and not both")
        if (time := self.hold_off_time) is not None and not 0 < time < float("inf"):
            raise refusal(f"{self.hold_off_flag} must be a positive time, found {time:g} s")
        if (recovery := self.recovery_seconds) is not None and not 0 <= recovery < float("inf"):
            raise refusal(f"--recovery-time must be a time of zero or more, found {recovery:g} s")
        if time and self.assume_no_memory:
            raise refusal(f"{self.hold_off_flag} covers the memory that --assume-no-memory denies. Give only one")
        if not time and self.late_afterpulse is not None:
            raise refusal("--late-afterpulse counts those after a hold-off. Give --joint-hold-off or --hold-off too")
        for flag, chance in (("--late-afterpulse", self.late_afterpulse), ("--backflash", self.backflash)):
            if chance is not None:
                require_between(f"{flag}, a probability,", chance, 0, MOST_EXPOSED)
        if (total := (self.late_afterpulse or 0) + (self.backflash or 0)) > MOST_EXPOSED:
            raise refusal(f"--late-afterpulse and --backflash must add to at most {MOST_EXPOSED}, found {total:g}")

    @property
    def hold_off_kind(self) -> Literal["joint", "software"] | None:
        if self.joint_hold_off is not None:
            return "joint"
        return None if self.hold_off is None else "software"

    @property
    def hold_off_flag(self) -> str:
        return "--hold-off" if self.joint_hold_off is None else "--joint-hold-off"

    @property
    def hold_off_time(self) -> float | None:
        """Of either kind, in seconds."""
        return in_seconds(self.hold_off if self.joint_hold_off is None else self.joint_hold_off, self.hold_off_flag)

    @property
    def recovery_seconds(self) -> float | None:
        return in_seconds(self.recovery_time, "--recovery-time")

    def require_unused(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if getattr(self, name, None) not in (None, False):
                raise refusal(f"{flag_of(name)} {reason}")
