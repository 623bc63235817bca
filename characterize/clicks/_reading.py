"""A table with a row for each click, in one file or several."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError
from characterize.tables import ColumnHeading, StreamedTable, TablePart, listed

from . import _spellings as spelt
from ._clicks import BLANK, INSIDE, Clicks, X
from ._kinds import kind_of_columns


def _heading(name: str, *aliases: str, required: bool = False) -> ColumnHeading:
    """Its words may be run together too, as in AliceBasis."""
    joined = [re.sub("[_ ]", "", each) for each in (name, *aliases) if re.search("[_ ]", each)]
    return ColumnHeading(name, (*aliases, *joined), required=required)


_HEADINGS = (
    _heading("round", "round index", "round number", "pulse index", "gate index", required=True),
    _heading("detector", "channel", required=True),
    _heading("intensity", "mu", "μ", "mean photon number"),
    _heading("alice_basis", "basis alice"),
    _heading("alice_bit", "bit alice"),
    _heading("state", "alice state"),
    _heading("bob_basis", "basis bob"),
    _heading("window", "time window"),
    _heading("swap"),
)
_STATE = "alice_basis", "alice_bit"


class ClickList:
    """The clicks of a run. Their columns tell the ``kind`` of receiver.

    ``paths`` follow each other in time. ``intensities`` are Alice's, and empty for single photons; ``levels`` name
    them. ``detectors`` are names, in the order of `Clicks`. ``settings`` say how the tables are read. A list is
    refused if its kind cannot be counted with this ``hold_off``, or with a chance ``bob_z`` that Bob picks Z.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        intensities: Sequence[float],
        levels: Mapping[str, float],
        detectors: Sequence[str] | None,
        settings: Mapping[str, Any],
        *,
        hold_off: str | None,
        bob_z: float | None,
    ) -> None:
        self._paths, self._settings = paths, settings
        self._table = table = _opened(paths[0], settings)
        self.where = table.where if len(paths) == 1 else f"{paths[0]} to {paths[-1]}"
        self.kind, self.window = kind_of_columns(table.columns), "window" in table.columns
        for objection in self.kind.objections(table.columns, hold_off, bob_z):
            raise InputError(f"{self.where}: {objection}")
        self._check_intensity(bool(intensities))
        # For each file that has been read: its name, its unused columns, and how it was read.
        self.remarks: list[tuple[str, list[str], list[str]]] = []
        self._kinds_of_x: set[str] = set()
        self._meanings = spelt.meanings_of(intensities, levels)
        self._meanings["detector"] = spelt.of_detectors(detectors, self.kind.detectors)
        self._may_name_x = {"alice_basis", "state", "bob_basis"} | (set() if detectors else {"detector"})

    def parts(self) -> Iterator[tuple[Clicks, float]]:
        """With each comes the fraction of the files that is read."""
        for done, path in enumerate(self._paths):
            table = _opened(path, self._settings) if done else self._table
            if table.columns != self._table.columns:
                raise InputError(
                    f"{table.where}: has the columns {listed(table.columns)}, but {self._table.where} has "
                    f"{listed(self._table.columns)}. The files of one run must have the same"
                )
            self.remarks.append((table.where, table.unused, table.notes))
            for part in table.parts():
                yield self._clicks(part), (done + part.fraction_read) / len(self._paths)

    def _clicks(self, part: TablePart) -> Clicks:
        columns = spelt.settings_of({name: self._decoded(part, name) for name in part.labels})
        for row in np.flatnonzero((columns["alice_bit"] == BLANK) & (columns["alice_basis"] == X))[:1].tolist():
            raise InputError(
                f"{part.place(row)}: the alice_bit is empty. It must be 0 or 1, and only in Z may be blank"
            )
        detector, window = columns.pop("detector"), columns.pop("window", np.full(len(part.numbers), INSIDE, np.int8))
        return Clicks(part.numbers, detector, window, columns, part.place)

    def _decoded(self, part: TablePart, name: str) -> np.ndarray:
        column, meanings = part.labels[name], self._meanings[name]
        codes = [meanings.of(value) for value in column.values]
        if None in codes:
            row = int(np.array([code is None for code in codes])[column.codes].argmax())
            cell = column.cells[column.codes[row]]
            cause = f"unknown {name} {cell[:40]!r}" if cell else f"the {name} is empty"
            raise InputError(f"{part.place(row)}: {cause}. {meanings.advice}")
        if name in self._may_name_x:
            self._kinds_of_x |= {kind for kind, words in spelt.KINDS_OF_X.items() if words.intersection(column.values)}
            if len(self._kinds_of_x) > 1:
                raise InputError(
                    f"{self.where}: with its {name}, the list names both the diagonal and the circular basis. BB84 has "
                    "one X basis. If they are the same, call both X"
                )
        return np.array(codes, np.int8)[column.codes]

    def _check_intensity(self, decoys: bool) -> None:
        columns = self._table.columns
        if "intensity" in columns and not decoys:
            raise InputError(
                f"{self.where}: has intensities, so give --probability MU=P for each: how often Alice picks it. For "
                "single photons, remove the column"
            )
        if decoys and "intensity" not in columns:
            raise InputError(
                f"{self.where}: --probability needs a column 'intensity'; there are {listed(self._table.headers)}. "
                "If it has another header, give --column intensity=NAME"
            )


def _opened(path: Path, settings: Mapping[str, Any]) -> StreamedTable:
    """Alice's state is in one column or in two. If there are both, the two count."""
    table = StreamedTable(path, _HEADINGS, settings)
    missing = [name for name in _STATE if name not in table.columns]
    if "state" not in table.columns:
        for name in missing:
            raise InputError(
                f"{table.where}: no column {name!r}; there are {listed(table.headers)}. The table needs alice_basis "
                f"and alice_bit, or else state. If it has another header, give --column {name}=NAME"
            )
        return table
    spare = _STATE if missing else ("state",)
    if set(spare).isdisjoint(table.columns):
        return table
    return StreamedTable(path, [each for each in _HEADINGS if each.name not in spare], settings)
