"""Cross-talk from the cross-correlation of two detectors. docs/proofs/crosstalk.md has the method.

With C coincidences in the n bins up to ``reach`` after the N clicks of one detector, and b accidental ones per bin,

    p = (C - n b) / N,      Var p = (C + n² Var b) / N².

b is measured beyond ``reach`` on both sides. It is not predicted from the count rates, which slow flicker would upset.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammainc, gammaincc

from detcal_findings import of_crosstalk

from ._figures import Figure, Unknown

# The chance of one test raising a false alarm. A pair of detectors takes about a thousand independent ones.
_FALSE_ALARM = 1e-7
# Strong cross-talk and the dead time after it bend the accidentals by a few per cent. More than this rms is the light.
_UNEVEN = 0.1
# Cross-talk between separate detectors is a few per cent at worst. A peak with this share of the clicks is a signal.
_MOST = 0.2
# Once a peak is certain, a side of it belongs to it at this chance, which is three standard deviations.
_PART_OF_PEAK = 1.35e-3
# In standard errors: an excess without a certain peak counts as seen from here on.
_SEEN = 3


class Correlation(NamedTuple):
    """Coincidences by the second detector's delay after the first, and the number per bin that chance explains."""

    delays: np.ndarray
    counts: np.ndarray
    accidental: float


class Direction(NamedTuple):
    source: str
    target: str
    chance: Figure | Unknown


