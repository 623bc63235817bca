"""What the timing scans say of the pulses beyond the modes, on the same grid continued both ways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from characterize import Modes
from characterize.checks import factor
from characterize.goodness import MAX_WANDER
from characterize.model import spacing
from detcal_findings import Finding, of_gates
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Tail, dark_width, pooled_rows

# How often a blind stretch is taken for a lit one. That only lowers a rate.
_FALSE_LIGHT = 1e-4
# Pulses further out than this many steps change nothing: their coupling falls by about half with each.
_REACH = 80
# Out-of-band share beyond which the modes no longer form a Nyquist grid. The usual grid has 1.9%.
SPARSE = 0.05


class Rows(NamedTuple):
    """One detector's timing rows by distinct ``delay``: efficiencies, their errors, and their upper limits."""

    delay: np.ndarray
    value: np.ndarray
    error: np.ndarray
    limit: np.ndarray

    def lit(self, low: float, high: float) -> bool:
        """Whether any row in this stretch is clearly above zero. The errors hold the dark run's."""
        inside = (self.delay >= low) & (self.delay <= high)
        sigmas = Tail(_FALSE_LIGHT / len(self.delay)).sigmas()
        return bool(np.any(self.value[inside] > sigmas * self.error[inside]))


@dataclass(frozen=True, eq=False)
class Tails:
    """Efficiencies are absolute.

    Attributes
    ----------
    uncovered : why light is not bounded, if so. Nothing else then holds.
    norm : N <= S on the modes, with c†Nc the least norm that a state can have whose amplitudes on them are c.
    light : the most that a detector can see of a state's part beyond the modes, per unit of norm.
    unseen : the highest upper limit among the rows that are taken as zero.
    span : the stretch outside which the detectors are taken as blind.
    """

    uncovered: Finding | None
    norm: np.ndarray
    light: float = 0.0
    unseen: float = 0.0
    span: tuple[float, float] | None = None


def tails_of(
    detectors: Sequence[DetectorCalibration], chance: float, dark_chance: float, max_dark: float | None
) -> Tails:
    """All the upper limits hold together except with ``chance``, given that each dark run's holds."""
    modes = detectors[0].modes
    if modes.center is None:
        open_ended = modes.grid is not None and any(_lit_border(each) for each in detectors)
        return Tails(of_gates.lit_border() if open_ended else None, modes.overlap)
    if (modes.out_of_band or 0) > SPARSE:
        return Tails(of_gates.gaps_between_modes(), modes.overlap)
    step = spacing(modes) if len(modes) > 1 else 1.13 * (modes.pulse_fwhm or 1.0)
    scans = [_rows(each, modes, chance / len(detectors), dark_chance, max_dark) for each in detectors]
    ends = float(modes.center.min()), float(modes.center.max())
    if missing := [gap for side in (0, 1) if (gap := _unscanned(detectors, scans, ends[side], (2 * side - 1) * step))]:
        return Tails(of_gates.delays_to_scan(missing, modes.units), modes.overlap)

    # A pulse on the grid is bounded by the rows within half a step, and within any error of the time zero.
    reach = step / 2 + max(each.scan.tolerances.time_zero or 0.0 for each in detectors)
    totals, span = np.zeros(len(scans)), list(ends)
    for side, outwards in enumerate((-step, step)):
        count = max(math.ceil(np.max((rows.delay - ends[side]) / outwards)) for rows in scans)
        pulses = ends[side] + outwards * np.arange(1, count + 1)
        lit = [pulse for pulse in pulses if any(rows.lit(pulse - step / 2, pulse + step / 2) for rows in scans)]
        span[side] = float(lit[-1]) if lit else ends[side]
        for pulse in pulses[np.abs(pulses - ends[side]) <= abs(span[side] - ends[side])]:
            totals += [np.max(rows.limit[np.abs(rows.delay - pulse) <= 1.01 * reach], initial=0) for rows in scans]
    unseen = max(
        np.max(rows.limit[(rows.delay <= span[0] - step / 2) | (rows.delay >= span[1] + step / 2)], initial=0)
        for rows in scans
    )

    beyond = step * np.arange(1, _REACH + 1)
    overlap = replace(
        modes, center=np.concatenate([modes.center, ends[0] - beyond, ends[1] + beyond]), label=None
    ).overlap
    inside = len(modes)
    norm = overlap[:inside, :inside] - overlap[:inside, inside:] @ np.linalg.solve(
        overlap[inside:, inside:], overlap[inside:, :inside]
    )
    # |M_jk|² <= M_jj M_kk, so c†Mc <= (Σ M_jj) |c|² there, whatever the coherences.
    light = float(totals.max() / max(np.linalg.eigvalsh(overlap)[0] * 0.98, 1e-300))
    return Tails(None, norm, light, float(unseen), (span[0] - step / 2, span[1] + step / 2))


