"""The rows that one sheet holds for one table of one detector."""

from dataclasses import dataclass

import numpy as np

from characterize.checks import InputError
from characterize.model import BASES, DETECTOR_NUMBERS, Origin
from characterize.tables import Reading

from ._efficiencies import DARK_SECONDS
from ._light import light_level
from ._probe_columns import probe_columns
from ._tallies import tallies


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
        raise InputError(
            f"{sheet.where}: it does not say how much light there was. Give a column for it, or --mu, or --flux, or "
            "--power with --attenuation and --wavelength, or --relative if it was constant but is not known"
        )
    if "efficiency" in reading:
        reading.refuse(probes.kind == "dark", "an efficiency cannot be a dark row")
    shared = probes.values | {"light": light, "monitor": monitor}
    for role in DETECTOR_NUMBERS:
        shared[role] = reading.numbers(role, {"dead_time": "s", "gate_rate": "Hz"}.get(role))
    shared["serial"], shared["basis"] = reading.text("serial"), _bases(reading)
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
                piece = Piece(tally.detector, kind, columns, Origin(f"{sheet.where} {sheet.row_word}", numbers[rows]))
                pieces.append(_rebinned(reading, piece))
    return pieces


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


def _rebinned(reading: Reading, piece: Piece) -> Piece:
    size = reading.recipe.rebin
    if size is None or piece.kind != "timing_scan":
        return piece
    if not reading.recipe.uniform_light or not 1 <= size <= len(piece.columns["clicks"]):
        raise InputError(f"{reading.sheet.where}: --rebin needs a histogram, and a number of bins that it has")
    order = np.argsort(piece.columns["delay"], kind="stable")
    starts = np.arange(0, len(order), size)
    sizes = np.diff(starts, append=len(order))
    columns = {name: values[order][starts] for name, values in piece.columns.items()}
    for name in ("clicks", "exposure", "delay"):
        columns[name] = np.add.reduceat(piece.columns[name][order], starts) / (sizes if name == "delay" else 1)
    reading.sheet.notes.append(f"bins added {size} at a time")
    return Piece(piece.detector, piece.kind, columns, Origin(piece.origin.where, piece.origin.numbers[order][starts]))
