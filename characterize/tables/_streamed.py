"""A table of any length, a part at a time. One column numbers its rows, and each other holds a few distinct values."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError
from detcal_findings import Finding

from ._formats import read_binary, read_sheets
from ._grid import COMMENT
from ._labview import is_labview
from ._long_text import Lines, LongText, start_of_text
from ._numbers import decimal_mark, number, parse, texts
from ._plain import ColumnHeading, find_columns, table_recipe, without_scan_advice
from ._recipe import Recipe
from ._sheet import BLOCK, Column, Sheet, listed

Label = float | str
# A column's distinct values are picked out one by one, which beats sorting up to about this many.
_FEW = 16
# The width of a cell in NumPy's reader. A cell that fills it may have been cut.
_WIDTH = 24
_WHOLE = re.compile(r"\d{1,18}")
_EXPONENT = re.compile(r"\d(?:[.,](\d*))?[eE]\+?(\d{1,3})")
# One round has at most a row for each detector, so a longer run of round numbers is no chance.
_RUN = 8
_LARGEST = 10**18


def label(text: str, mark: str = ".") -> Label:
    """A cell as it is compared: a number however it is spelt, or else a word without its case."""
    value = number(text.strip(), mark)
    return value if np.isfinite(value) else text.strip().casefold()


@dataclass(frozen=True)
class Labels:
    """Row i of a column holds ``values[codes[i]]``, which the file spells ``cells[codes[i]]``."""

    cells: Sequence[str]
    values: list[Label]
    codes: np.ndarray


@dataclass(frozen=True)
class TablePart:
    """Consecutive rows. ``place`` names one of them, by its index here."""

    numbers: np.ndarray
    labels: dict[str, Labels]
    place: Callable[[int], str]
    fraction_read: float


class StreamedTable:
    """The table in ``path`` that has ``headings``. The first of them holds whole numbers from 0 on.

    ``settings`` are those of `read_table`. Text and arrays are never held whole. Workbooks and LabVIEW files are.
    """

    def __init__(self, path: Path, headings: Sequence[ColumnHeading], settings: Mapping[str, Any]) -> None:
        recipe, named = table_recipe(settings, {each.name: each for each in headings}, str(path))
        with without_scan_advice():
            sheets, self._text = _open(path, recipe)
            self._sheet, self._wanted = find_columns(sheets, headings, named)
            self.where, self.columns = self._sheet.where, tuple(self._wanted)
            self.headers = [each for each in self._sheet.headers if each]
            if self._sheet.stream:
                self._mark, used = ".", [self._sheet.stream([name]).columns[0].header for name in self._wanted.values()]
            else:
                self._loaded = [self._sheet[name] for name in self._wanted.values()]
                self._mark = recipe.decimal or decimal_mark(self._sheet, self._loaded)
                used = [each.header for each in self._loaded]
        self.unused = [name for name in self.headers if not any(f"{each} ".startswith(f"{name} ") for each in used)]
        self.notes = [
            *self._sheet.notes,
            *(Finding(f"not read: {each.where}", "not_read") for each in sheets if each is not self._sheet),
        ]

    def parts(self) -> Iterator[TablePart]:
        for columns, sheet, fraction in self._of_text(self._text) if self._text else self._of_arrays():
            numbers = _whole_numbers(sheet, self.columns[0], columns[0], self._mark)
            labels = [self._labels(sheet, *each) for each in zip(self.columns[1:], columns[1:], strict=True)]
            yield TablePart(numbers, dict(zip(self.columns[1:], labels, strict=True)), sheet.row, fraction)

    def _of_arrays(self) -> Iterator[tuple[list[np.ndarray], Sheet, float]]:
        sheet, done = self._sheet, 0
        blocks = sheet.stream(list(self._wanted.values())).blocks if sheet.stream else _in_blocks(self._loaded)
        for columns, fraction in blocks:
            rows = np.arange(done, done := done + len(columns[0]))
            yield columns, replace(sheet, numbers=rows if sheet.numbers is None else sheet.numbers[rows]), fraction

    def _of_text(self, text: LongText) -> Iterator[tuple[list[np.ndarray], Sheet, float]]:
        head = text.head
        places = [next(i for i in range(len(head.headers)) if head.load(i) is each) for each in self._loaded]
        for part in text.parts():
            columns, rows = _plain_cells(text, part, places), np.arange(part.first, part.first + len(part.lines))
            if columns is None:
                columns, rows = _any_cells(text, part, places)
            if len(rows):
                yield columns, replace(head, numbers=rows), part.fraction_read

    def _labels(self, sheet: Sheet, name: str, values: np.ndarray) -> Labels:
        if values.dtype.kind in "cV":
            raise InputError(f"{sheet.where}: the {name} must hold numbers or words, found {values.dtype}")
        distinct, codes = _distinct(values)
        cells = texts(Column(name, distinct))
        return Labels(cells, [label(cell, self._mark) for cell in cells], codes)


def _open(path: Path, recipe: Recipe) -> tuple[list[Sheet], LongText | None]:
    if sheets := read_binary(path, recipe):
        return sheets, None
    start, encoding = start_of_text(path, recipe)
    if is_labview(start):
        return read_sheets(path, recipe), None
    text = LongText(path, recipe, start, encoding)
    return [text.head], text


def _in_blocks(columns: list[Column]) -> Iterator[tuple[list[np.ndarray], float]]:
    length = len(columns[0].cells)
    for at in range(0, length, BLOCK):
        yield [np.array(texts(each)[at : at + BLOCK], dtype=object) for each in columns], min((at + BLOCK) / length, 1)


def _plain_cells(text: LongText, part: Lines, places: list[int]) -> list[np.ndarray] | None:
    """The usual case, read at NumPy's speed: each line is a row. Anything else is left to `_any_cells`."""
    if not part.untouched or not part.text.isascii() or part.text.isspace():
        return None
    if any(mark in part.text for mark in (*COMMENT, "\0", "\x1a")):
        return None
    kinds = ["i8" if i == places[0] else f"S{_WIDTH if i in places else 1}" for i in range(len(text.head.headers))]
    table = text.at_speed(part.lines, ",".join(kinds), quote='"')
    if table is None or len(table) != len(part.lines):
        return None
    columns = [np.ascontiguousarray(table[f"f{place}"].ravel()) for place in places]
    cut = any(each.view(np.uint8)[_WIDTH - 1 :: _WIDTH].any() for each in columns[1:])
    spaced_quote = ' "' in part.text and text.delimiter != " "
    return None if cut or spaced_quote else columns


