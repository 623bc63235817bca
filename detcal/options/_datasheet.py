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
    """Times are text with a unit, or numbers of seconds."""

    hold_off: str | float | None = option(
        None, "Also give the afterpulses that come later than this after a click.", metavar="'1 us'"
    )
    span: str | float | None = option(
        None, "Count afterpulses up to this time. [default: until they fade]", metavar="'20 us'"
    )
    epsilon: float = option(1e-10, "The chance that a figure exceeds its upper limit.", Heading.PROOF)
    histogram: str | None = option(
        None,
        "The files are histograms: of the gaps between clicks, or of arrival times.",
        Heading.LAYOUT,
        metavar="gaps|arrivals",
    )
    photon_rate: float | None = option(
        None, "Photons a second at each detector, for its efficiency. Needs --dark.", metavar="R"
    )
    pulse_length: str | float | None = option(
        None, "The light pulses last at most this long in all. The timing mismatch needs it.", metavar="'50 ps'"
    )
    time_window: str | float | None = option(
        None, "Give the timing mismatch for a window this wide. [default: one that keeps 99%]", metavar="'1 ns'"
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
        if (self.pulse_length_seconds or 0) < 0:
            raise refusal(f"--pulse-length must not be negative, found {self.pulse_length!r}")
        if (window := self.time_window_seconds) is not None and window <= 0:
            raise refusal(f"--time-window must be positive, found {self.time_window!r}")

    @property
    def pulse_length_seconds(self) -> float | None:
        return in_seconds(self.pulse_length, "--pulse-length")

    @property
    def time_window_seconds(self) -> float | None:
        return in_seconds(self.time_window, "--time-window")

    @property
    def hold_off_seconds(self) -> float | None:
        return in_seconds(self.hold_off, "--hold-off")

    @property
    def span_seconds(self) -> float | None:
        return in_seconds(self.span, "--span")
