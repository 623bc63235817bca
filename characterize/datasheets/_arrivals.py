"""The timing response: the widths of a histogram of arrival times, read off it without a model of its shape.

docs/proofs/timing.md gives the method.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from characterize.checks import InputError

from ._figures import Figure, Unknown

_LEVELS = (0.5, 0.1, 0.01)
# The chance that steady light is taken for a pulse.
_FALSE_PEAK = 1e-6
# A tagger's uneven bins ripple a flat histogram by up to about this share, however long the count.
_RIPPLE = 0.2
# With fewer clicks in the peak, its width is uncertain by over 10%.
_FEWEST = 200
# Bins are merged down to this many across the peak, which widens it by under 0.1%.
_BINS_ACROSS = 40
# Enough redrawn histograms to know an error to 10%.
_REDRAWS = 50
# A pulse's clicks lie from this many widths before its centre until this many after: responses trail.
_BEFORE, _AFTER = 3, 8


class Pulse(NamedTuple):
    """The peak's ``centre`` and rough ``width``, and the stretch that holds its clicks: at most half the period."""

    centre: float
    width: float
    start: float
    length: float


@dataclass(frozen=True, eq=False)
class SharedClock:
    """Arrival times of the same ``run`` count from the same ``pulses``. The tagger counts in a ``step`` of seconds.

    Without a sync, ``early`` and ``late`` are the bins of the run's first and last clicks, which show a drift. The
    share ``apart`` of the run lies between them.
    """

    run: str
    pulses: float
    step: float
    early: np.ndarray | None = None
    late: np.ndarray | None = None
    apart: float = 1.0


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Clicks by their delay after the pulse: ``counts[i]`` came between ``edges[i]`` and ``edges[i + 1]`` seconds.

    ``motion`` is how far the pulse moved during the measurement (rms, in seconds), where that was seen. ``period`` is
    the laser's, which a saved histogram may leave unknown. Only time tags have a ``clock``.
    """

    counts: np.ndarray
    edges: np.ndarray
    motion: float = 0.0
    period: float | None = None
    clock: SharedClock | None = None

    @classmethod
    def from_histogram(cls, counts: ArrayLike, edges: ArrayLike) -> "Arrivals":
        counts, edges = np.array(counts, float), np.array(edges, float)
        if counts.ndim != 1 or not len(counts) or edges.shape != (len(counts) + 1,):
            raise InputError(f"arrival times: {counts.size:,} bins need one edge more, found {edges.size:,}")
        if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise InputError("arrival times: the edges of the bins must be finite and rise")
        if not (np.isfinite(counts) & (counts >= 0) & (counts == np.rint(counts))).all():
            raise InputError("arrival times: the counts must be raw: whole numbers, and not negative")
        return cls(counts.astype(np.int64), edges)

    @property
    def jitter(self) -> Figure | Unknown:
        """The full width at half maximum above the background. It includes the pulse and the tagger."""
        return self._reading[0][0]

    @property
    def widths(self) -> Mapping[float, Figure | Unknown]:
        """The full widths at 0.1 and 0.01 of the maximum."""
        return dict(zip(_LEVELS[1:], self._reading[0][1:], strict=True))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._reading[1]

    @cached_property
    def pulse(self) -> Pulse | None:
        """Also where the bins are too coarse for a jitter."""
        if isinstance(peak := _find_peak(self.counts), Unknown):
            return None
        bins, length = peak[1], float(np.ptp(self.edges))
        top = (int(_sums(self.counts, bins).argmax()) + np.arange(bins)) % len(self.counts)
        step, middles = length / len(self.counts), (self.edges[top] + self.edges[top + 1]) / 2
        centre = float(middles[0] + np.average((middles - middles[0]) % length, weights=self.counts[top]))
        if (width := bins * step) > length / 4:
            return None
        unit = min(width, length / 2 / (_BEFORE + _AFTER))
        return Pulse(centre, width, centre - _BEFORE * unit, (_BEFORE + _AFTER) * unit)

    @cached_property
    def _reading(self) -> tuple[list[Figure | Unknown], tuple[str, ...]]:
        counts, step = _even(self.counts, self.edges)
        peak = _find_peak(counts)
        if isinstance(peak, Unknown):
            return [peak] * len(_LEVELS), ()
        widths, warnings = _measure(*peak, step)
        if self.motion and isinstance(jitter := widths[0], Figure):
            # Variances add, and a Gaussian's FWHM is sqrt(8 ln 2) standard deviations.
            share = 8 * math.log(2) * (self.motion / jitter.value) ** 2
            moves = (
                f"the pulse moves by {self.motion * 1e12:.3g} ps rms during the measurement, which widens the timing "
                "response"
            )
            # Beyond this, the width says more of the laser than of the detector.
            if share > 0.5:
                return [Unknown(moves)] * len(_LEVELS), (moves,)
            blur = jitter.value * (1 - math.sqrt(1 - share))
            widths = [Figure(w.value, math.hypot(w.error, blur)) if isinstance(w, Figure) else w for w in widths]
            warnings += (moves,)
        return widths, warnings


def _even(counts: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, float]:
    """Counts in equal bins that are no finer than the tagger's tick, and their width."""
    total = np.concatenate([[0], np.cumsum(counts)])
    step = float(np.median(np.diff(edges)))
    # Bins finer than the tick make a comb: full bins at regular distances, with empty ones between them.
    filled, high = np.flatnonzero(counts), np.flatnonzero(counts >= max(20, counts.max() / 10))
    teeth = filled[(filled >= high[0]) & (filled <= high[-1])] if len(high) else high
    if len(teeth) > 2 and (apart := np.diff(teeth)).max() > 1 and np.ptp(apart) <= 1:
        step = float(edges[teeth[-1]] - edges[teeth[0]]) / (len(teeth) - 1)
        ticks = np.rint((edges[filled] - edges[teeth[0]]) / step).astype(np.intp)
        before = min(math.ceil((edges[0] - edges[teeth[0]]) / step), ticks[0])
        return np.bincount(ticks - before, counts[filled], int((edges[-1] - edges[0]) / step)), step
    # The margin is for rounding. A last bin that is cut short is left out.
    grid = edges[0] + step * np.arange(min(int((edges[-1] - edges[0]) / step + 1e-6), 2**24) + 1)
    return np.diff(np.interp(grid, edges, total)), step


