"""What is asked of a datasheet, and which settings of an import apply to its files."""

import math
from dataclasses import dataclass

from ._declaring import Heading, in_seconds, option, refusal

TAG_SETTINGS = (
    "tick", "sync", "tag_format", "gate_rate", "period", "bin_width", "seconds", "detector", "columns", "units",
    "sheet", "encoding", "delimiter", "decimal", "skip_lines",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class DatasheetOptions:
    """``hold_off`` and ``span`` are text with a unit, or numbers of seconds."""

    hold_off: str | float | None = option(
        None, "Also give the afterpulses that come later than this after a click.", metavar="'1 us'"
    )
    span: str | float | None = option(
        None, "Count afterpulses up to this time. [default: until they fade]", metavar="'20 us'"
    )
    epsilon: float = option(1e-10, "The chance that an afterpulse probability exceeds its upper limit.", Heading.PROOF)
    histogram: str | None = option(
        None,
        "The files are histograms: of the gaps between clicks, or of arrival times.",
        Heading.LAYOUT,
        metavar="gaps|arrivals",
    )
    photon_rate: float | None = option(
        None, "Photons a second at each detector, for its efficiency. Needs --dark.", metavar="R"
    )

    def __post_init__(self) -> None:
        if not 0 < self.epsilon <= 0.5:
            raise refusal(f"--epsilon must be above 0 and at most 0.5, found {self.epsilon!r}")
        if self.photon_rate is not None and not 0 < self.photon_rate < math.inf:
            raise refusal(f"--photon-rate must be a positive number, found {self.photon_rate!r}")
        if (self.hold_off_seconds or 0) < 0:
            raise refusal(f"--hold-off must not be negative, found {self.hold_off!r}")
        if (span := self.span_seconds) is not None and span <= (self.hold_off_seconds or 0):
            raise refusal(f"--span must be positive and longer than the hold-off, found {self.span!r}")

    @property
    def hold_off_seconds(self) -> float | None:
        return in_seconds(self.hold_off, "--hold-off")

    @property
    def span_seconds(self) -> float | None:
        return in_seconds(self.span, "--span")
