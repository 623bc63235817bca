"""Several detectors' responses on one clock: their delays, span, spill and mismatch. See docs/proofs/timing.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from detcal_findings import of_timing

from ._figures import Unknown
from ._response import Response, least_expected, most_expected

# Each detector's limits rest on this many bounds, which share its epsilon: the distribution in the core, the core's
# count from both sides, the background, the tails of the period and of the lit stretch, the unlit time, and the
# distributions at the run's start and end.
_BOUNDS = 9
# Ticks that blur a delay: the calibration's click, its sync, the click in the link, and the delay that the tally
# takes off it in whole ticks.
_TICKS = 4
# The span is the shortest of these whose spill is within 15% of the least, at a usual epsilon.
_SPANS, _NEARLY, _USUAL_EPSILON = np.outer(10.0 ** np.arange(-11, -2), [1, 1.5, 2, 3, 4, 5, 7]).ravel(), 1.15, 1e-10
# The shares of the span that may lie before the centres.
_LEADS = np.linspace(0, 1, 41)
# Steps of the photon's time. Each adds its length to the blur, which is under a picosecond for usual responses.
_STEPS = 2**14


class TimingLimits(NamedTuple):
    """Limits on the timing ``mismatch`` and the ``spill``."""

    mismatch: float
    spill: float


@dataclass(frozen=True, eq=False)
class Timing:
    """The ``responses`` of the detectors ``names``, to pulses that last at most ``pulse_length`` seconds."""

    names: tuple[str, ...]
    responses: tuple[Response, ...]
    pulse_length: float | None

    @cached_property
    def delays(self) -> tuple[float, ...]:
        """Of each response's median after the earliest. They are taken to differ by under half the pulses' period."""
        centres, period = np.array([each.centre for each in self.responses]), self.responses[0].period
        apart = (centres - centres[0] + period / 2) % period
        return tuple((apart - apart.min()).tolist())

    @cached_property
    def span(self) -> float:
        """The shortest that a longer one would hardly improve on. Where afterpulses begin, no response is left."""
        longest = max(max(each.core[1] - each.core[0], min(each.recovered, each.period) / 4) for each in self.responses)
        spans, chance = _SPANS[: np.searchsorted(_SPANS, longest) + 1], self._chance(_USUAL_EPSILON)
        spills = self._spills(spans, np.zeros(len(self.names)), chance)
        return float(f"{spans[np.argmax(spills <= _NEARLY * spills.min())]:.2g}")

    @property
    def unbounded_blur(self) -> str | None:
        """Why the mismatch is 1, if nothing limits what blurs the responses."""
        if any(each.arrivals.motion for each in self.responses):
            return of_timing.pulse_wanders()
        return of_timing.no_pulse_length() if self.pulse_length is None else None

    def limits(
        self, window: float, epsilon: float, *, delays: Sequence[float] | None = None, span: float | None = None
    ) -> TimingLimits:
        """From above, for a ``window``'s full width, and any ``delays`` and ``span``. Both hold but for ``epsilon``."""
        span = self.span if span is None else span
        if not (0 < window < math.inf and 0 <= span < math.inf):
            raise ValueError(f"the window must be positive and the span not negative, but they are {window} and {span}")
        shifts, chance = self._shifts(delays), self._chance(epsilon)
        spill = float(self._spills(np.array([span]), shifts, chance)[0])
        return TimingLimits(self._mismatch(window, shifts, chance), spill)

    def shown(self, window: float, epsilon: float, *, delays: Sequence[float], span: float) -> TimingLimits:
        """The same from below. A blur that all detectors share can only hide a mismatch, but it may feign a spill."""
        pairs, chance = list(zip(self.responses, self._shifts(delays), strict=True)), self._chance(epsilon)
        cores = np.array([np.subtract(each.core, shift) for each, shift in pairs])
        x, h = np.linspace(cores.min() - max(window, span), cores.max(), _STEPS, retstep=True)
        most = [each.most_inside(x + shift, x + shift + window, chance) for each, shift in pairs]
        least = [each.least_inside(x + shift, x + shift + window, chance) for each, shift in pairs]
        mismatch = max(float(np.max(np.max(least, axis=0) - np.min(most, axis=0))), 0.0)
        if self.unbounded_blur or self.pulse_length is None:
            return TimingLimits(mismatch, 0.0)
        reach = h + span + self.pulse_length + self._clock_blur(chance)
        within = [each.most_inside(x + shift, x + shift + reach, chance) for each, shift in pairs]
        return TimingLimits(mismatch, 1 - float(np.min(within, axis=0).max()))

    def inside(self, window: float, delay: float = 0.0) -> np.ndarray:
        """Each detector's measured share of clicks in the window, for a pulse that comes ``delay`` after its centre."""
        return np.array([each.share(-window / 2 - delay, window / 2 - delay) for each in self.responses])

    def window_for(self, share: float) -> float:
        """The shortest round width that keeps this share of each detector's clicks."""
        return float(f"{_SPANS[np.argmax([self.inside(W).min() >= share for W in _SPANS])]:.2g}")

    def shares(self, epsilon: float) -> tuple[np.ndarray, float]:
        """The efficiencies under the calibration's light, up to one factor, and the fraction within which all hold."""
        low, high = np.transpose([each.photons(self._chance(epsilon)) for each in self.responses])
        if not np.isfinite(high).all():
            return np.ones(len(high)), 1.0
        return (low + high) / (low + high).max(), float(np.max((high - low) / (high + low)))

    def dark_rates(self, epsilon: float) -> tuple[np.ndarray, np.ndarray] | Unknown:
        """Lower and upper limits on the dark run's clicks a second of live time, afterpulses included."""
        chance, found = self._chance(epsilon) * _BOUNDS / 2, []
        for name, each in zip(self.names, self.responses, strict=True):
            if each.dark is None or not each.dark.seconds:
                return Unknown(of_timing.no_dark_rate(name))
            clicks, seconds = each.dark.clicks, each.dark.seconds
            live = max(seconds - clicks * each.recovered, np.finfo(float).eps)
            found.append((least_expected(clicks, chance) / seconds, most_expected(clicks, chance) / live))
        low, high = np.transpose(found)
        return low, high

    def clock_blur(self, epsilon: float) -> float:
        """What the clock's error and the tagger's tick add to the pulse's length."""
        return self._clock_blur(self._chance(epsilon))

    def _shifts(self, delays: Sequence[float] | None) -> np.ndarray:
        """Of these delays against the measured ones."""
        given = np.array(self.delays if delays is None else delays, float)
        if given.shape != (len(self.names),) or not np.isfinite(given).all():
            raise ValueError(f"the delays must be {len(self.names)} finite times, not {delays}")
        shifts = given - self.delays
        return np.asarray(shifts - shifts.mean())

    def _chance(self, epsilon: float) -> float:
        if not 0 < epsilon < 1:
            raise ValueError(f"epsilon must be between 0 and 1, not {epsilon}")
        return epsilon / (_BOUNDS * len(self.names))

    def _clock_blur(self, chance: float) -> float:
        first = self.responses[0]
        return min(first.period, *(each.drift(chance) for each in self.responses)) + _TICKS * first.clock.step

    def _mismatch(self, W: float, shifts: np.ndarray, chance: float) -> float:
        if self.unbounded_blur or self.pulse_length is None:
            return 1.0
        B, pairs = self.pulse_length + self._clock_blur(chance), list(zip(self.responses, shifts, strict=True))
        cores = np.array([np.subtract(each.core, shift) for each, shift in pairs])
        # The window opens at x, or up to h later.
        x, h = np.linspace(cores.min() - W - B, cores.max(), _STEPS, retstep=True)
        most = [each.most_inside(x + shift, x + shift + h + W + B, chance) for each, shift in pairs]
        least = [each.least_inside(x + shift + h + B, x + shift + W, chance) for each, shift in pairs]
        return max(float(np.max(most[k] - least[j])) for k, j in permutations(range(len(pairs)), 2))

    def _spills(self, spans: np.ndarray, shifts: np.ndarray, chance: float) -> np.ndarray:
        def outside(lengths: np.ndarray) -> np.ndarray:
            """By detector, span and lead."""
            start, end = np.outer(lengths, -_LEADS), np.outer(lengths, 1 - _LEADS)
            pairs = zip(self.responses, shifts, strict=True)
            return np.array([each.most_outside(start + shift, end + shift, chance) for each, shift in pairs])

        inner = spans - self._clock_blur(chance)
        # However long the pulse, at one of its moments the detectors' spills add up to no more than on average.
        S = outside(inner).sum(axis=0)
        if not self.unbounded_blur and self.pulse_length is not None:
            S = np.minimum(S, outside(inner - self.pulse_length).max(axis=0))
        return np.minimum(S.min(axis=1), 1)
