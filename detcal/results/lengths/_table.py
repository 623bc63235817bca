"""A block of counts from a table. Its errors are counts, or rates that become counts."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.files import decode, require_file
from characterize.tables import ColumnHeading, PercentError, coded, read_table
from detcal_findings import of_lengths
from keyrate import Block, KeyRateError
from keyrate.finite import COUNTS, KINDS, MAX_INTENSITIES, Counted
from keyrate.receiver import PLACES

from ._by_state import HEADINGS, PlacedBlock, word_columns

# Of a text file. Its few rows take under a thousandth of this, which leaves room for any comments.
_MOST_BYTES = 2**20
# Far above any block, so that a few rows too many still get the message on intensities.
_MOST_ROWS = 1000
_UNIT = re.compile(r"[-#%1]?|(?:count|click|event|photon|bit)s?", re.IGNORECASE)
_RATE_ADVICE = "QBERs belong in columns headed z_qber (%) and x_qber (%)"
_SOURCE = (
    ColumnHeading("intensity", ("mu", "μ", "mean photon number"), required=False),
    ColumnHeading("probability", ("p",), required=False, fraction=True),
)
_FURTHER = (
    ColumnHeading("multiple_clicks", ("multi clicks", "double clicks"), required=False),
    ColumnHeading("z_followed", ("followed z",), required=False),
    ColumnHeading("all_clicks", ("total clicks",), required=False),
    ColumnHeading("other_clicks", required=False),
    ColumnHeading("close_clicks", required=False),
)
_BY_STATE = (*HEADINGS, *_SOURCE, *_FURTHER)


def _sifted(*, rates: bool) -> tuple[ColumnHeading, ...]:
    found = list(_SOURCE)
    for b in "zx":
        found.append(ColumnHeading(f"{b}_detections", (f"detections {b}", f"n{b}", f"n {b}")))
        found.append(ColumnHeading(f"{b}_errors", (f"errors {b}", f"m{b}", f"m {b}"), required=not rates))
        aliases = f"qber {b}", f"{b} error rate", f"error rate {b}"
        found += [ColumnHeading(f"{b}_qber", aliases, required=False, fraction=True)] * rates
    return *found, *_FURTHER


def read_block(
    path: Path,
    settings: Mapping[str, Any],
    z_probability: float,
    kind: str,
    *,
    counted: bool,
    bases: str = "zx",
) -> tuple[Counted, list[str]]:
    """The block, and a warning for whatever the file holds besides. A ``counted`` block has whole numbers.

    A sifted one has this ``z_probability``, and must give the errors of these ``bases``. One by state shows both.
    """
    is_text = _is_small_text(path)
    try:
        table = read_table(
            path, _sifted(rates=False), settings, otherwise=_sifted(rates=True), lastly=_BY_STATE, most_rows=_MOST_ROWS
        )
    except PercentError as error:
        raise InputError(f"{error}. {_RATE_ADVICE}") from None
    by_state = "state" in table.columns
    if len(table.rows) > MAX_INTENSITIES and not by_state:
        raise InputError(
            f"{table.where}: a block has a row for each of at most {MAX_INTENSITIES} intensities, found "
            f"{len(table.rows):,} rows. Add up the counts of each intensity"
        )
    if is_text:
        text = decode(path.read_bytes(), settings.get("encoding"), str(path))[0]
        _refuse_hidden_units(table.where, table.notes, text.split("\n"))

    columns: dict[str, Any] = {name: [] for name in table.columns if any(name in row for row in table.rows)}
    for place, row in zip(table.places, table.rows, strict=True):
        for name, cells in columns.items():
            if name not in row:
                raise InputError(f"{place}: the {name} is empty")
            if counted and name in (*COUNTS, *PLACES) and row[name] % 1:
                advice = f". {_RATE_ADVICE}" * name.endswith("errors")
                raise InputError(f"{place}: {name} must be a whole number of counts, found {row[name]:.12g}{advice}")
            if name.endswith("qber") and not 0 <= row[name] <= 1:
                raise InputError(f"{place}: {name} must be a fraction, or in % if its header says so, as {name} (%)")
            cells.append(row[name])
    notes: list[str] = [*coded(table.notes, "not_used", "not_read", "skipped", "not_as_shown")]
    places = tuple(place.removeprefix(table.where).strip() for place in table.places)
    make: Callable[..., Counted]
    if by_state:
        make = partial(PlacedBlock, **word_columns(table), places=places)
    else:
        tested = [b for b in "zx" if b in bases or {f"{b}_errors", f"{b}_qber"} & columns.keys()]
        notes += [note for basis in tested for note in _count_errors(columns, basis, table.where)]
        make = partial(Block, z_probability=z_probability)
    try:
        block = make(**columns)
        KINDS[kind].require_columns(block)
    except KeyRateError as error:
        message = re.sub(r"\brow (\d+)", lambda found: places[int(found[1]) - 1], str(error))
        raise InputError(f"{table.where}: {message}") from None
    return block, [of_lengths.block_read(table.where, note) for note in dict.fromkeys(notes)]


def _count_errors(columns: dict[str, Any], basis: str, where: str) -> list[str]:
    """Replaces the basis's error rates in ``columns`` by counts, and says so."""
    rates, name = columns.pop(f"{basis}_qber", None), f"{basis}_errors"
    if name in columns:
        return [f"not used: {basis}_qber, since there are {name}"] * (rates is not None)
    if rates is None:
        raise InputError(
            f"{where}: no column {name!r} with counts, and no {basis}_qber with rates. If it has another header, give "
            f"--column {name}=NAME{'. With --leaked-bits, neither is needed' if basis == 'z' else ''}"
        )
    # The factor undoes the rounding of floats, by which 7% of 100 is a little more than 7.
    exact = [rate * n * (1 - 1e-15) for rate, n in zip(rates, columns[f"{basis}_detections"], strict=True)]
    columns[name] = [min(math.ceil(e), n) for e, n in zip(exact, columns[f"{basis}_detections"], strict=True)]
    return ["the QBERs are taken as exact, and the error counts rounded up. For a real key, give the counts"]


def is_binary(start: bytes) -> bool:
    """By the first bytes of a file. UTF-16 text has zero bytes too."""
    return b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))


def _is_small_text(path: Path) -> bool:
    """False for a binary file, which may hold much besides the block. A long text is refused unread."""
    with require_file(path).open("rb") as file:
        start = file.read(4096)
    if is_binary(start):
        return False
    if (size := path.stat().st_size) > _MOST_BYTES:
        raise InputError(
            f"{path}: {size:,} bytes of text are too many for a block, which has a row for each of at most "
            f"{MAX_INTENSITIES} intensities. Add up the counts of each intensity"
        )
    return True


def _refuse_hidden_units(where: str, notes: tuple[str, ...], lines: list[str]) -> None:
    """A row of units such as %,1,%,1 is read as a comment, and its percentages would pass for counts."""
    for number in (line for note in coded(notes, "comments") for line in note.values["lines"]):
        cells = [cell.strip('"()[]') for cell in re.split(r"[,;|\s]+", "".join(lines[number - 1 : number]).strip())]
        if {"%", "1"} <= set(cells) and len(cells) > 2 and all(map(_UNIT.fullmatch, cells)):
            raise InputError(
                f"{where} line {number}: this starts like a comment, but looks like a row of units. Delete it, and "
                f"put the units in the headers. {_RATE_ADVICE}"
            )
