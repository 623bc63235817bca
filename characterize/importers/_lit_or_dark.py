"""Which counts of a sweep were taken without light. Headers say so, or a column, a heading or the file's name."""

import re
from dataclasses import replace

import numpy as np

from characterize.checks import InputError
from characterize.tables import Reading, Recipe, Sheet, listed, plain_name, recognise, split_header, texts

_SWITCH_HEADERS = ("light", "laser", "light on", "laser on", "lit", "illumination", "shutter", "kind", "table")
_SWITCH = dict.fromkeys(("on", "1", "1.0", "yes", "true", "open", "light", "lit", "bright"), True)
_SWITCH |= dict.fromkeys(("off", "0", "0.0", "no", "false", "closed", "dark", "blocked"), False)
_DARK = r"(?:light|laser) off|(?:no|without) light|shutter closed|darks?|background|off"
_LIT = r"(?:light|laser) on|with light|shutter open|light|lit|bright|illuminated|on"
_STATE = re.compile(rf"(?<![^\W_])(?:(?P<dark>{_DARK})|{_LIT})(?![^\W_])".replace(" ", "[ _-]"), re.IGNORECASE)
_COUNTED, _EXPOSURES = ("clicks", "rate"), ("seconds", "gates")


def _split(text: str) -> tuple[bool | None, str]:
    """Whether the text speaks of light or of darkness, and what else it says."""
    found = list(_STATE.finditer(text))
    if len(found) != 1:
        return None, text
    return not found[0]["dark"], re.sub(r"\(\s*\)|\[\s*\]", "", _STATE.sub("", text)).strip(" _-")


def _heading(text: str) -> bool | None:
    """Of a line such as "# Dark counts"."""
    lit, rest = _split(" ".join(re.findall(r"\w+", text)))
    return lit if plain_name(rest) in ("", "counts", "count rate", "run", "scan", "sweep", "measurement") else None


def headings_among_rows(sheet: Sheet) -> dict[int, str]:
    """Headings that are no comments, and so were read as rows. By their numbers."""
    if sheet.numbers is None or sheet.locate:
        return {}
    rows = [row for row, cell in enumerate(texts(sheet.load(0))) if _STATE.search(cell)]
    columns = [texts(sheet.load(index)) for index in range(len(sheet.headers))] if rows else []
    lines = {int(sheet.numbers[row]): " ".join(cells[row] for cells in columns) for row in rows}
    return {number: line for number, line in lines.items() if _heading(line) is not None}


def switch_of(sheet: Sheet, named: str | None) -> int | None:
    """The position of the column that says whether the light was on."""
    if named is not None:
        column = sheet.find(named)
        return None if column is None else sheet.headers.index(column.header)
    for index, header in enumerate(sheet.headers):
        if plain_name(split_header(header)[0]) in _SWITCH_HEADERS:
            known = [cell in _SWITCH for cell in _cells(sheet, index)]
            if 2 * sum(known) > len(known) and not any(map(_is_count, _cells(sheet, index))):
                return index
    return None


def _cells(sheet: Sheet, index: int) -> list[str]:
    column = sheet.load(index)
    cells = np.atleast_1d(column.cells) if isinstance(column.cells, np.ndarray) else column.cells
    return [cell.casefold() for cell in texts(replace(column, cells=cells))]


def _is_count(cell: str) -> bool:
    return cell[:1].isdigit() and cell not in _SWITCH


def views(sheet: Sheet, recipe: Recipe, switch: int | None) -> list[tuple[Sheet, bool | None]]:
    """Under headers such as "light counts" and "dark counts" lie two tables. Each gets plain headers."""
    if recipe.columns.keys() & set(_COUNTED):
        return [(sheet, None)]
    split = [_split(re.sub(r"(?i)\bDCR\b", "dark rate", header)) for header in sheet.headers]
    marked: dict[int, tuple[bool, str]] = {}
    for index, (lit, rest) in enumerate(split):
        if lit is None or index == switch or (not lit and "dark_clicks" in recipe.columns):
            continue
        name, unit = split_header(f"counts {rest}")
        if _role(rest) in (*_COUNTED, *_EXPOSURES):
            marked[index] = lit, rest
        elif (not lit, rest) in split or (name == "counts" and not lit):
            marked[index] = lit, name + (f" ({unit})" if unit else "")
    found: list[tuple[Sheet, bool | None]] = []
    for wanted in (True, False):
        own = {index: header for index, (lit, header) in marked.items() if lit == wanted}
        roles = {_role(header) for header in own.values()}
        # Counts that no header marks are those with light.
        hidden = roles | set(_COUNTED) if not wanted or roles & set(_COUNTED) else roles
        headers = [
            own.get(index, "" if index in marked or _role(header) in hidden - {None} else header)
            for index, header in enumerate(sheet.headers)
        ]
        if any(_role(header) in _COUNTED for header in headers):
            found.append((replace(sheet, headers=headers), wanted))
    return found if marked and found else [(sheet, None)]


def _role(header: str) -> str | None:
    return recognise(header)[0]


def lit_rows(reading: Reading, switch: int | None, named: bool) -> np.ndarray:
    """For each row, whether the light was on. The ``switch`` column was ``named`` by the user, or found."""
    sheet = reading.sheet
    if switch is not None:
        header, cells = sheet.headers[switch], np.broadcast_to(_cells(sheet, switch), reading.length)
        unknown = np.array([cell not in _SWITCH for cell in cells])
        reading.refuse(unknown, f"{header!r} must be on or off, 1 or 0, open or closed, or light or dark")
        if not named and plain_name(header) == "shutter" and not set(cells) <= {"open", "closed"}:
            raise InputError(
                f"{sheet.where}: a shutter's {listed(sorted(map(str, set(cells))))} could mean either. Write open "
                f"and closed; or, if 1 and on mean light, give --light-column {header}"
            )
        return np.array([_SWITCH[cell] for cell in cells])
    headings = {number: lit for number, text in sorted(sheet.remarks.items()) if (lit := _heading(text)) is not None}
    if sheet.numbers is not None and headings:
        sheet.notes += [f"{'lit' if lit else 'dark'} from {sheet.row_word} {n} on" for n, lit in headings.items()]
        return np.array([True, *headings.values()])[np.searchsorted(list(headings), sheet.numbers)]
    # In a name, "off" might be said of anything.
    names = (plain_name(name or "") for name in (reading.title, reading.path.stem))
    dark = any(_split(name)[0] is False and "dark" in name for name in names)
    if dark and "dark_clicks" not in reading:
        sheet.notes.append("counted without light, as its name says")
        return np.zeros(reading.length, bool)
    return np.ones(reading.length, bool)
