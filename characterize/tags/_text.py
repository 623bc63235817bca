"""Time tags as text, in a file of any size or in a workbook's cells. A file's head is read as any table is."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import (
    Column,
    Lines,
    LongText,
    Recipe,
    Row,
    Sheet,
    Stream,
    decimal_mark,
    looks_numeric,
    number,
    parse,
    start_of_text,
    texts,
)

from ._durations import PICOSECOND
from ._ticks import allowed_rounding, rounded, tag_unit

_SAMPLE = 100
# The lines that show how the tags ran before a last line that may be cut. Delays rise so often once in 40,000 times.
_BEFORE_LAST = 8
_EXACT_FLOATS = 2**53
_EXPONENT = re.compile(r"(.*\d.*)[eE][-+−]?\d+")
_WHOLE = re.compile(r"[-+]?\d{1,30}")


def open_text(path: Path, recipe: Recipe) -> Sheet:
    """A sheet of the first rows, whose ``stream`` gives all."""
    try:
        start = start_of_text(path, recipe)
    except InputError as error:
        raise InputError(f"{error}. For a tagger's file without a header, give --tag-format") from None
    text = LongText(path, recipe, *start)
    return replace(text.head, stream=_Body(text, text.head, recipe).stream)


def with_stream(sheet: Sheet | None, recipe: Recipe) -> Sheet | None:
    """Arrays have their stream, and a workbook's sheet is given one."""
    if sheet is None or sheet.stream:
        return sheet
    return replace(sheet, stream=_Body(None, sheet, recipe).stream)


def _has_leading_zero(text: str) -> bool:
    letters = np.frombuffer(f" {text}".encode(), np.uint8)
    digit = (letters >= ord("0")) & (letters <= ord("9"))
    inside = digit | (letters == ord(".")) | (letters == ord("+")) | (letters == ord("-"))
    return bool((~inside[:-2] & (letters[1:-1] == ord("0")) & digit[2:]).any())


