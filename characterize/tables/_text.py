"""Delimited text: CSV, TSV, whitespace tables, PyMeasure results and Swabian histogram exports."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from characterize.checks import InputError
from characterize.model import MAX_ROWS

from ._grid import COMMENT, HEAD, Row, header_score, named_columns, sheet_from_rows, skipped_lines
from ._numbers import looks_numeric
from ._recipe import Recipe
from ._sheet import MAX_CELLS, Sheet, plain_name, require_size, split_header

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
# The delimiter of a table whose columns are lined up with as many tabs as it takes.
ALIGNED = "\t\t"
# A unit in brackets stays with the word before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]{0,20}[)\]])?)')
_DECLARED = re.compile(r'"?sep=(.)"?.?(?=\n)', re.IGNORECASE)
_BEFORE_NO_ROW = re.compile(r"\n(?=[ \t,;|]*(?:\n|\Z)|[ \t]*(?:#|%|//))")


def read_text(where: str, text: str, recipe: Recipe) -> Sheet:
    delimiter = find_delimiter(text, recipe)
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    _require_size(where, text, delimiter, recipe)
    sheet = sheet_from_rows(where, "line", split_rows(where, lines_of(text), delimiter), recipe)
    name = _DELIMITERS.get(delimiter, repr(delimiter))
    sheet.notes.insert(0, "lined up with tabs" if delimiter == ALIGNED else f"{name}-separated")
    # Where a spreadsheet avoids commas between cells, it may be because its points separate thousands.
    sheet.ambiguous_point = delimiter in (";", "\t", ALIGNED)
    names = {plain_name(split_header(header)[0]) for header in sheet.headers}
    sheet.histogram = bool(names & {"counts per bin", "time differences"})
    return sheet


def lines_of(text: str) -> Iterator[str]:
    """As ``text.split("\\n")``, without holding all lines at once."""
    start = 0
    while (end := text.find("\n", start + 2**16)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def find_delimiter(text: str, recipe: Recipe) -> str:
    named = {name: mark for mark, name in _DELIMITERS.items()} | {"\\t": "\t"}
    declared = _DECLARED.match(text)
    delimiter = named.get(recipe.delimiter or "", recipe.delimiter) or (declared and declared[1])
    if not delimiter:
        head = list(islice(lines_of(text), 3 * HEAD))
        if _lined_up(head):
            return ALIGNED
        delimiter = _sniff(head, recipe)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS.values())}")
    return delimiter


def _lined_up(lines: list[str]) -> bool:
    """Whether the rows differ in their tabs, though each fills exactly as many cells as the header."""
    rows = [[cell.strip() for cell in line.lstrip("#%/").rstrip().split("\t")] for line in lines if line.strip()]
    filled = [(sum(map(bool, cells)), len(cells), any(map(looks_numeric, cells))) for cells in rows]
    width = max((count for count, _, _ in filled), default=0)
    full = [(tabs, numeric) for count, tabs, numeric in filled if count == width]
    if width < 2 or any(numeric and count < width for count, _, numeric in filled):
        return False
    return len({tabs for tabs, _ in full}) > 1 and {numeric for _, numeric in full} == {False, True}


def _require_size(where: str, text: str, delimiter: str, recipe: Recipe) -> None:
    """Refuses a table over the limits at once, from the width of its head and a count of its lines."""
    if len(text) < MAX_ROWS:
        return
    if delimiter != " " and text.count(delimiter) > 2 * MAX_CELLS:
        raise InputError(f"{where}: over the limit of {MAX_CELLS:,} cells")
    rows = (row for row in split_rows(where, lines_of(text), delimiter) if any(row[1]))
    lines = list(islice(rows, 3 * HEAD))
    try:
        head = sheet_from_rows(where, "line", lines, recipe)
    except InputError:
        return  # The whole table is read next, which gives the cause, and checks the size as it goes.
    assert head.numbers is not None
    start = 0
    for _ in range(lines[-1][0]):
        start = text.find("\n", start + 1) % (len(text) + 1)
    rest = text.count("\n", start) - sum(1 for _ in _BEFORE_NO_ROW.finditer(text, start))
    skipped = sum(len(range(max(span.start, lines[-1][0] + 1), span.stop)) for span in skipped_lines(recipe.skip_lines))
    require_size(where, len(head.numbers) + rest - skipped, len(head.headers))


def split_rows(where: str, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """Line by line, so that a stray quotation mark cannot swallow the rows after it."""
    width = 0
    for number, line in enumerate(lines, first):
        if delimiter == ALIGNED:
            cells = [cell.strip().strip('"') for cell in line.split("\t") if cell.strip()]
            if any(map(looks_numeric, cells)) and not cells[0].startswith(COMMENT):
                width = width or len(cells)
                if len(cells) != width:
                    raise InputError(
                        f"{where} line {number}: {len(cells)} cells where the other rows have {width}, and the tabs "
                        "only line the columns up, so it is unclear which is which. Correct the row"
                    )
        elif delimiter == " ":
            comment = line.lstrip().startswith(COMMENT)
            cells = [line] if comment else [quoted or bare for quoted, bare in _WORD.findall(line)]
        elif '"' not in line:
            cells = line.split(delimiter)
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{where} line {number}: {error}") from None
        yield number, [cell.strip() for cell in cells]


def _sniff(lines: list[str], recipe: Recipe) -> str:
    """The delimiter that splits most lines evenly into numbers, and the header into known names."""
    sample = [line[:20_000] for line in lines[: 3 * HEAD] if line.strip() and not line.lstrip().startswith(COMMENT)]
    names = named_columns(recipe)

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [cells for _, cells in split_rows("", sample[:HEAD], delimiter) if any(cells)]
        data = [cells for cells in rows if len(cells) > 1 and any(map(looks_numeric, cells))]
        even = Counter(map(len, data)).most_common(1)[0][1] if data else 0
        named = max((header_score(cells, names) for cells in rows if not any(map(looks_numeric, cells))), default=0)
        return named if data and named > 1 else 0, even

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    # Spaces also lie inside names and after commas, so they separate only if nothing else does.
    best = max(list(_DELIMITERS)[:-1], key=lambda delimiter: merits[delimiter])
    return best if merits[best][0] or (merits[best][1] > merits[" "][1] / 2 and not merits[" "][0]) else " "
