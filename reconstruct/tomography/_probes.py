"""A detector's tables as rows of one sparse linear map, from the matrix M to y = c†Mc / c†Sc."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from characterize import Detector, InputError, Modes
from characterize.model import match_positions, place, rows_where

from ._hermitian import Layout, layout

# Probes on more than two modes couple all the entries that they touch, and need a dense solve.
MAX_COUPLED_MODES = 64
_MAX_COEFFICIENTS = 60_000_000


@dataclass(frozen=True, eq=False)
class Probes:
    """``design`` maps parameters to rows; ``rows`` lists, table by table, which rows those are.

    ``coupled`` marks the pairs
    that wider probes touch. Rows with equal ``setting`` used the same probe.
    """

    design: sparse.csr_array
    rows: dict[str, np.ndarray]
    coupled: np.ndarray
    setting: np.ndarray
    on_mode: np.ndarray

    def span(self, kind: str) -> slice:
        """Which rows of ``design`` come from that table."""
        kinds = list(self.rows)
        start = sum(len(self.rows[each]) for each in kinds[: kinds.index(kind)]) if kind in kinds else 0
        return slice(start, start + len(self.rows.get(kind, ())))


def collect_probes(detector: Detector, modes: Modes) -> Probes:
    """Every row that probes a state inside the modes. Timing rows between modes do not."""
    shape, overlap = layout(len(modes)), modes.overlap
    parts, rows = [sparse.csr_array((0, len(modes) ** 2))], {}
    coupled, on_mode = np.zeros(shape.pairs, bool), np.zeros(len(modes), bool)
    if (table := detector.tables.get("timing_scan")) is not None and modes.center is not None:
        mode = match_positions(modes, modes.center, table["delay"])
        rows["timing_scan"] = rows_where(mode >= 0)
        mode = mode[mode >= 0]
        on_mode[mode] = True
        parts.append(sparse.csr_array(sparse.eye_array(len(modes), len(modes) ** 2, format="csr")[mode]))
    if (table := detector.tables.get("superposition")) is not None:
        rows["superposition"] = np.arange(len(table))
        first, second = table["first"].astype(int), table["second"].astype(int)
        parts.append(_two_mode(shape, overlap, first, second, np.ones(len(table)), np.exp(1j * table["phase"])))
    if (table := detector.tables.get("probes")) is not None:
        amplitudes = table["amplitudes"] / np.abs(table["amplitudes"]).max(axis=1, keepdims=True)
        present = np.abs(amplitudes) > 1e-14
        wide = present.sum(axis=1) > 2
        rows["probes"] = np.concatenate([np.flatnonzero(~wide), np.flatnonzero(wide)])
        narrow, index = amplitudes[~wide], np.arange(np.count_nonzero(~wide))
        first, second = present[~wide].argmax(axis=1), len(modes) - 1 - present[~wide, ::-1].argmax(axis=1)
        other = np.where(first == second, 0, narrow[index, second])
        parts.append(_two_mode(shape, overlap, first, second, narrow[index, first], other))
        if wide.any():
            touched = np.flatnonzero(present[wide].any(axis=0))
            if len(touched) > MAX_COUPLED_MODES or wide.sum() * len(touched) ** 2 > _MAX_COEFFICIENTS:
                raise InputError(
                    f"{place(detector, 'probes')}: {wide.sum():,} probes on three or more modes touch {len(touched)} "
                    f"modes; the limits are {MAX_COUPLED_MODES} modes, and {_MAX_COEFFICIENTS:,} for rows x modes²"
                )
            coupled = shape.within(touched)[shape.real]
            parts.append(_many_mode(shape, overlap, amplitudes[wide], touched))
    design = sparse.csr_array(sparse.vstack(parts, format="csr"))
    keys = fingerprints(design)
    ordered = np.sort(keys)
    # Sorting is several times quicker than the hashing in `np.unique`.
    distinct = np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))
    return Probes(design, rows, coupled, np.searchsorted(distinct, keys).astype(np.int32), on_mode)


def fingerprints(design: sparse.csr_array) -> np.ndarray:
    """A complex number per row, equal for equal probes up to the rounding of the phases in a file."""
    return np.round(design @ np.random.default_rng(0).normal(size=(design.shape[1], 2)), 5) @ np.array([1, 1j])


def _two_mode(
    shape: Layout,
    overlap: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    one: np.ndarray,
    two: np.ndarray,
) -> sparse.csr_array:
    """Rows for the probes one |first> + two |second>. A single mode has first = second and two = 0."""
    cross = 2 * np.conj(one) * two
    length = np.abs(one) ** 2 + np.abs(two) ** 2 + cross.real * overlap[first, second]
    # Only the upper triangle is a parameter, and M_kj is the conjugate of M_jk.
    cross = np.where(first < second, cross, np.conj(cross))
    pair = np.where(first == second, -1, shape.pair(np.minimum(first, second), np.maximum(first, second)))
    real = np.where(pair < 0, 0, shape.dimension + pair)
    columns = np.stack([first, second, real, np.where(pair < 0, 0, real + shape.pairs)], axis=1)
    values = np.stack([np.abs(one) ** 2, np.abs(two) ** 2, cross.real, -cross.imag], axis=1) / length[:, None]
    rows, terms = np.nonzero(values)
    index = rows.astype(np.int32), columns[rows, terms].astype(np.int32)
    return sparse.csr_array((values[rows, terms], index), shape=(len(first), shape.dimension**2))


def _many_mode(shape: Layout, overlap: np.ndarray, amplitudes: np.ndarray, touched: np.ndarray) -> sparse.csr_array:
    columns = np.flatnonzero(shape.within(touched))
    lengths = np.sum(amplitudes.conj() @ overlap * amplitudes, axis=1).real
    values = np.array([shape.functional(probe)[columns] for probe in amplitudes]) / lengths[:, None]
    structure = values.ravel(), np.tile(columns, len(values)), np.arange(len(values) + 1) * len(columns)
    return sparse.csr_array(structure, shape=(len(values), shape.dimension**2))
