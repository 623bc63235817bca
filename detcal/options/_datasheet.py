"""What is asked of a datasheet, and which settings of an import apply to its files."""

import math
from dataclasses import dataclass

from ._declaring import option

TAG_SETTINGS = (
    "tick", "sync", "tag_format", "gate_rate", "period", "bin_width", "seconds", "detector", "columns", "units",
    "sheet", "encoding", "delimiter", "decimal", "skip_lines",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class DatasheetOptions:
    """``hold_off`` and ``span`` are text with a unit, or numbers of seconds."""

    hold_off: str | float | None = option(
        None, "Also give the afterpulses that come later than this after a click.", metavar="'1 us'", parse=str
    )
    span: str | float | None = option(
        None, "Count afterpulses up to this time. [default: until they fade]", metavar="'20 us'", parse=str
    )
    epsilon: float = option(1e-10, "The chance that an afterpulse probability exceeds its upper limit.")
    histogram: str | None = option(
        None, "The files are histograms: of the gaps between clicks, or of arrival times.", metavar="gaps|arrivals"
    )
    photon_rate: float | None = option(
        None, "Photons a second at each detector, for its efficiency. Needs --dark.", metavar="R"
    )

    def __post_init__(self) -> None:
        from characterize import InputError

        if not 0 < self.epsilon <= 0.5:
            raise InputError(f"--epsilon must be above 0 and at most 0.5, found {self.epsilon!r}")
        if self.photon_rate is not None and not 0 < self.photon_rate < math.inf:
            raise InputError(f"--photon-rate must be a positive number, found {self.photon_rate!r}")
        if (self.hold_off_seconds or 0) < 0:
            raise InputError(f"--hold-off must not be negative, found {self.hold_off!r}")
        if (span := self.span_seconds) is not None and span <= (self.hold_off_seconds or 0):
            raise InputError(f"--span must be positive and longer than the hold-off, found {self.span!r}")

    @property
    def hold_off_seconds(self) -> float | None:
        return _seconds(self.hold_off, "--hold-off")

    @property
    def span_seconds(self) -> float | None:
        return _seconds(self.span, "--span")


def _seconds(time: str | float | None, flag: str) -> float | None:
    from characterize.checks import quantity

    return None if time is None else quantity(time, "s", flag, bare=not isinstance(time, str))
