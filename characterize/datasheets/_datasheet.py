"""A datasheet holds counts. Each figure is derived from them when it is asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from detcal_findings import of_datasheets, of_timing

from ._after_the_peak import AfterThePeak
from ._afterpulses import HIDDEN
from ._arrivals import Arrivals
from ._between_pulses import FADED, AgainstDark, BetweenPulses, DarkRun
from ._crosstalk import Coincidences
from ._figures import Afterpulse, Figure, Unknown
from ._gaps import Decay, Gaps, Hazard
from ._response import Response
from ._shared_excess import Waits
from ._timing import Timing

# For figures of which only the value is used.
_ANY_EPSILON = 0.1
# More afterpulses than this are rare in a usable detector.
_SUSPECT = 0.2
# In standard errors.
_SURELY = 5
# Warnings about an afterpulse figure from the gaps, which say nothing of one from between the pulses.
_OF_THE_GAPS = ("excess_too_large", "excess_unsettled", "excess_like_bunching", "slow_recovery", "coarse_edge")


@dataclass(frozen=True, eq=False)
class DetectorSheet:
    """One detector's ``clicks`` in a counting time of ``seconds``, which a histogram may leave unknown.

    With a ``dark`` run, pulsed light is also counted ``between`` its pulses. ``waits`` need a second detector.
    """

    name: str
    clicks: int
    seconds: float | None
    gaps: Gaps | None
    arrivals: Arrivals | None
    dark: DarkRun | None = None
    between: BetweenPulses | None = None
    waits: Waits | None = None

    @property
    def count_rate(self) -> Figure | Unknown:
        """Clicks per second, afterpulses included, with the error of Poisson counts."""
        return _rate(self.clicks, self.seconds)

    @property
    def dead_time(self) -> Figure | Unknown:
        if self._after_the_peak:
            return self._after_the_peak.dead_time
        return _NO_GAPS if self.gaps is None else self.gaps.dead_time

    @property
    def recovered(self) -> float | None:
        """The age from which the limit between the pulses takes the detector to be fully live."""
        if not self._dead:
            return None
        # An exponential recovery is at 99% after twice the time that it takes to 90%.
        slow = 2 * self.recovery_time.value if isinstance(self.recovery_time, Figure) else 0.0
        return max(HIDDEN * self._dead, self._dead + slow)

    @property
    def recovery_time(self) -> Figure | Unknown:
        return _NO_GAPS if self.gaps is None else self.gaps.recovery_time

    @property
    def shortest_gap(self) -> Figure | Unknown:
        """The middle of the first bin that holds a gap, to within half the bin."""
        if self.gaps is None or not self.gaps.total:
            return _NO_GAPS
        start, end = self.gaps.edges[self.gaps.counts.nonzero()[0][0] :][:2].tolist()
        return Figure((start + end) / 2, (end - start) / 2) if start > 0 else Unknown(of_datasheets.in_first_bin(end))

    def afterpulse(self, epsilon: float, span: float | None = None) -> Afterpulse | Unknown:
        """Up to ``span`` seconds after the click. By default the data choose that."""
        return self.late_afterpulse(0.0, epsilon, span)

    def late_afterpulse(self, hold_off: float, epsilon: float, span: float | None = None) -> Afterpulse | Unknown:
        """Those that come more than ``hold_off`` seconds after the click: between the pulses, or else from the gaps."""
        if not 0 < epsilon < 1:
            raise ValueError(f"epsilon must be between 0 and 1, not {epsilon}")
        if not hold_off >= 0:
            raise ValueError(f"the hold-off must not be negative, but is {hold_off}")
        if unlit := self._against_dark or self._after_the_peak:
            return unlit.afterpulse(hold_off, epsilon, span)
        if self.gaps is None:
            return _NO_GAPS
        found = self.gaps.late_afterpulse(hold_off, epsilon)
        if span is not None and isinstance(found, Afterpulse):
            try:
                found = self.gaps.late_afterpulse(hold_off, epsilon, span)
            except ValueError:  # The other arguments have just passed.
                return Unknown(of_datasheets.span_too_short())
        if isinstance(found, Afterpulse) and self._flicker and self._dead:
            return self._flicker.own(self.gaps, self._dead, hold_off, found, span and found.span)
        return found

    @property
    def decay(self) -> Decay | Unknown:
        if self._flicker:
            return Unknown(of_datasheets.decay_of_the_light())
        if self.gaps is None:
            return _NO_GAPS
        whole, seen = self.afterpulse(_ANY_EPSILON), self.gaps.afterpulse(_ANY_EPSILON)
        if (
            isinstance(whole, Afterpulse)
            and isinstance(seen, Afterpulse)
            and whole.value - seen.value > _SURELY * math.hypot(whole.error, seen.error)
        ):
            return Unknown(of_datasheets.decay_too_slow())
        return self.gaps.decay

    @property
    def dark_rate(self) -> Figure | Unknown:
        """The dark run's clicks per second, afterpulses included."""
        return _NO_DARK if self.dark is None else _rate(self.dark.clicks, self.dark.seconds)

    def efficiency(self, photon_rate: float) -> Figure | Unknown:
        """Of a recovered detector, for ``photon_rate`` photons a second, without dark counts and afterpulses."""
        if self._against_dark and self._against_dark.run.fired < self._against_dark.run.pulses:
            found = self._against_dark.efficiency(photon_rate)
        elif isinstance(rate := self._light_rate, Unknown):
            return rate
        else:
            found = Figure(rate.value / photon_rate, rate.error / photon_rate)
        impossible = found.value - _SURELY * found.error > 1
        return Unknown(of_datasheets.impossible_efficiency(found.value)) if impossible else found

    @property
    def widths(self) -> Mapping[float, Figure | Unknown]:
        """Of the timing response, by the fraction of its height."""
        return {} if self.arrivals is None else self.arrivals.widths

    @property
    def jitter(self) -> Figure | Unknown:
        return Unknown(of_datasheets.no_arrivals()) if self.arrivals is None else self.arrivals.jitter

    @cached_property
    def response(self) -> Response | Unknown:
        """To the pulses, on the clock that the detectors of its file share."""
        arrivals, unlit = self.arrivals, self._against_dark
        if self.gaps and self.gaps.gate:
            return Unknown(of_timing.gated_response(self.name))
        if arrivals is None or arrivals.clock is None:
            return Unknown(of_timing.not_on_a_clock(self.name))
        if arrivals.pulse is None:
            return Unknown(of_timing.no_response(self.name))
        # Of several files, another may have given the clicks between the pulses.
        same_run = unlit is not None and 0 <= arrivals.counts.sum() - unlit.run.phases.sum() <= 1
        recovered = self.recovered or 0.0
        return Response(arrivals, arrivals.pulse, arrivals.clock, recovered, self.dark, unlit if same_run else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        found: list[str] = []
        if unlit := self._against_dark or self._after_the_peak:
            if unlit.too_bright:
                found.append(of_datasheets.dark_run_too_bright())
            elif self.dark and unlit.dark is None:
                found.append(of_datasheets.dark_without_time())
            elif (value := unlit.afterpulse(0.0, _ANY_EPSILON).value) > _SUSPECT:
                found.append(of_datasheets.light_between_pulses(value))
        elif self.between and self.dark:
            found.append(of_datasheets.not_between_pulses(of_datasheets.no_open_time()))
        if self._after_the_peak and self.arrivals and not self.arrivals.period:
            found.append(of_datasheets.period_assumed())
        if self._flicker and not self._against_dark:
            found.append(of_datasheets.shared_excess())
        found += (text for part in (self.gaps, self.arrivals) if part is not None for text in part.warnings)
        moot = _OF_THE_GAPS if self._against_dark else ()
        return tuple(text for text in found if getattr(text, "code", "") not in moot)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Of the afterpulse figures."""
        say = of_datasheets
        if self._against_dark:
            return say.traps_add_up(), say.afterpulses_fall(FADED), say.equally_dark()
        if self._after_the_peak:
            both = say.traps_add_up(), say.dead_within_period()
            return both if self._after_the_peak.dark is None else (*both, say.equally_dark())
        return say.steady_light(), say.within_span()

    @property
    def _dead(self) -> float | None:
        """A dead time that is too short to be seen ends before the shortest gap."""
        return next((each.value for each in (self.dead_time, self.shortest_gap) if isinstance(each, Figure)), None)

    @cached_property
    def _against_dark(self) -> AgainstDark | None:
        if not (self.between and self.dark and self._dead and self.recovered):
            return None
        found = AgainstDark(self.between, self.dark, self._dead, self.recovered)
        return found if found.usable.any() else None

    @cached_property
    def _after_the_peak(self) -> AfterThePeak | None:
        return AfterThePeak.of(self.arrivals, self.seconds, self.dark) if self.arrivals and not self.gaps else None

    @cached_property
    def _flicker(self) -> Waits | None:
        """The waits, if they show that the light causes an excess."""
        if self.gaps and self.waits and isinstance(found := self.gaps.afterpulse(_ANY_EPSILON), Afterpulse):
            return self.waits if self.waits.shares_excess(self.gaps, found.span) else None
        return None

    @property
    def _light_rate(self) -> Figure | Unknown:
        """The settled hazard, less that in the dark."""
        if self.dark is None:
            return _NO_DARK
        lit, dark = _level(self.gaps), _level(self.dark.gaps) or self.dark_rate
        if lit is None:
            return Unknown(of_datasheets.no_light_level())
        if isinstance(dark, Unknown):
            return dark
        return Figure(max(lit.value - dark.value, 0.0), math.hypot(lit.error, dark.error))


@dataclass(frozen=True, eq=False)
class Datasheet:
    """``inputs`` are the files' names and SHA-256 digests. Of the ``notes``, `warnings_in` gives the warnings.

    The light's pulses were stated to last at most ``pulse_length`` seconds.
    """

    detectors: Mapping[str, DetectorSheet]
    coincidences: tuple[Coincidences, ...] = ()
    inputs: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    pulse_length: float | None = None
    simulated: bool = False

    def timing(self, names: Sequence[str]) -> Timing | Unknown:
        """Of these detectors, in this order."""
        if len(names) < 2:
            return Unknown(of_timing.one_detector())
        responses = []
        for name in names:
            if name not in self.detectors:
                return Unknown(of_timing.not_in_datasheet(name))
            if isinstance(response := self.detectors[name].response, Unknown):
                return response
            responses.append(response)
        if len({each.clock.run for each in responses}) != 1:
            return Unknown(of_timing.several_clocks())
        return Timing(tuple(names), tuple(responses), self.pulse_length)


def _rate(clicks: int, seconds: float | None) -> Figure | Unknown:
    if not seconds:
        return Unknown(of_datasheets.no_counting_time())
    return Figure(clicks / seconds, max(clicks, 1) ** 0.5 / seconds)


def _level(gaps: Gaps | None) -> Figure | None:
    """It rests on the gaps that outlast the afterpulses' span."""
    if gaps and isinstance(gaps.hazard, Hazard) and isinstance(found := gaps.afterpulse(_ANY_EPSILON), Afterpulse):
        return Figure(gaps.hazard.level, gaps.hazard.level / math.sqrt(gaps.counts[gaps.edges[1:] > found.span].sum()))
    return None


_NO_GAPS, _NO_DARK = Unknown(of_datasheets.no_gaps()), Unknown(of_datasheets.no_dark_run())
