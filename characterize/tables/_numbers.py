"""Text to numbers, with either decimal mark. What could be read two ways is refused."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from characterize.checks import InputError

from ._sheet import Column, Sheet

_LOOKS_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+−]?\d+)?")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:['’\s]\d{3})+(?:[.,]\d*)?")
# A mark followed by exactly three digits, after one to three that do not start with 0, may separate thousands.
_AMBIGUOUS = {mark: re.compile(rf"(?m)^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$") for mark in ".,"}
_DECIMAL = {
    mark: re.compile(
        rf"(?m)^[-+−]?(?:(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d'’ \u00a0\u202f]*[{mark}]\d+(?:[eE][-+−]?\d+)?"
        rf"|\d{{1,3}}(?:[{other}]\d{{3}})+[{mark}]\d+|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}})$"
    )
    for mark, other in (".,", ",.")
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?") for mark, other in (".,", ",.")
}


def looks_numeric(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell))


def decimal_mark(sheet: Sheet, columns: Iterable[Column]) -> str:
    """The decimal mark that the numbers in ``columns`` prove."""
    texts = [(column, "\n".join(column.cells)) for column in columns if not isinstance(column.cells, np.ndarray)]

    def first(pattern: re.Pattern[str]) -> str | None:
        for column, text in texts:
            if match := pattern.search(text):
                row = min(text.count("\n", 0, match.start()), len(column.cells) - 1)
                return f"{sheet.row(row)}, column {column.header!r}: {match[0]!r}"
        return None

    commas = any("," in text for _, text in texts)
    if not commas and not sheet.ambiguous_point:
        return "."
    point, comma = first(_DECIMAL["."]), first(_DECIMAL[","]) if commas else None
    if point and comma:
        raise InputError(f"{comma} has a decimal comma, but {point} has a decimal point. Use one in the file")
    if not point and not comma and (unclear := first(_AMBIGUOUS[","]) or first(_AMBIGUOUS["."])):
        raise InputError(
            f"{unclear} could have a decimal mark or a thousands separator. Give --decimal . or --decimal ,"
        )
    return "," if comma else "."


def parse(sheet: Sheet, column: Column, mark: str) -> np.ndarray:
    """Finite numbers, with NaN for empty cells."""
    cells = column.cells
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        values = cells.astype(float)
        bad = np.isinf(values)
    else:
        cells = texts(column)
        try:
            if mark == "," or "_" in "".join(cells):
                raise ValueError
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.array([_number(cell, mark) for cell in cells])
        bad = ~np.isfinite(values)
        bad[bad] = [bool(cells[row]) for row in np.flatnonzero(bad).tolist()]
    if bad.any():
        row = int(bad.argmax())
        hint = f" with the decimal mark {mark!r}" if looks_numeric(str(cells[row])) else ""
        raise InputError(
            f"{sheet.row(row)}, column {column.header!r}: {str(cells[row])[:40]!r} is not a finite number{hint}. "
            "Correct it, or leave the row out with --skip-lines"
        )
    return values


def texts(column: Column) -> Sequence[str]:
    if not isinstance(column.cells, np.ndarray):
        return column.cells
    return [
        cell.decode(errors="replace").strip()
        if isinstance(cell, bytes)
        else f"{cell:g}"
        if isinstance(cell, float)
        else str(cell).strip()
        for cell in column.cells.tolist()
    ]


def _number(cell: str, mark: str) -> float:
    cell = cell.replace("−", "-")
    other = "," if mark == "." else "."
    if other in cell:
        if not _GROUPED[mark].fullmatch(cell):
            return np.nan
        cell = cell.replace(other, "")
    elif not cell.isdecimal() and _SPACED.fullmatch(cell):
        cell = re.sub(r"['’\s]", "", cell)
    try:
        return np.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return np.nan
