"""Which column of a sheet holds which role. Columns are told apart by position, since headers may repeat."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from characterize.checks import InputError
from characterize.model import PASSIVE_NAMES

from ._recipe import Recipe
from ._roles import RESPONSES, recognise, recognise_for
from ._sheet import Column, Sheet, listed, plain_name, split_header

# Each table has only its own probe columns, so a file may lack one of these that another file of the scan has.
PROBE_ROLES = ("delay", "mode", "first", "second", "first_delay", "second_delay", "phase", "control", "polarization",
               "latitude", "longitude", "azimuth", "ellipticity", "x", "y")  # fmt: skip
_PROBES = {*PROBE_ROLES, "amplitudes"}
Columns = dict[str, dict[str, Column]]


class _Guess(NamedTuple):
    role: str
    key: str


def assign(sheet: Sheet, recipe: Recipe) -> tuple[Columns, list[str]]:
    """Columns by role and key, and the headers of those that have no role."""
    columns, taken = _named(sheet, recipe)
    guesses = _in_context(_guesses(sheet, columns, taken), sheet, columns, taken, recipe)
    if sheet.locate:
        guesses = _without_strays(guesses, sheet, columns)
    first: dict[_Guess, int] = {}
    for index, guess in guesses.items():
        if (other := first.setdefault(guess, index)) != index:
            both = f", or take both with --column {guess.role}={other + 1},{index + 1}"
            raise InputError(
                f"{sheet.where}: both {sheet.headers[other]!r} and {sheet.headers[index]!r} could be the {guess.role}. "
                f"Say which with --column {guess.role}=NAME" + both * (guess.role in RESPONSES and not sheet.locate)
            )
        columns.setdefault(guess.role, {})[guess.key] = sheet.load(index)
    _pair_with_detectors(sheet, recipe, columns)
    repeats = Counter(sheet.headers)
    return columns, [
        header if repeats[header] == 1 else f"{header} (column {index + 1})"
        for index, header in enumerate(sheet.headers)
        if index not in taken and index not in guesses
    ]


def short_header(sheet: Sheet, header: str) -> str:
    """An array's name without the groups that hold it."""
    return header.rpartition("/")[2] if sheet.locate else header


def _named(sheet: Sheet, recipe: Recipe) -> tuple[Columns, set[int]]:
    columns: Columns = {}
    taken: set[int] = set()
    for role, wanted in recipe.columns.items():
        names = _names(sheet, wanted)
        if role in PROBE_ROLES and not sheet.locate and all(sheet.find(name) is None for name in names):
            continue
        found = [sheet[name] for name in names]
        positions = [_position(sheet, name, column) for name, column in zip(names, found, strict=True)]
        if len(set(zip(positions, (column.header for column in found), strict=True))) < len(found):
            raise InputError(f"{sheet.where}: {role} names one column twice: {listed(names)}")
        taken |= {position for position in positions if position is not None}
        keys = [str(key) for key in wanted] if isinstance(wanted, dict) else _keys(found, positions)
        if found:
            columns[role] = dict(zip(keys, found, strict=True))
    return columns, taken


def _names(sheet: Sheet, wanted: Any) -> list[str]:
    if isinstance(wanted, dict):
        return [str(name) for name in wanted.values()]
    names = [str(name) for name in wanted] if isinstance(wanted, list) else [str(wanted)]
    # The command line splits at commas, which one header may hold too.
    joined = plain_name(",".join(names)).replace(" ", "")
    whole = [h for h in sheet.headers if joined in (plain_name(t).replace(" ", "") for t in (h, split_header(h)[0]))]
    return whole[:1] if whole and len(names) > 1 else names


def _position(sheet: Sheet, wanted: str, column: Column) -> int | None:
    if wanted in sheet.aliases:
        return sheet.aliases[wanted]
    if sheet.headers.count(column.header) > 1 and wanted.isdecimal():
        return int(wanted) - 1
    array = wanted.partition("[")[0].strip("/ ")
    return next(
        (
            sheet.headers.index(name)
            for name in (column.header, array, array.replace(".", "/"))
            if name in sheet.headers
        ),
        None,
    )


def _keys(found: list[Column], positions: list[int | None]) -> list[str]:
    if len(found) == 1:
        return [""]
    keys = [recognise(column.header)[2] or column.name for column in found]
    repeats = Counter(keys)
    return [
        key if repeats[key] == 1 else f"{key} {(order if position is None else position) + 1}"
        for order, (key, position) in enumerate(zip(keys, positions, strict=True))
    ]


