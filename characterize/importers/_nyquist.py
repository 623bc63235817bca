"""The paper's Nyquist grid, laid over the gates of a delay scan whose steps are finer than its pulses.

The counts only choose where the modes lie. A rate assumes that the light outside them is blocked, or pays for it.
Its epsilon takes the modes as fixed beforehand, and does not pay for that choice; stated modes need no such trust.
"""

import math
from dataclasses import dataclass

import numpy as np

from characterize.files import remark, warning
from characterize.model import MAX_DIMENSION, TIME_BANDWIDTH

from ._piece import Piece

# The grid of `Modes.nyquist`: pulses 1/(2W) apart, for a filter of width W. That is 1.13 pulse widths.
SPACING = 1 / (2 * TIME_BANDWIDTH)
# In pulse widths: the widest grid that leaves under 5% of a matching filter's light outside its band.
_WIDEST = 1.36
# In pulse widths. Beyond the first step the rows leave some of the response between them open. Overlapping modes
# magnify that, so the widest grid is laid. Beyond the second, the modes and their midpoints must also fall on rows.
_FINE, _COARSE = 0.4, 0.53
# A change of unit may round a step that is exactly at a limit.
_ROUNDING = 1e-6
# Unless a range is asked for. The work grows with the cube of the number, and here still takes seconds.
_QUICK = 101
# Shares of a gate's height. A peak above the first is a gate; below the second, which real floors reach, it has faded.
_GATE, _FADED = 0.1, 1e-3
# Standard errors above the floor: for a gate, which may be in any of thousands of cells, and for its tail.
_GATE_SIGMAS, _TAIL_SIGMAS = 6.0, 3.0
# The floor is this quantile of the cells: low, since the gate may fill the scan, but not one stray cell.
_FLOOR = 0.05


@dataclass(frozen=True)
class _Curve:
    """One detector's clicks per photon, pooled in cells one mode apart: the ``excess`` over its floor."""

    delay: np.ndarray
    excess: np.ndarray
    error: np.ndarray
    floor: float

    @property
    def height(self) -> float:
        return float(self.excess.max())

    @property
    def gate(self) -> np.ndarray:
        """The cells in a gate. There are none if the scan never falls to half its top, and so shows no edge."""
        high = self.excess > np.maximum(_GATE * self.height, _GATE_SIGMAS * self.error)
        return np.flatnonzero(high & (self.height > self.floor))

    def extent(self) -> tuple[float, float]:
        """The first cell on each side of the gates in which they have faded; infinite if there is none."""
        if not self.gate.size:
            return -math.inf, math.inf
        faded = self.delay[self.excess <= np.maximum(_FADED * self.height, _TAIL_SIGMAS * self.error)]
        before, after = faded[faded < self.delay[self.gate[0]]], faded[faded > self.delay[self.gate[-1]]]
        return before.max(initial=-math.inf), after.min(initial=math.inf)