def _any_cells(text: LongText, part: Lines, places: list[int]) -> tuple[list[np.ndarray], np.ndarray]:
    rows, width = list(text.rows(part.lines, part.first)), len(text.head.headers)
    for line, cells in rows:
        if any(cells[width:]) or len(cells) <= max(places):
            raise InputError(
                f"{text.path} line {line}: {len(cells)} cells under {width} headers. Correct the row, or check "
                "--delimiter"
            )
    columns = [np.array([cells[place] for _, cells in rows], dtype=object) for place in places]
    return columns, np.array([line for line, _ in rows])


def _distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, left, firsts = np.zeros(len(values), np.intp), np.ones(len(values), bool), list[int]()
    while left.any():
        if len(firsts) == _FEW:
            return np.unique(values, return_inverse=True)
        firsts.append(int(left.argmax()))
        same = values == values[firsts[-1]]
        codes += same * (len(firsts) - 1)
        left &= ~same
    return values[firsts], codes


def _refuse_rounded(sheet: Sheet, name: str, cells: Sequence[str]) -> None:
    """R writes exactly 12000000 as 1.2e+07, but only now and then, and neither pads the digits nor keeps many."""
    run = 0
    for row, cell in enumerate(cells):
        found = _EXPONENT.fullmatch(cell)
        if not found or len(decimals := found[1] or "") >= int(found[2]):
            run = 0
            continue
        run += 1
        if len(decimals) > 2 or (len(decimals) == 2 and decimals.endswith("0")) or run > _RUN:
            raise InputError(f"{sheet.row(row)}: the {name} {cell!r} is rounded. Save it with all its digits")


def _whole_numbers(sheet: Sheet, name: str, values: np.ndarray, mark: str) -> np.ndarray:
    """Exactly, or not at all: rounding would merge rows that differ."""
    if values.dtype.kind not in "iuf":
        cells = texts(Column(name, values))
        if all(map(_WHOLE.fullmatch, cells)):
            return np.array(list(map(int, cells)), np.int64)
        _refuse_rounded(sheet, name, cells)
        values = parse(sheet, Column(name, cells), mark)
    largest = 2 ** (np.finfo(values.dtype).nmant + 1) if values.dtype.kind == "f" else _LARGEST
    if not (good := (values >= 0) & (values < largest) & (values == np.round(values))).all():
        row = int(good.argmin())
        raise InputError(
            f"{sheet.row(row)}: the {name} must be a whole number from 0 to {largest - 1:,}, found "
            f"{listed([texts(Column(name, values[row : row + 1]))[0] or 'an empty cell'])}"
        )
    return values.astype(np.int64)
