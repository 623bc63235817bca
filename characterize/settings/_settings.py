"""Each setting is a recipe key and a keyword, and most are flags. docs/import.md explains them."""

from dataclasses import dataclass, field
from typing import Any

TAG_FORMATS = ("swabian", "s-fifteen", "s-fifteen-legacy", "qutools", "becker-hickl")


def _setting(help: str, metavar: str | None = None) -> Any:
    """A setting that is also a flag."""
    return field(default=None, metadata={"help": help, "metavar": metavar})


@dataclass(frozen=True)
class ImportSettings:
    """Settings that are text, such as ``pulse_fwhm``, hold a number and its unit."""

    domain: str | None = _setting("What the scan varies: time, frequency, space or polarization.")
    source: str | None = _setting(
        "The probe light: coherent, single_photon or continuous. [default: coherent with gates, else continuous]"
    )
    relative: bool | None = _setting("The light is known only up to one factor, shared by all detectors.")
    uniform_light: bool | None = _setting("State that a histogram's light was uniform in time.")
    detector: str | None = _setting(
        "The detector's name, where no column gives it; may hold {stem}, {sheet} or {folder}."
    )
    table: str | None = _setting(
        "What the rows are, if the columns leave it open: dark, timing_scan, superposition or probes."
    )
    columns: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    sheet: str | None = _setting("The workbook's sheet. [default: all with known headers]")
    encoding: str | None = _setting("A text file's encoding. [default: UTF-8, UTF-16 or cp1252]")
    delimiter: str | None = _setting(
        "What separates the columns: a character, or tab or space. [default: found from the file]"
    )
    decimal: str | None = _setting("The decimal mark, . or , [default: found from the numbers]")
    skip_lines: str | None = _setting("Lines or rows to leave out.", "3,10-12")
    skip_empty: bool | None = _setting("Leave out rows without a count.")
    gates: float | None = _setting("Gates per row.")
    seconds: float | None = _setting("Counting time per row.")
    gate_rate: str | None = _setting("Gates per second.", "'1 MHz'")
    cumulative: str | None = _setting("The columns that are running counters, or none.", "clicks,gates")
    counter_start: str | None = _setting("Where running counters start: zero (default) or first-row.")
    rebin: int | None = _setting("Add a histogram's bins this many at a time.")
    period: str | None = _setting(
        "The repetition period. It folds time tags, and joins a gate that wraps around the ends of a delay scan.",
        "'12.5 ns'",
    )
    bin_width: str | None = _setting(
        "The width of the bins for time tags, or of a histogram without a time axis.", "'4 ps'"
    )
    mu: float | None = _setting("Mean photon number per pulse at the detector.")
    flux: float | None = _setting("Photons per second at the detector.")
    power: str | None = _setting("Mean optical power before the attenuator, in W or dBm.", "'1 uW'")
    attenuation: float | None = _setting("The attenuation in dB from where --power was measured to the detector.")
    wavelength: str | None = _setting("The wavelength, which converts --power to photons.", "'1550 nm'")
    monitor_file: str | None = _setting(
        "A power monitor's file, with the same rows. Its readings multiply each row's light.", "PATTERN"
    )
    monitor_column: str | None = _setting("The column of --monitor-file, or a ratio such as pm1/pm2.", "NAME")
    pulse_fwhm: str | None = _setting("The pulses' intensity FWHM. [default: orthonormal modes]", "'100 ps'")
    modes: str | None = _setting(
        "The modes' positions or names. [default: the scanned delays, or a Nyquist grid]", "'-50, 50 ps'"
    )
    mode_spacing: str | None = _setting("The spacing of an even grid of modes.", "'113 ps'")
    mode_range: str | None = _setting("The positions of the first and the last mode.", "'-170:170 ps'")
    control_zero: float | None = _setting("The phase control's value at phase 0.")
    control_period: float | None = _setting("The phase control's change per 2 pi. [default: fitted from the fringes]")
    datasheet: str | None = _setting("The folder from `detcal datasheet`; corrects dead time and afterpulses.", "PATH")
    datasheet_channels: str | None = _setting("Each detector's channel in --datasheet. [default: by name]", "D0=1,D1=2")
    detectors: dict[str, dict[str, Any]] = field(default_factory=dict)
    tolerances: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)
    files: list[dict[str, Any]] = field(default_factory=list)
    rows: dict[str, str] = field(default_factory=dict)
    probe: dict[str, str] = field(default_factory=dict)
    from_name: str | None = _setting("Columns to take from each file's name.", "'{detector}_{wavelength}'")
    ignore_stated: str | None = _setting("Settings not to take from the files' comments, or all.", "dead_time,power")
    tick: str | None = _setting("The size of one count of the time tags.", "'20 ps'")
    sync: str | None = _setting("The channel of the time tags that holds the laser's clock.", "CHANNEL")
    tag_format: str | None = _setting(
        f"The format of time tags, if the file does not show it: {', '.join(TAG_FORMATS)}."
    )