def nyquist_grid(
    pieces: list[Piece], width: float, span: tuple[float, float] | None, unit: str
) -> tuple[np.ndarray, str] | None:
    """The modes, which fill ``span`` if it is given, and what to say of them. None if the delays can be the modes."""
    low, high = span or (-math.inf, math.inf)
    scans = [rows for name in sorted({p.detector for p in pieces}) if (rows := _rows(pieces, name, low, high)).size]
    steps = np.concatenate([[], *(np.diff(np.unique(rows[0])) for rows in scans)])
    if not steps.size or not (step := float(np.median(steps))) < width * (1 - _ROUNDING):
        return None
    spacing = SPACING * width
    # Every detector must have been scanned at every mode.
    low, high = max(rows[0].min() for rows in scans), min(rows[0].max() for rows in scans)
    if not 0 <= (high - low) / spacing < math.inf:
        return None
    curves = [_pooled(rows, spacing) for rows in scans]
    gated = [curve for curve in curves if curve.gate.size]
    # A hundredth of a pulse width is finer than the middle is known, and keeps the positions readable.
    digits = 2 - math.floor(math.log10(width))
    middle = float(np.clip(round(_middle(gated) if gated else (low + high) / 2, digits) + 0.0, low, high))
    coarse = step > _COARSE * width * (1 + _ROUNDING)
    if step > _FINE * width * (1 + _ROUNDING):
        spacing = _WIDEST * width
    if coarse and (even := _shared_even_delays(scans, step)) is not None:
        middle = float(even[np.abs(even - middle).argmin()])
        if 2 * step <= spacing * (1 + _ROUNDING):
            spacing, coarse = 2 * step, False
    ends = (low, high) if span else np.clip([curve.extent() for curve in curves], low, high)
    reach = math.ceil(np.abs(np.subtract(ends, middle)).max() / spacing)
    wanted = [min(reach, math.floor(room / spacing + _ROUNDING)) for room in (middle - low, high - middle)]
    most = MAX_DIMENSION if span else _QUICK
    before, after = wanted if sum(wanted) < most else (min(count, (most - 1) // 2) for count in wanted)
    center = middle + spacing * np.arange(-before, after + 1)
    first, last = (f"{end:.{max(digits - 1, 0)}f}" for end in center[[0, -1]])
    said = (
        f"The scan's steps ({step:.3g} {unit}) are finer than its pulses ({width:g} {unit}), so a Nyquist grid of "
        f"{len(center)} mode{'s' * (len(center) > 1)} is used, {spacing:.3g} {unit} apart, from {first} to {last} "
        f"{unit}. Epsilon does not cover fitting its position."
    )
    if [before, after] != wanted:
        said += (
            f" The response reaches further, but all of it would take {sum(wanted) + 1:,} modes. --mode-range chooses "
            f"another part, of up to {MAX_DIMENSION} modes; that many take up to a minute."
        )
    if coarse:
        said += (
            " These steps fix the response between the rows only loosely, which can cost the whole key. Scan in steps "
            f"of {width / 4:.3g} {unit}."
        )
    return center, warning(said) if coarse or [before, after] != wanted else remark(said)


def _shared_even_delays(scans: list[np.ndarray], step: float) -> np.ndarray | None:
    """The delays, if they are ``step`` apart and the same for all detectors. Every second one can then be a mode."""
    delays = [np.unique(rows[0]) for rows in scans]
    even = delays[0][0] + step * np.arange(len(delays[0]))
    return even if all(len(d) == len(even) and np.allclose(d, even, 0, _ROUNDING * step) for d in delays) else None


def _rows(pieces: list[Piece], detector: str, low: float, high: float) -> np.ndarray:
    """Delay, clicks and photons sent. Unsound rows are passed over here, and refused with the finished scan."""
    own = [piece.columns for piece in pieces if piece.detector == detector and piece.kind == "timing_scan"]
    rows = np.hstack([np.empty((3, 0)), *([c["delay"], c["clicks"], c["exposure"] * c["light"]] for c in own)])
    delay, clicks, sent = rows
    return rows[:, np.isfinite(rows).all(axis=0) & (delay >= low) & (delay <= high) & (clicks >= 0) & (sent > 0)]


def _pooled(rows: np.ndarray, spacing: float) -> _Curve:
    delay, clicks, sent = rows
    cell = np.unique(np.floor((delay - delay.min()) / spacing), return_inverse=True)[1]
    clicks, photons = np.bincount(cell, clicks), np.bincount(cell, sent)
    floor = float(np.quantile(clicks / photons, _FLOOR))
    return _Curve(
        np.bincount(cell, delay * sent) / photons, clicks / photons - floor, np.sqrt(clicks + 1) / photons, floor
    )


def _middle(curves: list[_Curve]) -> float:
    """Midway between the half-height edges of the highest peak of all gates together."""
    delay = np.unique(np.concatenate([curve.delay for curve in curves]))
    total = np.sum([np.interp(delay, curve.delay, curve.excess / curve.height) for curve in curves], axis=0)
    top, half = int(total.argmax()), total.max() / 2
    edges = []
    for outwards in (np.arange(top, -1, -1), np.arange(top, len(delay))):
        below = np.flatnonzero(total[outwards] < half)
        across = outwards[[below[0], below[0] - 1]] if below.size else outwards[-1:]
        edges.append(np.interp(half, total[across], delay[across]))
    return float(np.mean(edges))
