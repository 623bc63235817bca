"""Alice's states and Bob's analysers, from a table of Stokes vectors, Jones vectors or angles.

A Jones vector (h, v) has s1 = |h|² - |v|² and s2 + i s3 = 2 h* v. So H is +s1, D is +s2, and R = (1, i) is +s3, as in
a polarization scan. Every other form is defined by its Jones vector.
"""

import csv
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from characterize import InputError
from characterize.checks import factor
from characterize.files import PathLike
from characterize.tables import Column, Recipe, Sheet, decimal_mark, listed, parse, plain_name, read_sheets, texts
from keyrate import KeyRateError
from keyrate.receiver import IDEAL, PLACES, Stokes, checked_stokes

_NAMES = dict(zip((*PLACES, "H", "V", "D", "A"), PLACES * 2, strict=True))
_COMPONENTS = {"h": ("h", "x", "ex", "jx", "eh"), "v": ("v", "y", "ey", "jy", "ev")}
_PARTS = {"re": ("re", "real"), "im": ("im", "imag")}
_HEADERS = {
    "name": ("name", "state", "analyser", "analyzer", "detector"),
    **{name: (name,) for name in ("s0", "s1", "s2", "s3", "theta", "phi", "ellipticity")},
    "angle": ("angle", "azimuth"),
    **_COMPONENTS,
    **{
        f"{component}_{part}": tuple(each for c in names for p in words for each in (f"{c} {p}", f"{p} {c}"))
        for component, names in _COMPONENTS.items()
        for part, words in _PARTS.items()
    },
}
_ROLES = {header: role for role, headers in _HEADERS.items() for header in headers}
# Ample for four rows and their comments.
_MOST_BYTES = 2**16
_ANGLE_UNIT = re.compile(r"(.+) (deg|degrees|rad|radians)")


class StokesTable(NamedTuple):
    """The ``vectors`` of Z0, Z1, X0 and X1, and the names of those that were ``given``."""

    vectors: Stokes
    given: tuple[str, ...]


class _Cells(NamedTuple):
    """A sheet's ``columns`` by role, with their decimal ``mark``."""

    sheet: Sheet
    columns: Mapping[str, Column]
    mark: str

    def real(self, role: str, default: float = 0.0) -> np.ndarray:
        if role not in self.columns:
            return np.full(len(self.columns["name"].cells), default)
        values = parse(self.sheet, self.columns[role], self.mark)
        self.refuse(np.isnan(values), f"the cell of {role} is empty")
        return values

    def radians(self, role: str) -> np.ndarray:
        if (column := self.columns.get(role)) is None:
            return self.real(role)
        if (unit := _role_and_unit(column.header)[1] or column.unit) is None:
            raise InputError(f"{self.sheet.where}: the column {column.header!r} needs a unit, as in '{role} (deg)'")
        return self.real(role) * factor(unit, "rad", f"{self.sheet.where}, column {column.header!r}")

    def amplitudes(self, role: str) -> np.ndarray:
        values = np.array([_complex(cell) for cell in texts(self.columns[role])])
        self.refuse(~np.isfinite(values), f"{role} must be a complex number, such as 0.5-0.5i")
        return values

    def refuse(self, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(f"{self.sheet.row(int(wrong.argmax()))}: {cause}")


def stokes_of(operators: np.ndarray) -> np.ndarray:
    """(s0, s1, s2, s3) of 2 x 2 operators on (H, V)."""
    h, v, coherence = operators[:, 0, 0].real, operators[:, 1, 1].real, 2 * operators[:, 1, 0]
    return np.column_stack([h + v, h - v, coherence.real, coherence.imag])


def _of_jones(h: np.ndarray, v: np.ndarray) -> np.ndarray:
    return stokes_of(np.einsum("jn,kn->njk", [h, v], np.conj([h, v])))


def _of_ellipse(cells: _Cells) -> np.ndarray:
    psi, chi = 2 * cells.radians("angle"), 2 * cells.radians("ellipticity")
    return np.column_stack([np.ones(len(psi)), np.cos(chi) * np.cos(psi), np.cos(chi) * np.sin(psi), np.sin(chi)])


def _of_sphere(cells: _Cells) -> np.ndarray:
    theta, phi = cells.radians("theta"), cells.radians("phi")
    return _of_jones(np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2))


# By the columns that a form needs: those that it may have, and its (s0, s1, s2, s3).
_FORMS: dict[tuple[str, ...], tuple[tuple[str, ...], Callable[[_Cells], np.ndarray]]] = {
    ("s1", "s2", "s3"): (("s0",), lambda cells: np.column_stack([cells.real(f"s{k}", 1.0) for k in range(4)])),
    ("h", "v"): ((), lambda cells: _of_jones(cells.amplitudes("h"), cells.amplitudes("v"))),
    ("h_re", "h_im", "v_re", "v_im"): (
        (),
        lambda cells: _of_jones(*(cells.real(f"{each}_re") + 1j * cells.real(f"{each}_im") for each in "hv")),
    ),
    ("angle",): (("ellipticity",), _of_ellipse),
    ("theta", "phi"): ((), _of_sphere),
}


