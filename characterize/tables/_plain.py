"""Small tables of named numbers, such as gains or blocks of counts, read as a scan's table is."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from characterize.checks import InputError
from detcal_findings import Finding

from ._formats import read_sheets
from ._numbers import decimal_mark, parse, texts
from ._recipe import Recipe, unknown_setting
from ._sheet import Column, Sheet, listed, plain_name, split_header

T = TypeVar("T")
_SETTINGS = ("sheet", "encoding", "delimiter", "decimal", "skip_lines", "columns")
_SCAN_FLAGS = ["unit", *(each.name.replace("_", "-") for each in fields(Recipe) if each.name not in _SETTINGS)]
_SCAN_ADVICE = re.compile(rf"(?<=\s)--(?:{'|'.join(_SCAN_FLAGS)})\b")
_PERCENT = re.compile(r"(.+?)[\s_,/]*(?:%|percent|pct)", re.IGNORECASE)
_NO_UNIT = ("", "1", "#", "fraction", "count", "counts", "clicks", "pulses", "photons", "photons/pulse",
            "photon/pulse", "photons per pulse", "per pulse", "1/pulse", "/pulse")  # fmt: skip


class PercentError(InputError):
    """A column that takes no percentages has them."""


@dataclass(frozen=True)
class ColumnHeading:
    """A column that a table can have.

    Attributes
    ----------
    name, aliases : the headers that mean it, whatever their case, underscores, hyphens and brackets.
    required : the table must have the column.
    blanks : a required column may have empty cells, as an optional one always may.
    fraction : it may be given in %.
    text : it holds words, which go to `NumberTable.words`.
    """

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    blanks: bool = False
    fraction: bool = False
    text: bool = False


@dataclass(frozen=True)
class NumberTable:
    """What `read_table` found.

    Attributes
    ----------
    where, places : what messages call the table, and each of its rows.
    rows : numbers by `ColumnHeading.name`, without the empty cells. Percentages have become fractions.
    columns : the names that were read. ``passed_over`` are those that only the other layout has.
    notes : how the file was read, and everything in it that was not.
    words : for each row, its cells in the columns of text, without the empty ones.
    """

    where: str
    rows: tuple[dict[str, float], ...]
    places: tuple[str, ...]
    columns: tuple[str, ...]
    passed_over: tuple[str, ...]
    notes: tuple[str, ...]
    words: tuple[dict[str, str], ...] = ()

    def build(self, make: Callable[..., T]) -> tuple[T, ...]:
        """``make(**row)`` for each row. Its ValueError is refused with the row's place."""
        made = []
        for place, row in zip(self.places, self.rows, strict=True):
            try:
                made.append(make(**row))
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None
        return tuple(made)


def read_table(
    path: Path,
    columns: Sequence[ColumnHeading],
    settings: Mapping[str, Any] | None = None,
    *,
    otherwise: Sequence[ColumnHeading] = (),
    lastly: Sequence[ColumnHeading] = (),
    most_rows: int | None = None,
) -> NumberTable:
    """The one table in ``path`` that has ``columns``, or failing that the layout ``otherwise``, or ``lastly``.

    ``settings`` are a recipe's sheet, encoding, delimiter, decimal and skip_lines, and ``columns``: the header or
    position of a column by its name. More than ``most_rows`` are refused before their numbers are read.
    """
    headings = {each.name: each for each in (*lastly, *otherwise, *columns)}
    recipe, named = table_recipe(settings or {}, headings, str(path))
    layouts = [layout for layout in (columns, otherwise, lastly) if layout]
    with without_scan_advice():
        sheets = read_sheets(path, recipe)
        sheet, layout, positions = _find_table(sheets, layouts, headings, named)
        chosen = _choose(sheet, layout, positions, named)
        if most_rows is not None and (length := max(len(each.cells) for each in chosen.values())) > most_rows:
            raise InputError(f"{sheet.where}: {length:,} rows are too many for this table. Add up the counts")
        numeric = {name: column for name, column in chosen.items() if not headings[name].text}
        mark = recipe.decimal or decimal_mark(sheet, numeric.values())
        values = {name: _numbers(sheet, column, headings[name], mark) for name, column in numeric.items()}
        cells = {name: _words(sheet, column, headings[name]) for name, column in chosen.items() if name not in numeric}
    sizes = {name: len(values[name] if name in values else cells[name]) for name in chosen}
    if len(lengths := set(sizes.values())) > 1 or 0 in lengths:
        found = ", ".join(f"{chosen[name].header} has {size}" for name, size in sizes.items())
        raise InputError(f"{sheet.where}: the arrays must be equally long and not empty, but {found} entries")

    notes = [note for each in sheets for note in each.notes if each is sheet or each is sheets[0]]
    notes += ["columns: " + ", ".join(f"{name} = {column.header!r}" for name, column in chosen.items())]
    notes += ["decimal commas"] * (mark == ",")
    if unused := _unused(sheet, chosen):
        notes.append(Finding(f"not used: {listed(unused)}", "not_used"))
    notes += [
        Finding(f"not read, for lack of these columns: {each.where}", "not_read")
        for each in sheets
        if each is not sheet
    ]
    indices = range(lengths.pop())
    rows = tuple({name: float(each[i]) for name, each in values.items() if not np.isnan(each[i])} for i in indices)
    others = tuple(name for name in headings if name in {*positions, *named} and name not in chosen)
    words = tuple({name: each[i] for name, each in cells.items() if each[i]} for i in indices)
    return NumberTable(sheet.where, rows, tuple(map(sheet.row, indices)), tuple(chosen), others, tuple(notes), words)


