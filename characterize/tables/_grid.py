"""From rows of text cells to a sheet: finds the header under titles and comments, and drops nothing unsaid."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, islice

import numpy as np

from characterize.checks import InputError

from ._numbers import looks_numeric
from ._recipe import Recipe
from ._roles import recognise
from ._sheet import MAX_COLUMNS, Column, Sheet, listed, plain_name, require_size, split_header

Row = tuple[int, list[str]]
COMMENT = ("#", "%", "//")
# A spreadsheet's failed formula, in any language, starts like a comment: #DIV/0!, #NAME?, #N/A, #NV.
_FAILED_FORMULA = re.compile(r"#(?:[^\s#]{2,16}[!?]|N/?[ABDV]|Н/Д)")
# How far down the header is looked for.
HEAD = 300
# Rows are packed this many at a time, since a cell of its own takes some 50 bytes more than its text.
_PACK = 4096


def header_score(cells: Sequence[str], recipe: Recipe) -> int:
    """How many cells are headers that mean something, by themselves or through the recipe."""
    named = {plain_name(split_header(str(name))[0]) for name in _flat(recipe.columns.values())}
    return sum(
        not looks_numeric(cell) and (recognise(cell)[0] is not None or plain_name(split_header(cell)[0]) in named)
        for cell in cells[:MAX_COLUMNS]
        if cell
    )


def sheet_from_rows(where: str, row_word: str, rows: Iterable[Row], recipe: Recipe) -> Sheet:
    """``rows`` are (number, stripped cells). A comment is a row whose first cell starts like one."""
    skipped, comments, left_out = skipped_lines(recipe.skip_lines), list[Row](), list[int]()

    def content() -> Iterable[Row]:
        for number, cells in rows:
            if not any(cells):
                continue
            if any(number in span for span in skipped):
                left_out.append(number)
            elif cells[0].startswith(COMMENT) and not (cells[0] == "#" and header_score(cells, recipe) > 1):
                refuse_failed_formula(f"{where} {row_word} {number}", cells)
                comments.append((number, cells))
            else:
                yield number, cells

    stream = iter(content())
    head = list(islice(stream, HEAD))
    start, headers = _find_header(where, row_word, head, comments, recipe)
    notes = []
    if titles := [number for number, cells in head[:start] if cells is not headers]:
        notes.append(f"skipped above the header: {row_word} {listed(titles)}")
    while headers and not headers[-1]:
        headers = headers[:-1]
    units: list[str] = [""] * len(headers)
    if start < len(head) and _is_unit_row(head[start][1], headers):
        # A header that is merged with the cell under it shows there too.
        stated = ["" if cell in headers else cell.strip("()[]-") for cell in head[start][1]]
        units, start = [*stated, *units], start + 1

    numbers, pending, packs = array("q"), list[list[str]](), list[list[str]]()

    def pack() -> None:
        require_size(where, len(numbers), len(headers))
        if pending:
            packs.append(["\0".join(column) for column in zip(*pending, strict=True)])
        pending.clear()

    for number, cells in chain(head[start:], stream):
        if len(cells) != len(headers):
            if any(cells[len(headers) :]):
                raise InputError(
                    f"{where} {row_word} {number}: {len(cells)} cells under {len(headers)} headers. Check "
                    "--delimiter (decimal commas need another one), or leave the row out with --skip-lines"
                )
            cells = (cells + [""] * len(headers))[: len(headers)]
        if cells == headers:
            notes.append(f"{row_word} {number} repeats the header")
            continue
        numbers.append(number)
        pending.append(cells)
        if len(pending) == _PACK:
            pack()
    pack()
    if not numbers:
        raise InputError(f"{where}: there are no rows under the header")
    if comments:
        notes.append(f"comments: {row_word} {listed([number for number, _ in comments])}")
    if left_out:
        notes.append(f"left out as asked: {row_word} {listed(left_out)}")
    names = [header or f"column {index + 1}" for index, header in enumerate(headers)]

    @cache
    def load(index: int) -> Column:
        cells: list[str] = []
        for each in packs:
            # Equal cells, as in a column of gates, share one string.
            parts = each[index].split("\0")
            cells += map(dict[str, str]().setdefault, parts, parts)
        return Column(names[index], cells, units[index] or None)

    metadata = _parameters(comments, numbers[0])
    return Sheet(where, names, load, np.array(numbers), row_word, metadata=metadata, notes=notes)


def refuse_failed_formula(where: str, cells: list[str]) -> None:
    first, *others = cells if any(cells[1:]) else cells[0].split()
    if _FAILED_FORMULA.fullmatch(first) and any(looks_numeric(c) or _FAILED_FORMULA.fullmatch(c) for c in others):
        raise InputError(
            f"{where}: {first!r} is a spreadsheet's error, not a value. Correct it, or leave the row out with "
            "--skip-lines"
        )


def _find_header(
    where: str, row_word: str, head: list[Row], comments: list[Row], recipe: Recipe
) -> tuple[int, list[str]]:
    """The index in ``head`` of the first row under the header, and the header."""
    numeric = [sum(map(looks_numeric, cells[:MAX_COLUMNS])) for _, cells in head]
    if not any(numeric):
        hint = f" Each {row_word} that starts with {' or '.join(COMMENT)} is a comment." if comments else ""
        raise InputError(f"{where}: no table of numbers was found.{hint} If there is one, give --delimiter")
    width = Counter(_width(cells) for (_, cells), count in zip(head, numeric, strict=True) if count).most_common(1)[0][
        0
    ]
    if width > MAX_COLUMNS:
        raise InputError(f"{where}: {width:,} columns is over the limit of {MAX_COLUMNS:,}")
    scores = [0 if count else header_score(cells, recipe) for (_, cells), count in zip(head, numeric, strict=True)]
    first = next(i for i, (_, cells) in enumerate(head) if numeric[i] and _width(cells) >= width)
    if max(scores) >= 2:
        index = scores.index(max(scores))
        if first < index and numeric[first] > 1:
            raise InputError(
                f"{where} {row_word} {head[first][0]}: this looks like data, but the header is in {row_word} "
                f"{head[index][0]}. Leave it out with --skip-lines"
            )
        return index + 1, head[index][1]
    if first and not numeric[first - 1] and _width(head[first - 1][1]) >= width:
        return first, head[first - 1][1]
    # A header inside a comment need not use the data's delimiter.
    candidates = []
    for _, cells in [row for row in comments if row[0] < head[first][0]][::-1]:
        text = ",".join(cells).lstrip("#%/ ")
        for pattern in (r"[,;\t]", r"\s+(?![(\[])"):
            names = [name.strip(' "') for name in re.split(pattern, text.strip(", \t"))]
            if len(names) >= width and not any(map(looks_numeric, names)):
                candidates.append((header_score(names, recipe), len(names) == width, names))
    score, fits, names = max(candidates, key=lambda entry: entry[:2], default=(0, False, []))
    if score >= 2 or fits:
        return 0 if all(numeric[:first]) else first, names
    return 0 if all(numeric[:first]) else first, [f"column {index + 1}" for index in range(width)]


def _width(cells: list[str]) -> int:
    return max(index + 1 for index, cell in enumerate(cells) if cell)


def _is_unit_row(cells: list[str], headers: list[str]) -> bool:
    """Short text under the header, where data would have at least one number."""
    own = [cell for cell in cells if cell not in headers]
    short = all(len(cell) < 14 and not any(map(str.isdigit, cell.replace("1/s", ""))) for cell in own)
    return short and cells != headers


def _parameters(comments: list[Row], before: int) -> dict[str, str]:
    """ "name: value" comments above the data, as PyMeasure and many lab scripts write them."""
    found = {}
    for number, cells in comments[:HEAD]:
        name, colon, value = ", ".join(filter(None, cells)).lstrip("#%/, \t").partition(":")
        if number < before and colon and value.strip() and 0 < len(name) <= 60:
            found[name.strip()] = value.strip()
    return found


def skipped_lines(text: str | None) -> list[range]:
    spans = []
    for part in text.split(",") if text else []:
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9}))?\s*", part)
        if not match:
            raise InputError(f"--skip-lines takes numbers and ranges such as 3,10-12; found {part!r}")
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return spans


def _flat(values: Iterable[object]) -> list[object]:
    flat: list[object] = []
    for value in values:
        flat += value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    return flat