@dataclass(eq=False)
class _Body:
    """Without ``text``, ``head`` is the whole table. ``digits`` is the length of the longest mantissa so far."""

    text: LongText | None
    head: Sheet
    recipe: Recipe
    digits: int = 0

    def stream(self, wanted: list[str]) -> Stream:
        columns = [self.head[name] for name in wanted]
        places = [next(i for i in range(len(self.head.headers)) if self.head.load(i) is each) for each in columns]
        mark = self.recipe.decimal or decimal_mark(self.head, columns[:1])
        return Stream(columns, self._blocks(self.text, places, mark) if self.text else self._whole(places, mark))

    def _whole(self, places: list[int], mark: str) -> Iterator[tuple[list[np.ndarray], float]]:
        assert self.head.numbers is not None
        columns = [texts(self.head.load(i)) for i in range(len(self.head.headers))]
        rows = zip(self.head.numbers.tolist(), map(list, zip(*columns, strict=True)), strict=True)
        yield self._cells(rows, places, mark), 1.0

    def _blocks(self, text: LongText, places: list[int], mark: str) -> Iterator[tuple[list[np.ndarray], float]]:
        passed = 0
        for part in text.parts():
            if not part.text.endswith("\n") and self._ends_cut(text, part, places, mark):
                self._note(
                    warning(f"line {part.first + len(part.lines) - 1}, the last, is cut short, and was left out")
                )
                part = replace(part, text=part.text.rpartition("\n")[0], lines=part.lines[:-1])
            lines = part.lines
            table = self._plain_numbers(text, part, mark) if part.untouched else None
            if table is None:
                rows = list(text.rows(lines, part.first))
                found = self._cells(rows, places, mark)
                passed += sum(map(bool, map(str.strip, lines))) - len(rows)
            else:
                found = list(table.T[places])
                if table.dtype.kind == "f":  # The latest tags show how many digits were written.
                    self._cells(text.rows(lines[-_SAMPLE:], part.first + max(len(lines) - _SAMPLE, 0)), places, mark)
            yield found, part.fraction_read
        if passed:
            self._note(f"{passed:,} lines among the tags are comments, headers, empty or skipped as asked")

    def _note(self, note: str) -> None:
        if note not in self.head.notes:
            self.head.notes.append(note)

    def _ends_cut(self, text: LongText, part: Lines, places: list[int], mark: str) -> bool:
        """Whether a last line that was never ended lacks a cell, or its tag has fewer digits than it should."""
        lines = part.lines[-_BEFORE_LAST - 1 :]
        rows = list(text.rows(lines, part.first + len(part.lines) - len(lines)))
        if len(rows) <= _BEFORE_LAST or rows[-1][0] != part.first + len(part.lines) - 1:
            return False
        *before, last = (cells[places[0]] if places[0] < len(cells) else "" for _, cells in rows)
        if not all(before):
            return False
        if sum(map(bool, rows[-1][1])) < sum(map(bool, rows[-2][1])) and not self._ragged(places):
            return True
        if not last or len(last) >= len(before[-1]):
            return False
        times = np.array([number(cell, mark) for cell in (*before, last)])
        fixed_width = len(set(map(len, before))) == 1
        return bool((np.diff(times[:-1]) >= 0).all() and (fixed_width or not times[-1] >= times[-2]))

    def _plain_numbers(self, file: LongText, part: Lines, mark: str) -> np.ndarray | None:
        """The usual case, read at NumPy's speed. Anything else is left to `_cells`."""
        text, lines = part.text, part.lines
        if mark == "," and "." in text:
            return None
        if mark == "," and file.delimiter != ",":
            text = text.replace(",", ".")
            lines = text.split("\n")
        # A channel 01 must keep its name in every block.
        if not text or text.isspace() or not text.isascii() or _has_leading_zero(text):
            return None
        whole = not any(letter in text for letter in ".eEnN")
        table = file.at_speed(lines, "i8" if whole else "f8")
        if table is None or table.shape[1] != len(self.head.headers):
            return None
        return table if whole or np.abs(table).max() < _EXACT_FLOATS else None

    def _ragged(self, places: list[int]) -> bool:
        """Each detector's own column ends with its tags. Between spaces, an empty cell would shift the others."""
        spaced = self.text is not None and self.text.delimiter == " "
        return len(places) == 1 and "delay" not in self.recipe.columns and not spaced

    def _cells(self, given: Iterable[Row], places: list[int], mark: str) -> list[np.ndarray]:
        headers, numbers, rows, ragged = self.head.headers, [], [], self._ragged(places)
        for line, cells in given:
            filled = all(place < len(cells) and cells[place] for place in places)
            if any(cells[len(headers) :]) or not (filled or ragged):
                raise InputError(
                    f"{self.head.where} {self.head.row_word} {line}: a tag or channel is missing, or a cell has no "
                    "header. Correct it, or leave the row out with --skip-lines"
                )
            if filled:
                numbers.append(line)
                rows.append(cells)
        sheet = replace(self.head, numbers=np.array(numbers))
        tags = [cells[places[0]] for cells in rows]
        if all(map(_WHOLE.fullmatch, tags)):
            whole = list(map(int, tags))
            times = np.array(whole, dtype=np.int64 if max(map(abs, whole), default=0) < 2**63 else object)
        else:
            times = parse(sheet, Column(headers[places[0]], tags), mark)
            self._require_digits(sheet, places[0], tags, times)
        return [times, *(self._channels(sheet, place, [cells[place] for cells in rows], mark) for place in places[1:])]

    def _require_digits(self, sheet: Sheet, place: int, cells: list[str], values: np.ndarray) -> None:
        """With an exponent, the last digit is worth more as the tags grow. Zeros at the end may be left out, so the
        longest mantissa shows how many digits were kept.
        """
        mantissas = [match[1] for cell in cells if (match := _EXPONENT.fullmatch(cell))]
        digits = self.digits = max([self.digits, *(len(re.sub(r"\D", "", each).lstrip("0")) for each in mantissas)])
        row = int(np.abs(values).argmax())
        if not _EXPONENT.fullmatch(cells[row]) or not values[row]:
            return
        unit = tag_unit(sheet.where, self.head.load(place), self.recipe)
        step = unit * Fraction(10) ** (math.floor(math.log10(abs(values[row]))) + 1 - digits)
        if step > max(allowed_rounding(self.recipe), min(unit, PICOSECOND)):
            raise rounded(sheet.row(row), f"written as {cells[row]!r}, with {digits} digits, tags are", float(step))

    def _channels(self, sheet: Sheet, place: int, names: list[str], mark: str) -> np.ndarray:
        """Where channels are numbers, a stray word or another spelling must not become a detector of its own."""
        first = self.head.load(place).cells
        if 2 * sum(map(looks_numeric, first)) > len(first):
            values = parse(sheet, Column(sheet.headers[place], names), mark).tolist()
            names = [
                name if (name.isascii() and name.isdigit()) or value % 1 else str(int(value))
                for name, value in zip(names, values, strict=True)
            ]
        return np.array(names, dtype=object)
