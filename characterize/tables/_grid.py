"""From rows of text cells to a sheet: finds the header under titles and comments, and drops nothing unsaid."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice

import numpy as np

from characterize.checks import InputError
from detcal_findings import Finding

from ._bare_counts import expects_histogram, sheet_along_rows
from ._numbers import looks_numeric
from ._recipe import Recipe
from ._roles import recognise
from ._sheet import MAX_COLUMNS, Column, NoNumbersError, Sheet, listed, plain_name, require_size, split_header
from ._unit_row import is_unit_row, units_in_comment, units_in_row

Row = tuple[int, list[str]]
COMMENT = ("#", "%", "//")
# A spreadsheet's failed formula, in any language, starts like a comment: #DIV/0!, #NAME?, #N/A, #NV.
_FAILED_FORMULA = re.compile(r"#(?:[^\s#]{2,16}[!?]|N/?[ABDV]|Н/Д)")
# How far down the header is looked for.
HEAD = 300
# Rows are packed this many at a time, since a cell of its own takes some 50 bytes more than its text.
_PACK = 4096


def header_score(cells: Sequence[str], named: set[str]) -> int:
    """How many cells are headers that mean something, by themselves or as one of a recipe's `named_columns`."""
    return sum(
        not looks_numeric(cell) and (recognise(cell)[0] is not None or plain_name(split_header(cell)[0]) in named)
        for cell in cells[:MAX_COLUMNS]
        if cell
    )


def sheet_from_rows(where: str, row_word: str, rows: Iterable[Row], recipe: Recipe) -> Sheet:
    """``rows`` are (number, stripped cells). A comment is a row whose first cell starts like one, but for units."""
    skipped, comments, left_out = skipped_lines(recipe.skip_lines), list[Row](), list[int]()
    named = named_columns(recipe)

    def content() -> Iterable[Row]:
        for number, cells in rows:
            if not any(cells):
                continue
            if any(number in span for span in skipped):
                left_out.append(number)
            elif cells[0].startswith(COMMENT) and not (cells[0] == "#" and header_score(cells, named) > 1):
                refuse_failed_formula(f"{where} {row_word} {number}", cells)
                comments.append((number, cells))
            else:
                yield number, cells

    def passed_over() -> list[str]:
        kinds = (
            ("comments", "comments", [number for number, _ in comments]),
            ("left_out_as_asked", "left out as asked", left_out),
        )
        return [
            Finding(f"{words}: {row_word} {listed(found)}", code, {"lines": found})
            for code, words, found in kinds
            if found
        ]

    stream = iter(content())
    head = list(islice(stream, HEAD))
    if _may_lie_along_rows(where, head, comments, recipe) and (
        turned := sheet_along_rows(where, row_word, head, named)
    ):
        return replace(turned, metadata=_parameters(comments), notes=turned.notes + passed_over())
    start, (header_number, headers) = _find_header(where, row_word, head, comments, recipe)
    notes: list[str] = []
    if titles := [number for number, cells in head[:start] if cells is not headers]:
        notes.append(Finding(f"skipped above the header: {row_word} {listed(titles)}", "skipped"))
    while headers and not headers[-1]:
        headers = headers[:-1]
    units: list[str] = [""] * len(headers)
    if start < len(head):
        if commented := _take_commented_units(comments, header_number, head[start][0], headers):
            units = [*commented[1], *units]
            notes.append(f"{row_word} {commented[0]} starts like a comment, and is read as the row of units")
        elif is_unit_row(head[start][1], headers):
            units, start = [*units_in_row(head[start][1], headers), *units], start + 1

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
    notes += passed_over()
    names = [header or f"column {index + 1}" for index, header in enumerate(headers)]

    @cache
    def load(index: int) -> Column:
        cells: list[str] = []
        for each in packs:
            # Equal cells, as in a column of gates, share one string.
            parts = each[index].split("\0")
            cells += map(dict[str, str]().setdefault, parts, parts)
        return Column(names[index], cells, units[index] or None)

    said = [row for row in head[:start] if row[0] in titles] + comments
    remarks = {number: " ".join(cells) for number, cells in said}
    return Sheet(
        where, names, load, np.array(numbers), row_word, metadata=_parameters(said), notes=notes, remarks=remarks
    )


def refuse_failed_formula(where: str, cells: list[str]) -> None:
    first, *others = cells if any(cells[1:]) else cells[0].split()
    if _FAILED_FORMULA.fullmatch(first) and any(looks_numeric(c) or _FAILED_FORMULA.fullmatch(c) for c in others):
        raise InputError(
            f"{where}: {first!r} is a spreadsheet's error, not a value. Correct it, or leave the row out with "
            "--skip-lines"
        )


