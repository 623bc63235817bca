"""Delimited text: CSV, TSV, whitespace tables, PyMeasure results and Swabian histogram exports."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from characterize.checks import InputError

from ._grid import COMMENT, HEAD, Row, header_score, sheet_from_rows
from ._numbers import looks_numeric
from ._recipe import Recipe
from ._sheet import MAX_CELLS, Sheet, plain_name, require_size, split_header

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
# A unit in brackets stays with the word before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]{0,20}[)\]])?)')


def read_text(where: str, text: str, recipe: Recipe) -> Sheet:
    require_size(where, text.count("\n"), 1)
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?.?', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    named = {name: mark for mark, name in _DELIMITERS.items()} | {"\\t": "\t"}
    delimiter = (
        named.get(recipe.delimiter or "", recipe.delimiter) or (declared and declared[1]) or _sniff(lines, recipe)
    )
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS.values())}")
    if delimiter != " " and text.count(delimiter) > MAX_CELLS:
        raise InputError(f"{where}: over the limit of {MAX_CELLS:,} cells")
    sheet = sheet_from_rows(where, "line", _rows(where, lines, delimiter), recipe)
    sheet.notes.insert(0, f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated")
    # Where a spreadsheet avoids commas between cells, it may be because its points separate thousands.
    sheet.ambiguous_point = delimiter in ";\t"
    names = {plain_name(split_header(header)[0]) for header in sheet.headers}
    sheet.histogram = bool(names & {"counts per bin", "time differences"})
    return sheet


def _rows(where: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Line by line, so that a stray quotation mark cannot swallow the rows after it."""
    for number, line in enumerate(lines, 1):
        if delimiter == " ":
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

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [cells for _, cells in _rows("", sample[:HEAD], delimiter) if any(cells)]
        data = [cells for cells in rows if len(cells) > 1 and any(map(looks_numeric, cells))]
        even = Counter(map(len, data)).most_common(1)[0][1] if data else 0
        named = max((header_score(cells, recipe) for cells in rows if not any(map(looks_numeric, cells))), default=0)
        return named if data and named > 1 else 0, even

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    # Spaces also lie inside names and after commas, so they separate only if nothing else does.
    best = max(list(_DELIMITERS)[:-1], key=lambda delimiter: merits[delimiter])
    return best if merits[best][0] or (merits[best][1] > merits[" "][1] / 2 and not merits[" "][0]) else " "
