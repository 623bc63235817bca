"""What a scan leaves undetermined, by mode pair and quadrature."""

from dataclasses import dataclass

import numpy as np

from detcal_findings import Finding, of_matrices

from ._estimate import Estimate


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


def describe_missing(missing: tuple[Missing, ...], names: tuple[str, ...]) -> Finding:
    """Which settings to add."""
    return of_matrices.missing_settings([(entry.first, entry.second, entry.part) for entry in missing], names)