def _find_header(where: str, row_word: str, head: list[Row], comments: list[Row], recipe: Recipe) -> tuple[int, Row]:
    """The index in ``head`` of the first row under the header; and the header, as row 0 if the table has none."""
    numeric = [sum(map(looks_numeric, cells[:MAX_COLUMNS])) for _, cells in head]
    if not any(numeric):
        hint = f" Each {row_word} that starts with {' or '.join(COMMENT)} is a comment." if comments else ""
        raise NoNumbersError(f"{where}: no table of numbers was found.{hint} If there is one, give --delimiter")
    width = Counter(_width(cells) for (_, cells), count in zip(head, numeric, strict=True) if count).most_common(1)[0][
        0
    ]
    if width > MAX_COLUMNS:
        raise InputError(
            f"{where}: {width:,} columns is over the limit of {MAX_COLUMNS:,}. If a histogram's bins run along the "
            "rows, give --uniform-light, and call those 'row 1', 'row 2' and so on in --column"
        )
    named = named_columns(recipe)
    scores = [0 if count else header_score(cells, named) for (_, cells), count in zip(head, numeric, strict=True)]
    first = next(i for i, (_, cells) in enumerate(head) if numeric[i] and _width(cells) >= width)
    if max(scores) >= 2:
        index = scores.index(max(scores))
        if first < index and numeric[first] > 1:
            raise InputError(
                f"{where} {row_word} {head[first][0]}: this looks like data, but the header is in {row_word} "
                f"{head[index][0]}. Leave it out with --skip-lines"
            )
        return index + 1, head[index]
    if first and not numeric[first - 1] and _width(head[first - 1][1]) >= width:
        return first, head[first - 1]
    # A header inside a comment need not use the data's delimiter.
    candidates = []
    for number, cells in [row for row in comments if row[0] < head[first][0]][::-1]:
        text = ",".join(cells).lstrip("#%/ ")
        for pattern in (r"[,;\t]", r"\s+(?![(\[])"):
            names = [name.strip(' "') for name in re.split(pattern, text.strip(", \t"))]
            if len(names) >= width and not any(map(looks_numeric, names)):
                candidates.append((header_score(names, named), len(names) == width, (number, names)))
    score, fits, header = max(candidates, key=lambda entry: entry[:2], default=(0, False, (0, [])))
    if score >= 2 or fits:
        return 0 if all(numeric[:first]) else first, header
    return 0 if all(numeric[:first]) else first, (0, [f"column {index + 1}" for index in range(width)])


def _may_lie_along_rows(where: str, head: list[Row], comments: list[Row], recipe: Recipe) -> bool:
    """A histogram's table may, if it has few rows and no header above them, even in a comment."""
    if not expects_histogram(recipe) or recipe.table == "dark" or len(head) == HEAD:
        return False
    try:
        return not _find_header(where, "row", head, comments, recipe)[1][0]
    except InputError:
        return True  # It cannot be read by columns, as when there are too many.


def _width(cells: list[str]) -> int:
    return max(index + 1 for index, cell in enumerate(cells) if cell)


def _take_commented_units(comments: list[Row], after: int, before: int, headers: list[str]) -> Row | None:
    """Takes the row of units out of ``comments``, if one of those between the header and the data is that."""
    for index, (number, cells) in enumerate(comments[:HEAD]):
        # Among other comments that start with %, a lone % is an empty one.
        empty = cells == ["%"] and sum(other[0].startswith("%") for _, other in comments[:HEAD]) > 1
        if after < number < before and not empty and (units := units_in_comment(cells, headers)):
            del comments[index]
            return number, units
    return None


def _parameters(remarks: list[Row]) -> dict[str, str]:
    """ "name: value" or "name = value" in comments and titles, or a name and its number in two cells."""
    found: dict[str, str] = {}
    for _, cells in remarks[:HEAD]:
        parts = [cell for cell in (cells[0].lstrip("#%/ \t"), *cells[1:]) if cell]
        match = re.fullmatch(r"([^:=]{1,60}?)[,\s]*[:=][,\s]*(\S.*)", ", ".join(parts))
        if match or (len(parts) == 2 and parts[1][0].isdigit() and not parts[0][0].isdigit()):
            name, value = match.groups() if match else parts
            # A name that returns with another value keeps both.
            found[name] = value if found.get(name, value) == value else f"{found[name]}; {name}: {value}"
    return found


def skipped_lines(text: str | None) -> list[range]:
    spans = []
    for part in text.split(",") if text else []:
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9}))?\s*", part)
        if not match:
            raise InputError(f"--skip-lines takes numbers and ranges such as 3,10-12; found {part!r}")
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return spans


def named_columns(recipe: Recipe) -> set[str]:
    return {plain_name(split_header(str(name))[0]) for name in _flat(recipe.columns.values())}


def _flat(values: Iterable[object]) -> list[object]:
    flat: list[object] = []
    for value in values:
        flat += value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    return flat
