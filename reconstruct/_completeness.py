"""What a scan leaves undetermined, by mode pair and quadrature."""

from dataclasses import dataclass

import numpy as np

from ._estimate import Estimate

_LISTED = 8
_QUADRATURES = {
    "both": "the real and imaginary quadratures",
    "real": "the real quadrature (phases 0 and 180°)",
    "imaginary": "the imaginary quadrature (phases 90° and 270°)",
}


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


def describe_missing(missing: tuple[Missing, ...], names: tuple[str, ...]) -> str:
    """A phrase that tells the user which settings to add."""
    entries: dict[tuple[int, int], str] = {}
    for entry in missing:
        key = entry.first, entry.second
        entries[key] = "both" if key in entries else entry.part
    phrases = []
    for part, subject in ({"diagonal": "the efficiency"} | _QUADRATURES).items():
        items = [f"{j} ({names[j]})" if j == k else f"({j}, {k})" for (j, k), each in entries.items() if each == part]
        noun = ("mode" if part == "diagonal" else "mode pair") + "s" * (len(items) > 1)
        more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
        phrases += [f"{subject} of {noun} {', '.join(items[:_LISTED])}{more}"] * bool(items)
    return "; and ".join(phrases)
