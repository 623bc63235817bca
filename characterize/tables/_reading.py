"""A sheet read through a recipe: which column is which quantity, as numbers in known units."""

from functools import cached_property
from pathlib import Path

import numpy as np

from characterize.checks import InputError, factor

from ._numbers import decimal_mark, parse, texts
from ._recipe import Recipe
from ._roles import recognise
from ._sheet import Column, Sheet, listed

_TEXT_ROLES = ("detector", "table", "polarization", "serial")
# Each table has only its own probe columns, so a file may lack one of these that another file of the scan has.
PROBE_ROLES = ("delay", "mode", "first", "second", "first_delay", "second_delay", "phase", "control", "polarization",
               "latitude", "longitude", "azimuth", "ellipticity")  # fmt: skip
_SEVERAL = ("clicks", "rate", "amplitudes")
_NO_UNIT = ("", "1", "-", "#", "count", "counts", "clicks", "gates", "pulses", "index", "photons", "photons/pulse",
            "photons per pulse", "photon/pulse", "per pulse", "per gate", "a.u.", "au")  # fmt: skip


class Reading:
    """``columns`` holds, by role, columns by key: the detector's name in a wide table, else ""."""

    def __init__(self, path: Path, sheet: Sheet, recipe: Recipe) -> None:
        self.path, self.sheet, self.recipe = path, sheet, recipe
        self.columns: dict[str, dict[str, Column]] = {}
        self._assign_named()
        self.unused = self._assign_recognised()
        lengths = {
            column.header: len(column.cells)
            for role, group in self.columns.items()
            for column in group.values()
            if not isinstance(column.cells, np.ndarray) or column.cells.ndim
        }
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"{sheet.where}: the arrays must be equally long and not empty, but {found} entries")
        self.length = next(iter(lengths.values()), 1)

    def _assign_named(self) -> None:
        for role, wanted in self.recipe.columns.items():
            if role in PROBE_ROLES and not self.sheet.locate and self.sheet.find(str(wanted)) is None:
                continue
            if role in _SEVERAL and isinstance(wanted, dict):
                group = {str(name): self.sheet[str(each)] for name, each in wanted.items()}
            elif role in _SEVERAL and isinstance(wanted, list) and len(wanted) > 1:
                found = [self.sheet[str(each)] for each in wanted]
                group = {recognise(column.header)[2] or column.name: column for column in found}
            elif isinstance(wanted, dict) or (isinstance(wanted, list) and len(wanted) != 1):
                raise InputError(f"{self.sheet.where}: {role} takes one column, found {wanted}")
            else:
                group = {"": self.sheet[str(wanted[0] if isinstance(wanted, list) else wanted)]}
            if group:
                self.columns[role] = group

    def _assign_recognised(self) -> list[str]:
        named = set(self.columns) | ({"clicks", "rate"} if {"clicks", "rate"} & set(self.columns) else set())
        taken = {column.header for group in self.columns.values() for column in group.values()}
        unused = []
        for index, header in enumerate(self.sheet.headers):
            role, _, detector = recognise(self._short(header))
            if header in taken:
                continue
            if role is None or role in named:
                unused.append(header)
                continue
            group = self.columns.setdefault(role, {})
            key = self._short(header) if role == "amplitudes" else detector or ""
            if key in group:
                raise InputError(
                    f"{self.sheet.where}: both {group[key].header!r} and {header!r} could be the {role}. "
                    f"Say which with --column {role}=NAME"
                )
            group[key] = self.sheet.load(index)
        if "clicks" in self.columns and "rate" in self.columns:
            unused += [column.header for column in self.columns.pop("rate").values()]
        return unused

    def _short(self, header: str) -> str:
        """An array's name without the groups that hold it."""
        return header.rpartition("/")[2] if self.sheet.locate else header

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @cached_property
    def decimal(self) -> str:
        numeric = [c for role, group in self.columns.items() if role not in _TEXT_ROLES for c in group.values()]
        return self.recipe.decimal or decimal_mark(self.sheet, numeric)

    def unit(self, role: str, key: str = "") -> str | None:
        column = self.columns[role][key]
        stated = column.unit if column.stated_unit else recognise(self._short(column.header))[1]
        return self.recipe.units.get(role) or (None if (stated or "").casefold() in _NO_UNIT else stated)

    def required_unit(self, role: str, example: str) -> str:
        unit = self.unit(role)
        if unit is None:
            header = self.columns[role][""].header
            raise InputError(
                f"{self.sheet.where}: column {header!r} has no unit. Put it in the header, as in "
                f"'{role} ({example})', or give --unit {role}={example}"
            )
        return unit

    def raw(self, column: Column) -> np.ndarray:
        if isinstance(column.cells, np.ndarray) and (column.cells.ndim > 1 or column.cells.dtype.kind in "cV"):
            raise InputError(
                f"{self.sheet.where}: {column.header} must be a list of real numbers, found "
                f"{column.cells.dtype} of shape "
                f"{column.cells.shape}. Name a row as {column.header}[0], or a column as {column.header}[:,0]"
            )
        if isinstance(column.cells, np.ndarray):
            column = Column(column.header, np.broadcast_to(column.cells, self.length))
        return parse(self.sheet, column, self.decimal)

    def numbers(self, role: str, unit: str | None = None, implied: str | None = None) -> np.ndarray | None:
        """A role's values, converted to ``unit``; NaN where empty. Without ``unit`` it must have none."""
        if role not in self:
            return None
        column, where = self.columns[role][""], f"{self.sheet.where}: column {self.columns[role][''].header!r}"
        if unit is None:
            if stated := self.unit(role):
                raise InputError(f"{where}: the {role} is a plain number, but has the unit {stated!r}")
            return self.raw(column)
        stated = self.unit(role) or implied or self.required_unit(role, "deg" if unit == "rad" else unit)
        return self.raw(column) * factor(stated, unit, where)

    def quantity(
        self, role: str, constant: float | None, unit: str | None = None, implied: str | None = None
    ) -> np.ndarray | None:
        """From a column or from a setting. Both at once would leave it unclear which holds."""
        if constant is None:
            return self.numbers(role, unit, implied)
        self.refuse_both(role)
        return np.full(self.length, constant)

    def refuse_both(self, role: str) -> None:
        if role in self:
            raise InputError(
                f"{self.sheet.where}: the {role} is both a column and a setting. Drop --{role.replace('_', '-')}, "
                "or set it for other files only, under [[files]] in a recipe"
            )

    def text(self, role: str) -> np.ndarray | None:
        if role not in self:
            return None
        column = self.columns[role][""]
        if isinstance(column.cells, np.ndarray):
            if column.cells.ndim > 1:
                raise InputError(
                    f"{self.sheet.where}: {column.header} must be a list, found shape {column.cells.shape}"
                )
            column = Column(column.header, np.broadcast_to(column.cells, self.length))
        return np.array(texts(column), dtype=object)

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        """Raise for the first of the flagged ``rows``, if there is one."""
        if rows.any():
            more = f" ({np.count_nonzero(rows) - 1:,} more likewise)" if np.count_nonzero(rows) > 1 else ""
            raise InputError(f"{self.sheet.row(int(rows.argmax()))}: {cause}{more}")

    def describe(self) -> list[str]:
        used = [
            f"{role} = {column.header!r}" + (f" in {unit}" if (unit := self.recipe.units.get(role)) else "")
            for role, group in self.columns.items()
            for column in list(group.values())[:8]
        ]
        lines = [f"{self.length:,} rows", *self.sheet.notes, "columns: " + ", ".join(used)]
        lines += ["decimal commas"] * (self.decimal == ",")
        return lines + ([f"not used: {listed(self.unused)}"] if self.unused else [])
