"""What the order of a scan's rows says about when they were taken."""

import numpy as np

from ._scan import Scan

# A drift is slow: straight over each quarter of a table. That follows a rise and fall, or a laser that warms up.
DRIFT_KNOTS = 5
# Detectors that take turns row by row, as A B B A, let each other one have at most this many rows between their own.
_ALTERNATING = 2


def measured_in_turn(scan: Scan) -> bool | None:
    """True if a file, a sheet or a stretch of it lacks a detector. False if all rows alternate or are shared.

    None if the order shows neither, as with a scan file that has a table for each detector and does not say.
    """
    if scan.in_turn is not None or (count := len(scan.detectors)) < 2:
        return scan.in_turn
    sheets: dict[str, dict[str, list[np.ndarray]]] = {}
    for name, detector in scan.detectors.items():
        for origin in (each for kind, table in detector.tables.items() if kind != "dark" for each in table.origins):
            sheets.setdefault(origin.where, {}).setdefault(name, []).append(origin.numbers)
    files: dict[str, set[str]] = {}
    for where, sheet in sheets.items():
        if named := [file for file, _ in scan.inputs if where.startswith(file)]:
            # A scan file always has a table for each detector, so only the whole file counts. A workbook need not.
            files.setdefault(max(named, key=len) if "detectors/" in where else where, set()).update(sheet)
    if any(len(each) < count for each in files.values()) or any(map(_leaves_one_waiting, sheets.values())):
        return True
    return False if sheets and all(len(each) == count for each in sheets.values()) else None


def _leaves_one_waiting(sheet: dict[str, list[np.ndarray]]) -> bool:
    if len(sheet) < 2:
        return False
    rows = [np.concatenate(each) for each in sheet.values()]
    owner = np.repeat(np.arange(len(rows)), list(map(len, rows)))[np.argsort(np.concatenate(rows), kind="stable")]
    waits = (np.diff(np.flatnonzero(owner == own), prepend=-1, append=len(owner)) - 1 for own in range(len(rows)))
    return any(each.max() > _ALTERNATING * (len(rows) - 1) for each in waits)


def drift_shape(progress: np.ndarray, knot: int) -> np.ndarray:
    """The drift that is 1 at this ``knot`` and 0 at the others, for rows whose ``progress`` in a table is 0 to 1."""
    return np.maximum(1 - np.abs(progress * (DRIFT_KNOTS - 1) - knot), 0)
