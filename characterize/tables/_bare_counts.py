"""Histograms that are saved without headers: a bare list of counts, or a curve along each row."""

import re
from collections.abc import Sequence

import numpy as np

from characterize.checks import InputError
from detcal_findings import Finding

from ._numbers import decimal_mark, looks_numeric, parse
from ._recipe import Recipe
from ._roles import recognise
from ._sheet import Column, Sheet, listed, plain_name, require_size, split_header
from ._tag_names import names_tags

# Taken for a name, a first count that is missing would move every bin by one.
_NO_COUNT = re.compile(r"[-+]?(?:nan|inf|infinity|n/?a|null|none|\W*)", re.IGNORECASE)


def expects_histogram(recipe: Recipe) -> bool:
    return recipe.period is None and (recipe.bin_width is not None or bool(recipe.uniform_light))


def sheet_along_rows(where: str, row_word: str, rows: Sequence[tuple[int, list[str]]], named: set[str]) -> Sheet | None:
    """The table with its rows as columns, if it lies that way. ``named`` are the recipe's columns, as plain names.

    A row is called by the text in its first cell, or else "row 1", "row 2" and so on.
    """
    widths = [max(index + 1 for index, cell in enumerate(cells) if cell) for _, cells in rows]
    # Two cells may be a title such as "Run 3".
    is_curve = [
        width > 2 and 2 * sum(map(looks_numeric, cells)) > width for (_, cells), width in zip(rows, widths, strict=True)
    ]
    if not any(is_curve):
        return None
    first, width = is_curve.index(True), max(widths)
    if not all(is_curve[first:]) or max(widths[:first], default=0) >= widths[first]:
        return None
    curves = [(cells + [""] * width)[:width] for _, cells in rows[first:]]
    labelled = all(_is_label(cells[0], named, alone=len(curves) == 1) for cells in curves)
    names = [cells[0] if labelled else f"row {index + 1}" for index, cells in enumerate(curves)]
    asked_for = named <= {plain_name(split_header(name)[0]) for name in names}
    if not asked_for or (not named and width <= 2 * len(curves)):
        return None
    require_size(where, width, len(curves))
    columns = [Column(name, cells[labelled:]) for name, cells in zip(names, curves, strict=True)]
    notes: list[str] = [
        Finding(f"skipped above the counts: {row_word} {listed([number for number, _ in rows[:first]])}", "skipped")
    ] * bool(first)
    notes.append(f"the bins run along {row_word} {listed([number for number, _ in rows[first:]])}")
    return Sheet(where, names, columns.__getitem__, np.arange(labelled, width) + 1, "column", notes=notes)


def _is_label(cell: str, named: set[str], *, alone: bool) -> bool:
    """Where no other row shows that the first cells are names, text with a digit may be a mistyped count."""
    if looks_numeric(cell) or _NO_COUNT.fullmatch(cell):
        return False
    known = recognise(cell)[0] is not None or plain_name(split_header(cell)[0]) in named
    return known or not alone or not any(map(str.isdigit, cell))


def only_column(sheet: Sheet, recipe: Recipe) -> Column | None:
    """A histogram's counts, if the sheet holds nothing else, under any name but one for time tags."""
    # A title of several words above a list gives headers with nothing under them.
    if not sheet.headers or any(sheet.locate or any(sheet.load(i).cells) for i in range(1, len(sheet.headers))):
        return None
    column = sheet.load(0)
    if names_tags(column.header):
        return None
    if _NO_COUNT.fullmatch(column.header):
        raise InputError(f"{sheet.where}: the list starts with {column.header!r}, which is no count. Correct it")
    if np.ndim(column.cells) == 1:
        steps = np.diff(parse(sheet, column, recipe.decimal or decimal_mark(sheet, [column])))
        if len(steps) > 1 and (steps >= 0).all() and steps.any():
            raise InputError(
                f"{sheet.where}: the numbers in {column.header!r} never fall, so they look like time tags. If they "
                f'are, give --period and --bin-width. If they are counts, give --column "clicks={column.header}"'
            )
    return column
