"""xlsx workbooks. Formulas are never evaluated: the values that the spreadsheet saved are read."""

import unicodedata
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from characterize.checks import InputError

from ._grid import Row, header_score, sheet_from_rows
from ._recipe import Recipe
from ._sheet import MAX_COLUMNS, Sheet, listed, require_size


def read_excel(path: Path, recipe: Recipe) -> list[Sheet]:
    import openpyxl  # Slow to import, and only this reader needs it.

    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns about styles and extensions that it skips, none of which hold data.
        warnings.simplefilter("ignore", UserWarning)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        pages = [page for page in book.worksheets if recipe.sheet in (None, page.title)]
        if not pages:
            raise InputError(f"{path}: no sheet {recipe.sheet!r}; there are {listed(book.sheetnames)}")
        sheets, passed = [], []
        for page in pages:
            # Some writers state a wrong size, which would cut rows off.
            page.reset_dimensions()
            where = f"{path} sheet {page.title!r}"
            if len(pages) > 1 and not any(header_score(cells, recipe) > 1 for _, cells in _rows(where, page)):
                passed.append(page.title)
            else:
                sheets.append(sheet_from_rows(where, "row", _rows(where, page), recipe))
    if not sheets:
        raise InputError(f"{path}: no sheet has headers that detcal knows. Give --sheet, one of {listed(passed)}")
    if passed:
        sheets[0].notes.append(f"sheets without known headers, not read: {listed(passed)}")
    return sheets


def _rows(where: str, page: Any) -> Iterator[Row]:
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        require_size(where, number, min(len(values), MAX_COLUMNS))
        yield number, [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float) and abs(value) < float("inf"):
        # Written without a decimal mark, so it says nothing about the mark in cells that hold text.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())
