"""What openpyxl's streaming reader does not tell of a worksheet: merged and hidden cells, and unsaved formulas."""

from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from ._sheet import MAX_COLUMNS


@dataclass
class SheetLayout:
    """Rows and columns count from 1. ``merged`` holds (left, top, right, bottom), and ``unsaved`` columns by row."""

    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    unsaved: dict[int, list[int]] = field(default_factory=dict)


def read_layout(xml: IO[bytes], never_calculated: bool) -> SheetLayout:
    """A program that cannot calculate saves nothing for a formula, or 0 with a request to calculate on loading."""
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    layout, row, column, inside = SheetLayout(), 0, 0, ""
    kind, formula, value = "n", False, None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, inside, kind, formula, value
        inside, hidden = tag.rpartition(":")[2], attributes.get("hidden") in ("1", "true")
        if inside == "c":
            column = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else column + 1
            kind, formula, value = attributes.get("t", "n"), False, None
        elif inside == "f":
            formula = True
        elif inside == "v":
            value = ""
        elif inside == "row":
            row, column = int(float(attributes.get("r", row + 1))), 0
            layout.hidden_rows += [row] * hidden
        elif inside == "col" and hidden:
            layout.hidden_columns += range(int(attributes["min"]), min(int(attributes["max"]), MAX_COLUMNS) + 1)
        elif inside == "mergeCell":
            layout.merged.append(range_boundaries(attributes["ref"]))

    def text(data: str) -> None:
        nonlocal value
        if inside == "v":
            value = (value or "") + data.strip()

    def end(tag: str) -> None:
        if formula and tag.rpartition(":")[2] == "c":
            # A formula whose result is empty text was calculated.
            missing = not value and kind != "inlineStr" and (kind != "str" or value is None)
            if missing or (never_calculated and value == "0"):
                layout.unsaved.setdefault(row, []).append(column)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
    parser.ParseFile(xml)
    return layout
