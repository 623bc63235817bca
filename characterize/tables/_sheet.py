"""The contract between readers and the importer: every format becomes named columns.

A reader is a function from a path and a recipe to sheets. To add a format, write one and list it in
``_formats``.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from characterize.checks import InputError
from characterize.model import MAX_ROWS
from detcal_findings import Finding

MAX_BYTES = 2**29
MAX_CELLS = 50_000_000
MAX_COLUMNS = 4096
# How many time tags are in memory at a time.
BLOCK = 2**18
_UNIT = re.compile(r"(.*?)[\s_]*(?:\(([^()]*)\)|\[([^\[\]]*)\]|(?:\s/\s*|\sin\s)(\S+))")


class NoNumbersError(InputError):
    """A file or a sheet holds no table of numbers."""


@dataclass(frozen=True, eq=False)
class Column:
    """``cells`` is text still to be parsed, or an array. ``header`` is as typed, unit included."""

    header: str
    cells: Sequence[str] | np.ndarray
    stated_unit: str | None = None

    @property
    def name(self) -> str:
        return split_header(self.header)[0]

    @property
    def unit(self) -> str | None:
        return self.stated_unit or split_header(self.header)[1]


@dataclass(frozen=True, eq=False)
class Stream:
    """Columns of any length. ``columns`` give their headers and units, and each block has one array per column.

    With each block comes the fraction that has been read.
    """

    columns: list[Column]
    blocks: Iterator[tuple[list[np.ndarray], float]]


@dataclass(eq=False)
class Sheet:
    """One table of a file.

    Attributes
    ----------
    where : what messages call it. With ``row_word`` and a row's entry in ``numbers``, it names a row.
    headers, load : the columns on offer, and how to get one by position.
    locate : for formats that are no table, gets a column that ``headers`` does not list.
    defaults : recipe settings that the file itself states.
    stream : for formats that can hold time tags, gives the named columns block by block.
    shape : for formats of arrays, gives the shape of one without reading it.
    aliases : further names of columns, with their positions from 0.
    percent_stated : a setting gives some column the unit %, whatever its header says.
    remarks : the text of comments and titles, by their numbers among the rows.
    """

    where: str
    headers: list[str]
    load: Callable[[int], Column]
    numbers: np.ndarray | None = None
    row_word: str = "row"
    locate: Callable[[str], Column] | None = None
    ambiguous_point: bool = False
    histogram: bool = False
    defaults: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stream: Callable[[list[str]], Stream] | None = None
    aliases: dict[str, int] = field(default_factory=dict)
    percent_stated: bool = False
    shape: Callable[[str], tuple[int, ...]] | None = None
    remarks: dict[int, str] = field(default_factory=dict)

    def row(self, index: int) -> str:
        return f"{self.where} {self.row_word} {index if self.numbers is None else self.numbers[index]}"

    def find(self, wanted: str) -> Column | None:
        """A column by header, by header without its unit, or by position from 1."""
        if wanted in self.aliases:
            return self.load(self.aliases[wanted])
        for simplify in (str.strip, plain_name, lambda text: plain_name(split_header(text)[0])):
            found = [i for i, header in enumerate(self.headers) if simplify(header) == simplify(wanted)]
            if len(found) > 1:
                raise InputError(
                    f"{self.where}: columns {found[0] + 1} and {found[1] + 1} are both called {wanted!r}; "
                    "give the position of the one to use"
                )
            if found:
                return self.load(found[0])
            if self.locate and "[" in wanted:
                return self.locate(wanted)
        if self.locate:
            return self.locate(wanted)
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(self.headers):
            return self.load(int(wanted) - 1)
        return None

    def __getitem__(self, wanted: str) -> Column:
        column = self.find(wanted)
        if column is None:
            raise InputError(f"{self.where}: no column {wanted!r}; there are {listed(self.headers)}")
        return column


def split_header(header: str) -> tuple[str, str | None]:
    """ "delay (ps)", "delay [ps]", "delay / ps" and "delay in ps" as ("delay", "ps")."""
    match = _UNIT.fullmatch(header.strip().replace("（", "(").replace("）", ")")) if len(header) < 200 else None
    if not match or not match[1]:
        return header.strip(), None
    return match[1], (match[2] or match[3] or match[4] or "").strip() or None


def plain_name(text: str) -> str:
    """Without case, and with spaces for underscores and hyphens."""
    return " ".join(re.sub(r"[_-]", " ", text.casefold()).split())


def coded(notes: Iterable[str], *codes: str) -> list[Finding]:
    """The notes on a sheet that have one of these codes.

    Parts of the file are "not_used" (columns), "not_read" (sheets), "skipped" (titles) or "left_out" (empty curves).
    Hidden and merged cells are read "not_as_shown". "comments" and "left_out_as_asked" have the value ``lines``.
    """
    return [note for note in notes if isinstance(note, Finding) and note.code in codes]


def listed(items: Sequence[object], limit: int = 12) -> str:
    shown = ", ".join(repr(item[:60]) if isinstance(item, str) else str(item) for item in items[:limit])
    return (shown or "none") + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def require_size(where: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{where}: {rows:,} rows of {columns:,} columns is over the limit of {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} cells"
        )
