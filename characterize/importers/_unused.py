"""Columns without a role. One that tells rows of the same probe apart shows that the file holds several scans."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import chdtrc

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import PROBE_ROLES, Reading, listed, texts

from ._piece import Piece

# The rms difference of rates beyond counting noise. A source fluctuates by about 1%, and seldom by 5%.
_WARNED, _REFUSED = 0.01, 0.05
# How unlikely by counting noise the difference must be.
_CHANCE = 1e-6


def unused_columns(reading: Reading, wanted: Callable[[str], bool]) -> Iterator[tuple[str, Sequence[str]]]:
    """The header, with its unit, and the cells of each that has one value, or one for each row."""
    for index, header in enumerate(reading.sheet.headers):
        if not {header, f"{header} (column {index + 1})"}.intersection(reading.unused) or not wanted(header):
            continue
        try:
            column = reading.sheet.load(index)
        except InputError:
            continue  # An array that cannot be read says nothing about the rows.
        if isinstance(column.cells, np.ndarray):
            if column.cells.shape not in ((), (reading.length,)) or column.cells.dtype.kind == "V":
                continue
            column = replace(column, cells=np.broadcast_to(column.cells, reading.length))
        yield f"{column.name} ({column.stated_unit})" if column.stated_unit else header, texts(column)


def check_separating_columns(found: list[tuple[Reading, Piece]]) -> list[str]:
    """Refuses a large difference, and returns a warning of a small one. A table's rows may come from several sheets."""
    tables = defaultdict[tuple[str, str], list[tuple[Reading, Piece]]](list)
    for reading, piece in found:
        if piece.kind != "dark" and reading.unused:
            tables[piece.detector, piece.kind].append((reading, piece))
    cells_of = cache(lambda reading: {h: np.array(c, dtype=object) for h, c in unused_columns(reading, bool)})
    differences = []
    for table in tables.values():
        if (probe := _repeated_probes(table)) is None:
            continue
        for header in cells_of(table[0][0]):
            if not all(header in cells_of(reading) for reading, _ in table):
                continue
            parts = [cells_of(reading)[header][_rows(reading, piece)] for reading, piece in table]
            values, codes = np.unique(np.concatenate(parts), return_inverse=True)
            # A setting has no more values than a probe has rows. A clock or a logged reading has.
            if 1 < len(values) <= np.bincount(probe).max():
                differences.append((_difference([piece for _, piece in table], probe, codes), header, parts, table))
    difference, header, parts, table = max(differences, key=lambda each: each[0], default=(0.0, "", [], []))
    if difference < _WARNED:
        return []
    sheet, held = table[0][0].sheet, [value for value in dict.fromkeys(np.concatenate(parts)) if value]
    header = next((each for each in sheet.headers if header.startswith(f"{each} (")), header)
    pick = f'Pick one scan with --rows "{header}={held[0].replace(",", ".")}"'
    if not all(held[0] in part for part in parts):
        pick = "Import the files or sheets of one scan only"
    message = (
        f"{sheet.where}: the unused column {header!r} separates rows of the same probe, whose rates differ by "
        f"{difference:.0%} rms. It holds {listed(held)}. {pick}; or, if they are repeats of one scan, keep all with "
        f'--rows "{header}=*"'
    )
    if difference >= _REFUSED:
        raise InputError(message)
    return [warning(message)]


def _rows(reading: Reading, piece: Piece) -> np.ndarray:
    numbers = reading.sheet.numbers
    return piece.origin.numbers if numbers is None else np.searchsorted(numbers, piece.origin.numbers)


def _repeated_probes(table: list[tuple[Reading, Piece]]) -> np.ndarray | None:
    """For each row, the number of its probe and light level; None if no two rows share one."""
    pieces = [piece for _, piece in table]
    names = [*PROBE_ROLES, "amplitudes", *["light"] * ("efficiency" not in table[0][0])]
    shared = [name for name in names if all(name in piece.columns for piece in pieces)]
    blocks = [np.column_stack([piece.columns[name] for name in shared]) for piece in pieces] if shared else []
    if len({block.shape[1] for block in blocks}) != 1:
        return None
    keys = np.nan_to_num(np.vstack(blocks))
    keys = np.hstack([keys.real, keys.imag]) if np.iscomplexobj(keys) else keys
    distinct, probe = np.unique(keys, axis=0, return_inverse=True)
    return probe.ravel() if len(distinct) < len(keys) else None


def _difference(pieces: list[Piece], probe: np.ndarray, value: np.ndarray) -> float:
    """Pearson's test that a probe's rate is the same at each value: chi^2 = dof + clicks x (rms difference)^2."""
    clicks = np.concatenate([piece.columns["clicks"] for piece in pieces])
    light = np.concatenate([p.columns["exposure"] * p.columns["light"] * p.columns.get("monitor", 1.0) for p in pieces])
    if not ((light > 0) & (clicks >= 0)).all():
        return 0.0  # The scan's own checks name such rows.
    cell = np.unique(probe * (value.max() + 1) + value, return_inverse=True)[1]
    expected = np.bincount(cell, light * (np.bincount(probe, clicks) / np.bincount(probe, light))[probe])
    chi2 = np.sum((np.bincount(cell, clicks) - expected) ** 2 / np.maximum(expected, 1))
    dof = cell.max() - probe.max()
    return float(np.sqrt((chi2 - dof) / clicks.sum())) if dof and chdtrc(dof, chi2) < _CHANCE else 0.0