def read_stokes(path: PathLike, what: Literal["state", "analyser"]) -> StokesTable:
    """States must be pure, and one of X may be missing. It is then taken as the opposite of the other."""
    sheet, columns = _table(Path(path))
    needed = _form(sheet, columns)
    optional, convert = _FORMS[needed]
    if len({len(each.cells) for each in columns.values()}) > 1:
        raise InputError(f"{sheet.where}: the columns must be equally long")
    numeric = [columns[role] for role in (*needed, *optional) if role in columns]
    cells = _Cells(sheet, columns, decimal_mark(sheet, numeric))
    with np.errstate(over="ignore", invalid="ignore"):
        stokes = convert(cells)
    cells.refuse(~(np.isfinite(stokes).all(axis=1) & (stokes[:, 0] > 0)), "the power must be positive and finite")

    found: dict[str, np.ndarray] = {}
    for row, name in enumerate(texts(columns["name"])):
        if (place := _NAMES.get(name.strip().upper())) is None:
            raise InputError(f"{sheet.row(row)}: the name must be one of {', '.join(_NAMES)}; found {name[:40]!r}")
        if place in found:
            raise InputError(f"{sheet.row(row)}: a second row for {place}")
        found[place] = stokes[row, 1:] / stokes[row, 0]
        # Its length is checked by itself, so that a refusal can name the line.
        lengths = [[float(np.linalg.norm(found[place])) if each == place else 1.0] for each in PLACES]
        _checked(sheet.row(row), what, np.multiply(IDEAL, lengths))
    given = tuple(place for place in PLACES if place in found)
    if what == "state":
        found = {other: -found[own] for own, other in (("X0", "X1"), ("X1", "X0")) if own in found} | found
    if missing := [place for place in PLACES if place not in found]:
        raise InputError(f"{sheet.where}: there is no row for the {what} {' or '.join(missing)}")
    return StokesTable(_checked(sheet.where, what, np.array([found[place] for place in PLACES])), given)


def _checked(where: str, what: str, vectors: np.ndarray) -> Stokes:
    try:
        return checked_stokes(what, vectors, pure=what == "state")
    except KeyRateError as error:
        raise InputError(f"{where}: {error}") from None


def _role_and_unit(header: str) -> tuple[str | None, str | None]:
    """The unit is one that follows without brackets, as in angle_deg."""
    whole = plain_name(re.sub(r"[()\[\]]", " ", header))
    if whole not in _ROLES and (match := _ANGLE_UNIT.fullmatch(whole)):
        return _ROLES.get(match[1]), match[2]
    return _ROLES.get(whole) or _ROLES.get(plain_name(Column(header, ()).name)), None


def _table(path: Path) -> tuple[Sheet, dict[str, Column]]:
    try:
        # The readers find the header row by the names that a recipe mentions, under whichever role.
        sheets = read_sheets(path, Recipe(columns={"clicks": list(_ROLES)}))
    except InputError:
        if not (sheets := _complex_only(path)):
            raise
    named = [each for each in sheets if any(_role_and_unit(header)[0] == "name" for header in each.headers)]
    if len(named) > 1:
        raise InputError(f"{' and '.join(each.where for each in named)} could each be the table. Keep one in the file")
    if not named:
        raise InputError(f"{sheets[0].where}: no column 'name'; there are {listed(sheets[0].headers)}")
    sheet, columns = named[0], dict[str, Column]()
    for index, header in enumerate(sheet.headers):
        if (role := _role_and_unit(header)[0]) in columns:
            raise InputError(f"{sheet.where}: both {columns[role].header!r} and {header!r} could be the {role}")
        if role:
            columns[role] = sheet.load(index)
    return sheet, columns


def _complex_only(path: Path) -> list[Sheet]:
    """The readers know a table by its real numbers, and one of Jones vectors may have none."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return []
    data = path.read_bytes()
    text = data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    used = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip(" ,;\t") and not line.startswith("#")}
    for delimiter in ",;\t":
        table = [[cell.strip() for cell in row] for row in csv.reader(used.values(), delimiter=delimiter)]
        for start, headers in enumerate(table, 1):
            roles, rows = {_role_and_unit(each)[0] for each in headers}, table[start:]
            if roles >= {"name", "h", "v"} and {*map(len, rows)} == {len(headers)}:
                columns = list(map(Column, headers, zip(*rows, strict=True)))
                return [Sheet(str(path), headers, columns.__getitem__, np.array(list(used)[start:]), "line")]
    return []


def _form(sheet: Sheet, columns: Mapping[str, Column]) -> tuple[str, ...]:
    """A polarimeter lists angles beside its Stokes vectors, so the first form that is complete counts."""
    for needed in _FORMS:
        if all(role in columns for role in needed):
            return needed
    forms = "; or ".join(", ".join(needed) for needed in _FORMS)
    raise InputError(f"{sheet.where}: the table needs the columns {forms}. There are {listed(sheet.headers)}")


def _complex(cell: str) -> complex:
    """NaN if the cell holds none."""
    try:
        return complex("".join(cell.split()).lower().replace("−", "-").replace(",", ".").replace("i", "j"))
    except ValueError:
        return complex(np.nan)
