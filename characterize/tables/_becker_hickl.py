"""Becker & Hickl ASCII exports: "name : value" lines, then a curve between each *BLOCK and its *END."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from characterize.checks import InputError, factor
from detcal_findings import Finding

from ._sheet import Column, Sheet, listed, require_size
from ._text import lines_of

_BLOCK = re.compile(r'(?im)^[ \t"]*\*BLOCK\s+(\d{1,9})\b(.*)')
_TIME_UNIT = re.compile(r"time\s*\[([^\]]*)\]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d{1,18}(?:\.\d{0,18})?(?:[eE][-+]?\d{1,2})?")


@dataclass
class _Block:
    """``rows`` hold a bin's time and its count, or only the count."""

    line: int
    name: str
    title: str
    rows: list[tuple[int, str]] = field(default_factory=list)


def is_becker_hickl(text: str) -> bool:
    # The export may start with the instrument's whole setup, of some hundred lines.
    return bool(_BLOCK.search(text[:100_000]))


def read_becker_hickl(where: str, text: str) -> Sheet:
    require_size(where, text.count("\n"), 2)
    metadata: dict[str, str] = {}
    curves: dict[str, np.ndarray] = {}
    axes, others = [], []
    for block in _blocks(where, text, metadata):
        if "decay" not in block.title.casefold():
            others.append(block.name)
            continue
        if block.name in curves:
            raise InputError(f"{where} line {block.line}: a second block of this number. Export the two separately")
        times, curves[block.name] = _curve(where, block)
        axes.append((len(block.rows), times))
        if axes[-1] != axes[0]:
            raise InputError(
                f"{where} line {block.line}: this curve has other bins than the first. Export it separately"
            )
    empty = [name for name, counts in curves.items() if not counts.any()]
    if len(empty) == len(curves):
        raise InputError(f"{where}: a Becker & Hickl export, but none of its blocks is a decay curve with counts")
    columns = [Column("delay (ps)", np.array(axes[0][1]))] if axes[0][1] else []
    columns += [Column(f"clicks {name}", counts) for name, counts in curves.items() if name not in empty]
    notes = ["Becker & Hickl ASCII export"]
    notes += [Finding(f"curves without a click, left out: {listed(empty)}", "left_out")] * bool(empty)
    notes += [Finding(f"blocks that are no decay curves, left out: {listed(others)}", "left_out")] * bool(others)
    headers = [column.header for column in columns]
    return Sheet(where, headers, columns.__getitem__, row_word="bin", histogram=True, metadata=metadata, notes=notes)


def _blocks(where: str, text: str, metadata: dict[str, str]) -> Iterator[_Block]:
    """The "name : value" lines above the first block go to ``metadata``."""
    block, in_header = None, True
    for number, whole in enumerate(lines_of(text), 1):
        line = whole.strip().strip('",;')
        if start := _BLOCK.match(line):
            if block:
                break
            block, in_header = _Block(number, f"curve{int(start[1])}", start[2]), False
        elif block and line.upper() == "*END":
            yield block
            block = None
        elif block and line:
            block.rows.append((number, line))
        elif in_header:
            name, _, value = map(str.strip, line.partition(":"))
            if value and 0 < len(name) <= 60:
                metadata[name] = value
        elif line[:1].isdigit():
            raise InputError(f"{where} line {number}: numbers outside any *BLOCK. Export the curves again")
    if block:
        raise InputError(f"{where}: the file is truncated or damaged: the block in line {block.line} has no *END")


def _curve(where: str, block: _Block) -> tuple[list[float], np.ndarray]:
    """The times in ps, if the block has any, and the counts."""
    rows = [re.split(r"[\s;]+", line.replace(",", ".")) for _, line in block.rows]
    if not rows:
        raise InputError(f"{where} line {block.line}: the block is empty. Export the curves again")
    unit = _TIME_UNIT.search(block.title)
    timed = bool(unit) and any(len(cells) > 1 for cells in rows)
    for (number, line), cells in zip(block.rows, rows, strict=True):
        if len(cells) != 1 + timed or not all(map(_NUMBER.fullmatch, cells)) or float(cells[-1]) % 1:
            expected = "a time and a whole count" if timed else "one whole count, since its *BLOCK names no Time[ns]"
            raise InputError(f"{where} line {number}: expected {expected}; found {line[:40]!r}")
    counts = np.array([cells[-1] for cells in rows], dtype=float)
    if not unit or not timed:
        return [], counts
    times = _even_times([cells[0] for cells in rows]) * factor(unit[1], "ps", f"{where} line {block.line}")
    # The change of unit leaves an error in the last binary digit.
    return [float(f"{time:.12g}") for time in times], counts


def _even_times(printed: list[str]) -> np.ndarray:
    """The bins are equally wide, but their times are printed to a few digits. Other times are kept as they are."""
    times = np.array(printed, dtype=float)
    even = np.linspace(times[0], times[-1], len(times))
    # A time and the ends of the line through all are each off by up to half of the last digit printed.
    last_digit = 10.0 ** int(Decimal(max(printed, key=lambda time: abs(float(time)))).as_tuple().exponent)
    # A missing row moves some time by a third of a bin or more, which must not pass for rounding.
    allowed = min(last_digit, np.ptp(times) / len(times) / 4)
    return even if np.abs(times - even).max() <= allowed else times