def find_columns(
    sheets: list[Sheet], layout: Sequence[ColumnHeading], named: Mapping[str, str]
) -> tuple[Sheet, dict[str, str]]:
    """The one sheet that has ``layout``, and what it calls each of those columns. No array is read."""
    sheet, _, positions = _find_table(sheets, [layout], {each.name: each for each in layout}, named)
    if sheet.stream:
        unread = [Column(header, ()) for header in sheet.headers]
        chosen = _choose(
            replace(sheet, load=unread.__getitem__, locate=lambda name: Column(name, ())), layout, positions, named
        )
        return sheet, {name: column.header for name, column in chosen.items()}
    chosen = _choose(sheet, layout, positions, named)
    return sheet, {name: named.get(name, column.header) for name, column in chosen.items()}


def _find_table(
    sheets: list[Sheet],
    layouts: list[Sequence[ColumnHeading]],
    headings: Mapping[str, ColumnHeading],
    named: Mapping[str, str],
) -> tuple[Sheet, Sequence[ColumnHeading], dict[str, list[int]]]:
    offers = [(sheet, _positions(sheet, headings)) for sheet in sheets]
    fitting = [each for each in offers if any(not _missing(one, {*each[1], *named}) for one in layouts)]
    if len(fitting) > 1:
        raise InputError(f"{' and '.join(s.where for s, _ in fitting)} could each be the table. Give --sheet")
    sheet, positions = fitting[0] if fitting else max(offers, key=lambda each: len(each[1]))
    layout = min(layouts, key=lambda one: _distance(one, {*positions, *named}))
    if missing := _missing(layout, {*positions, *named}):
        needs = ", or else ".join(", ".join(_missing(one, set())) for one in layouts)
        raise InputError(
            f"{sheet.where}: no column {missing[0]!r}; there are {listed(sheet.headers)}. The table needs "
            f"{needs}. If it has another header, give --column {missing[0]}=NAME"
        )
    return sheet, layout, positions


def table_recipe(
    settings: Mapping[str, Any], headings: Mapping[str, ColumnHeading], where: str
) -> tuple[Recipe, dict[str, str]]:
    for key in settings:
        if key not in _SETTINGS:
            raise unknown_setting(key, _SETTINGS, where)
    named = settings.get("columns") or {}
    if not isinstance(named, Mapping) or not all(isinstance(each, str | int) for each in named.values()):
        raise InputError(f"{where}: columns must give one header or position for each name, found {named!r}")
    for name in named:
        if name not in headings:
            raise unknown_setting(name, headings, f"{where}: columns", "quantity")
    # The readers find the header row by the names that a recipe mentions, under whichever role.
    known = [*named.values(), *(alias for each in headings.values() for alias in (each.name, *each.aliases))]
    recipe = Recipe(columns={"clicks": known}).updated({**settings, "columns": None}, where)
    return recipe, {name: str(wanted) for name, wanted in named.items()}


@contextmanager
def without_scan_advice() -> Iterator[None]:
    """The readers also serve `import`, and may advise a flag that only it has."""
    try:
        yield
    except InputError as error:
        if not _SCAN_ADVICE.search(str(error)):
            raise
        kept = [part for part in re.split(r"(?<=[.:;]) ", str(error)) if not _SCAN_ADVICE.search(f" {part}")]
        raise InputError(f"{' '.join(kept).rstrip('.:;')}. A table of named numbers is needed here") from None


def _key(text: str) -> str:
    return plain_name(re.sub(r"[()\[\]]", " ", text))


