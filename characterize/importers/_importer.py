"""Lab files in, a scan out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import AXIS_FAMILIES, FAMILIES, InputError, canonical, family_of
from characterize.files import ASSUMED, PathLike, as_paths, plain, sha256, warning
from characterize.model import Scan, require_valid
from characterize.tables import (
    PROBE_ROLES,
    Reading,
    Recipe,
    column_for_rows,
    listed,
    read_sheets,
    read_toml,
    with_chosen_rows,
    with_constants,
)
from characterize.tags import arrival_histogram
from detcal_findings import Finding

from . import _efficiencies, _histograms
from ._account import account
from ._assemble import apply_monitors, build_detectors, overridden_columns
from ._clipping import check_clipping
from ._copies import pasted_twice, refuse_copies
from ._datasheet import datasheet_as_text, with_datasheet
from ._light import monitor
from ._missing import naming_all_missing
from ._mode_grid import build_modes, index_modes, stated_unit
from ._names import check_joins, name_after_sheets, names_its_detectors
from ._phase_control import phases_from_control
from ._piece import Piece, pieces_of, without_darks
from ._probe_columns import AXIS_ROLES, POLARIZATION_ROLES
from ._rebin import rebinned
from ._stated_settings import Taken, naming_statements, take_attributes, take_settings
from ._stated_tolerances import stated_tolerances
from ._tallies import is_gated
from ._two_axes import drop_logged_positions, grid_modes, grid_unit
from ._unused import check_separating_columns
from ._whole_gate import make_gate_whole


def import_scan(
    paths: PathLike | Iterable[PathLike], recipe: PathLike | Mapping[str, Any] | None = None, **settings: Any
) -> Scan:
    """Read tables, arrays or instrument files as one scan.

    ``recipe`` is a TOML file or a mapping, and ``settings`` override it; they are the flags of `detcal import`.
    The scan's ``metadata["import"]`` says what was understood.
    """
    whole, measured = load_recipe(recipe, settings), settings.get("datasheet")
    with naming_statements() as taken:
        scan = _import(list(as_paths(paths)), whole, taken)
    return with_datasheet(scan, whole, measured)


def _import(paths: list[Path], whole: Recipe, taken: Taken) -> Scan:
    sheets, inputs = _read(paths, whole)
    whole = take_settings(sheets, whole, taken)
    for reading in sheets:
        _histograms.add_time_axis(reading)
    drop_logged_positions(sheets)
    readings = [view for reading in sheets for view in reading.per_detector()]
    _require_named_columns(readings)
    fill_in_only(readings)
    histograms, efficiencies = _histograms.holds_histograms(readings), _efficiencies.holds_efficiencies(readings)
    source = whole.source or ("coherent" if any(map(is_gated, readings)) and not efficiencies else "continuous")
    relative = bool(whole.relative or histograms)
    # Extreme numbers may overflow on the way. The checks on the finished scan name their rows.
    with np.errstate(all="ignore"):
        with naming_all_missing(readings, whole, source, relative, lambda: _axes(readings, whole)):
            domain, unit, two_axes = _axes(readings, whole)
            found, notes, doubts = _pieces(readings, source, relative, unit, inputs)
        take_attributes(found, whole, taken)
        pieces = [piece for _, piece in found]
        assumptions = doubts + make_gate_whole(readings, pieces, whole, unit, notes)
        if efficiencies:
            pieces += without_darks(pieces)
        apply_monitors(pieces, relative, notes)
        modes = grid_modes(pieces, readings, two_axes) if two_axes else build_modes(whole, pieces, unit, domain, notes)
        scan = Scan(domain, source, modes, {}, "relative" if relative else "absolute")
        scan = replace(scan, inputs=tuple((name, digest) for digest, name in inputs.items()))
        assumptions += [
            ASSUMED[code] for code, holds in (("histograms", histograms), ("efficiencies", efficiencies)) if holds
        ]
        assumptions += _set_phases(scan, pieces, whole, notes)
    # An efficiency's stated error already holds whatever the light did.
    tolerances = stated_tolerances(({"wander": 0} if efficiencies else {}) | whole.tolerances, modes)
    built = build_detectors(pieces, modes, whole)
    detectors = {name: replace(each, no_key=_no_key(sheets, name)) for name, each in built.items()}
    scan = replace(scan, detectors=detectors, tolerances=tolerances)
    require_valid(scan)
    blind = any(detector.dead_time or detector.dead_gates for detector in scan.detectors.values())
    if histograms and blind:
        raise InputError("the bins of a histogram share their dead time, which the count model cannot correct")
    if efficiencies and (blind or any(detector.afterpulse for detector in scan.detectors.values())):
        raise InputError("efficiencies count as already corrected for dead time and afterpulses. Leave those out")
    notes += overridden_columns(pieces, whole)
    return replace(scan, metadata=account(scan, sheets, whole, notes, assumptions))


def _no_key(readings: list[Reading], detector: str) -> str | None:
    """A warning rules out a key if it has the value ``no_key_from``: a detector's name, or None for all."""
    for note in (note for reading in readings for note in reading.sheet.notes if isinstance(note, Finding)):
        if "no_key_from" in note.values and note.values["no_key_from"] in (None, detector):
            return str(plain(note.values["text"]))
    return None


