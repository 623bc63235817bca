"""What a scan leaves undetermined, by mode pair and quadrature."""

from dataclasses import dataclass

import numpy as np

from ._estimate import Estimate

_LISTED = 6


@dataclass(frozen=True)
class Missing:
    """An undetermined ``part`` ("diagonal", "real" or "imaginary") of the entry (first, second)."""

    first: int
    second: int
    part: str


def missing_entries(estimate: Estimate, unknown: np.ndarray) -> tuple[Missing, ...]:
    """The parameters flagged in ``unknown``: diagonals first, then pair by pair."""
    shape = estimate.model.tomography.layout
    parts = np.repeat(["diagonal", "real", "imaginary"], [shape.dimension, shape.pairs, shape.pairs])
    found = [Missing(int(shape.row[i]), int(shape.column[i]), str(parts[i])) for i in np.flatnonzero(unknown)]
    return tuple(sorted(found, key=lambda entry: (entry.part != "diagonal", entry.first, entry.second)))


def describe_missing(missing: tuple[Missing, ...], names: tuple[str, ...], limit: int = _LISTED) -> str:
    """A list that tells the user which settings to add."""
    entries: dict[tuple[int, int], str] = {}
    for entry in missing:
        key = entry.first, entry.second
        entries[key] = "both" if key in entries else entry.part
    advice = {
        "real": "real quadrature (phases 0 and 180°)",
        "imaginary": "imaginary quadrature (phases 90° and 270°)",
        "both": "real and imaginary quadratures",
    }
    listed = [
        f"mode {j} ({names[j]}) alone" if j == k else f"modes {j} and {k} ({names[j]}, {names[k]}), {advice[part]}"
        for (j, k), part in list(entries.items())[:limit]
    ]
    return "; ".join(listed) + (f"; and {len(entries) - limit:,} more" if len(entries) > limit else "")
