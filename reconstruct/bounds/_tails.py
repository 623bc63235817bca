"""What the timing scans say of the pulses beyond the modes, on the same grid continued both ways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from characterize import Modes
from characterize.checks import factor
from characterize.goodness import MAX_WANDER
from characterize.model import spacing
from detcal_findings import Finding, of_gates
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Tail, dark_width, pooled_rows, time_zero_in

# How often a blind stretch is taken for a lit one. That only lowers a rate.
_FALSE_LIGHT = 1e-4
# Pulses further out than this many steps change nothing: their coupling falls by about half with each.
_REACH = 80
# Rows are added up in this many cells per step.
_CELLS = 8
# A row in which most gates clicked, and fewer than this did not, only bounds an efficiency from below.
_FEW_MISSES = 100
# Out-of-band share beyond which the modes no longer form a Nyquist grid. The usual grid has 1.9%.
SPARSE = 0.05


class Rows(NamedTuple):
    """One detector's timing rows, ascending by ``place``: whether each is clearly ``lit``, and its upper ``limit``.

    ``clicks`` has a column of those counted, and one of those expected in the dark. ``noise`` is the smallest error.
    """

    place: np.ndarray
    lit: np.ndarray
    limit: np.ndarray
    clicks: np.ndarray
    noise: float

    def from_edge(self, edge: float, outwards: float) -> "Rows":
        """With places in steps of the grid, counted from the last mode on one side."""
        order = slice(None, None, 1 if outwards > 0 else -1)
        # Rounded, so that a row half a step out falls on the same side in any unit.
        place = np.round((self.place - edge) / outwards, 6)
        return Rows(place[order], self.lit[order], self.limit[order], self.clicks[order], self.noise)

    def unseen(self, count: int) -> float:
        """The highest limit of the rows that are taken as zero: past ``count`` pulses, or else the scan's last.

        Past a gap the detector is taken as blind anyway, so rows there count only if darkness does not explain them.
        """
        zero, apart = self.place >= min(count + 0.5, self.last - 1 / _CELLS), self.place > self.last
        counted, expected = np.vstack([self.clicks[apart], self.clicks[apart].sum(axis=0)]).T
        dark = (counted == 0) | (special.gammainc(np.maximum(counted, 1), expected) > _FALSE_LIGHT / len(counted))
        return float(self.limit[zero & ~(apart & dark.all())].max(initial=0))

    @property
    def last(self) -> float:
        """How far they go on from the last mode without a gap of over a step. Negative if they stop short of it."""
        if not self.place.size or self.place[-1] < -1 / _CELLS:
            return -1.0
        reached = np.append(0.0, self.place[self.place > 0])
        gaps = np.flatnonzero(np.diff(reached) > 1.01)
        return float(reached[gaps[0] if gaps.size else -1])

    def most(self, pulse: int, slack: float, width: float) -> float:
        """The largest efficiency within ``slack`` of a ``pulse``, and of the rows within half a step more."""
        first = max(int(np.searchsorted(self.place, pulse - slack + 0.01)) - 1, 0)
        around = slice(first, np.searchsorted(self.place, pulse + slack - 0.01) + 1)
        near = self.limit[np.abs(self.place - pulse) <= 1.01 * (slack + 0.5)]
        # A sum of pulses of this width can rise by at most this factor above two rows, between them.
        rise = 2 ** (min(np.diff(self.place[around]).max(initial=0), 1.01) / width) ** 2
        return float(max(near.max(initial=0), rise * self.limit[around].max()))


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
    scans = [_rows(each, modes, step, chance / len(detectors), dark_chance, max_dark) for each in detectors]
    ends = float(modes.center.min()), float(modes.center.max())
    slack = time_zero_in(modes, (each.observations for each in detectors)) / step
    width = (modes.pulse_fwhm or step / 1.13) / step
    totals, unseen, span, missing = np.zeros(len(scans)), 0.0, [], []
    for edge, outwards in zip(ends, (-step, step), strict=True):
        side = [rows.from_edge(edge, outwards) for rows in scans]
        # Up to the last pulse at which any detector is lit, all are paid for.
        count = math.ceil(max(rows.place[rows.lit].max(initial=0) for rows in side) - 0.5)
        if gap := _unscanned(detectors, side, count, edge, outwards):
            missing.append(gap)
            continue
        totals += [sum(rows.most(pulse, slack, width) for pulse in range(1, count + 1)) for rows in side]
        span.append(edge + outwards * (count + 0.5))
        unseen = max(unseen, *(rows.unseen(count) for rows in side))
    if missing:
        return Tails(of_gates.delays_to_scan(missing, modes.units), modes.overlap)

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
    return Tails(None, norm, light, float(unseen), (span[0], span[1]))


def _rows(
    detector: DetectorCalibration, modes: Modes, step: float, chance: float, dark_chance: float, max_dark: float | None
) -> Rows:
    table = detector.record.tables.get("timing_scan")
    if table is None:
        return Rows(np.zeros(0), np.zeros(0, bool), np.zeros(0), np.zeros((0, 2)), 0.0)
    assert modes.units is not None and detector.modes.units is not None
    counts, dark = detector.fits.counts("timing_scan"), detector.fits.dark
    # Rows close together are added, so that a fine scan with few counts a row still shows its light.
    delays = table["delay"] * factor(detector.modes.units, modes.units, "modes")
    cell = np.unique(np.rint(delays / (step / _CELLS)), return_inverse=True)[1]
    value, variance, click, by_dark = pooled_rows(counts, cell)
    tail = Tail(chance / len(value))
    error = np.hypot(Tail(_FALSE_LIGHT).counting_deviation(variance, click), by_dark * dark.error if dark else 0.0)
    limit = np.maximum(value, 0) + tail.sigmas() * tail.counting_deviation(variance, click)
    darks = by_dark * dark_width(detector.estimate, dark_chance, max_dark)
    limit += darks * (dark is not None)
    limit *= detector.scale * (1 + tail.sigmas() * 2 * (MAX_WANDER + (detector.record.scale_uncertainty or 0.0)))
    clicks = [np.bincount(cell, each) for each in (counts.clicks, counts.predict(np.zeros(len(cell))).clicks)]
    if counts.model.gated:
        limit[np.bincount(cell, counts.live) - clicks[0] < np.minimum(clicks[0], _FEW_MISSES)] = 1.0
    # Without a dark run the rows still hold their dark counts, and only a stated limit tells those from light.
    lit = value - darks * (dark is None and max_dark is not None) > Tail(_FALSE_LIGHT / len(value)).sigmas() * error
    delay = np.bincount(cell, delays) / np.bincount(cell)
    return Rows(delay, lit, limit, np.column_stack(clicks), detector.scale * float(error.min()))


def _unscanned(
    detectors: Sequence[DetectorCalibration], side: list[Rows], count: int, edge: float, outwards: float
) -> tuple[float, float] | None:
    """The delays to scan before every detector is followed past the ``count`` lit pulses, and seen to go blind."""
    start, stop = math.inf, -math.inf
    for detector, rows in zip(detectors, side, strict=True):
        assert detector.modes.center is not None
        mode = detector.modes.center.argmax() if outwards > 0 else detector.modes.center.argmin()
        # The fringes may show light at the last mode that a short timing row there does not.
        lit = rows.lit[rows.place >= rows.last - 0.5].any() or (rows.last < 0.5 and _lit(detector, np.array([mode])))
        if lit or rows.last < count - 1 / _CELLS:
            furthest = max(rows.place[rows.lit].max(initial=0), rows.last, count) + 1
            start, stop = min(start, max(rows.last, 0)), max(stop, furthest, _fades(detector, rows, edge, outwards))
    if start > stop:
        return None
    low, high = sorted([edge + outwards * start, edge + outwards * stop])
    return low, high


def _fades(detector: DetectorCalibration, rows: Rows, edge: float, outwards: float) -> float:
    """A step past where the fitted gate sinks into the noise; without such a fit, three steps."""
    gate, steps = detector.fits.gate, np.arange(1, 200)
    if gate is None or gate.center is None:
        return 3.0
    dark = detector.scale * (gate(edge + outwards * steps) - gate.background) < rows.noise / 10
    return float(steps[dark.argmax()] + 1) if dark.any() else 3.0


def _lit_border(detector: DetectorCalibration) -> bool:
    grid = detector.modes.grid
    assert grid is not None
    return _lit(detector, np.flatnonzero(((grid == grid.min(axis=0)) | (grid == grid.max(axis=0))).any(axis=1)))


def _lit(detector: DetectorCalibration, modes: np.ndarray) -> bool:
    values, errors = np.real([detector.unconstrained_response, detector.response_error])[:, modes, modes]
    return bool(np.any(~(values <= Tail(_FALSE_LIGHT / len(values)).sigmas() * errors)))