def _sums(counts: np.ndarray, length: int) -> np.ndarray:
    """The sum of ``length`` bins from each bin on, round the end."""
    total = np.concatenate([[0], np.cumsum(np.concatenate([counts, counts[: length - 1]]))])
    return total[length:] - total[:-length]


def _unpadded(counts: np.ndarray) -> np.ndarray:
    """Without empty ends at which a flat background stops short, as where a histogram is longer than the period."""
    filled = np.flatnonzero(counts)
    inside = counts[filled[0] : filled[-1] + 1]
    length = max(len(inside) // 32, 1)
    ends = [inside[:length].sum(), inside[-length:].sum()]
    # A tail that fades ends in single clicks, and at different heights on the two sides.
    return inside if len(inside) >= 32 and min(ends) >= max(20, max(ends) / 2) else counts


def _find_peak(counts: np.ndarray) -> tuple[np.ndarray, int] | Unknown:
    """The histogram, turned so that its peak is in the middle, and a rough width in bins."""
    if counts.sum() < _FEWEST:
        return Unknown(f"only {counts.sum():.0f} clicks, and a width needs {_FEWEST} in the peak")
    counts = _unpadded(counts)
    best = (0.0, 0, 0)
    for length in (2**power for power in range((len(counts) // 2).bit_length())):
        sums, mean = _sums(counts, length), counts.mean() * length
        top = float(sums.max())
        if top > (1 + _RIPPLE) * mean and pdtrc(top - 1, mean) * 2 * len(counts) < _FALSE_PEAK:
            best = max(best, ((top - mean) / math.sqrt(length), length, int(sums.argmax()) + length // 2))
    _, length, middle = best
    if not length:
        return Unknown("the arrival times show no peak: the light is steady, or the period is not the laser's")
    return np.roll(counts, len(counts) // 2 - middle), length


def _smoothing(half: int) -> np.ndarray:
    """The weights that give the middle of a parabola fitted to 2 half + 1 bins (Savitzky and Golay)."""
    weights = 3 * half**2 + 3 * half - 1 - 5 * np.arange(-half, half + 1) ** 2
    return weights / weights.sum()


def _above(curve: np.ndarray, level: float) -> float:
    """The length over which the line through the points lies above a level."""
    low, high = np.minimum(curve[:-1], curve[1:]), np.maximum(curve[:-1], curve[1:])
    return float(np.clip((high - level) / np.maximum(high - low, 1e-300 + 1e-12 * abs(level)), 0, 1).sum())


def _read(counts: np.ndarray, quiet: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The widths in bins, NaN where the peak does not fall that far; and the smooth curve above the background."""
    curve = np.convolve(np.pad(counts, half, "wrap"), _smoothing(half), "valid") - counts[quiet].mean()
    top, widths = int(curve.argmax()), []
    for level in np.multiply(_LEVELS, curve[top]):
        # Noise crosses a level many times, so the peak is followed down to half of it.
        low = np.flatnonzero(curve < level / 2)
        before, after = low[low < top], low[low > top]
        widths.append(_above(curve[before[-1] : after[0] + 1], level) if len(before) and len(after) else math.nan)
    return np.array(widths), curve


def _measure(counts: np.ndarray, rough: int, step: float) -> tuple[list[Figure | Unknown], tuple[str, ...]]:
    merged = max(rough // _BINS_ACROSS, 1)
    counts = counts[: len(counts) // merged * merged].reshape(-1, merged).sum(axis=1)
    step, length = step * merged, max(len(counts) // 8, 1)
    # The background is the quietest eighth. It is chosen on the even bins and read on the odd, so as not to read low.
    even = np.arange(len(counts)) % 2 == 0
    quiet = (int(_sums(counts * even, length + length % 2).argmin()) + np.arange(length + length % 2)) % len(counts)
    quiet = quiet[~even[quiet]] if length > 1 else np.array([counts.argmin()])
    background = float(counts[quiet].mean())
    first, curve = _read(counts, quiet, rough // merged // 4)
    clicks = float(curve.max() * first[0])
    if not clicks >= _FEWEST:
        return [Unknown(f"a width needs {_FEWEST} clicks in a peak that falls off on both sides")] * len(_LEVELS), ()
    # Noise falls and bias grows with the window; their sum is least where it shrinks as the fifth root of the counts.
    effective = clicks / (1 + 2 * background / curve.max())
    half = round(first[0] / 2 * min(1.0, (1000 / effective) ** 0.2))
    widths, curve = _read(counts, quiet, half)
    if not widths[0] >= 3:
        reason = f"the peak is under three bins of {step * 1e12:.3g} ps wide, so the bins or the tagger's tick hide it"
        return [Unknown(reason)] * len(_LEVELS), ()
    random = np.random.default_rng(0)
    redrawn = np.array([_read(random.poisson(counts), quiet, half)[0] for _ in range(_REDRAWS)])
    # Smoothing shows in a window half as wide. Bins and the lines between them add a variance of 1/12 + 1/6 bin².
    smoothing, binning = widths - _read(counts, quiet, half // 2)[0], math.log(2) / widths[0]
    errors = np.sqrt(redrawn.var(axis=0) + smoothing**2 + (binning * widths / widths[0]) ** 2)
    figures: list[Figure | Unknown] = []
    for level, width, error in zip(_LEVELS, widths, errors, strict=True):
        height = level * curve.max()
        noise = math.sqrt((height + background) * (_smoothing(half) ** 2).sum() + background / len(quiet))
        if math.isfinite(error) and height > 3 * noise:
            figures.append(Figure(float(width * step), float(error * step)))
        else:
            figures.append(Unknown(f"at {level:g} of its height, the peak is lost in the counting noise"))
    warnings = []
    if isinstance(figures[0], Figure) and _above(curve, curve.max() / 2) > 1.25 * widths[0]:
        warnings.append(
            "the arrival times show several peaks, and the jitter is that of the highest. The period may be a "
            "multiple of the laser's"
        )
    if len(counts) < 4 * widths[0]:
        warnings.append(
            "the peak fills over a quarter of the histogram, so its tails may be taken for background, and its "
            "widths read low"
        )
    return figures, tuple(warnings)
