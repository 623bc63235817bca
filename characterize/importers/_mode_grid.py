"""The modes of an imported scan, and the mode indices of its superposition rows."""

import math
import re

import numpy as np

from characterize.checks import InputError, quantity, split_quantity
from characterize.model import MAX_ROWS, Modes, match_positions
from characterize.tables import Recipe

from ._nyquist import nyquist_grid
from ._piece import Piece


def stated_unit(recipe: Recipe) -> str | None:
    """The unit in which the recipe gives the modes, for files that have no delays."""
    return (
        split_quantity(recipe.modes.split(",")[-1], "--modes")[1] or None
        if _positions_given(recipe) and recipe.modes
        else None
    )


def stated_middle(recipe: Recipe, unit: str) -> float | None:
    """Of the modes, if the recipe places them."""
    if recipe.modes and _positions_given(recipe):
        return float(np.mean(_list(recipe.modes, unit, "--modes")))
    return sum(_span(recipe, unit, np.empty(0))) / 2 if recipe.mode_range else None


def _positions_given(recipe: Recipe) -> bool:
    return bool(recipe.modes and re.match(r"\s*[-+]?\.?\d", recipe.modes))


def build_modes(recipe: Recipe, pieces: list[Piece], unit: str | None, domain: str, notes: list[str]) -> Modes:
    def gathered(name: str, kind: str | None = None) -> np.ndarray:
        return np.concatenate([[], *(p.columns[name] for p in pieces if name in p.columns and kind in (None, p.kind))])

    if recipe.modes and not _positions_given(recipe):
        return Modes(label=tuple(name.strip() for name in recipe.modes.split(",")))
    indices = np.concatenate([gathered(name, "superposition") for name in ("first", "second")])
    widths = [p.columns["amplitudes"].shape[1] for p in pieces if p.kind == "probes"]
    needed = int(
        min(
            max(
                [
                    2.0 if gathered("phase").size or gathered("control").size else 1.0,
                    *widths,
                    *(indices[np.isfinite(indices)] + 1),
                ]
            ),
            1e5,
        )
    )
    if unit is None:
        if recipe.pulse_fwhm or recipe.mode_spacing or recipe.mode_range or recipe.modes:
            raise InputError("the modes have no positions with a unit. Give them as in --modes '-50, 50 ps'")
        return Modes(label=("H", "V") if domain == "polarization" and needed <= 2 else tuple(map(str, range(needed))))

    delays = np.unique(gathered("delay", "timing_scan"))
    marked = _marked_positions(pieces)
    low, high = _span(recipe, unit, delays)
    width = _pulse_width(recipe, gathered("pulse_fwhm"), unit)
    # Fringes and probes count their modes along the scanned delays.
    free = all(piece.kind in ("dark", "timing_scan") for piece in pieces)
    if recipe.modes:
        center = _list(recipe.modes, unit, "--modes")
    elif recipe.mode_spacing:
        step = quantity(recipe.mode_spacing, unit, "--mode-spacing")
        if not step > 0 or not 0 <= (high - low) / step < MAX_ROWS:
            raise InputError(f"--mode-spacing {recipe.mode_spacing} gives no usable grid; give --mode-range too")
        # Typed ends are rounded, as those are that a message advises. The last mode must not be lost to that.
        slack = 1e-2 if recipe.mode_range else 1e-4
        center = low + step * np.arange(math.floor((high - low) / step + slack) + 1)
        if indices.size and not recipe.mode_range and len(center) != needed:
            raise InputError(
                f"the superpositions name {needed} modes, but this spacing puts {len(center)} across the scan. Give "
                "--mode-range FIRST:LAST, the positions of the first and last mode"
            )
    elif marked.size:
        center = marked
    elif free and width and (laid := nyquist_grid(pieces, width, (low, high) if recipe.mode_range else None, unit)):
        center = laid[0]
        notes.append(laid[1])
    else:
        center = delays[(delays >= low) & (delays <= high)]
        notes.append("no mode grid was given (--mode-spacing, --modes), so the scanned delays are the modes")
        if indices.size and len(center) != needed:
            raise InputError(
                f"the superpositions name {needed} modes, but {len(center)} delays were scanned. Say where the modes "
                "are with --modes, or with --mode-spacing and --mode-range"
            )
    return Modes(center, unit, width)


def _marked_positions(pieces: list[Piece]) -> np.ndarray:
    """Mode positions that rows state: a timing row's mode number, or the two delays of a superposition."""
    numbered: dict[float, float] = {}
    for piece in pieces:
        if piece.kind == "timing_scan" and "mode" in piece.columns:
            for mode, delay in zip(piece.columns["mode"], piece.columns["delay"], strict=True):
                if np.isfinite(mode) and numbered.setdefault(mode, delay) != delay:
                    piece.refuse(piece.columns["mode"] == mode, f"mode {mode:g} has two different delays")
    if numbered:
        if sorted(numbered) != list(range(len(numbered))):
            raise InputError("the mode column must number the modes 0, 1, 2, ... without a gap; or give --modes")
        return np.array([numbered[mode] for mode in sorted(numbered)])
    named = [
        p.columns[k]
        for p in pieces
        for k in ("first_delay", "second_delay")
        if k in p.columns and p.kind == "superposition"
    ]
    positions = np.unique(np.concatenate([[], *named]))
    return positions[np.isfinite(positions)]


def _span(recipe: Recipe, unit: str, delays: np.ndarray) -> tuple[float, float]:
    if recipe.mode_range is None:
        return (float(delays[0]), float(delays[-1])) if delays.size else (math.inf, -math.inf)
    ends = _list(recipe.mode_range.replace(":", ","), unit, "--mode-range")
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(
            f"--mode-range must be FIRST:LAST with a unit, such as '-200:200 ps'; found {recipe.mode_range!r}"
        )
    return float(ends[0]), float(ends[1])


def _list(text: str, unit: str, where: str) -> np.ndarray:
    """Numbers separated by commas, which take the unit of the last unless they have their own."""
    parts = [split_quantity(part, where) for part in text.split(",")]
    return np.array([quantity(f"{number!r} {own or parts[-1][1]}", unit, where) for number, own in parts])


def _pulse_width(recipe: Recipe, column: np.ndarray, unit: str) -> float | None:
    widths = set(column[np.isfinite(column)].tolist())
    if recipe.pulse_fwhm:
        widths.add(quantity(recipe.pulse_fwhm, unit, "--pulse-fwhm"))
    if widths and not math.isclose(min(widths), max(widths), rel_tol=1e-6):
        raise InputError(f"a scan has one pulse width, found {min(widths):g} and {max(widths):g} {unit}")
    return max(widths, default=None)


def index_modes(piece: Piece, modes: Modes, notes: list[str]) -> None:
    """Give a superposition piece its ``first`` and ``second``."""
    columns = piece.columns
    for default, name in enumerate(("first", "second")):
        if f"{name}_delay" in columns and modes.center is not None:
            position = columns[f"{name}_delay"]
            index = match_positions(modes, modes.center, position)
            piece.refuse(index < 0, f"the {name} delay is on no mode")
            piece.refuse(columns.setdefault(name, index) != index, f"{name} and its delay name different modes")
        if name not in columns:
            if len(modes) != 2:
                piece.refuse(
                    np.ones(1, bool),
                    f"with {len(modes)} modes, a superposition needs columns first and second. Name them with --column "
                    "first=NAME, or their positions with --column first_delay=NAME, and likewise the second",
                )
            columns[name] = np.full(len(columns["clicks"]), default)
            notes.append("the fringe is between modes 0 and 1")
