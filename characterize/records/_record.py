"""A table with a row for each pulse, read forwards only. Only the cells that are asked for are decoded."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.clicks import Meanings
from characterize.files import require_file
from characterize.tables import (
    COMMENT,
    Column,
    LongText,
    Recipe,
    label,
    listed,
    plain_name,
    read_arrays,
    start_of_text,
    texts,
)

HEADERS = {
    "state": ("state", "states", "alice state"),
    "level": ("level", "levels", "intensity", "mu"),
    "bob_basis": ("bob_basis", "basis", "bases"),
    "swap": ("swap", "swaps"),
    "round": ("round", "pulse", "pulse index", "index"),
}
_KNOWN = {plain_name(header).replace(" ", ""): name for name, headers in HEADERS.items() for header in headers}
# The width of a cell in NumPy's reader. A cell that fills it may have been cut.
_WIDTH = 24
_Blocks = Iterator[list[np.ndarray]]


class PulseRecord:
    """``meanings`` are of the columns that it may have. It must have the first, and a lone column is that one.

    ``named`` gives other headers. A column ``round`` only serves to show missing rows.
    """

    def __init__(self, path: Path, meanings: Mapping[str, Meanings], named: Mapping[str, str]) -> None:
        self.where, self._meanings = str(path), meanings
        recipe = Recipe(columns={"clicks": [*named.values(), *(each for name in HEADERS.values() for each in name)]})
        self._read: Callable[[list[str]], _Blocks]
        if (sheet := read_arrays(require_file(path), recipe)) and (stream := sheet.stream):
            headers, self._read = sheet.headers, lambda wanted: (block for block, _ in stream(wanted).blocks)
        else:
            text = LongText(path, recipe, *start_of_text(path, recipe))
            headers, self._read = text.head.headers, lambda wanted: _of_text(text, wanted)
        roles = {each: _KNOWN.get(plain_name(each.rpartition("/")[2]).replace(" ", "")) for each in headers}
        needed = next(iter(meanings))
        found = {role: header for header, role in roles.items() if role} | dict(named)
        if len(headers) == 1 and not roles[headers[0]]:
            found.setdefault(needed, headers[0])
        self.columns = {name: found[name] for name in (*meanings, "round") if name in found}
        if needed not in self.columns:
            raise InputError(
                f"{path}: no column {needed!r}; there are {listed(headers)}. If it has another header, give --column "
                f"{needed}=NAME"
            )
        self.unused = [each for each in headers if not any(used.startswith(each) for used in self.columns.values())]

    def blocks(self) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        """Each with the number of its first pulse, from 0. Each call starts anew."""
        start, last = 0, None
        for block in self._read(list(self.columns.values())):
            columns = dict(zip(self.columns, block, strict=True))
            if "round" in columns:
                last = self._counted_on(columns.pop("round"), last, start)
            yield start, columns
            start += len(block[0])

    def _counted_on(self, cells: np.ndarray, last: int | None, start: int) -> int:
        try:
            numbers = cells.astype(float).astype(np.int64)
        except ValueError:
            raise InputError(f"{self.where}: the column {self.columns['round']!r} must hold whole numbers") from None
        steps = np.diff(numbers, prepend=numbers[0] - 1 if last is None else last)
        for row in np.flatnonzero(steps != 1)[:1].tolist():
            raise InputError(
                f"{self.where}: has a gap after {start + row:,} rows, where round {numbers[row]} follows round "
                f"{numbers[row] - steps[row]}. It needs a row for every pulse, in their order"
            )
        return int(numbers[-1])

    def decoded(self, name: str, cells: np.ndarray, pulses: np.ndarray) -> np.ndarray:
        if cells.dtype.kind in "cV":
            raise InputError(f"{self.where}: the {name} must hold numbers or words, found {cells.dtype}")
        if cells.dtype.kind in "iu" and cells.min() >= 0 and (largest := int(cells.max())) < 2**8:
            distinct, places = np.arange(largest + 1), cells
        else:
            distinct, places = np.unique(cells, return_inverse=True)
        words, meanings = texts(Column(name, distinct)), self._meanings[name]
        # Only stated values are known, so either decimal mark can be allowed.
        table = [meanings.of(label(word, "," if "," in word else ".")) for word in words]
        codes = np.array([-1 if code is None else code for code in table], np.int8).take(places)
        if codes[row := int(codes.argmin())] < 0:
            word = words[places[row]][:40]
            raise InputError(f"{self.where}: unknown {name} {word!r} for pulse {pulses[row]:,}. {meanings.advice}")
        return codes


class RecordCursor:
    """One pass through a record. No call may ask for a pulse before the last one that was asked for."""

    def __init__(self, record: PulseRecord) -> None:
        self._record, self._blocks = record, record.blocks()
        self._start, self.end, self._cells = 0, 0, dict[str, np.ndarray]()

    def at(self, pulses: np.ndarray) -> dict[str, np.ndarray]:
        """The codes of the sorted ``pulses``, as far as the record goes. It then has ``end`` pulses."""
        parts: dict[str, list[np.ndarray]] = {name: [] for name in self._record.columns if name != "round"}
        done = 0
        while done < len(pulses):
            if pulses[done] >= self.end:
                if not (block := next(self._blocks, None)):
                    break
                self._start, self._cells = block
                self.end = self._start + len(next(iter(self._cells.values())))
                continue
            rows = pulses[done : (done := int(np.searchsorted(pulses, self.end)))] - self._start
            for name, cells in self._cells.items():
                parts[name].append(cells.take(rows))
        if not done:
            return {name: np.empty(0, np.int8) for name in parts}
        return {name: self._record.decoded(name, np.concatenate(each), pulses) for name, each in parts.items()}


def _of_text(text: LongText, wanted: list[str]) -> _Blocks:
    headers = text.head.headers
    places = [headers.index(text.head[name].header) for name in wanted]
    for part in text.parts():
        plain = part.text.isascii() and not any(mark in part.text for mark in (*COMMENT, '"', "\0", "\x1a"))
        table = text.at_speed(part.lines, f"S{_WIDTH}") if plain and not part.text.isspace() else None
        if table is not None and table.shape == (len(part.lines), len(headers)) and _all_rows(table, headers[0]):
            yield [table[:, place] for place in places]
            continue
        rows = list(text.rows(part.lines, part.first))
        for line, cells in rows:
            if any(cells[len(headers) :]) or len(cells) <= max(places):
                raise InputError(f"{text.path} line {line}: {len(cells)} cells under {len(headers)} headers")
        if rows:
            yield [np.array([cells[place] for _, cells in rows]) for place in places]


def _all_rows(table: np.ndarray, header: str) -> bool:
    """No cell is cut, and no line is empty or repeats the header."""
    first = table[:, 0]
    return bool(np.char.str_len(table).max() < _WIDTH and not ((first == header.encode()) | (first == b"")).any())
