"""Lab files in, a scan out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.checks import AXIS_FAMILIES, FAMILIES, InputError, canonical, family_of
from characterize.files import PathLike, as_paths, plain, sha256
from characterize.model import Modes, Scan, require_valid
from characterize.tables import PROBE_ROLES, Reading, Recipe, listed, read_sheets, read_toml

from ._assemble import apply_monitors, build_detectors
from ._light import monitor
from ._mode_grid import build_modes, index_modes, stated_unit
from ._phase_control import phases_from_control
from ._piece import Piece, pieces_of
from ._probe_columns import AXIS_ROLES, POLARIZATION_ROLES
from ._tallies import UNNAMED, is_gated

_UNIFORM = "the light was uniform in time and equal at every detector, so arrival-time histograms show efficiency."
_RESERVED = ("format", "version", "domain", "source", "scale", "import", "imported_from", "assumption")


def import_scan(
    paths: PathLike | Iterable[PathLike], recipe: PathLike | Mapping[str, Any] | None = None, **settings: Any
) -> Scan:
    """Read tables, arrays or instrument files as one scan.

    ``recipe`` is a TOML file or a mapping, and ``settings`` override it; docs/import.md lists them.
    The scan's ``metadata["import"]`` says what was understood.
    """
    whole = load_recipe(recipe, settings)
    inputs: dict[str, str] = {}
    readings = []
    for path in as_paths(paths):
        own = whole.for_file(path)
        sheets = read_sheets(path, own)
        if (digest := sha256(path)) in inputs:
            raise InputError(f"{path}: the same data as {inputs[digest]}, which would count every click twice")
        inputs[digest] = plain(str(path))
        readings += [Reading(path, sheet, own) for sheet in sheets]

    _require_named_columns(readings)
    _fill_in_only(readings)
    histograms = _histograms(readings)
    source = whole.source or ("coherent" if any(map(is_gated, readings)) else "continuous")
    relative = bool(whole.relative or histograms)
    domain, unit = _axis(readings, whole)
    pieces: list[Piece] = []
    # Extreme numbers may overflow on the way. The checks on the finished scan name their rows.
    with np.errstate(all="ignore"):
        for reading in readings:
            watched, monitor_file = monitor(reading)
            if monitor_file is not None:
                inputs[sha256(monitor_file)] = plain(str(monitor_file))
            found = pieces_of(reading, source, relative, unit, watched)
            _refuse_silent_join(reading, found, pieces)
            pieces += found
        if not pieces:
            raise InputError(f"{readings[0].sheet.where}: no row has a count")
        notes: list[str] = []
        apply_monitors(pieces, relative, notes)
        modes = build_modes(whole, pieces, unit, domain, notes)
        scan = Scan(domain, source, modes, {}, "relative" if relative else "absolute")
        scan = replace(scan, inputs=tuple((name, digest) for digest, name in inputs.items()))
        assumptions = [_UNIFORM] * histograms + _set_phases(scan, pieces, whole, notes)
    scan = replace(scan, detectors=build_detectors(pieces, modes, whole))
    require_valid(scan)
    if histograms and any(detector.dead_time or detector.dead_gates for detector in scan.detectors.values()):
        raise InputError("the bins of a histogram share their dead time, which the count model cannot correct")
    return replace(scan, metadata=_metadata(scan, readings, whole, notes, assumptions))


def load_recipe(recipe: PathLike | Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Recipe:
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


def _fill_in_only(readings: list[Reading]) -> None:
    """A setting that some file needs leaves the others their own column, as for a longer dark run."""
    for role in ("gates", "seconds", "mu", "flux"):
        needed = any(role not in each and getattr(each.recipe, role) is not None for each in readings)
        for reading in readings:
            if needed and role in reading and getattr(reading.recipe, role) is not None:
                reading.recipe = replace(reading.recipe, **dict[str, Any]({role: None}))
                reading.sheet.notes.append(f"its own {role} column is used, not the setting")


def _histograms(readings: list[Reading]) -> bool:
    for reading in readings:
        if reading.sheet.histogram and not reading.recipe.uniform_light:
            raise InputError(
                f"{reading.sheet.where}: this is an arrival-time histogram. It is an efficiency scan only if the light "
                "was uniform in time, and equal at every detector. If it was, say so with --uniform-light"
            )
    return any(reading.recipe.uniform_light for reading in readings)


def _refuse_silent_join(reading: Reading, found: list[Piece], before: list[Piece]) -> None:
    """Two files with the same table and no names are as likely two detectors as one."""
    named = "detector" in reading or reading.recipe.detector or any(reading.columns.get("clicks", {}))
    seen = {(piece.detector, piece.kind) for piece in before}
    if not named and any((piece.detector, piece.kind) in seen for piece in found if piece.detector == UNNAMED):
        raise InputError(
            f"{reading.sheet.where}: it names no detector, and repeats a table of an earlier file. Join them with "
            "--detector NAME, or name each after its file with --detector '{stem}'"
        )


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


def _metadata(
    scan: Scan, readings: list[Reading], recipe: Recipe, notes: list[str], assumptions: list[str]
) -> dict[str, Any]:
    lines = []
    for reading in readings:
        lines += [f"{reading.sheet.where}:", *(f"  {line}" for line in dict.fromkeys(reading.describe()))]
    lines += [*dict.fromkeys(notes), f"{scan.domain} domain, {scan.source} source, {scan.scale} light level"]
    lines.append(_describe(scan.modes))
    for name, detector in scan.detectors.items():
        tables = [f"{kind} {len(t):,} rows, {t.clicks.sum():,.0f} clicks" for kind, t in detector.tables.items()]
        lines.append(f"detector {name}: {'; '.join(tables)}")
    found = {key: value for reading in readings for key, value in reading.sheet.metadata.items()}
    metadata = {f"file {key}" if key in _RESERVED else key: value for key, value in found.items()} | recipe.metadata
    metadata["import"] = plain("\n".join(lines))
    metadata["imported_from"] = "\n".join(f"{name} (SHA-256 {digest})" for name, digest in scan.inputs)
    return metadata | ({"assumption": " Also, ".join(assumptions)} if assumptions else {})


def _describe(modes: Modes) -> str:
    if modes.center is None:
        return f"{len(modes):,} orthonormal modes: {', '.join(modes.names[:8])}{', ...' * (len(modes) > 8)}"
    shape = f"pulses {modes.pulse_fwhm:g} {modes.units} wide" if modes.pulse_fwhm else "orthonormal (no --pulse-fwhm)"
    return f"{len(modes):,} modes from {modes.center.min():g} to {modes.center.max():g} {modes.units}, {shape}"