def _read(paths: list[Path], recipe: Recipe) -> tuple[list[Reading], dict[str, str]]:
    """Every sheet, and the files' names by their SHA-256."""
    recipe.require_matches(paths)
    inputs: dict[str, str] = {}
    readings = []
    for path in paths:
        own = recipe.for_file(path)
        found = _readings(path, own)
        if (digest := sha256(path)) in inputs:
            raise InputError(f"{path}: the same data as {inputs[digest]}, which would count every click twice")
        inputs[digest] = plain(str(path))
        name_after_sheets(found)
        readings += found
    for reading in readings:
        for name in reading.recipe.rows:
            if not any(column_for_rows(other.sheet, name) for other in readings):
                raise InputError(
                    f"{reading.sheet.where}: no column {name!r}; there are {listed(reading.sheet.headers)}"
                )
    return readings, inputs


def _readings(path: Path, recipe: Recipe) -> list[Reading]:
    histogram = arrival_histogram(path, recipe)
    sheets = [histogram] if histogram else read_sheets(path, replace(recipe, period=None))
    found = [Reading(path, with_chosen_rows(with_constants(path, sheet, recipe), recipe), recipe) for sheet in sheets]
    if recipe.period and not recipe.bin_width and any(reading.response is None for reading in found):
        raise InputError(f"{path}: no column holds counts. Time tags need --period and --bin-width")
    for reading in found:
        chosen = [column.header for name in recipe.rows if (column := column_for_rows(reading.sheet, name))]
        reading.unused = [header for header in reading.unused if header not in chosen]
    return found


def _pieces(
    readings: list[Reading], source: str, relative: bool, unit: str | None, inputs: dict[str, str]
) -> tuple[list[tuple[Reading, Piece]], list[str], list[str]]:
    """All rows, notes on them, and the doubts that a result must carry. Monitor files are added to ``inputs``."""
    found: list[tuple[Reading, Piece]] = []
    for reading in readings:
        watched, monitor_file = monitor(reading)
        if watched is not None and "efficiency" in reading:
            raise InputError(f"{reading.sheet.where}: a monitor would correct an efficiency twice")
        if monitor_file is not None:
            inputs[sha256(monitor_file)] = plain(str(monitor_file))
        found += [(reading, piece) for piece in pieces_of(reading, source, relative, unit, watched)]
    if not found:
        raise InputError(f"{readings[0].sheet.where}: no row has a count")
    counted = [piece for reading, piece in found if "efficiency" not in reading and "clicks_error" not in reading]
    doubts = [doubt for piece in counted for doubt in check_clipping(piece)]
    warnings = [warning(doubt) for doubt in doubts] + check_separating_columns(found)
    found = [(reading, rebinned(reading, piece)) for reading, piece in found]
    pieces = [piece for _, piece in found]
    refuse_copies(pieces, [names_its_detectors(reading) for reading, _ in found])
    joined = check_joins([(reading, piece.detector, piece.kind) for reading, piece in found])
    return found, joined + pasted_twice(pieces) + warnings, doubts


