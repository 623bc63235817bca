"""What a file states is used as its flag is. A flag or a column comes first, and statements must agree."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.checks import FAMILIES, InputError, canonical, fraction, quantity, split_quantity
from characterize.files import warning
from characterize.tables import PROBE_ROLES, Reading, Recipe, plain_name, unknown_setting

from ._assemble import EVERY_DETECTOR, attribute_value
from ._piece import Piece
from ._probe_columns import AXIS_ROLES
from ._statements import (
    ATTRIBUTES,
    OF_A_FILE,
    OF_THE_SCAN,
    STATEABLE,
    TOLERANCES,
    Statement,
    ignored_settings,
    statements,
)

_LIGHT = ("mu", "flux", "power")
_DEAD = ("dead_time", "dead_gates")
# The recipe holds these as numbers, in the unit given here.
_NUMBERS = {"gates": "", "mu": "", "seconds": "s", "flux": "Hz", "attenuation": "dB", "control_zero": "",
            "control_period": ""}  # fmt: skip
Taken = dict[str, str]


@contextmanager
def naming_statements() -> Iterator[Taken]:
    """Collects where each stated setting came from, since a refusal of one that nobody typed must say so."""
    taken: Taken = {}
    try:
        yield taken
    except InputError as error:
        words = f" {re.sub(r'[^a-z]+', ' ', error.problems[0].lower())} "
        blamed = [name for name in taken if f" {plain_name(name)} " in words and "--ignore-stated" not in str(error)]
        if not blamed:
            raise
        origins = "; ".join(f"the {name} is from {taken[name]}" for name in blamed)
        advice = f"Here {origins}. If that does not apply, give --ignore-stated {','.join(blamed)}"
        raise InputError(f"{error.problems[0].rstrip('.')}. {advice}", *error.problems[1:]) from None


def take_settings(readings: list[Reading], whole: Recipe, taken: Taken) -> Recipe:
    """Completes each reading's recipe, and returns that of the whole scan."""
    for reading in readings:
        for name in ignored_settings(reading.recipe.ignore_stated):
            if name not in (*STATEABLE, "all"):
                raise unknown_setting(name, STATEABLE, "--ignore-stated")
    stated = [(reading, each) for reading in readings for each in statements(reading)]
    levels = {}
    for reading in readings:
        used = []
        for name in OF_A_FILE:
            found = [pair for pair in stated if pair[0] is reading and pair[1].setting == name]
            if found and (value := _settle(found, getattr(reading.recipe, name), _applies(name, reading), taken)):
                reading.recipe = replace(reading.recipe, **dict[str, Any]({name: value[0]}))
                used.append(name)
        if any(role in reading for role in (*PROBE_ROLES, "amplitudes")) or reading.recipe.uniform_light:
            levels[tuple(name for name in used if name in (*_LIGHT, "attenuation"))] = reading
    if len(levels) > 1 and (whole.relative or any(reading.recipe.uniform_light for reading in readings)):
        names = ",".join(dict.fromkeys(name for level in levels for name in level))
        raise InputError(
            f"{' and '.join(each.sheet.where for each in levels.values())} state their light in different ways, so "
            f"the levels cannot be compared. State it alike in all; or, if it was equal, give --ignore-stated {names}"
        )
    has_axis = bool(whole.modes) or any(role in reading for reading in readings for role in AXIS_ROLES)
    for name in (*OF_THE_SCAN, *TOLERANCES):
        found, short = [pair for pair in stated if pair[1].setting == name], name.removesuffix("_tolerance")
        if not found:
            continue
        if name in TOLERANCES:
            given = {key.replace("-", "_"): text for key, text in whole.tolerances.items()}.get(short)
            if value := _settle(found, given, True, taken):
                whole = replace(whole, tolerances=whole.tolerances | {short: value[0]})
            continue
        applies = any("control" in each for each in readings) if name.startswith("control") else has_axis
        if value := _settle(found, getattr(whole, name), applies or whole.uniform_light is True, taken):
            whole = replace(whole, **dict[str, Any]({name: value[0]}))
    return whole


def _applies(name: str, reading: Reading) -> bool:
    """Whether the sheet has a use for the setting, and no column or other setting in its place."""
    if name in reading or name in reading.sheet.defaults or "efficiency" in reading:
        return False
    if name in _LIGHT:
        return not any(map(reading.gives, _LIGHT))
    if name == "attenuation":
        return not reading.gives("mu") and not reading.gives("flux")
    if name in ("gates", "gate_rate"):
        return not reading.recipe.uniform_light and reading.recipe.source != "continuous"
    if name == "bin_width":
        return "delay" not in reading
    return reading.gives("power") if name == "wavelength" else True


