"""Dead time and afterpulses from a histogram over the laser's period: a peak, a dead stretch, and an excess.

docs/proofs/between-pulses.md gives the method.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from ._arrivals import Arrivals
from ._between_pulses import FADED, METHOD, DarkClicks, DarkRun, brighter, limit
from ._figures import Afterpulse, Figure

# The chance that noise is taken for the end of a dead time, in all the places that are tried.
_FALSE_EDGE = 1e-6
# No avalanche diode is quenched faster, so an earlier rise is a reflection or a part of the timing response.
_SHORTEST = 5e-9
# The floor is read in this last share of the time between two pulses.
_FLOOR = 0.25
# A histogram's length may differ from the period by this share, through its last bin and the two clocks.
_WHOLE = 0.01


@dataclass(frozen=True, eq=False)
class AfterThePeak:
    """``counts`` by their bin's ``ages`` since the ``peak`` clicks, round the histogram's end and up to the next pulse.

    The first ``adjoining`` bins follow the peak without a break. The detector is live from the bin ``live`` on.
    """

    counts: np.ndarray
    ages: np.ndarray
    step: float
    period: float
    adjoining: int
    peak: int
    live: int
    dead_time: Figure
    seconds: float | None
    dark_run: DarkRun | None

    @classmethod
    def of(cls, arrivals: Arrivals, seconds: float | None, dark_run: DarkRun | None) -> "AfterThePeak | None":
        """None unless the clicks rise again some time after a peak."""
        step, length = float(np.median(np.diff(arrivals.edges))), float(np.ptp(arrivals.edges))
        period = arrivals.period or length
        if (pulse := arrivals.pulse) is None or length > (1 + _WHOLE) * period:
            return None
        ages = ((arrivals.edges[:-1] + arrivals.edges[1:]) / 2 - pulse.start) % length
        order = np.argsort(ages)
        counts, ages = arrivals.counts[order], ages[order]
        lit = ages < pulse.length
        peak, counts = counts[lit], counts[~lit]
        if not peak.any():
            return None
        ages = ages[~lit] - np.average(ages[lit], weights=peak)
        # A later rise is the foot of the next pulse.
        stop = int((1 - _FLOOR) * len(counts))
        if (edge := _rise(counts[:stop])) is None:
            return None
        live, blur = edge
        # A floor that only comes back may follow padding, or a dead time that began several periods before.
        after, floor = counts[live:stop].sum(), counts[stop:].sum()
        if dark_run is None and not bdtrc(after - 1, after + floor, (stop - live) / (len(counts) - live)) < _FALSE_EDGE:
            return None
        if ages[live] < _SHORTEST or _is_echo(counts[:stop], live, len(peak)):
            return None
        whole = length > (1 - _WHOLE) * period
        adjoining = len(counts) if whole else int(np.count_nonzero(order[~lit] >= order[0]))
        dead_time = Figure(float(ages[live]), float(np.hypot(blur * step, pulse.width / 2)))
        return cls(counts, ages, step, period, adjoining, int(peak.sum()), live, dead_time, seconds, dark_run)

    @cached_property
    def _dark(self) -> DarkClicks | None:
        """A dark histogram holds the clicks of only as much of each period as the lit one does."""
        if self.dark_run is None or not self.seconds or self.adjoining < len(self.counts):
            return None
        return self.dark_run.after(np.zeros(1))

    @cached_property
    def too_bright(self) -> bool:
        n, t = self.counts[self.live :].sum(), self._seconds(len(self.counts) - self.live)
        return self._dark is not None and brighter(n, float(t), self._dark.n0[0], self._dark.t0[0])

    @property
    def dark(self) -> DarkClicks | None:
        return None if self.too_bright else self._dark

    def _seconds(self, bins: int | np.ndarray) -> np.ndarray:
        return np.asarray(bins * self.step / self.period * (self.seconds or 0.0))

    def afterpulse(self, hold_off: float, epsilon: float, span: float | None = None) -> Afterpulse:
        if self.dark is None:
            stop = int((1 - _FLOOR) * len(self.counts))
            floor, exposure = float(self.counts[stop:].sum()), float(len(self.counts) - stop)
        else:
            stop, floor, exposure = len(self.counts), self.dark.n0[0], self.dark.t0[0] / self._seconds(1)
        # Afterpulses have afterpulses of their own.
        parents = self.peak + max(self.counts[self.live : stop].sum() - floor * (stop - self.live) / exposure, 0)
        stop = min(stop, int(np.searchsorted(self.ages, span or np.inf)))
        start = max(self.live, int(np.searchsorted(self.ages, hold_off - self.step / 2)))
        n, share = self.counts[start:stop].sum(), max(stop - start, 0) / exposure
        upper = self._upper(start, epsilon)
        value, error = (n - floor * share) / parents, np.sqrt(n + 1 + floor * share**2) / parents
        return Afterpulse(float(np.clip(value, 0, upper)), float(error), upper, float(self.ages[stop - 1]), METHOD)

    def _upper(self, start: int, epsilon: float) -> float:
        """The least limit of all bins up to ``start``. The open time runs from that bin until the next pulse."""
        first = np.arange(self.live, max(min(start, self.adjoining - 1), self.live) + 1)
        n = np.cumsum(self.counts[: self.adjoining][::-1])[::-1][np.minimum(first, self.adjoining - 1)]
        # At most this share of the pulses is followed by a click that blinds the detector for others.
        free = max(1 - self.counts.sum() / self.peak, 0)
        bins = self.adjoining - first
        W = self.peak * (free * bins * self.step / self.period - FADED)
        # Clicks before the rise may be the afterpulses of a detector that was live sooner.
        n[0] += self.counts[: self.live].sum() if start == self.live else 0
        t = free * self._seconds(bins)
        U = limit(n, t, W, self.dark, epsilon / (len(self.counts) + 1))
        if self.dark is not None:
            # A dark histogram has no hold-off, so its early afterpulses were subtracted too. U[0] limits those.
            U += np.maximum(U[0] - U, 0) * np.clip(self.dark.N0 * t / self.dark.t0 / np.maximum(W, 1), 0, 1)
        return float(U.min())


def _rise(counts: np.ndarray) -> tuple[int, float] | None:
    """The bin at which the clicks step up, and its error in bins."""
    total, best = np.append(0, np.cumsum(counts)), (_FALSE_EDGE / max(len(counts), 1), 0, 0)
    # A stretch that starts at each bin is held against all before it.
    for width in (2**power for power in range(len(counts).bit_length() - 1)):
        starts = np.arange(1, len(counts) - width + 1)
        after, share = total[starts + width] - total[starts], width / (starts + width)
        both = total[starts + width]
        k = int(np.argmax((after - both * share) / np.sqrt((both + 1) * share * (1 - share))))
        if after[k] and (chance := float(bdtrc(after[k] - 1, both[k], share[k]))) < best[0]:
            best = chance, int(starts[k]), width
    _, start, width = best
    low, high = (total[start] + 0.5) / max(start, 1), (total[start + width] - total[start]) / max(width, 1)
    # A tagger's uneven bins do not double a rate.
    if high < 2 * low:
        return None
    # The most likely place of a step between those two rates.
    edge = int(np.argmin((total - (high - low) / np.log(high / low) * np.arange(len(total)))[: start + width]))
    first = int(np.flatnonzero(counts)[0])
    # Where the stretch is empty, clicks that come shortly before the step belong to a slow rise.
    live = first if first > 0.75 * edge else edge
    return (live, float(np.hypot(1 + 1 / high, edge - live))) if live else None


def _is_echo(counts: np.ndarray, live: int, bins: int) -> bool:
    """Whether the rise is gone without its first ``bins``, as that of a reflection or another pulse is."""
    rest = _rise(np.delete(counts, slice(live, live + bins)))
    return rest is None or abs(rest[0] - live) > max(bins, live / 4)
