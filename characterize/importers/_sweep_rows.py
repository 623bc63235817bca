"""A lab's tables as each detector's rows of counts, with and without light, against some settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from characterize.checks import InputError, factor
from characterize.files import plain, sha256, warning
from characterize.model import Detector, Origin
from characterize.tables import (
    Reading,
    Recipe,
    Sheet,
    column_for_rows,
    is_wavelength,
    listed,
    number,
    read_sheets,
    recognise,
    with_chosen_rows,
    with_constants,
)
from detcal_findings import of_sweeps

from ._assemble import apply_monitors, bare_detectors
from ._importer import fill_in_only
from ._light import light_level, monitor
from ._lit_or_dark import headings_among_rows, lit_rows, switch_of, views
from ._names import check_joins, name_after_sheets
from ._piece import Piece, attribute_columns
from ._stated_settings import naming_statements, take_attributes, take_settings
from ._tallies import is_gated, tallies

# In seconds. A larger "time" in a comment is a clock's reading, and no counting time.
_LONGEST_ROW = 3600
# A setting that was computed, or stored in single precision, is off in later digits than these.
_DIGITS = 7
_LIGHT_ROLES = ("mu", "flux", "power", "attenuation")


@dataclass(frozen=True, eq=False)
class SweepRows:
    """One detector's rows. ``light`` is as in a scan's table: 0 without light, and NaN where its level is unknown.

    ``settings`` has a column for each setting. A dark row has NaN there if it holds for every value.
    """

    detector: Detector
    settings: np.ndarray
    clicks: np.ndarray
    exposure: np.ndarray
    light: np.ndarray


@dataclass(frozen=True, eq=False)
class SweepTables:
    """``names`` and ``units`` are those of the settings, as the files spell them."""

    names: tuple[str, ...]
    units: tuple[str | None, ...]
    source: str
    detectors: dict[str, SweepRows]
    inputs: tuple[tuple[str, str], ...]
    notes: list[str]
    metadata: list[dict[str, str]]


def sweep_tables(
    paths: Sequence[Path], dark: Sequence[Path], over: Sequence[str], whole: Recipe, light_column: str | None
) -> SweepTables:
    """The files ``dark`` were counted without light. ``light_column`` says in which rows of the others it was on."""
    whole.require_matches([*paths, *dark])
    inputs, lit = dict[str, str](), dict[Reading, np.ndarray]()
    for path in (*paths, *dark):
        found = dict(_readings(path, whole.for_file(path), over, light_column, path in dark))
        if (digest := sha256(path)) in inputs:
            raise InputError(f"{path}: the same data as {inputs[digest]}, which would count every click twice")
        inputs[digest] = plain(str(path))
        name_after_sheets(list(found))
        lit |= found
    readings = list(lit)
    for name in (*over, *whole.rows, *filter(None, [light_column])):
        if not any(column_for_rows(each.sheet, name) for each in readings):
            sheet = readings[0].sheet
            raise InputError(f"{sheet.where}: no column {name!r}; there are {listed([h for h in sheet.headers if h])}")
    with naming_statements() as taken:
        whole = take_settings(readings, whole, taken)
        fill_in_only(readings)
        source = whole.source or ("coherent" if any(map(is_gated, readings)) else "continuous")
        pairs = [
            (view, piece)
            for reading in readings
            for view in reading.per_detector()
            for piece in _pieces(view, lit[reading], over, source, inputs)
        ]
        if not pairs:
            raise InputError(f"{readings[0].sheet.where}: no row has a count")
        take_attributes(pairs, whole, taken)
    notes = check_joins([(reading, piece.detector, _table_name(piece)) for reading, piece in pairs])
    pieces = [piece for _, piece in pairs]
    apply_monitors([piece for piece in pieces if np.isfinite(piece.columns["light"]).all()], False, notes)
    detectors = {}
    for name, detector in bare_detectors(pieces, whole).items():
        own = [piece.columns for piece in pieces if piece.detector == name]
        columns = (np.concatenate([each[key] for each in own]) for key in ("settings", "clicks", "exposure", "light"))
        detectors[name] = SweepRows(detector, *columns)
    for reading in readings:
        reading.unused = [header for header in reading.unused if header.strip() and not header.startswith(" (")]
        notes += [note if hasattr(note, "code") else f"{reading.sheet.where}: {note}" for note in reading.describe()]
    names, units = zip(*(_name_and_unit(readings, name) for name in over), strict=True)
    digests = tuple((name, digest) for digest, name in inputs.items())
    stated = [whole.metadata, *(each.sheet.metadata for each in readings)]
    return SweepTables(names, units, source, detectors, digests, list(dict.fromkeys(notes)), stated)


def _readings(
    path: Path, recipe: Recipe, over: Sequence[str], light_column: str | None, dark: bool
) -> Iterator[tuple[Reading, np.ndarray]]:
    """Each with the rows in which the light was on."""
    # Named as the axes, the settings help to find the header and the decimal mark.
    axes = {axis: name for axis, name in zip("xy", over, strict=False) if recognise(name)[0] is None}
    # Counts that rise in every row are no sign of a running counter here.
    recipe = replace(recipe, columns=recipe.columns | axes, cumulative=recipe.cumulative or "none")
    for sheet in _sheets(path, recipe):
        sheet = with_chosen_rows(with_constants(path, sheet, recipe), recipe)
        switch = switch_of(sheet, light_column)
        found = views(sheet, recipe, switch)
        for view, lit in found:
            # One of two columns may end before the other.
            reading = Reading(path, view, replace(recipe, skip_empty=recipe.skip_empty or len(found) > 1))
            if reading.response not in ("clicks", "rate"):
                raise InputError(
                    f"{sheet.where}: a sweep needs counts, and found none among {listed(sheet.headers)}. Name them "
                    "with --column clicks=NAME or --column rate=NAME, and those without light with "
                    "--column dark_clicks=NAME"
                )
            if dark or lit is False:
                yield reading, np.zeros(reading.length, bool)
            elif lit and switch is None:
                yield reading, np.ones(reading.length, bool)
            else:
                yield reading, lit_rows(reading, switch, light_column is not None)


def _sheets(path: Path, recipe: Recipe) -> Iterator[Sheet]:
    for index, sheet in enumerate(read_sheets(path, recipe)):
        if headings := headings_among_rows(sheet):
            skipped = ",".join(map(str, filter(None, [recipe.skip_lines, *headings])))
            sheet = read_sheets(path, replace(recipe, skip_lines=skipped))[index]
            sheet.remarks |= headings
        yield sheet


def _pieces(
    reading: Reading, lit: np.ndarray, over: Sequence[str], source: str, inputs: dict[str, str]
) -> Iterator[Piece]:
    sheet, gated = reading.sheet, source != "continuous"
    _take_counting_time(reading)
    light = np.where(lit, _light(reading, lit, source), 0.0) if lit.any() else np.zeros(reading.length)
    watched, monitor_file = monitor(reading) if lit.any() else (None, None)
    if monitor_file is not None:
        inputs[sha256(monitor_file)] = plain(str(monitor_file))
    settings = np.column_stack([_setting(reading, name, light != 0) for name in over])
    shared = {"settings": settings, "light": light, "monitor": watched} | attribute_columns(reading)
    numbers = np.arange(reading.length) if sheet.numbers is None else sheet.numbers
    for tally in tallies(reading, gated):
        on = light[tally.rows] != 0
        parts = [("lit", on, tally.clicks), ("dark", ~on, tally.clicks)]
        if tally.dark_clicks is not None:
            parts.append(("dark", np.isfinite(tally.dark_clicks), tally.dark_clicks))
        for kind, chosen, clicks in parts:
            rows, n, exposure = tally.rows[chosen], clicks[chosen], tally.exposure[chosen]
            columns = {name: values[rows] for name, values in shared.items() if values is not None}
            columns |= {"clicks": n, "exposure": exposure} | ({"light": np.zeros(len(n))} if kind == "dark" else {})
            piece = Piece(tally.detector, kind, columns, Origin(f"{sheet.where} {sheet.row_word}", numbers[rows]))
            piece.refuse(~(exposure > 0), f"the {'gates' if gated else 'seconds'} must be a positive number")
            piece.refuse((n < 0) | (n != np.rint(n)), "counts must be whole and not negative. A rate needs its unit")
            piece.refuse(gated & (n > exposure), "there are more clicks than gates")
            if len(rows):
                yield piece


def _take_counting_time(reading: Reading) -> None:
    """A counter's own settings may stand in the comments, as "time: 1.0"."""
    sheet = reading.sheet
    if not (reading.gives("seconds") or reading.gives("gates") or "seconds" in sheet.defaults):
        text = sheet.metadata.get("time", "")
        if 0 < (seconds := number(text, ".")) <= _LONGEST_ROW:
            sheet.defaults["seconds"] = seconds
            sheet.notes.append(warning(of_sweeps.seconds_from_comment(seconds)))