def _rows(
    detector: DetectorCalibration, modes: Modes, chance: float, dark_chance: float, max_dark: float | None
) -> Rows:
    table = detector.record.tables.get("timing_scan")
    if table is None:
        return Rows(*np.zeros((4, 0)))
    assert modes.units is not None and detector.modes.units is not None
    counts, dark = detector.fits.counts("timing_scan"), detector.fits.dark
    # Rows close together are added, so that a fine scan with few counts a row still shows its light.
    cells = np.rint(table["delay"] / ((spacing(detector.modes) or 1.0) / 8))
    cell = np.unique(cells, return_inverse=True)[1]
    value, variance, click, by_dark = pooled_rows(counts, cell)
    tail = Tail(chance / len(value))
    error = np.hypot(Tail(_FALSE_LIGHT).counting_deviation(variance, click), by_dark * dark.error if dark else 0.0)
    limit = np.maximum(value, 0) + tail.sigmas() * tail.counting_deviation(variance, click)
    limit += by_dark * dark_width(detector.estimate, dark_chance, max_dark) * (dark is not None)
    limit *= 1 + tail.sigmas() * 2 * (MAX_WANDER + (detector.record.scale_uncertainty or 0.0))
    delay = np.bincount(cell, table["delay"]) / np.bincount(cell) * factor(detector.modes.units, modes.units, "modes")
    return Rows(delay, *(detector.scale * each for each in (value, error, limit)))


def _unscanned(
    detectors: Sequence[DetectorCalibration], scans: list[Rows], edge: float, outwards: float
) -> tuple[float, float] | None:
    """On one side, the delays to scan before every detector is seen to go blind, without a gap on the way."""
    start, stop = math.inf, -math.inf
    for detector, rows in zip(detectors, scans, strict=True):
        # In steps of the grid, from the last mode.
        reached = np.sort((rows.delay - edge) / outwards)
        reached = np.append(-1.0, reached[reached > -1e-3])
        gaps = np.flatnonzero(np.diff(reached) > 1.01)
        last = reached[gaps[0] if gaps.size else -1]
        stretch = sorted([edge + outwards * (last - 0.5), edge + outwards * (1e9 if gaps.size else last + 0.01)])
        if last < -1e-3 or rows.lit(*stretch):
            start, stop = min(start, max(last, 0)), max(stop, reached[-1] + 1, _fades(detector, rows, edge, outwards))
    if start > stop:
        return None
    low, high = sorted([edge + outwards * start, edge + outwards * stop])
    return low, high


def _fades(detector: DetectorCalibration, rows: Rows, edge: float, outwards: float) -> float:
    """A step past where the fitted gate sinks into the noise; without such a fit, three steps."""
    gate, steps = detector.fits.gate, np.arange(1, 200)
    if gate is None or gate.center is None:
        return 3.0
    dark = detector.scale * (gate(edge + outwards * steps) - gate.background) < rows.error.min() / 10
    return float(steps[dark.argmax()] + 1) if dark.any() else 3.0


def _lit_border(detector: DetectorCalibration) -> bool:
    grid = detector.modes.grid
    assert grid is not None
    border = ((grid == grid.min(axis=0)) | (grid == grid.max(axis=0))).any(axis=1)
    values, errors = (
        each.diagonal().real[border] for each in (detector.unconstrained_response, detector.response_error)
    )
    return bool(np.any(~(values <= Tail(_FALSE_LIGHT / len(values)).sigmas() * errors)))
