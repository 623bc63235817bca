"""xlsx workbooks, read as they show. Formulas are never evaluated: the values that the spreadsheet saved are read."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from characterize.checks import InputError
from detcal_findings import Finding

from ._excel_layout import SheetLayout, read_layout
from ._grid import Row, header_score, named_columns, sheet_from_rows
from ._numbers import looks_numeric
from ._recipe import Recipe
from ._sheet import MAX_COLUMNS, Column, NoNumbersError, Sheet, listed, require_size

# Stands in a cell until it is known whether its column is used.
_UNSAVED = "=(a formula with no saved value)"
_LITERAL = re.compile(r'"[^"]*"|\\.')
_PADDING = re.compile(r"[_*].|\[[^\]]*\]")


def read_excel(path: Path, recipe: Recipe) -> list[Sheet]:
    from openpyxl.reader.excel import ExcelReader  # Slow to import, and only this reader needs it.

    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns about styles and extensions that it skips, none of which hold data.
        warnings.simplefilter("ignore", UserWarning)
        reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        reader.read()
        parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
        settings = reader.archive.read(reader.parser.workbook_part_name)
        never_calculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        pages, left_out = _chosen(path, reader.wb.worksheets, recipe)
        sheets, passed, named = [], [], named_columns(recipe)
        for page in pages:
            # Some writers state a wrong size, which would cut rows off.
            page.reset_dimensions()
            where = f"{path} sheet {page.title!r}"
            with reader.archive.open(parts[page.title]) as xml:
                layout = read_layout(xml, never_calculated)
            if len(pages) > 1 and not any(header_score(cells, named) > 1 for _, cells in _rows(where, page, layout)):
                passed.append(page.title)
            else:
                sheets.append(_sheet(where, page, layout, recipe))
    if not sheets:
        raise InputError(f"{path}: no sheet has headers that detcal knows. Give --sheet, one of {listed(passed)}")
    sheets[0].notes += left_out + [
        Finding(f"sheets without known headers, not read: {listed(passed)}", "not_read")
    ] * bool(passed)
    return sheets


def _chosen(path: Path, pages: list[Any], recipe: Recipe) -> tuple[list[Any], list[str]]:
    """The sheet that was asked for, else the visible ones; and a note on the rest."""
    named = recipe.sheet is not None
    chosen = [page for page in pages if (page.title == recipe.sheet if named else page.sheet_state == "visible")]
    others = [page.title for page in pages if page not in chosen]
    if not chosen:
        cause = f"no sheet {recipe.sheet!r}" if named else "every sheet is hidden. Give --sheet"
        raise InputError(f"{path}: {cause}; there are {listed(others)}")
    return chosen, [Finding(f"{'other' if named else 'hidden'} sheets, not read: {listed(others)}", "not_read")] * bool(
        others
    )


def _sheet(where: str, page: Any, layout: SheetLayout, recipe: Recipe) -> Sheet:
    from openpyxl.utils import get_column_letter

    def unsaved(place: str) -> InputError:
        return InputError(
            f"{place}: a formula with no saved value. Open the workbook in a spreadsheet program, recalculate and "
            "save it, or write the values themselves"
        )

    first = next((f"{where} cell {get_column_letter(each[0])}{row}" for row, each in layout.unsaved.items()), None)
    try:
        sheet = sheet_from_rows(where, "row", _rows(where, page, layout), recipe)
    except InputError as error:
        raise unsaved(first) if first and isinstance(error, NoNumbersError) else error from None
    if first and _UNSAVED in sheet.headers:
        raise unsaved(first)

    def load(index: int) -> Column:
        column = sheet.load(index)
        if first and _UNSAVED in column.cells:
            raise unsaved(f"{sheet.row(list(column.cells).index(_UNSAVED))}, column {column.header!r}")
        return column

    # Leaving these out could drop a dead time, or the worst rows, so they are read, and named.
    if rows := sorted(set(layout.hidden_rows).intersection(() if sheet.numbers is None else sheet.numbers.tolist())):
        sheet.notes.append(Finding(f"hidden rows, read like the others: {listed(rows)}", "not_as_shown"))
    if columns := [sheet.headers[index - 1] for index in layout.hidden_columns if index <= len(sheet.headers)]:
        sheet.notes.append(Finding(f"hidden columns, read like the others: {listed(columns)}", "not_as_shown"))
    if layout.merged:
        sheet.notes.append(Finding("merged cells hold their value in every row that they span", "not_as_shown"))
    return replace(sheet, load=load)


def _rows(where: str, page: Any, layout: SheetLayout) -> Iterator[Row]:
    waiting = sorted(layout.merged, key=lambda span: -span[1])
    spans: list[tuple[int, int, int, str]] = []
    for number, row in enumerate(page.iter_rows(), 1):
        cells = [_shown(cell) for cell in row]
        for column in layout.unsaved.get(number, ()):
            cells[column - 1] = _UNSAVED
        while waiting and waiting[-1][1] <= number:
            left, _, right, bottom = waiting.pop()
            spans.append((left, min(right, MAX_COLUMNS), bottom, cells[left - 1] if left <= len(cells) else ""))
        spans = [span for span in spans if span[2] >= number]
        for left, right, _, value in spans:
            # Text across columns is a title, which repeated would pass for a header.
            across = value if looks_numeric(value) or value == _UNSAVED else ""
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [value] + [across] * (right - left)
        require_size(where, number - 1, min(len(cells), MAX_COLUMNS))
        yield number, cells


def _shown(cell: Any) -> str:
    """With the percent sign or the leading zeros that the cell's format shows, but never rounded."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < float("inf"):
        return "" if value is None else unicodedata.normalize("NFC", str(value).strip())
    style = _PADDING.sub("", cell.number_format or "").partition(";")[0]
    # A percent sign in quotes is only shown. A bare one also multiplies by 100.
    number = Decimal(repr(value)).scaleb(2 * ("%" in _LITERAL.sub("", style)))
    if number == int(number):
        text = str(int(number)).zfill(len(style) if set(style) == {"0"} else 0)
    else:
        # Written without a decimal mark, so it says nothing about the mark in cells that hold text.
        sign, digits, exponent = number.as_tuple()
        text = f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return text + "%" * ("%" in style)
