"""Scans over two axes, such as the beam's angle. Each scanned point is one mode."""

import numpy as np

from characterize.checks import AXIS_FAMILIES, InputError, canonical
from characterize.model import MAX_DIMENSION, Modes
from characterize.tables import PROBE_ROLES, Reading, Recipe

from ._piece import Piece


def drop_logged_positions(sheets: list[Reading]) -> None:
    """In the dark file of a scan over something else, x and y only log where the stage stood."""
    others = {*PROBE_ROLES, "amplitudes"} - {"x", "y"}
    if any(others & reading.columns.keys() for reading in sheets):
        for reading in sheets:
            for role in sorted({"x", "y"} & reading.columns.keys() - reading.recipe.columns.keys()):
                reading.unused += [column.header for column in reading.columns.pop(role).values()]


def grid_unit(readings: list[Reading], recipe: Recipe) -> str | None:
    """The unit of both axes, or None if the scan is not over two."""
    mapped = [reading for reading in readings if "x" in reading or "y" in reading]
    for reading in mapped:
        if "x" not in reading or "y" not in reading:
            raise InputError(
                f"{reading.sheet.where}: a scan over two axes needs both x and y. Name a single axis with "
                "--column delay=NAME"
            )
        if recipe.domain not in (None, "space"):
            raise InputError(f"{reading.sheet.where}: x and y span the space domain, not {recipe.domain}")
    if not mapped:
        return None
    return canonical(mapped[0].required_unit("x", "mrad"), AXIS_FAMILIES["space"], f"{mapped[0].sheet.where}: x")


def grid_modes(pieces: list[Piece], readings: list[Reading], unit: str) -> Modes:
    """Also gives each piece the amplitudes that pick its rows' points."""
    lit = [piece for piece in pieces if piece.kind != "dark"]
    first = next(reading for reading in readings if "x" in reading)
    for piece in lit:
        if piece.kind != "probes" or "x" not in piece.columns or "amplitudes" in piece.columns:
            piece.refuse(np.ones(1, bool), "a scan over x and y can have no other kind of probe")
        piece.refuse(np.isnan(piece.columns["x"] + piece.columns["y"]), "the row needs both x and y")
    if not lit:
        raise InputError(f"{first.sheet.where}: no row has light")
    points = np.concatenate([np.column_stack([piece.columns["x"], piece.columns["y"]]) for piece in lit])
    # Converted units leave the same point different in its last digits.
    digits = 11 - int(np.log10(np.abs(points).max() or 1.0))
    positions, index = np.unique(points.round(digits) + 0.0, axis=0, return_inverse=True)
    if len(positions) > MAX_DIMENSION:
        raise InputError(
            f"{first.sheet.where}: {len(positions):,} different points, and the most that detcal supports is "
            f"{MAX_DIMENSION}. Keep the points that the receiver's aperture lets in, or a coarser grid. If x and y "
            "are positions read back from a stage, use the set ones"
        )
    ends = np.cumsum([len(piece.columns["x"]) for piece in lit])[:-1]
    for piece, own in zip(lit, np.split(index.ravel(), ends), strict=True):
        piece.columns["amplitudes"] = np.eye(len(positions), dtype=complex)[own]
    x, y = (first.columns[role][""].name for role in "xy")
    return Modes.on_grid(positions, unit, (x, y) if x != y else ("x", "y"))