def _light(reading: Reading, lit: np.ndarray, source: str) -> np.ndarray:
    sheet, recipe, metres = reading.sheet, reading.recipe, np.ones(reading.length)
    header = next(filter(is_wavelength, sheet.headers), None)
    if header and reading.gives("power"):
        # The photons in a watt are in proportion to the wavelength, which is each row's own.
        column = sheet[header]
        if column.unit is None:
            raise InputError(f"{sheet.where}: column {header!r} needs its unit, as in 'wavelength (nm)'")
        metres = reading.raw(column) * factor(column.unit, "m", f"{sheet.where}: column {header!r}")
        reading.recipe = replace(recipe, wavelength="1 m")
        sheet.notes.append(f"the power is converted to photons at each row's {header}")
    if recipe.relative or (level := light_level(reading, source, False)) is None:
        return np.full(reading.length, np.nan)
    reading.refuse(lit & ~(level * metres >= 0), "the light level is empty or negative")
    return level * metres


def _setting(reading: Reading, name: str, lit: np.ndarray) -> np.ndarray:
    sheet = reading.sheet
    column = sheet[name] if lit.any() else column_for_rows(sheet, name)
    values = np.full(reading.length, np.nan) if column is None else reading.raw(column)
    reading.refuse(lit & np.isnan(values), f"{name!r} is empty. Fill it in, or leave the row out with --skip-lines")
    if recognise(name)[0] in _LIGHT_ROLES or name in map(reading.recipe.columns.get, _LIGHT_ROLES):
        values = np.where(lit, values, np.nan)
    elif np.isnan(values).any() and not is_wavelength(name):
        sheet.notes.append(warning(of_sweeps.one_dark_for_all(sheet.where, name)))
    distinct, index = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{_DIGITS}g}") for value in distinct])[index]


def _table_name(piece: Piece) -> str:
    """Files that each hold one value of a setting are different tables."""
    fixed = [f"{each[0]:g}" for each in piece.columns["settings"].T if (each == each[0]).all()]
    return " at ".join([piece.kind, *fixed])


def _name_and_unit(readings: list[Reading], name: str) -> tuple[str, str | None]:
    found = [(each, column) for each in readings if (column := column_for_rows(each.sheet, name))]
    units = {column.unit: each.sheet.where for each, column in found if column.unit}
    if len(units) > 1:
        places = " and ".join(f"in {unit} in {where}" for unit, where in units.items())
        raise InputError(f"{name!r} is {places}. Give it in one unit")
    return plain(found[0][1].name), next(iter(units), None)
