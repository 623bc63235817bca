"""One detector's response to the pulses, and limits on what its histogram may hide. See docs/proofs/timing.md.

Times count from the response's centre. Each limit fails with at most the ``chance`` that it is given.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv, gammaincinv

from ._arrivals import Arrivals, Pulse, SharedClock
from ._between_pulses import AgainstDark, DarkRun, limit

# A drift of this share of the period would leave no peak, so only clicks that near the fold's ends can cross them.
_ENDS = 1 / 32
# The quantiles at which the run's start is compared with its end.
_QUANTILES = np.linspace(0.05, 0.95, 19)


def most_expected(count: ArrayLike, chance: ArrayLike) -> np.ndarray:
    """The largest mean of a Poisson count."""
    return gammainccinv(np.add(count, 1), chance)


def least_expected(count: float, chance: float) -> float:
    return float(gammaincinv(count, chance)) if count else 0.0


def dkw_margin(clicks: int, chance: float) -> float:
    """How far a distribution may lie from that of its sample (Dvoretzky, Kiefer and Wolfowitz)."""
    return math.sqrt(math.log(2 / chance) / (2 * clicks)) if clicks else 1.0


@dataclass(frozen=True, eq=False)
class Response:
    """The detector is live again ``recovered`` after a click. ``unlit`` is of the same run as the ``arrivals``."""

    arrivals: Arrivals
    pulse: Pulse
    clock: SharedClock
    recovered: float
    dark: DarkRun | None
    unlit: AgainstDark | None

    @property
    def period(self) -> float:
        return float(self.arrivals.edges[-1])

    @cached_property
    def centre(self) -> float:
        """The median of the pulse's clicks, as a delay in the fold."""
        edges, total = self._unrolled
        ends = np.interp([self.pulse.start, self.pulse.start + self.pulse.length], edges, total)
        return float(np.interp(ends.mean(), total, edges))

    @cached_property
    def core(self) -> tuple[float, float]:
        """The pulse's stretch, widened to a grid of its width, so that there are few to choose from."""
        unit = min(self.pulse.width, self.pulse.length / 8)
        start, end = self.pulse.start / unit, (self.pulse.start + self.pulse.length) / unit
        return math.floor(start) * unit - self.centre, math.ceil(end) * unit - self.centre

    def share(self, start: ArrayLike, end: ArrayLike) -> np.ndarray:
        """The measured share of the core's clicks between two times."""
        edges, total = self._unrolled
        first, last, low, high = (
            np.interp(np.clip(x, *self.core) + self.centre, edges, total) for x in (start, end, *self.core)
        )
        return (last - first) / (high - low)

    def most_inside(self, start: np.ndarray, end: np.ndarray, chance: float) -> np.ndarray:
        """Of the chance that one photon's click is measured between two times."""
        g = self._at_most(np.clip(start, *self.core), np.clip(end, *self.core)) / self._n
        return np.minimum((g + 2 * self._margin(chance)) / self._pure(chance) + self._beyond_core(chance), 1)

    def least_inside(self, start: np.ndarray, end: np.ndarray, chance: float) -> np.ndarray:
        g = self._at_least(np.clip(start, *self.core), np.clip(end, *self.core)) / self._n
        return np.maximum(1 - (1 - g + 2 * self._margin(chance)) / self._pure(chance) - self._beyond_core(chance), 0)

    def most_outside(self, start: ArrayLike, end: ArrayLike, chance: float) -> np.ndarray:
        """Of the chance that one photon's click is not measured between two times, however they were chosen."""
        photons = max(least_expected(self._n, self._for_any_core(chance)) * self._pure(chance), 1)
        whole = _most_in_tails(self.arrivals.counts.sum() - self._at_least(start, end), chance) / photons
        if self.unlit is None:
            return np.minimum(whole, 1)
        # Beyond the lit stretch, a hold-off leaves out the afterpulses, and the dark run gives the dark counts.
        run, first = self.unlit.run, self.pulse.start - self.centre
        lit = first, first + run.lit_share * run.period
        near = self._at_most(*lit) - self._at_least(np.clip(start, *lit), np.clip(end, *lit))
        held = run.clicks / run.seconds * run.period * np.ceil(run.hold_offs / run.period)
        far = limit(run.unlit, run.t, photons * (1 - held), self.unlit.dark, chance / len(run.hold_offs))
        return np.minimum(np.minimum(whole, _most_in_tails(near, chance) / photons + far[self.unlit.usable].min()), 1)

    def photons(self, chance: float) -> tuple[float, float]:
        """Limits on the mean number of photons that a pulse makes a live detector absorb."""
        least = least_expected(self._n, self._for_any_core(chance)) - self._background(chance)
        most = self._most_fired(chance) / max(1 - self._beyond_core(chance), np.finfo(float).eps)
        return _mean_photons(max(least, 0) / self.clock.pulses), _mean_photons(most)

    def drift(self, chance: float) -> float:
        """How far a clock of the wrong rate may have moved the pulse during the run."""
        if self.clock.early is None or self.clock.late is None:
            return 0.0
        early, late = (self._quantiles(bins, chance) for bins in (self.clock.early, self.clock.late))
        shift = max(np.min(late[1] - early[0]), np.min(early[1] - late[0]))
        return float(shift + self.arrivals.edges[1] + self.clock.step) / self.clock.apart

    def _quantiles(self, bins: np.ndarray, chance: float) -> tuple[np.ndarray, np.ndarray]:
        """From below and from above."""
        x = np.sort((self.arrivals.edges[bins] - self.centre + self.period / 2) % self.period - self.period / 2)
        margin = dkw_margin(len(x), chance) * len(x) + np.count_nonzero(np.abs(x) > (0.5 - _ENDS) * self.period)
        padded, ranks = np.concatenate([[-np.inf], x, [np.inf]]), _QUANTILES * len(x)
        low, high = np.clip([np.floor(ranks - margin), np.floor(ranks + margin) + 1], 0, len(x) + 1).astype(np.intp)
        return padded[low], padded[high]

    @cached_property
    def _unrolled(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of one period around the pulse, and the clicks before each."""
        edges, start = self.arrivals.edges[:-1], self.pulse.centre - self.period / 2
        turned = (edges - start) % self.period + start
        first = int(turned.argmin())
        total = np.append(0, np.cumsum(np.roll(self.arrivals.counts, -first)))
        return np.append(np.roll(turned, -first), turned[first] + self.period), total

    def _before(self, time: ArrayLike, whole_bin: bool) -> np.ndarray:
        """The clicks before the bin that holds this time, or up to its end."""
        edges, total = self._unrolled
        return total[np.clip(np.searchsorted(edges, np.add(time, self.centre)) - 1 + whole_bin, 0, len(total) - 1)]

    def _at_most(self, start: ArrayLike, end: ArrayLike) -> np.ndarray:
        return self._before(end, True) - self._before(start, False)

    def _at_least(self, start: ArrayLike, end: ArrayLike) -> np.ndarray:
        return np.maximum(self._before(end, False) - self._before(start, True), 0)

    @cached_property
    def _n(self) -> int:
        return max(int(self._at_most(*self.core)), 1)

    def _for_any_core(self, chance: float) -> float:
        """Widths are powers of two bins, so their grids have twice as many places as there are bins, of two lengths."""
        return chance / (4 * len(self.arrivals.counts))

    def _margin(self, chance: float) -> float:
        return dkw_margin(self._n, self._for_any_core(chance))

    def _background(self, chance: float) -> float:
        """The core's dark counts and afterpulses: no denser than on its busier side."""
        start, end = self.core
        side = min(end - start, self.period / 2 - max(-start, end))
        if side <= 0:
            return math.inf
        busier = max(int(self._at_most(start - side, start)), int(self._at_most(end, end + side)))
        return float(most_expected(busier, self._for_any_core(chance) / 2)) * (end - start) / side

    def _most_fired(self, chance: float) -> float:
        """Of the chance that a pulse gives a live detector a click in the core."""
        reach = (self.recovered + self.core[1] - self.core[0]) / self.period
        blinded = self._n * math.floor(reach) + (int(self.arrivals.counts.sum()) - self._n) * math.ceil(reach)
        return float(most_expected(self._n, self._for_any_core(chance))) / max(self.clock.pulses - blinded, 1)

    def _pure(self, chance: float) -> float:
        """The least share of the core's clicks that one photon caused. The first of several comes too early."""
        mu = _mean_photons(self._most_fired(chance))
        single = mu / math.expm1(mu) if math.isfinite(mu) else 0.0
        signal = 1 - self._background(chance) / max(least_expected(self._n, self._for_any_core(chance)), 1)
        return max(single * max(signal, 0), float(np.finfo(float).eps))

    def _beyond_core(self, chance: float) -> float:
        return float(self.most_outside(*self.core, chance))


def _most_in_tails(count: np.ndarray, chance: float) -> np.ndarray:
    """Two tails with c clicks end before the next click on each side. There are c + 1 such pairs for each c."""
    return most_expected(count + 1, chance / ((count + 1.0) ** 2 * (count + 2)))


def _mean_photons(fired: float) -> float:
    return -math.log1p(-fired) if fired < 1 else math.inf
