"""What one detector's timing rows tell of each place x on the delay axis: an upper limit u(x), and whether it is lit.

Section 1 of docs/proofs/outside.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from characterize import Modes
from characterize.checks import factor
from characterize.goodness import MAX_WANDER
from characterize.model import TIME_BANDWIDTH, spacing, stretches
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Tail, dark_width, pooled_rows

# How often noise is taken for evidence against a receiver. That only lowers a rate, so epsilon does not pay for it.
FALSE_ALARM = 1e-4
# In steps. Rows within a cell are added, so that a fine scan with few counts a row still shows its light. A pulse is
# seven cells wide, so this blurs next to nothing. No place is known more finely.
CELL = 1 / 8
# The efficiency comes from the gates that did not click. Below this many, their logarithm is far from Gaussian.
_FEW_MISSES = 100
# Decimals of a step that are kept, so that a row falls on the same side of a border in any unit.
_DECIMALS = 6


class Grid(NamedTuple):
    """x counts steps from the ``origin``. The modes lie from 0 to ``end``, and pulses are ``w`` steps wide."""

    origin: float
    step: float
    end: float
    w: float

    @classmethod
    def of(cls, modes: Modes) -> "Grid":
        assert modes.center is not None
        # Where the step or the width is unknown, they are those of a Nyquist grid.
        nyquist = 2 * TIME_BANDWIDTH
        step = spacing(modes) if len(modes) > 1 else (modes.pulse_fwhm or 1.0) / nyquist
        w = modes.pulse_fwhm / step if modes.pulse_fwhm else nyquist
        return cls(float(modes.center.min()), step, round(float(np.ptp(modes.center)) / step, _DECIMALS), w)

    def place(self, delays: np.ndarray) -> np.ndarray:
        return np.round((delays - self.origin) / self.step, _DECIMALS)

    def delay(self, x: float) -> float:
        return float(self.origin + self.step * x)


class Places(NamedTuple):
    """``u`` belongs to the ascending ``x``. ``lit`` lists the places that clearly show light.

    ``runs`` has a row (from, to) for each stretch without a gap. ``noise`` is the smallest error of any place.
    """

    x: np.ndarray
    u: np.ndarray
    lit: np.ndarray
    runs: np.ndarray
    noise: float


def places_of(
    detector: DetectorCalibration, modes: Modes, chance: float, dark_chance: float, max_dark: float | None
) -> Places:
    """All limits hold together except with ``chance``, given that the dark run's holds."""
    rows, runs = _rows(detector, modes), runs_of(detector, modes)
    if not rows.size:
        return Places(rows, rows, rows, runs, 0.0)
    counts, dark = detector.fits.counts("timing_scan"), detector.fits.dark
    cell = np.rint(rows / CELL)
    cell = np.searchsorted(np.unique(cell), cell)
    x = np.round(np.bincount(cell, rows) / np.bincount(cell), _DECIMALS)
    y, variance, click, by_dark = pooled_rows(counts, cell)
    clicks, in_dark = np.bincount(cell, counts.clicks), np.zeros(len(x))
    for at in stretches(len(cell)):
        np.add.at(in_dark, cell[at], counts[at].predict(np.zeros(len(cell[at]))).clicks)
    delta = by_dark * dark_width(detector.estimate, dark_chance, max_dark)

    # Without a dark run nothing was subtracted from y, so the dark counts can only have raised it.
    tail = Tail(chance / len(x))
    k = tail.sigmas()
    counted = np.maximum(y, 0) + k * tail.counting_deviation(variance, click) + (delta if dark else 0.0)
    least_light = np.maximum(1 - k * np.array([MAX_WANDER, detector.record.scale_uncertainty or 0.0]), 0).prod()
    least_light /= 1 + (detector.scan.tolerances.drift or 0.0)
    u = detector.scale * counted / least_light if least_light else np.ones(len(x))
    if counts.model.gated:
        u[np.bincount(cell, counts.live) - clicks < np.minimum(clicks, _FEW_MISSES)] = 1.0

    # Only a dark run or a stated limit explains counts away. A flat floor above those may be real sensitivity.
    excess = y - (delta if dark is None and max_dark is not None else 0.0)
    error = np.hypot(Tail(FALSE_ALARM).counting_deviation(variance, click), by_dark * dark.error if dark else 0.0)
    lit = excess > Tail(FALSE_ALARM / len(x)).sigmas() * error
    # The limits of a run that lies apart from the modes are not used, so it must pass for dark by an exact test.
    grid = Grid.of(modes)
    for low, high in runs[(runs[:, 1] < 0) | (runs[:, 0] > grid.end)]:
        apart = (low <= x) & (x <= high)
        lit[apart] |= _above_dark(clicks[apart], in_dark[apart], len(x))
    assert detector.modes.center is not None
    outer = [detector.modes.center.argmin(), detector.modes.center.argmax()]
    by_fringes = [
        place for place, mode in zip((0, grid.end), outer, strict=True) if any_lit(detector, np.array([mode]))
    ]
    return Places(x, u, np.append(x[lit], by_fringes), runs, detector.scale * float(error.min()))


def runs_of(detector: DetectorCalibration, modes: Modes) -> np.ndarray:
    """Rows (from, to). A gap is wider than the grid's own step there, by more than a cell."""
    assert modes.center is not None
    x, pulses = np.unique(_rows(detector, modes)), np.sort(Grid.of(modes).place(modes.center))
    if not x.size:
        return np.zeros((0, 2))
    step = np.concatenate([[1], np.diff(pulses), [1]])[np.searchsorted(pulses, (x[:-1] + x[1:]) / 2)]
    gaps = np.flatnonzero(np.diff(x) > step + CELL)
    return np.column_stack([x[np.append(0, gaps + 1)], x[np.append(gaps, -1)]])


def any_lit(detector: DetectorCalibration, modes: np.ndarray) -> bool:
    """By the fit of all tables. A mode that it leaves open counts as lit."""
    values, errors = np.real([detector.unconstrained_response, detector.response_error])[:, modes, modes]
    return bool(np.any(~(values <= Tail(FALSE_ALARM / len(values)).sigmas() * errors)))


def _rows(detector: DetectorCalibration, modes: Modes) -> np.ndarray:
    table = detector.record.tables.get("timing_scan")
    if table is None:
        return np.zeros(0)
    assert modes.units is not None and detector.modes.units is not None
    return Grid.of(modes).place(table["delay"] * factor(detector.modes.units, modes.units, "modes"))


def _above_dark(clicks: np.ndarray, expected: np.ndarray, tests: int) -> bool:
    """By Poisson's tail, singly or together."""
    clicks, expected = np.append(clicks, clicks.sum()), np.append(expected, expected.sum())
    return bool(np.any((clicks > 0) & (special.gammainc(np.maximum(clicks, 1), expected) <= FALSE_ALARM / tests)))