@dataclass(frozen=True, eq=False)
class Coincidences:
    """``counts`` has an odd number of bins, ``step`` wide or one gate each, with no delay in the middle one.

    The clicks are those among which coincidences were looked for. ``spacings`` is a sample of the times from a click of
    one detector to the next of the other, where those exceed the histogram.
    """

    first: str
    second: str
    first_clicks: int
    second_clicks: int
    counts: np.ndarray
    step: float
    reach: float
    spacings: np.ndarray

    @property
    def correlation(self) -> Correlation:
        return Correlation(self._lags * self.step, self.counts, self._level)

    @property
    def crosstalk(self) -> tuple[Direction, Direction]:
        """The chance that a click causes one in the other detector within ``reach``, for both directions."""
        return (
            Direction(self.first, self.second, self._obstacle or self._chance(self._side(+1), self.first_clicks)),
            Direction(self.second, self.first, self._obstacle or self._chance(self._side(-1), self.second_clicks)),
        )

    @property
    def suspected(self) -> dict[str, Figure]:
        """If coincidences stand out of the noise: for each detector, its cross-talk if it caused them all.

        Unequal cables can reverse the direction, or put the peak at no delay.
        """
        if self._obstacle and getattr(self._obstacle.reason, "code", "") != "simultaneous":
            return {}
        near = self._lags[self._near]
        if self._peak(near) is None and not any(
            each.value > _SEEN * each.error for each in (self._chance(self._side(sign), 1) for sign in (+1, -1))
        ):
            return {}
        return {self.first: self._chance(near, self.first_clicks), self.second: self._chance(near, self.second_clicks)}

    @property
    def warnings(self) -> tuple[str, ...]:
        if self._obstacle:
            return ()
        sides = (+1, self.first, self.second), (-1, self.second, self.first)
        return tuple(
            of_crosstalk.may_be_light(source, target, abs(float(peak.mean())) * self.step)
            for sign, source, target in sides
            if (peak := self._peak(self._side(sign))) is not None
        )

    @cached_property
    def _lags(self) -> np.ndarray:
        return np.arange(len(self.counts)) - len(self.counts) // 2

    @cached_property
    def _near(self) -> np.ndarray:
        return np.abs(self._lags) <= round(self.reach / self.step)

    @cached_property
    def _wings(self) -> np.ndarray:
        """One row for each side, from ``reach`` outwards."""
        return np.stack(
            [self.counts[~self._near & (self._lags < 0)][::-1], self.counts[~self._near & (self._lags > 0)]]
        )

    @cached_property
    def _level(self) -> float:
        return float(self._wings.mean())

    def _side(self, sign: int) -> np.ndarray:
        return self._lags[self._near & (sign * self._lags >= 0)]

    def _at(self, lags: np.ndarray) -> np.ndarray:
        return self.counts[lags + len(self.counts) // 2]

    def _chance(self, lags: np.ndarray, clicks: int) -> Figure:
        counts = self._at(lags)
        c, n, b = float(counts.sum()), len(counts), self._level
        # The level may differ between the wings' four halves by more than counting noise, and then so may that within.
        halves = np.concatenate([part.mean(axis=1) for part in np.array_split(self._wings, 2, axis=1)])
        noise = b / self._wings.size
        variance_b = max(noise, float(halves.var(ddof=1)) - 4 * noise)
        # One count more keeps the error of an empty histogram above zero.
        return Figure(max(c - n * b, 0.0) / clicks, float(np.sqrt(c + 1 + n**2 * variance_b)) / clicks)

    @cached_property
    def _obstacle(self) -> Unknown | None:
        pair = self.first, self.second
        if not (self.first_clicks and self.second_clicks):
            return Unknown(of_crosstalk.silent(self.second if self.first_clicks else self.first))
        near = self._lags[self._near]
        peak = self._peak(near)
        if _uneven(self._wings) or (peak is not None and _clumped(self.spacings, self.reach, self.step)):
            return Unknown(of_crosstalk.modulated_light(*pair))
        if peak is not None and (self._at(peak) - self._level).sum() > _MOST * max(
            self.first_clicks, self.second_clicks
        ):
            return Unknown(of_crosstalk.locked(*pair, _MOST))
        if self._has_dip(near):
            return Unknown(of_crosstalk.anticorrelated(*pair))
        if peak is None:
            return None
        before, after = (self._excess_chance(side) < _PART_OF_PEAK for side in (peak[peak < 0], peak[peak > 0]))
        if before == after and peak[0] <= 0 <= peak[-1]:
            excess = float(self._at(near).sum()) - len(near) * self._level
            return Unknown(of_crosstalk.simultaneous(*pair, max(excess, 0.0) / self.first_clicks))
        return None

    def _excess_chance(self, lags: np.ndarray) -> float:
        """Of so many coincidences by accident. One count is added to the wings, which may be empty."""
        count = self._at(lags).sum()
        return float(gammainc(count, len(lags) * (self._level + 1 / self._wings.size))) if count else 1.0

    def _peak(self, lags: np.ndarray) -> np.ndarray | None:
        """The run of ``lags`` whose excess stands highest above its noise, if accidents do not explain it."""
        runs = [lags[(start := int(sums.argmax())) : start + width] for width, sums in _sliding(self._at(lags))]
        certain = [run for run in runs if self._excess_chance(run) < _FALSE_ALARM]
        return max(certain, key=lambda run: (self._at(run) - self._level).sum() / np.sqrt(len(run)), default=None)

    def _has_dip(self, lags: np.ndarray) -> bool:
        level = (1 - _UNEVEN) * self._level
        return any(gammaincc(sums.min() + 1, width * level) < _FALSE_ALARM for width, sums in _sliding(self._at(lags)))


def _widths(bins: int) -> list[int]:
    return [2**power for power in range(bins.bit_length())]


def _sliding(counts: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """The sums over every run of 1, 2, 4, ... bins."""
    total = np.concatenate([[0], np.cumsum(counts)])
    return [(width, total[width:] - total[:-width]) for width in _widths(len(counts))]


def _uneven(wings: np.ndarray) -> bool:
    """Whether two counts share a bin, of any width, more often than if they were spread evenly."""
    for width in _widths(wings.shape[1]):
        counts = wings[:, : wings.shape[1] // width * width].reshape(-1, width).sum(axis=1).astype(float)
        total, bins = counts.sum(), len(counts)
        shared, expected = (counts * (counts - 1)).sum() / 2, total * (total - 1) / (2 * bins)
        if shared > (1 + _UNEVEN**2) * expected:
            # Poisson's law is the right one for sparse counts and Pearson's for dense ones, so both must agree.
            pearson = bins * counts.var() / counts.mean()
            if max(gammainc(shared, expected), chdtrc(bins - 1, pearson)) < _FALSE_ALARM:
                return True
    return False


def _clumped(spacings: np.ndarray, reach: float, step: float) -> bool:
    """Whether spacings repeat, as the multiples of a pulse period do that is too long for the wings to show.

    Under steady light, two spacings differ by less than w half as often as by w to 3 w.
    """
    ordered, w = np.sort(spacings), (round(reach / step) // 4 + 0.5) * step
    close, within = (
        int((np.searchsorted(ordered, ordered + d) - np.arange(len(ordered)) - 1).sum()) for d in (w, 3 * w)
    )
    # Three times that share is beyond the slope of an exponential at any rate that leaves such long spacings.
    return close > 0 and bool(gammainc(close, 3 * (within - close + 1) / 2) < _FALSE_ALARM)
