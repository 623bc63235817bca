"""A scan in memory. docs/formats.md gives the meaning of every field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from characterize.datasheets import DetectorSheet

from ._modes import Modes
from ._tolerances import Tolerances

DOMAINS = ("time", "frequency", "space", "polarization")
SOURCES = ("coherent", "single_photon", "continuous")
SCALES = ("absolute", "relative")
# Each table, with the columns that say which probe a row used.
SETTINGS = {
    "dark": (),
    "timing_scan": ("delay",),
    "superposition": ("first", "second", "phase"),
    "probes": ("amplitudes",),
}
COLUMNS = ("clicks", "exposure", "light", "delay", "first", "second", "phase", "amplitudes")
DETECTOR_NUMBERS = (
    "bit", "dead_gates", "dead_time", "gate_rate", "afterpulse", "peak_efficiency", "scale_uncertainty",
)  # fmt: skip
DETECTOR_ATTRIBUTES = (*DETECTOR_NUMBERS, "serial", "basis")
BASES = ("Z", "X")
MAX_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Origin:
    """Where consecutive rows of a table came from: a place, and the number of each row there."""

    where: str
    numbers: np.ndarray


@dataclass(frozen=True, eq=False)
class Table:
    """Counts, one row per measurement. A scalar stands for a constant column.

    Attributes
    ----------
    clicks : raw counts.
    exposure : gates, or seconds for a continuous source.
    light : mean photon number mu, or photons per second for a continuous source; None in a dark run.
    delay : in a timing scan, the position on the mode axis, in the modes' units.
    first, second, phase : a superposition probes |first> + exp(i phase)|second>, in radians.
    amplitudes : n x d, for arbitrary probes.
    """

    clicks: np.ndarray
    exposure: np.ndarray
    light: np.ndarray | None = None
    delay: np.ndarray | None = None
    first: np.ndarray | None = None
    second: np.ndarray | None = None
    phase: np.ndarray | None = None
    amplitudes: np.ndarray | None = None
    origins: tuple[Origin, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        columns = {
            name: np.asarray(value, dtype=complex if name == "amplitudes" else float)
            for name in COLUMNS
            if (value := getattr(self, name)) is not None
        }
        length = next((len(column) for column in columns.values() if column.ndim), 1)
        for name, column in columns.items():
            object.__setattr__(self, name, column if column.ndim else np.full(length, column))

    def __len__(self) -> int:
        return len(self.clicks)

    def __getitem__(self, name: str) -> np.ndarray:
        """A column that this table must have."""
        column = getattr(self, name, None)
        if name not in COLUMNS or column is None:
            raise KeyError(name)
        return column


@dataclass(frozen=True, eq=False)
class Detector:
    """One detector's ``tables`` ("dark", "timing_scan", "superposition", "probes") and properties.

    ``dead_time`` is in seconds and ``gate_rate`` in Hz. None means not recorded.
    ``basis`` ("Z" or "X") and ``bit`` place a detector in a passive receiver.
    ``datasheet`` holds the counts from its time tags. Only the other attributes correct the tables.
    ``no_key`` says why its counts cannot give a key, if their import found so.
    """

    name: str
    tables: Mapping[str, Table]
    bit: int | None = None
    serial: str | None = None
    dead_gates: float | None = None
    dead_time: float | None = None
    gate_rate: float | None = None
    afterpulse: float | None = None
    peak_efficiency: float | None = None
    scale_uncertainty: float | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    basis: str | None = None
    datasheet: DetectorSheet | None = field(default=None, repr=False)
    no_key: str | None = None

    @property
    def states_memory(self) -> bool:
        """Whether its attributes give it a dead time or afterpulses."""
        return bool(self.dead_gates or self.dead_time or self.afterpulse)

    @property
    def has_memory(self) -> bool:
        """Also if only a datasheet says so, as where it could not correct the counts."""
        return self.states_memory or (self.datasheet is not None and self.datasheet.gaps is not None)


@dataclass(frozen=True, eq=False)
class Scan:
    """Any number of detectors, by name, measured on the same modes with the same source.

    ``inputs`` holds (file name, SHA-256) of the files read, and ``notes`` what reading noticed.
    ``in_turn`` says whether the detectors were measured one after another or together; None leaves it to the rows.
    """

    domain: str
    source: str
    modes: Modes
    detectors: Mapping[str, Detector]
    scale: str = "absolute"
    metadata: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    tolerances: Tolerances = field(default_factory=Tolerances)
    in_turn: bool | None = None

    def __repr__(self) -> str:
        rows = {
            name: {kind: len(table) for kind, table in each.tables.items()} for name, each in self.detectors.items()
        }
        return f"<Scan: {len(self.modes)} {self.domain} modes, {self.source} source, {self.scale} light, rows {rows}>"


def file_columns(source: str) -> dict[str, str]:
    """What files call the two columns whose meaning depends on the source."""
    return {"exposure": "seconds", "light": "flux"} if source == "continuous" else {"exposure": "gates", "light": "mu"}


def place(detector: Detector, kind: str, row: int | None = None) -> str:
    """A table, or one row of it, as a message names it."""
    origins = detector.tables[kind].origins
    if row is None:
        return origins[0].where.rsplit(" ", 1)[0] if origins else f"detectors/{detector.name}/{kind}"
    remaining = row
    for origin in origins:
        if remaining < len(origin.numbers):
            return f"{origin.where} {origin.numbers[remaining]}"
        remaining -= len(origin.numbers)
    return f"detectors/{detector.name}/{kind} row {row}"


def concatenate(tables: list[Table]) -> Table:
    """The rows of several tables of one kind."""
    if len(tables) == 1:
        return tables[0]
    names = [name for name in COLUMNS if getattr(tables[0], name) is not None]
    columns: dict[str, Any] = {name: np.concatenate([table[name] for table in tables]) for name in names}
    return Table(**columns, origins=tuple(origin for table in tables for origin in table.origins))
