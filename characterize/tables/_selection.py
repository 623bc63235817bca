"""A sheet as the recipe shapes it: with the columns that a file's name or `probe` gives, and only the chosen rows."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError, split_quantity
from characterize.files import plain

from ._numbers import decimal_mark, looks_numeric, parse, texts
from ._recipe import Recipe
from ._roles import TEXT_ROLES, recognise
from ._sheet import Column, Sheet, listed, split_header


def with_constants(path: Path, sheet: Sheet, recipe: Recipe) -> Sheet:
    """Each constant becomes one more column, so it is recognised and checked as any column is."""
    added = [_constant(name, text) for name, text in (fields_in_name(path, recipe.from_name) | recipe.probe).items()]
    if not added:
        return sheet
    for column in added:
        if column.name.casefold() in (split_header(header)[0].casefold() for header in sheet.headers):
            raise InputError(f"{sheet.where}: it has a {column.name} column, so --probe and --from-name cannot add one")
    count, by_name, locate = len(sheet.headers), {column.header: column for column in added}, sheet.locate
    return replace(
        sheet,
        headers=[*sheet.headers, *by_name],
        load=lambda index: sheet.load(index) if index < count else added[index - count],
        locate=locate and (lambda name: by_name.get(name) or locate(name)),
        notes=[*sheet.notes, *(f"in every row, {column.header} = {column.cells}" for column in added)],
    )


def _constant(name: str, text: str) -> Column:
    if recognise(name)[0] not in TEXT_ROLES:
        with suppress(InputError):  # It is a word, then.
            number, unit = split_quantity(text, name)
            return Column(f"{name} ({unit})" if unit else name, np.array(number))
    return Column(name, np.array(text, dtype=object))


def fields_in_name(path: Path, pattern: str | None) -> dict[str, str]:
    if pattern is None:
        return {}
    parts = re.split(r"\{([^{}]+)\}", pattern.replace("\\", "/"))
    names = [name.strip() for name in parts[1::2]]
    if not names or len(set(names)) < len(names) or len(names) + pattern.count("*") > 8:
        raise InputError(
            f"--from-name takes up to 8 different fields, as in '{{detector}}_{{wavelength}}'; found {pattern!r}"
        )
    expression = "([^/]+?)".join(re.escape(text).replace(r"\*", "[^/]*?") for text in parts[::2])
    whole = path.absolute()
    for name in (whole.with_suffix(""), whole):
        if match := re.search(f"(?:^|/){expression}$", name.as_posix()):
            return dict(zip(names, map(plain, match.groups()), strict=True))
    raise InputError(
        f"{path}: the name does not fit --from-name {pattern!r}. Correct the pattern, in which * stands for any text, "
        "or set from_name for the other files only, under [[files]] in a recipe"
    )


def column_for_rows(sheet: Sheet, name: str) -> Column | None:
    """None if the sheet lacks it, as the dark run beside a sweep may."""
    if sheet.locate and not any(split_header(name)[0].partition("[")[0] in header for header in sheet.headers):
        return None
    return sheet.find(name)


def with_chosen_rows(sheet: Sheet, recipe: Recipe) -> Sheet:
    """The rows with one of the wanted values in each named column. An empty cell contradicts no value."""
    for name, wanted in recipe.rows.items():
        if (column := column_for_rows(sheet, name)) is None:
            sheet.notes.append(f"it has no column {name!r}, so all its rows are used")
            continue
        if recipe.cumulative not in (None, "none"):
            raise InputError(f"{sheet.where}: running counters hold the rows that --rows leaves out. Split the file")
        if isinstance(column.cells, np.ndarray):
            if column.cells.ndim > 1:
                raise InputError(f"{sheet.where}: --rows needs a list, but {column.header} is {column.cells.shape}")
            column = replace(column, cells=np.atleast_1d(column.cells))
        cells = np.array(texts(column), dtype=object)
        chosen = np.any([_equal(sheet, column, value.strip(), recipe) for value in wanted.split(",")], axis=0)
        if not chosen.any():
            raise InputError(
                f"{sheet.where}: no row has {column.header} = {wanted}; there are {listed(list(dict.fromkeys(cells)))}"
            )
        chosen |= cells == ""
        sheet.notes.append(f"rows with {column.header} = {wanted} or empty: {chosen.sum():,} of {len(chosen):,}")
        sheet = sheet if chosen.all() else _only(sheet, chosen)
    return sheet


def _equal(sheet: Sheet, column: Column, value: str, recipe: Recipe) -> np.ndarray:
    """As text, or as numbers, so that 0.5 finds 0.50. A star finds every row."""
    cells = texts(column)
    same = np.array([value.casefold() in ("*", cell.casefold()) for cell in cells])
    try:
        number, unit = split_quantity(value, "--rows")
    except InputError:
        return same
    if unit not in ("", column.unit) or 2 * sum(map(looks_numeric, cells)) <= sum(map(bool, cells)):
        return same
    numbers = parse(sheet, column, recipe.decimal or decimal_mark(sheet, [column]))
    # A computed setting, such as 0.1 + 0.2, is off in the last of the digits that its type holds.
    single = isinstance(column.cells, np.ndarray) and column.cells.dtype == np.float32
    return same | np.isclose(numbers, number, rtol=2e-7 if single else 1e-13, atol=0)


def _only(sheet: Sheet, chosen: np.ndarray) -> Sheet:
    rows = np.flatnonzero(chosen)

    def cut(load: Callable[[Any], Column]) -> Callable[[Any], Column]:
        def loaded(key: int | str) -> Column:
            cells = (column := load(key)).cells
            if not isinstance(cells, np.ndarray):
                return replace(column, cells=[cells[row] for row in rows.tolist()])
            return replace(column, cells=cells[rows]) if cells.shape[:1] == chosen.shape else column

        return cache(loaded)

    numbers = rows if sheet.numbers is None else sheet.numbers[rows]
    return replace(sheet, load=cut(sheet.load), locate=sheet.locate and cut(sheet.locate), numbers=numbers)
