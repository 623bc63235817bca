"""Pieces from all files, put together as a scan."""

from dataclasses import replace
from typing import Any

import numpy as np

from characterize.checks import InputError, fraction, quantity
from characterize.model import (
    DETECTOR_ATTRIBUTES,
    DETECTOR_NUMBERS,
    SETTINGS,
    Detector,
    Modes,
    Table,
    concatenate,
    placed_by_name,
)
from characterize.tables import Recipe, listed

from ._piece import ATTRIBUTE_UNITS, FRACTIONS, Piece

EVERY_DETECTOR = "*"


def apply_monitors(pieces: list[Piece], relative: bool, notes: list[str]) -> None:
    """In an absolute scan, the stated light is the mean over all monitored rows that state it."""
    lit = [piece for piece in pieces if piece.kind != "dark"]
    watched = [piece for piece in lit if "monitor" in piece.columns]
    if not watched:
        return
    if relative and len(watched) < len(lit):
        raise InputError("only some files have a monitor, so their relative light levels cannot be compared")
    for piece in watched:
        piece.refuse(~(piece.columns["monitor"] > 0), "the monitor must be positive")
    light, monitor = (np.concatenate([piece.columns[name] for piece in watched]) for name in ("light", "monitor"))
    if not relative:
        _, level, repeats = np.unique(light, return_inverse=True, return_counts=True)
        if repeats.max() == 1 and len(light) > 1:
            raise InputError("the light already differs in every row, so a monitor would correct it twice. Keep one")
        monitor = monitor / (np.bincount(level, monitor) / repeats)[level]
    notes.append("light multiplied by the monitor" + ("" if relative else ", relative to its mean"))
    ends = np.cumsum([len(piece.columns["light"]) for piece in watched])[:-1]
    for piece, corrected in zip(watched, np.split(light * monitor, ends), strict=True):
        piece.columns["light"] = corrected


def as_table(piece: Piece, modes: Modes) -> Table:
    names = ["clicks", "exposure", *SETTINGS[piece.kind]] + ([] if piece.kind == "dark" else ["light"])
    if piece.kind == "probes" and piece.columns["amplitudes"].shape[1] != len(modes):
        piece.refuse(np.ones(1, bool), f"{piece.columns['amplitudes'].shape[1]} amplitudes for {len(modes)} modes")
    columns: dict[str, Any] = {name: piece.columns[name] for name in names}
    return Table(**columns, origins=(piece.origin,))


def bare_detectors(pieces: list[Piece], recipe: Recipe) -> dict[str, Detector]:
    """With their attributes and as yet no tables, in the order of the files."""
    names = list(dict.fromkeys(piece.detector for piece in pieces))
    if unknown := [name for name in recipe.detectors if name not in (*names, EVERY_DETECTOR)]:
        raise InputError(
            f"attributes are given for the detector {unknown[0]!r}, but the files hold {listed(sorted(names))}"
        )
    own = {name: [piece for piece in pieces if piece.detector == name] for name in names}
    return {name: replace(Detector(name, {}), **_attributes(name, own[name], recipe)) for name in names}


def build_detectors(pieces: list[Piece], modes: Modes, recipe: Recipe) -> dict[str, Detector]:
    detectors = {}
    for name, bare in sorted(bare_detectors(pieces, recipe).items()):
        own = [piece for piece in pieces if piece.detector == name]
        kinds = [kind for kind in SETTINGS if any(piece.kind == kind for piece in own)]
        tables = {kind: concatenate([as_table(p, modes) for p in own if p.kind == kind]) for kind in kinds}
        detectors[name] = replace(bare, tables=tables)
    return {each.name: each for each in placed_by_name(detectors.values())}


def overridden_columns(pieces: list[Piece], recipe: Recipe) -> list[str]:
    return [
        f"detector {piece.detector}: the {key} is as given, not from its column"
        for piece in pieces
        for key in DETECTOR_ATTRIBUTES
        if key in piece.columns
        and (
            any(key in recipe.detectors.get(name, {}) for name in (EVERY_DETECTOR, piece.detector))
            or (key == "gate_rate" and recipe.gate_rate)
        )
    ]


def _attributes(name: str, pieces: list[Piece], recipe: Recipe) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key in DETECTOR_ATTRIBUTES:
        cells = {
            cell for p in pieces if key in p.columns for cell in p.columns[key].tolist() if cell == cell and cell != ""
        }
        # One value in two units may differ in its last digits.
        if len(cells) > 1 and (key not in DETECTOR_NUMBERS or not np.allclose(min(cells), max(cells), 1e-9, 0)):
            raise InputError(
                f"the {key} of detector {name} must be the same in every row; found {listed(sorted(cells))}"
            )
        found |= dict.fromkeys([key], max(cells)) if cells else {}
    stated = {"gate_rate": recipe.gate_rate} if recipe.gate_rate else {}
    for key, value in (stated | recipe.detectors.get(EVERY_DETECTOR, {}) | recipe.detectors.get(name, {})).items():
        found[key] = attribute_value(key, value, f"the {key} of detector {name}")
    if found.get("bit") in (0, 1):
        found["bit"] = int(found["bit"])
    return found


def attribute_value(key: str, value: Any, where: str) -> Any:
    if key in ("serial", "basis"):
        return str(value).upper() if key == "basis" else str(value)
    if key in ATTRIBUTE_UNITS:
        return quantity(value, ATTRIBUTE_UNITS[key], where, bare=key == "gate_rate" or value in (0, "0"))
    if key in FRACTIONS:
        return fraction(value, where)
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{where} must be a number, found {value!r}") from None
