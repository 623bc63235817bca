"""LabVIEW measurement files (.lvm): a file header, then segments that each have a header, names and rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from characterize.checks import InputError

from ._grid import Row, sheet_from_rows
from ._numbers import looks_numeric
from ._recipe import Recipe
from ._sheet import Column, Sheet
from ._text import lines_of, split_rows

_START = re.compile(r'\s*"?LabVIEW Measurement"?([\t,;])?')
_END = "***End_of_Header***"
_SEGMENT = ("Channels", "Notes", "Test_Name", "Test_Number", "Test_Series", "UUT_Name", "UUT_M/N", "UUT_S/N",
            "***Start_Special***")  # fmt: skip
_KEPT = ("Operator", "Project", "Description", "Date", "Time", "Notes")


def is_labview(text: str) -> bool:
    return bool(_START.match(text)) and _END in text[:20_000]


def read_labview(where: str, text: str, recipe: Recipe) -> Sheet:
    stated = re.search(r'(?m)^"?Separator"?([\t,;])', text[:20_000])
    rows = split_rows(where, lines_of(text), stated[1] if stated else "\t")
    fields: dict[str, list[str]] = {}
    sheet = sheet_from_rows(where, "line", _table(where, rows, fields), recipe)
    units = fields.get("Y_Unit_Label", [])

    @cache
    def load(index: int) -> Column:
        column = sheet.load(index)
        unit = units[index] if 0 < index < len(units) and not column.unit else None
        return replace(column, stated_unit=unit) if unit else column

    metadata = {name: fields[name][1] for name in _KEPT if any(fields.get(name, [])[1:2])}
    return replace(sheet, load=load, metadata=metadata, notes=["LabVIEW measurement file", *sheet.notes])


def _table(where: str, rows: Iterator[Row], fields: dict[str, list[str]]) -> Iterator[Row]:
    """The names once, and every segment's rows. The headers' lines go to ``fields``."""
    names, in_header = None, True
    for number, cells in rows:
        key = cells[0] if cells else ""
        if key == "X_Value":
            if names is None:
                yield number, (names := cells)
            elif list(filter(None, cells)) != list(filter(None, names)):
                raise InputError(f"{where} line {number}: this segment has other channels. Save it separately")
            in_header = False
        elif key in (_END, "***End_Special***"):
            in_header = names is None
        elif in_header or key in _SEGMENT:
            in_header = True
            if fields.setdefault(key, cells) != cells and key == "Y_Unit_Label":
                raise InputError(f"{where} line {number}: this segment has other units. Save it separately")
        elif fields.get("Decimal_Separator", [])[1:2] == [","]:
            yield number, [cell.replace(",", ".") if looks_numeric(cell) else cell for cell in cells]
        else:
            yield number, cells
    if names is None:
        raise InputError(f"{where}: a LabVIEW file without its row of channel names, which starts with X_Value")