def _name_and_unit(header: str) -> tuple[str, str | None]:
    name, unit = split_header(header)
    percent = _PERCENT.fullmatch(name) if unit is None and len(name) < 200 else None
    return (percent[1], "%") if percent else (name, unit)


def _positions(sheet: Sheet, headings: Mapping[str, ColumnHeading]) -> dict[str, list[int]]:
    names = {_key(alias): each.name for each in headings.values() for alias in (each.name, *each.aliases)}
    found: dict[str, list[int]] = {}
    for index, header in enumerate(sheet.headers):
        short = header.rpartition("/")[2] if sheet.locate else header
        # The whole header comes first, since the bracket in "qber (X)" holds no unit.
        if name := names.get(_key(short)) or names.get(_key(_name_and_unit(short)[0])):
            found.setdefault(name, []).append(index)
    return found


def _missing(layout: Sequence[ColumnHeading], offered: set[str]) -> list[str]:
    return [each.name for each in layout if each.required and each.name not in offered]


def _distance(layout: Sequence[ColumnHeading], offered: set[str]) -> float:
    """The share of its required columns that are missing."""
    return len(_missing(layout, offered)) / max(len(_missing(layout, set())), 1)


def _choose(
    sheet: Sheet, layout: Sequence[ColumnHeading], positions: Mapping[str, list[int]], named: Mapping[str, str]
) -> dict[str, Column]:
    given = {name: sheet[wanted] for name, wanted in named.items()}
    taken, chosen = {column.header for column in given.values()}, {}
    for heading in layout:
        name = heading.name
        free = [index for index in positions.get(name, ()) if sheet.headers[index] not in taken]
        if name in given:
            chosen[name] = given[name]
        elif len(free) > 1:
            raise InputError(
                f"{sheet.where}: both {sheet.headers[free[0]]!r} and {sheet.headers[free[1]]!r} could be the {name}. "
                f"Say which with --column {name}=NAME, or its position"
            )
        elif free:
            chosen[name] = sheet.load(free[0])
        elif heading.required:
            raise InputError(f"{sheet.where}: no column is left for {name!r}. Give --column {name}=NAME")
    return chosen


def _unused(sheet: Sheet, chosen: Mapping[str, Column]) -> list[str]:
    unused = list(sheet.headers)
    for header in {column.header for column in chosen.values()} & set(unused):
        unused.remove(header)
    return unused


def _numbers(sheet: Sheet, column: Column, heading: ColumnHeading, mark: str) -> np.ndarray:
    is_alias = _key(column.header) in map(_key, (heading.name, *heading.aliases))
    unit = _key(column.stated_unit or ("" if is_alias else _name_and_unit(column.header)[1] or ""))
    percent = heading.fraction and unit in ("%", "percent", "pct")
    if not percent and unit not in _NO_UNIT and unit not in _key(heading.name).split():
        allowed = "a plain fraction, or in %" if heading.fraction else "a plain number"
        refusal = PercentError if not heading.fraction and re.search("%|percent|pct", unit) else InputError
        raise refusal(f"{sheet.where}: column {column.header!r} must be {allowed}, but has the unit {unit!r}")
    if isinstance(column.cells, np.ndarray):
        if column.cells.ndim > 1 or column.cells.dtype.kind in "cV":
            raise InputError(
                f"{sheet.where}: {column.header} must be a list of real numbers, found {column.cells.dtype} of shape "
                f"{column.cells.shape}"
            )
        column = replace(column, cells=np.atleast_1d(column.cells))
    values = parse(sheet, replace(column, stated_unit="%" if percent else "1"), mark)
    _require_filled(sheet, column, heading, np.isnan(values))
    return values / 100 if percent else values


def _words(sheet: Sheet, column: Column, heading: ColumnHeading) -> list[str]:
    if isinstance(column.cells, np.ndarray):
        if column.cells.ndim > 1:
            raise InputError(f"{sheet.where}: {column.header} must be a list, found the shape {column.cells.shape}")
        column = replace(column, cells=np.atleast_1d(column.cells))
    words = [cell.strip() for cell in texts(column)]
    _require_filled(sheet, column, heading, np.array([not word for word in words]))
    return words


def _require_filled(sheet: Sheet, column: Column, heading: ColumnHeading, empty: np.ndarray) -> None:
    if heading.required and not heading.blanks and empty.any():
        raise InputError(
            f"{sheet.row(int(empty.argmax()))}, column {column.header!r}: the cell is empty. Fill it in, or leave the "
            "row out with --skip-lines"
        )
