"""Background light that reached a detector during the scan, but not during its dark run.

It adds b to the efficiency of every lit row, which fills in weak modes and so hides mismatch. No row can lie below b.
Where a timing scan ends on a flat floor above the dark counts, b may therefore be anything from 0 up to that floor.
"""

import math
from typing import NamedTuple

import numpy as np

from characterize.goodness import MAX_WANDER

from ._estimator import Estimator
from ._groups import Group
from ._pooling import Pooled
from ._shifts import Shift, dark_width, separately, through
from ._tails import Tail

# How often dark counts alone pass for a floor. That only widens the bound.
_FALSE_FLOOR = 1e-4
# A slope counts as shown to be small if it still is with this many standard errors added.
_SLOPE_SIGMAS = 2.0


class Floor(NamedTuple):
    """Its ``efficiency``, the upper ``limit`` of b, and the mean efficiency that one background count mimics there."""

    efficiency: float
    limit: float
    by_dark: float


def floors_of(group: Group, chance: float, dark_chance: float, max_dark: float | None) -> list[Floor | None]:
    """For each detector. Each limit is too low with at most this ``chance``."""
    widths = (dark_width(estimate, dark_chance, max_dark) for estimate in group.estimates)
    return [_floor(pooled, Tail(chance), width) for pooled, width in zip(group.pooled, widths, strict=True)]


def background_shifts(group: Group, estimator: Estimator, floors: list[Floor | None]) -> list[Shift]:
    """Room light adds counts at a fixed rate, D₁, and the laser's leakage in proportion to the light, D₂.

    Together they reach the floor at most: θ₁D₁ + θ₂D₂ = (θ₁ + θ₂) D₁ + θ₂ (D₂ - D₁), with θ₁ + θ₂ <= 1.
    """
    if not any(floors):
        return []
    _, limit, by_dark = np.array([floor or Floor(0.0, 0.0, 1.0) for floor in floors]).T[:, :, None]
    room = limit * group["by_dark"] / by_dark
    return [shift for each in (room, limit - room) for shift in separately("background", through(estimator, each), 0.0)]


def _floor(pooled: Pooled, tail: Tail, dark: float) -> Floor | None:
    """``dark`` is how far the dark rate may be off."""
    order = np.argsort(pooled.delay)[: np.count_nonzero(np.isfinite(pooled.delay))]
    if len(order) < 2:
        return None
    # One row that was counted without light must not refute a floor. Leaving the dimmest out only raises the limit.
    brighter = np.delete(order, pooled.value[order].argmin())
    tail, seen = Tail(tail.chance / (2 * len(order))), Tail(_FALSE_FLOOR / (2 * len(order)))
    # A floor of a few rows may need all of them to show.
    return _floor_among(pooled, brighter, tail, seen, dark) or _floor_among(pooled, order, tail, seen, dark)


def _floor_among(pooled: Pooled, order: np.ndarray, tail: Tail, seen: Tail, dark: float) -> Floor | None:
    """Tries the first n of these timing rows and the last n, for every n."""
    lowest, floors = (math.inf, 1.0), []
    scan = pooled[order]
    error = seen.sigmas() * np.hypot(seen.counting_deviation(scan.variance, scan.click), MAX_WANDER * scan.value)
    for rows in (scan, pooled[order[::-1]]):
        mean, by_dark = _running_mean(rows.value), _running_mean(rows.by_dark)
        least, most = mean - _margin(rows, seen), mean + _margin(rows, tail)
        lowest = min(lowest, (most.min(), by_dark[most.argmin()]))
        # Planned light evens out the count rate along a gate's flank, so a flat rate shows a floor only if it is low.
        flat = _is_flat(rows, np.ones(len(order)), 1.0) | _is_flat(rows, rows.by_dark, 0.5)
        floors += [(least[n], mean[n]) for n in np.flatnonzero(flat & (least > dark * by_dark))[:1]]
    # A plateau above the scan's other end is a shoulder of the gate.
    floors = [(least, level) for least, level in floors if least <= lowest[0]]
    # One above half the peak may be the gate's own top, unless both ends lie on it and the gate stands clear of it.
    on_both_ends = len(floors) == 2
    shown = [
        level
        for least, level in floors
        if level < scan.value.max() / 2
        or (on_both_ends and level < np.max(scan.value - error) and least <= np.min(scan.value + error))
    ]
    return Floor(float(min(shown)), *map(float, lowest)) if shown else None


def _running_mean(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values) / np.arange(1, len(values) + 1)


def _margin(rows: Pooled, tail: Tail) -> np.ndarray:
    """Of the mean of the first n rows, from counting and from the most that the light may fluctuate."""
    n = np.arange(1, len(rows.value) + 1)
    counting = tail.counting_deviation(_running_mean(rows.variance) / n, np.maximum.accumulate(rows.click) / n)
    return tail.sigmas() * np.sqrt(counting**2 + _running_mean((MAX_WANDER * rows.value) ** 2) / n)


def _is_flat(rows: Pooled, unit: np.ndarray, share: float) -> np.ndarray:
    """Whether the first n rows, in this ``unit``, lie below this ``share`` of the peak and have stopped falling.

    On a logarithmic scale a Gaussian or exponential tail falls at least as steeply as it did on its way from half
    height. A floor is shown to fall less than half as steeply.
    """
    x, y, n = np.abs(rows.delay - rows.delay[0]), rows.value / unit, np.arange(1, len(unit) + 1)
    level, peak = np.maximum(_running_mean(y), np.finfo(float).tiny), y.max()
    spread = _running_mean(x**2) - _running_mean(x) ** 2
    usable = (spread > 0) & (level < share * peak)
    spread, half = np.where(usable, spread, 1.0), np.where(usable, (level + peak) / 2, level)
    slope = (_running_mean(x * y) - _running_mean(x) * level) / spread
    error = np.sqrt(_running_mean(rows.variance / unit**2 + (MAX_WANDER * y) ** 2) / (n * spread))
    way = x[np.minimum(np.searchsorted(np.maximum.accumulate(y), half), len(x) - 1)] - _running_mean(x)
    fall = np.log(half) - np.log(level)
    return usable & (way > 0) & ((np.abs(slope) + _SLOPE_SIGMAS * error) * way < level * fall / 2)