def load_recipe(recipe: PathLike | Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Recipe:
    settings = datasheet_as_text(settings)
    if recipe is None or isinstance(recipe, Mapping):
        return Recipe().updated(recipe or {}, "the recipe").updated(settings, "the settings")
    return Recipe().updated(read_toml(recipe), str(recipe)).updated(settings, "the settings")


def _require_named_columns(readings: list[Reading]) -> None:
    for reading in readings:
        for role, wanted in reading.recipe.columns.items():
            if role in PROBE_ROLES and not any(role in other for other in readings):
                raise InputError(
                    f"{reading.sheet.where}: no column {wanted!r}; there are {listed(reading.sheet.headers)}"
                )


def fill_in_only(readings: list[Reading]) -> None:
    """A setting that some file needs leaves the others their own column, as for a longer dark run."""
    for role in ("gates", "seconds", "mu", "flux"):
        needed = any(role not in each and getattr(each.recipe, role) is not None for each in readings)
        for reading in readings:
            if needed and role in reading and getattr(reading.recipe, role) is not None:
                reading.recipe = replace(reading.recipe, **dict[str, Any]({role: None}))
                reading.sheet.notes.append(f"its own {role} column is used, not the setting")


def _axes(readings: list[Reading], recipe: Recipe) -> tuple[str, str | None, str | None]:
    """The domain and its unit, and that unit again if there are two axes."""
    two_axes = grid_unit(readings, recipe)
    return ("space", two_axes, two_axes) if two_axes else (*_axis(readings, recipe), None)


def _axis(readings: list[Reading], recipe: Recipe) -> tuple[str, str | None]:
    """The domain, and the unit of the first column that lies on the mode axis."""
    stated = [
        (reading.required_unit(role, "ps"), f"{reading.sheet.where}: column {reading.columns[role][''].header!r}")
        for reading in readings
        for role in AXIS_ROLES
        if role in reading
    ] + [(unit, "--modes") for unit in [stated_unit(recipe)] if unit]
    polarized = any(role in reading for reading in readings for role in POLARIZATION_ROLES)
    if not stated:
        return recipe.domain or ("polarization" if polarized else "time"), None
    unit = canonical(stated[0][0], AXIS_FAMILIES[recipe.domain] if recipe.domain else tuple(FAMILIES), stated[0][1])
    domain = recipe.domain or {"time": "time", "step": "time", "frequency": "frequency"}.get(family_of(unit))
    if domain is None and any(reading.against_wavelength and "efficiency" in reading for reading in readings):
        domain = "frequency"
    if domain is None:
        raise InputError(f"{stated[0][1]}: the unit {unit} leaves the domain open. Give --domain")
    return domain, unit


def _set_phases(scan: Scan, pieces: list[Piece], recipe: Recipe, notes: list[str]) -> list[str]:
    fringes = [piece for piece in pieces if piece.kind == "superposition"]
    for piece in fringes:
        index_modes(piece, scan.modes, notes)
    controlled = [piece for piece in fringes if "control" in piece.columns]
    if not controlled:
        return []
    # The fit needs sound counts, so they are checked first, with the control standing in for the phase.
    for piece in controlled:
        piece.columns["phase"] = piece.columns["control"]
    require_valid(replace(scan, detectors=build_detectors(pieces, scan.modes, recipe)))
    found, assumption = phases_from_control(controlled, scan.modes, scan.source, recipe)
    notes += found
    return [assumption]
