"""What is asked of a sweep, and which settings of an import apply to its files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ._declaring import Heading, option, refusal

SWEEP_SETTINGS = (
    "source", "relative", "detector", "columns", "units", "sheet", "encoding", "delimiter", "decimal", "skip_lines",
    "skip_empty", "gates", "seconds", "gate_rate", "cumulative", "counter_start", "mu", "flux", "power", "attenuation",
    "wavelength", "monitor_file", "monitor_column", "datasheet", "datasheet_channels", "detectors", "metadata", "files",
    "rows", "probe", "from_name", "ignore_stated",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    over: str | Sequence[str] = option(
        (),
        "The setting's column, such as bias; may be given twice. bias=COLUMN also says what a column is.",
        metavar="COLUMN",
        parse=tuple,
        repeats=True,
    )
    photon_rate: float | None = option(None, "Photons a second at each detector, for its efficiency.", metavar="R")
    light_uncertainty: str | float | None = option(
        None, "The light level's relative standard uncertainty. [default: left out of the errors]", metavar="2%"
    )
    light_column: str | None = option(
        None,
        "The column that says whether the light was on. [default: light, laser or shutter]",
        Heading.LAYOUT,
        metavar="NAME",
    )
    two_beams: bool = option(False, "The table holds counts of beam A, beam B and both, for the linearity.")
    rows_per_level: int | None = option(
        None,
        "With --two-beams, the rows at each light level. [default: found from the counts]",
        Heading.LAYOUT,
        metavar="N",
    )
    level_error: str | float = option(
        "1%",
        "For the linearity: each light level's own standard error, with the source's drift.",
        Heading.BENCH,
        metavar="1%",
    )

    def __post_init__(self) -> None:
        if not (self.over or self.two_beams):
            raise refusal("Give the setting's column, as in --over bias; or --two-beams")
        if self.rows_per_level is not None and not self.two_beams:
            raise refusal("--rows-per-level needs --two-beams")
        if self.photon_rate is not None and not 0 < self.photon_rate < math.inf:
            raise refusal(f"--photon-rate must be a positive number, found {self.photon_rate!r}")

    @property
    def level_share(self) -> float:
        from characterize.checks import fraction, require_between

        require_between("--level-error", share := fraction(self.level_error, "--level-error"), 0, 1)
        return share

    @property
    def light_error(self) -> float | None:
        from characterize.checks import fraction

        return None if self.light_uncertainty is None else fraction(self.light_uncertainty, "--light-uncertainty")
