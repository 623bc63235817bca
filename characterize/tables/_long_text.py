"""A text table of any size. Its head is read as any table is, and its rows a part at a time."""

import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from io import TextIOWrapper
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.files import decode

from ._damage import refusing_damage
from ._formats import note_encoding
from ._grid import COMMENT, Row, refuse_failed_formula, skipped_lines
from ._recipe import Recipe
from ._sheet import Sheet
from ._text import ALIGNED, find_delimiter, read_text, split_rows

_HEAD_BYTES = 2**16
_CHARACTERS = 2**20
_LONGEST_LINE = 2**16


@dataclass(frozen=True)
class Lines:
    """Whole lines, from number ``first`` on. ``untouched`` says that --skip-lines names none of them."""

    first: int
    text: str
    lines: list[str]
    untouched: bool
    fraction_read: float


def start_of_text(path: Path, recipe: Recipe) -> tuple[str, str]:
    """The first whole lines, and their encoding."""
    with refusing_damage(path), path.open("rb") as file:
        start, more = file.read(_HEAD_BYTES), bool(file.read(1))
    text, encoding = decode(start, recipe.encoding, str(path), partial=more)
    return text.rpartition("\n")[0] if more else text, encoding


class LongText:
    """``head`` is the sheet of the first rows, from what `start_of_text` gave."""

    def __init__(self, path: Path, recipe: Recipe, start: str, encoding: str) -> None:
        self.path, self.encoding, self.skipped = path, encoding, skipped_lines(recipe.skip_lines)
        self.head: Sheet = read_text(str(path), start, recipe)
        self.delimiter = find_delimiter(start, recipe)
        note_encoding(self.head, encoding)

    def parts(self) -> Iterator[Lines]:
        """From the first row under the header to the end."""
        assert self.head.numbers is not None
        number, size = int(self.head.numbers[0]), self.path.stat().st_size
        try:
            with self.path.open("rb") as data, TextIOWrapper(data, self.encoding) as file:
                for _ in range(number - 1):
                    file.readline(_LONGEST_LINE)
                while text := file.read(_CHARACTERS) + file.readline(_LONGEST_LINE):
                    lines = text.removesuffix("\n").split("\n")
                    untouched = not any(s.start < number + len(lines) and s.stop > number for s in self.skipped)
                    yield Lines(number, text, lines, untouched, min(data.tell() / size, 1.0))
                    number += len(lines)
        except UnicodeDecodeError:
            raise InputError(f"{self.path}: not {self.encoding} text after line {number}. Give --encoding") from None

    def at_speed(self, lines: list[str], kinds: str, *, quote: str | None = None) -> np.ndarray | None:
        """The lines as NumPy reads them into the dtype ``kinds``. None if it cannot, or not exactly."""
        delimiter = None if self.delimiter in (" ", ALIGNED) else self.delimiter
        with warnings.catch_warnings():
            # Older NumPy only warns as it takes "2.7", "1.2E+07" or an overflow through a float to an integer.
            warnings.simplefilter("error", DeprecationWarning)
            try:
                return np.loadtxt(lines, kinds, comments=None, delimiter=delimiter, quotechar=quote, ndmin=2)
            except (ValueError, OverflowError, DeprecationWarning):
                return None

    def rows(self, lines: list[str], first: int) -> Iterator[Row]:
        """Without comments, repeated headers, and lines that are empty or to be skipped."""
        headers = self.head.headers
        clean = (unicodedata.normalize("NFC", line.strip("\n\ufeff\x1a\0")) for line in lines)
        for number, cells in split_rows(str(self.path), clean, self.delimiter, first):
            if not any(cells) or cells[: len(headers)] == headers or any(number in span for span in self.skipped):
                continue
            if cells[0].startswith(COMMENT):
                refuse_failed_formula(f"{self.path} line {number}", cells)
            else:
                yield number, cells
