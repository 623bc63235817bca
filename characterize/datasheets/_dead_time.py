"""Where the hazard starts, and where it is back at 90% of its level.

A noisy hazard crosses a threshold where the running sum of (clicks - threshold x exposure) is least. A stray click
before the edge hardly moves that point, as it would move the shortest gap.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ._figures import Figure
from ._survival import Survival

# A dead time must have kept out this many clicks. Chance leaves such a stretch empty once in 20,000 times.
KEPT_OUT = 10
# A stretch is dead if its hazard is under this share of the mean, and it lacks this many clicks.
DEAD, MISSING = 0.1, 30
# The time before a dead stretch ends is judged in this many parts, so that a spike of ringing lights few of them.
PARTS = 16
# Empty stretches that are looked at, emptiest first. Ringing makes a few, and pulses any number.
STRETCHES = 32
# The edge's height is read from at most this share of the gaps, and from no fewer clicks than this.
EDGE_SHARE, EDGE_CLICKS = 0.005, 12
# A slow rise starts where it reaches this share of that height.
FOOT = 0.03
RECOVERED = 0.9
# Resampled histograms, which give an error to 7%.
DRAWS = 100


@dataclass(frozen=True)
class Edge:
    """``missing`` clicks would have come before ``time`` at the hazard that follows it."""

    time: float
    error: float
    missing: float


def find_edge(counts: np.ndarray, edges: np.ndarray, steady: bool, gate: float) -> Edge:
    """A step blurred by jitter lies at half its height, and a slow rise starts at its foot. ``gate`` may be 0."""
    total = np.concatenate([[0], np.cumsum(counts)])
    widths = np.diff(edges)
    dead, start = 0, int(np.flatnonzero(counts)[0])
    # Gaps per second of gap that light alone would give at first, from the quartiles of an exponential.
    early, late = np.interp([0.25 * total[-1], 0.75 * total[-1]], total, edges)
    light = total[-1] * np.log(3) / (late - early)
    if steady and (stretch := _dead_stretch(total, edges, DEAD * light, early)):
        dead, start = stretch[0], max(start, stretch[1])
    # The second pass starts from the edge, rather than from a stray click.
    for _ in range(2):
        height, stop = _height(total, edges, start)
        # Jitter does not blur gates: one is live if it shows the light, however far afterpulses rise above that.
        step = min(height, light) if gate else height
        foot, half = (
            min(dead + int(_crossing(counts[dead:stop], share * step * widths[dead:stop])), stop - 1)
            for share in (FOOT, 0.5)
        )
        start = half
    rise = min(edges[half] - edges[foot], np.sqrt(12) * (total[half] - total[foot]) / height)
    # A step is uncertain by its blur and the wait for a few clicks. A foot, by the wait for the first on its slope.
    at, blur = (half, rise**2 / 2) if height > light / 2 else (foot, 4 * rise / height + (2 * FOOT * rise) ** 2)
    error = np.sqrt((3 / height) ** 2 + blur + max(widths[at] ** 2 - gate**2, 0) / 12)
    return Edge(float(edges[at]), float(error), float(height * (edges[at] - edges[0])))


def find_recovery(survival: Survival, start: int, stop: int, level: Figure) -> Figure:
    """The time from one edge until the hazard crosses 90% of the level, which it does before the other."""
    t, n, R, w = survival.t[start:], survival.n[start:stop], survival.R[start:stop], survival.w[start:stop]
    random = np.random.default_rng(0)
    levels = level.value + level.error * random.standard_normal((DRAWS, 1))
    drawn = t[_crossing(random.poisson(n, (DRAWS, len(n))), R * -np.expm1(-RECOVERED * levels * w))]
    at = int(_crossing(n, R * -np.expm1(-RECOVERED * level.value * w)))
    return Figure(float(t[at] - t[0]), float(np.hypot(drawn.std(), (t[at + 1] - t[at]) / np.sqrt(12))))


def _dead_stretch(total: np.ndarray, edges: np.ndarray, threshold: float, before: float) -> tuple[int, int] | None:
    """Ringing can put many clicks inside the dead time, which then ends with the last empty stretch.

    Chopped or pulsed light leaves empty stretches too. But the time before those is mostly lit, or they come again.
    """
    lack = threshold * edges - total
    # The longest gaps are sparse under any light.
    sparse = np.interp(0.9 * total[-1], total, edges)

    def emptiest(low: int, high: int) -> tuple[float, int, int]:
        part = lack[low : max(high, low + 1)]
        end = int(np.argmax(part - np.minimum.accumulate(part)))
        start = int(np.argmin(part[: end + 1]))
        return part[end] - part[start], low + start, low + end

    def is_dead(depth: float, end: int) -> bool:
        parts = np.linspace(0, edges[end], PARTS + 1)
        empty = np.diff(np.interp(parts, edges, total)) < threshold * np.diff(parts)
        again, _, _ = emptiest(end, int(np.searchsorted(edges, min(3 * edges[end], sparse))))
        return bool(empty.mean() > 0.5 and again < depth / 2)

    found, ranges = [], [(0, int(np.searchsorted(edges, before, "right")))]
    for low, high in islice(ranges, STRETCHES):
        depth, start, end = emptiest(low, high)
        if depth > DEAD * MISSING:
            # Where a slow rise passes the threshold, noise makes stretches that are hardly under it.
            if not total[start] or (depth > total[end] - total[start] and is_dead(depth, end)):
                found.append((start, end))
            ranges += [(low, start), (end, high)]
    return max(found, default=None)


def _crossing(counts: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    running = np.cumsum(counts - threshold, axis=-1)
    return np.where(running.min(axis=-1) < 0, running.argmin(axis=-1) + 1, 0)


def _height(total: np.ndarray, edges: np.ndarray, start: int) -> tuple[float, int]:
    """The highest density of gaps from a bin on, less two standard deviations, and the end of its stretch."""
    clicks = total[start + 1 :] - total[start]
    most = max(EDGE_SHARE * total[-1], 4 * EDGE_CLICKS)
    clicks = clicks[: np.searchsorted(clicks, most) + 1]
    lengths = edges[start + 1 :][: len(clicks)] - edges[start]
    best = int(
        np.argmax(np.where(clicks >= min(EDGE_CLICKS, clicks[-1]), (clicks - 2 * np.sqrt(clicks)) / lengths, -np.inf))
    )
    return float(max(clicks[best], 1) / lengths[best]), start + best + 1
