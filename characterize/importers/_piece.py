"""The rows that one sheet holds for one table of one detector."""

from dataclasses import dataclass

import numpy as np

from characterize.checks import InputError, is_percent
from characterize.model import BASES, DETECTOR_NUMBERS, Origin
from characterize.tables import Reading

from ._efficiencies import DARK_SECONDS
from ._light import light_level, unstated_light
from ._probe_columns import probe_columns
from ._tallies import tallies

ATTRIBUTE_UNITS = {"dead_time": "s", "gate_rate": "Hz"}
FRACTIONS = ("afterpulse", "peak_efficiency", "scale_uncertainty")


@dataclass(eq=False)
class Piece:
    """``columns`` are clicks, exposure, and any of light, monitor and the probe's."""

    detector: str
    kind: str
    columns: dict[str, np.ndarray]
    origin: Origin

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            raise InputError(f"{self.origin.where} {self.origin.numbers[rows.argmax()]}: {cause}")


def pieces_of(
    reading: Reading, source: str, relative: bool, axis_unit: str | None, monitor: np.ndarray | None
) -> list[Piece]:
    sheet = reading.sheet
    counted = list(tallies(reading, source != "continuous"))
    light = np.ones(reading.length) if "efficiency" in reading else light_level(reading, source, relative)
    probes = probe_columns(reading, axis_unit, light)
    if light is None and (probes.kind != "dark").any():
        raise unstated_light(reading)
    if "efficiency" in reading:
        reading.refuse(probes.kind == "dark", "an efficiency cannot be a dark row")
    shared = probes.values | {"light": light, "monitor": monitor} | attribute_columns(reading)
    numbers = np.arange(reading.length) if sheet.numbers is None else sheet.numbers
    pieces = []
    for tally in counted:
        kinds = probes.kind[tally.rows]
        if not np.nansum(tally.clicks[kinds != "dark"]) and (kinds != "dark").any():
            raise InputError(
                f"{sheet.where}: {tally.detector} has no click in any row with light, so there is no scan to use. "
                "If other columns hold one, name them with --column clicks=A,B"
            )
        selections = [(kind, kinds == kind, tally.clicks) for kind in dict.fromkeys(kinds)]
        if tally.dark_clicks is not None:
            selections.append(("dark", np.isfinite(tally.dark_clicks), tally.dark_clicks))
            if missing := np.count_nonzero(np.isnan(tally.dark_clicks)):
                sheet.notes.append(f"{tally.detector} has no dark count in {missing:,} of {len(tally.rows):,} rows")
        for kind, chosen, clicks in selections:
            rows = tally.rows[chosen]
            columns = {name: values[rows] for name, values in shared.items() if values is not None}
            columns |= {"clicks": clicks[chosen], "exposure": tally.exposure[chosen]}
            if tally.light is not None:
                columns["light"] = tally.light[chosen]
            if len(rows):
                origin = Origin(f"{sheet.where} {sheet.row_word}", numbers[rows])
                pieces.append(Piece(tally.detector, kind, columns, origin))
    return pieces


def attribute_columns(reading: Reading) -> dict[str, np.ndarray | None]:
    found: dict[str, np.ndarray | None] = {}
    for role in DETECTOR_NUMBERS:
        if role in FRACTIONS and role in reading and is_percent(reading.unit(role)):
            found[role] = reading.raw(reading.columns[role][""]) / 100
        else:
            found[role] = reading.numbers(role, ATTRIBUTE_UNITS.get(role))
    return found | {"serial": reading.text("serial"), "basis": _bases(reading)}


def _bases(reading: Reading) -> np.ndarray | None:
    """Under this header, labs also log other things, such as the probe's basis."""
    if (cells := reading.text("basis")) is None:
        return None
    cells = np.array([cell.upper() for cell in cells], dtype=object)
    names = reading.text("detector")
    owners = set(zip([""] * len(cells) if names is None else names, cells, strict=True))
    if set(cells) <= {*BASES, ""} and len(owners) == len(dict(owners)):
        return cells
    reading.unused += [column.header for column in reading.columns.pop("basis").values()]
    return None


def without_darks(pieces: list[Piece]) -> list[Piece]:
    """For each detector, a dark table that says that its dark rate is zero."""
    first = {piece.detector: piece.origin for piece in reversed(pieces)}
    columns = {"clicks": np.zeros(1), "exposure": np.full(1, DARK_SECONDS)}
    return [Piece(name, "dark", columns, Origin(at.where, at.numbers[:1])) for name, at in first.items()]
