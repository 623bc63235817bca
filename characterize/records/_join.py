"""Bob's time tags and Alice's pulses to clicks, by the rules of docs/proofs/time-window.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from characterize.checks import InputError
from characterize.clicks import EARLY, INSIDE, LATE, Clicks, evidence
from characterize.files import warnings_in
from characterize.tags import TagStream
from detcal_findings import Finding, of_records, of_tallies

from ._channels import SYNC, Channels
from ._choices import PulseChoices
from ._clock import NO_CLICKS, REACH, SHORTEST, PulseClock, Timed
from ._search import Search
from ._watch import SILENT, JoinTrace, JoinWatch

# The fewest marks to lock on. Clicks need more than a sync, since they may be mostly noise.
_SYNC_MARKS, _CLICK_MARKS = 64, 256
# Without a window, a hold-off may fall short by this share of a round before it gets another.
_SHORTFALL = 0.01
# With this evidence, the clicks after Alice's last pulse still come in pulses.
_STILL_LIT = 100
_LONG_AGO = Timed(np.array([-math.inf]), np.array([-1.0]), np.zeros(1, np.int8))


@dataclass(frozen=True, kw_only=True)
class JoinRules:
    """In seconds and hertz. The hold-off lasts ``rounds``, and a time ``window`` comes with a ``span``."""

    clock: float
    rounds: int = 0
    delays: Sequence[float] | None = None
    window: float | None = None
    span: float = 0.0
    first_pulse: float | None = None

    def __post_init__(self) -> None:
        if self.window and self.window + self.span > SHORTEST / self.clock:
            raise InputError(of_records.window_too_wide(self.window, self.span, SHORTEST / self.clock))


class Join:
    """Call `start`, go through `parts`, and then read the ``trace`` and the ``findings``."""

    def __init__(self, stream: TagStream, choices: PulseChoices, names: Sequence[str] | None) -> None:
        self._channels, self._choices = Channels(stream, choices.kind, names), choices
        self.names, self.where = self._channels.names, f"{stream.where} with {choices.where}"
        self.kind = choices.kind
        self.findings: list[Finding] = []

    @property
    def remarks(self) -> list[tuple[str, list[str], list[str]]]:
        """For each file: its name, its unused channels or columns, and how it was read."""
        stream = self._channels.stream
        records = [(record.where, record.unused, list[str]()) for record in self._choices.records]
        return [(stream.where, self._channels.unused, stream.notes), *records]

    @property
    def gaps(self) -> int:
        """The block's long silences. Each is a fade, or a time in which clicks went unrecorded."""
        return self._watch.silences

    def start(self, rules: JoinRules, progress: Callable[[float], None] | None = None) -> int:
        """Finds the clock and the first pulse. Returns the rounds that last for the hold-off in the tagger's time."""
        self._rules, self._stated_until, self._offset, self._from = rules, -math.inf, 0, 0
        parts = self._phased(progress)
        if not (first := next(parts, None)):
            self._channels.require_all()
            sync = None if math.isfinite(self._clock.ready) else self._channels.sync
            raise InputError(f"{self._channels.stream.where}: {of_records.no_clock(rules.clock, REACH, sync)}")
        self._period, self._parts = 1 / (rules.clock * self._clock.slope), chain([first], parts)
        ready = self._centre.ready
        if self._clock is not self._centre:
            ready = max(ready, self._clock.phase_at_lock(self._clock.ready))
        ready = self._centre.phase_at_lock(ready)
        if rules.first_pulse is None:
            self._search(first)
        elif self._place(rules.first_pulse - self._channels.origin, ready) and not rules.window:
            self._stated_until = ready
        if self._stated_until < ready:
            self._from = max(self._from, math.ceil(ready + 0.5) + self._offset)

        # A kept click lies half the gap between windows inside its round. Half of that is left for drift.
        spare = (self._period - rules.window) / 4 if rules.window else _SHORTFALL * self._period
        self._rounds = max(rules.rounds, math.ceil((rules.rounds / rules.clock - spare) / self._period))
        if self._rounds > rules.rounds:
            self.findings.append(of_records.hold_off_lengthened(rules.rounds, self._rounds))
        return self._rounds

    def _phased(self, progress: Callable[[float], None] | None) -> Iterator[Timed]:
        """A sync gives the rate, and the X detectors the window's centre. Without a sync they give both."""
        rules, synced = self._rules, self._channels.sync is not None
        parts = self._channels.clicks(rules.delays or [0.0] * len(self.names), rules.clock, progress)
        # A round starts up to a period before its click, and the hold-off may get one more.
        lead = rules.rounds / SHORTEST + 2
        self._clock = self._centre = PulseClock(_CLICK_MARKS, lead, steady=synced)
        if synced:
            self._clock = PulseClock(_SYNC_MARKS, lead, least_gate=0.25)
            followed = self._clock.follow(parts, lambda detector: detector == SYNC)
            parts = (part.only(np.flatnonzero(part.detector != SYNC)) for part in followed)
        return self._centre.follow(parts, lambda detector: detector >= len(self.names) - 2)

    def _search(self, first: Timed) -> None:
        # Without delays, the Z detectors' clicks need not lie where the X detectors' do.
        start, gate = self._centre.phase_at_lock(self._centre.lit), self._centre.gate if self._rules.delays else 0.25
        search = Search(self._parts, start, gate, self._choices)
        if not (match := search.run(len(self.names))):
            self._channels.require_all()
            lost = self._clock.lost and self._time(self._clock.lost[0] / self._rules.clock)
            raise InputError(f"{self.where}: {of_records.no_match(lost)}")
        self._offset, self._from = match
        self._parts, i = chain([search.held], self._parts), int(np.abs(first.phase - start).argmin())
        self._first_pulse = first.time[i] - (first.phase[i] + self._offset) * self._period

    def _place(self, first_pulse: float, ready: float) -> bool:
        """The pulse nearest that time is the first. Says whether the stated clock holds up to the phase ``ready``."""
        part = next((part for part in self._parts if part.time[-1] >= first_pulse), None)
        if part is None:
            raise InputError(f"{self.where}: --first-pulse lies after the last tag")
        i = int(np.searchsorted(part.time, first_pulse))
        phase = float(part.phase[i] - (part.time[i] - first_pulse) / self._period)
        self._offset, self._first_pulse = -round(phase), first_pulse
        self._parts = chain([part], self._parts)
        slip = abs(phase - round(phase)) + abs((ready - phase) * (self._period * self._rules.clock - 1))
        return slip < 0.5 - self._centre.gate

    def parts(self) -> Iterator[Clicks]:
        rules, read = self._rules, self._choices.reader()
        half = rules.window / self._period / 2 if rules.window else 0.5
        reach = 2 * half if rules.window else half
        self._watch, self._before, self._other = JoinWatch(self.names, reach), _LONG_AGO, -math.inf
        after, last = NO_CLICKS, -1.0
        for part in self._parts:
            if len(after.time) >= _CLICK_MARKS:
                continue  # A tagger's lost events are reported only at the file's end.
            part = self._from_start(part)
            rounds = np.rint(part.phase)
            pulses = rounds.astype(np.int64)
            settings = read(pulses)
            if count := len(settings["alice_bit"]):
                own, pulses, off = part.only(slice(count)), pulses[:count], (part.phase - rounds)[:count]
                near, last = np.abs(off) <= half, float(own.phase[-1])
                if not self._watch.clicks:
                    self._start_phase = float(own.phase[0])
                self._watch.add(own, pulses, off, self._choices.foretold(settings), near)
                self._refuse_faults()
                window, close = self._labels(own, near) if rules.window else (np.full(count, INSIDE, np.int8), None)
                yield Clicks(pulses, own.detector, window, settings, self._namer(own), close)
            after = after.then(part.only(slice(count, None)))
        self._channels.require_all()
        if self._watch.end == self._watch.start:
            raise InputError(f"{self.where}: {of_records.nothing_left(self._from)}")
        if order := self._watch.better_order():
            raise InputError(f"{self.where}: {of_records.swapped(self.names, order)}")
        self._finish(last, reach)
        beyond = round(last + SILENT * self._watch.usual_gap / self._period)
        if not len(after.time) and len(read(np.array([beyond]))["alice_bit"]):
            self.findings.append(of_records.tags_end_early(self._time(self._watch.end), round(last)))
        lit = int(np.count_nonzero(np.abs(after.phase - np.rint(after.phase)) <= self._centre.gate))
        if evidence(lit, len(after.time), 2 * self._centre.gate) > _STILL_LIT:
            self.findings.append(of_records.pulses_end_early(self._time(self._watch.end), round(last)))

    def _from_start(self, part: Timed) -> Timed:
        """The block's clicks, with a phase that counts from Alice's first pulse."""
        phase = part.phase + self._offset
        if early := int(np.searchsorted(part.phase, self._stated_until)):
            phase[:early] = (part.time[:early] - self._first_pulse) * self._rules.clock
            phase = np.maximum.accumulate(phase)
        return part._replace(phase=phase).only(slice(int(np.searchsorted(phase, self._from - 0.5, "right")), None))

    def _labels(self, part: Timed, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each click's place as `Sifter` takes it, and whether it is close.

        Only the first click of a round can be kept. Any other is late, so it never vetoes the one before.
        """
        (time, phase, detector), self._before = self._before.then(part), part.only(slice(-1, None))
        rounds = np.rint(phase)
        steps = np.diff(rounds)
        window = np.where(part.phase < rounds[1:], np.int8(EARLY), np.int8(LATE))
        window[inside], window[steps == 0] = INSIDE, LATE
        # The time of the latest click of another detector.
        other = np.maximum.accumulate(np.where(detector[1:] != detector[:-1], time[:-1], self._other))
        self._other = float(other[-1])
        # Half a tick keeps rounding from deciding a gap of exactly twice the span.
        close = part.time - other <= 2 * self._rules.span + float(self._channels.stream.tick) / 2

        short = (steps > self._rounds) & (np.diff(time) < self._rules.rounds / self._rules.clock)
        for i in np.flatnonzero(short).tolist():
            if np.abs(phase - rounds)[i : i + 2].min() * self._period <= (self._rules.window or 0) / 2:
                raise InputError(f"{self.where}: {of_records.hold_off_too_short(self._time(time[i]))}")
        return window, close

    def _refuse_faults(self) -> None:
        watch, lost = self._watch, self._clock.lost
        start, end = (each / self._rules.clock for each in lost or (math.inf, math.inf))
        unrelated = watch.unrelated_from()
        silence = (self._time(watch.silence[0]), watch.silence[1]) if watch.silences else None
        # A segment that outlasts Alice's record may be dark for that reason.
        if end <= watch.end and not (unrelated and unrelated[0] < start - (end - start)):
            said = of_records.clock_lost(self._time(start), self._time(end), self._channels.sync, silence)
        elif not unrelated:
            return
        elif order := watch.better_order():
            said = of_records.swapped(self.names, order)
        elif unrelated[2] or self._rules.first_pulse is None:
            said = of_records.slipped(self._time(unrelated[0]), unrelated[1], silence)
        else:
            said = of_records.wrong_first_pulse()
        raise InputError(f"{self.where}: {said}")

    def _finish(self, last: float, reach: float) -> None:
        watch, used = self._watch, int((self._watch.end - self._watch.start) / self._watch.width) + 1
        self.trace = JoinTrace(
            detectors=self.names,
            sync=self._channels.sync,
            clock=(last - self._start_phase) / (watch.end - watch.start),
            first_pulse=self._time(self._first_pulse),
            pulses=(self._from, round(last)),
            times=self._time(watch.start) + watch.width * np.arange(used + 1),
            reach=reach * self._period,
            arrivals=watch.arrivals[:used, : len(self.names)],
            results=watch.results[:used],
        )
        stream = self._channels.stream
        marks = {note: getattr(note, "values", {}) for note in stream.notes}
        if self._rules.rounds and (lost := warnings_in(note for note in marks if "lost" in marks[note])):
            raise InputError(f"{stream.where}: {lost[0]}. {of_records.clicks_lost()}")
        # The watch names the pauses itself.
        warned = warnings_in(note for note in marks if "pauses" not in marks[note])
        self.findings += (of_tallies.passed_over(stream.where, each) for each in warned)
        if watch.silences:
            self.findings.append(of_records.silent(self._time(watch.silence[0]), watch.silence[1], watch.silences))
        heard = self._clock.heard / self._rules.clock
        if self._channels.sync is not None and watch.end - heard > SILENT * self._clock.spacing * self._period:
            self.findings.append(of_records.sync_ends(self._time(heard)))
        if self._rules.window:
            self.findings += self.trace.misplaced()

    def _time(self, since_first_tag: float) -> float:
        return float(self._channels.origin + since_first_tag)

    def _namer(self, part: Timed) -> Callable[[int], str]:
        return lambda i: f"{self.where}, at {self._time(part.time[i]):.9f} s"