def _guesses(sheet: Sheet, named: Columns, taken: set[int]) -> dict[int, _Guess]:
    headers = {i: short_header(sheet, header) for i, header in enumerate(sheet.headers) if i not in taken}
    found = {index: recognise(header) for index, header in headers.items()}
    # Alone, a letter such as V or A could be anything.
    letters = {i: name for i, header in headers.items() if (name := split_header(header)[0]).upper() in PASSIVE_NAMES}
    if sorted(map(str.upper, letters.values())) == sorted(PASSIVE_NAMES) and not any(
        role in RESPONSES for role, _, _ in found.values()
    ):
        found |= {index: ("clicks", None, name) for index, name in letters.items()}
    keys = [key for role in RESPONSES for key in named.get(role, {})] or [key or "" for _, _, key in found.values()]
    detectors = {plain_name(key): key for key in keys if key}
    guesses = {}
    for index, header in headers.items():
        role, _, key = recognise_for(header, detectors) or found[index]
        if role and role not in named and not (role in RESPONSES and named.keys() & set(RESPONSES)):
            guesses[index] = _Guess(role, header if role == "amplitudes" else key or "")
    return guesses


def _in_context(
    guesses: dict[int, _Guess], sheet: Sheet, named: Columns, taken: set[int], recipe: Recipe
) -> dict[int, _Guess]:
    """Some headers mean a role only beside others: next to a delay, x and y merely log where the stage stood."""
    roles = {*named, *(guess.role for guess in guesses.values())}
    response = next((role for role in RESPONSES if role in roles), None)
    idle = set(RESPONSES) - {response} | ({"efficiency_error"} if response != "efficiency" else set())
    if not roles >= {"x", "y"} or roles & _PROBES - {"x", "y"} or recipe.table == "dark":
        idle |= {"x", "y"}
    guesses = {index: guess for index, guess in guesses.items() if guess.role not in idle}
    if response == "efficiency" and not (roles - idle | named.keys()) & _PROBES:
        for index, header in enumerate(sheet.headers):
            if index not in taken and is_wavelength(short_header(sheet, header)):
                guesses[index] = _Guess("delay", "")
    return guesses


def is_wavelength(header: str) -> bool:
    return plain_name(split_header(header)[0]) in ("wavelength", "lambda", "λ")


def _without_strays(guesses: dict[int, _Guess], sheet: Sheet, named: Columns) -> dict[int, _Guess]:
    """An array in another group than the counts is no part of the scan, if it is a second probe or of another size."""
    counts = [column for role in RESPONSES for column in named.get(role, {}).values()]
    counts = counts or [sheet.load(index) for index, guess in guesses.items() if guess.role in RESPONSES][:1]
    if not counts:
        return guesses
    home = counts[0].header.rpartition("/")[0]
    away = {index for index in guesses if sheet.headers[index].rpartition("/")[0] != home}
    probed = named.keys() & _PROBES or any(g.role in _PROBES for index, g in guesses.items() if index not in away)

    def is_stray(index: int, role: str) -> bool:
        if index not in away or role in RESPONSES:
            return False
        if role in _PROBES and probed:
            return True
        return np.shape(sheet.load(index).cells)[:1] not in ((), np.shape(counts[0].cells)[:1])

    return {index: guess for index, guess in guesses.items() if not is_stray(index, guess.role)}


def _pair_with_detectors(sheet: Sheet, recipe: Recipe, columns: Columns) -> None:
    """A list of columns for one role follows the order of the counts, unless its headers name their detectors."""
    detectors = list(next((columns[role] for role in RESPONSES if role in columns), {}))
    by_name = {plain_name(key): key for key in detectors if key}
    for role, wanted in recipe.columns.items():
        group = columns.get(role, {})
        if role in (*RESPONSES, "amplitudes") or not isinstance(wanted, list) or len(group) < 2:
            continue
        if len(group) != len(detectors):
            raise InputError(f"{sheet.where}: {role} takes one column, or one per count column; found {wanted}")
        owners = [found[2] if (found := recognise_for(c.header, by_name)) else key for key, c in group.items()]
        columns[role] = dict(zip(owners if set(owners) == set(detectors) else detectors, group.values(), strict=True))