def _settle(found: list[tuple[Reading, Statement]], given: Any, applies: bool, taken: Taken) -> list[Any]:
    """The value to use, if any, of one setting's statements. ``given`` is the flag's."""
    (first, statement), name = found[0], found[0][1].setting or ""
    flag = f"--{name.replace('_', '-')}"
    if name in TOLERANCES:
        flag = f"--tolerance {name.removesuffix('_tolerance')}=LIMIT"
    if given is not None or not applies:
        for reading, each in found:
            _pass_over(reading, each, given)
        return []
    for reading, each in found:
        if not _agree(each.value, statement.value):
            raise InputError(
                f"{reading.sheet.where}: {each.source} disagrees with {statement.source} of {first.sheet.where}. "
                f"Say which holds with {flag}"
            )
        reading.sheet.notes.append(f"{name} = {each.value}, from {each.source}")
    taken[name] = f"{statement.source} of {first.sheet.where}"
    try:
        return [_as_setting(name, statement.value, f"{first.sheet.where}: {statement.source}")]
    except InputError as error:
        raise InputError(f"{error}. Correct it, or give {flag}, or --ignore-stated {name}") from None


def _pass_over(reading: Reading, statement: Statement, given: Any) -> None:
    name = statement.setting or ""
    if given is None:
        reading.sheet.notes.append(f"not used: {statement.source}")
    elif not _agree(statement.value, given if isinstance(given, str) else f"{given!r} {_NUMBERS.get(name, '')}"):
        reading.sheet.notes.append(
            warning(f"{reading.sheet.where}: {statement.source} is not used, since the settings give {given}")
        )


def _as_setting(name: str, text: str, where: str) -> str | float:
    if name == "mode_range":
        return text
    (number, unit), wanted = split_quantity(text, where), _NUMBERS.get(name)
    if wanted is None:
        _magnitude(text, where)
        return text
    if wanted in ("s", "Hz"):
        return quantity(text, wanted, where, bare=wanted == "Hz" or "seconds" in where.rpartition(": the ")[2].lower())
    counted = unit.startswith(("photon", "gate", "pulse")) or (name.startswith("control") and unit.isalpha())
    if unit.casefold() != wanted.casefold() and not counted:
        raise InputError(f"{where}: expected a number {f'in {wanted}' if wanted else 'without a unit'}")
    return number


def _magnitude(text: str, where: str = "") -> float:
    """In the base unit of its kind."""
    number, unit = split_quantity(text, where)
    if unit.casefold() in ("", "db", "dbm"):
        return number
    if unit.casefold() in ("%", "percent"):
        return fraction(text, where)
    unit = canonical(unit, tuple(FAMILIES), where)
    return number * next(family[unit] for family in FAMILIES.values() if unit in family)


def _agree(one: str, other: str) -> bool:
    try:
        return math.isclose(_magnitude(one), _magnitude(other), rel_tol=1e-6)
    except InputError:
        return one.split() == other.split()


def take_attributes(found: list[tuple[Reading, Piece]], whole: Recipe, taken: Taken) -> None:
    """A stated attribute becomes a column of the sheet's pieces: of the detector that it names, or else of all."""
    names = {plain_name(piece.detector): piece.detector for _, piece in found}
    stated = {reading: list(statements(reading, names)) for reading in dict.fromkeys(pair[0] for pair in found)}
    for reading, own in stated.items():
        for statement in own:
            name, where = statement.setting, f"{reading.sheet.where}: {statement.source}"
            if name is None:
                reading.sheet.notes.append(
                    warning(
                        f"{where} is not used. If it describes a detector, give --attribute dead_time=TIME, "
                        "dead_gates=NUMBER or afterpulse=FRACTION"
                    )
                )
            if name not in ATTRIBUTES:
                continue
            singled_out = {each.detector for each in own if each.setting == name}
            for source, piece in found:
                meant = piece.detector == statement.detector or (
                    statement.detector is None and source is reading and piece.detector not in singled_out
                )
                if meant:
                    _set_attribute(reading, piece, statement, whole, taken)


def _set_attribute(reading: Reading, piece: Piece, statement: Statement, whole: Recipe, taken: Taken) -> None:
    name, where = statement.setting or "", f"{reading.sheet.where}: {statement.source}"
    flags = {"gate_rate": whole.gate_rate} | whole.detectors.get(EVERY_DETECTOR, {})
    flags |= whole.detectors.get(piece.detector, {})
    given = next((flags[key] for key in (name, *_DEAD * (name in _DEAD)) if flags.get(key) is not None), None)
    # Efficiencies count as already corrected.
    if given is not None or ("efficiency" in reading and name in (*_DEAD, "afterpulse")):
        _pass_over(reading, statement, given)
        return
    remedy = f"give --attribute {name}=VALUE, or --ignore-stated {name}"
    try:
        value = attribute_value(name, statement.value, where)
    except InputError as error:
        raise InputError(f"{error}. Correct it, or {remedy}") from None
    column = piece.columns.get(name, np.full(len(piece.columns["clicks"]), np.nan))
    if not np.allclose(column[np.isfinite(column)], value, rtol=1e-6, atol=0):
        raise InputError(f"{where} disagrees with another {name} of {piece.detector}. Correct one, or {remedy}")
    piece.columns[name] = np.where(np.isfinite(column), column, value)
    taken[name] = f"{statement.source} of {reading.sheet.where}"
    reading.sheet.notes.append(f"{name} = {statement.value}, from {statement.source}")
