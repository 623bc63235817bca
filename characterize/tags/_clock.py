"""The laser's clock: its period on the tagger's clock, and each click's delay after it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Protocol, TypeVar

import numpy as np

from characterize.checks import InputError
from characterize.files import warning

from ._gate import LOW_HARMONICS, FoldedGate, find_gate, repeats
from ._period import find_period
from ._phases import TagSample, turns
from ._stream import TagStream
from ._sync import looks_like_clock, sync_period, sync_spacing

Progress = Callable[[float], None] | None
# This many tags at a file's start give the period far better than counting the gates between two clicks needs.
_START = 2**18


class Counter(Protocol):
    def add(self, delays: np.ndarray, codes: np.ndarray) -> None: ...


Counted = TypeVar("Counted", bound=Counter)


@dataclass(frozen=True, eq=False)
class Clock:
    """``period`` is in ticks. ``stated`` is the period that was asked for, if any."""

    stream: TagStream
    stated: Fraction | None
    period: Fraction
    first_sync: int | None = None
    sample: TagSample = field(default_factory=TagSample)
    notes: tuple[str, ...] = ()

    @property
    def measured(self) -> bool:
        """Whether the period comes from the tags."""
        return self.period != self.stated

    def clicks(self, progress: Progress = None) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Times, channels and delays after the latest sync. Clicks before the first sync count back from it."""
        latest = self.first_sync
        for times, codes in ((tags.times, tags.codes) for tags in self.stream.blocks(progress)):
            if latest is None:
                yield times, codes, times
                continue
            sync = _is_sync(self.stream, codes)
            syncs, clicks = np.concatenate([[latest], times[sync]]), np.flatnonzero(~sync)
            latest, times = int(syncs[-1]), times[clicks]
            # A click's place in the block, less the clicks before it, is the number of syncs before it.
            yield times, codes[clicks], times - syncs[clicks - np.arange(len(clicks))]

    def gates(self) -> dict[str, FoldedGate | None]:
        """Each detector's gate, in the sample of its clicks."""
        _, codes, delays = self.sample.drawn
        ticks = float(self.period) / self.sample.step
        return {
            self.stream.names[code]: find_gate(turns(delays[codes == code], self.period), ticks)
            for code in np.unique(codes)
        }

    def multiple(self, name: str) -> int:
        """How many periods a detector's clicks take to repeat: more than one if the period is too short."""
        times, codes, _ = self.sample.drawn
        own = times[codes == self.stream.names.index(name)]
        found = (n for n in range(LOW_HARMONICS, 1, -1) if repeats(turns(own, n * self.period)))
        return next(found, 1)

    def unnamed_clocks(self) -> list[str]:
        """The channels that look like a laser's clock, though they are read as detectors."""
        times, codes, _ = self.sample.head
        return [
            self.stream.names[code]
            for code in (np.unique(codes) if self.stream.continuous and self.first_sync is None else ())
            if looks_like_clock(times[codes == code], self.period, times[codes != code])
        ]


def follow_clock(
    stream: TagStream, stated: Fraction | None, counter: Callable[[Clock], Counted], progress: Progress = None
) -> tuple[Clock, Counted]:
    """Counts every click at the true period. The file is read a second time only if that is not the stated one."""
    clock = _set_clock(stream, stated)
    counted = counter(clock)
    for times, codes, delays in clock.clicks(progress):
        counted.add(delays, codes)
        clock.sample.add(times, codes, delays)
    if clock.first_sync is None and stream.continuous:
        period = find_period(clock.sample, clock.period)
        if period is not None and period != clock.period:
            clock = replace(clock, period=period)
            counted = counter(clock)
            for _, codes, delays in clock.clicks(progress):
                counted.add(delays, codes)
    return clock, counted


def true_period(stream: TagStream, nominal_seconds: float) -> float | None:
    """The period in seconds near the nominal one, from the file's start; None if no gate or sync shows it."""
    stated = in_ticks(nominal_seconds, stream)
    if not stream.continuous:
        return None
    if stream.sync is not None:
        period = sync_period(_first_syncs(stream), stated)
    else:
        period = find_period(_start_of(Clock(stream, stated, stated)), stated)
    return None if period is None else float(period * stream.tick)


def in_ticks(seconds: float, stream: TagStream) -> Fraction:
    # 1 / (80 MHz) must come out as exactly 12.5 ns, whatever the division rounded.
    return Fraction(f"{seconds:.15g}") / stream.tick


def _is_sync(stream: TagStream, codes: np.ndarray) -> np.ndarray:
    return codes == (stream.names.index(stream.sync) if stream.sync in stream.names else -1)


def _first_syncs(stream: TagStream) -> np.ndarray:
    found = [np.empty(0, np.int64)]
    for tags in stream.blocks():
        found.append(tags.times[_is_sync(stream, tags.codes)])
        if sum(map(len, found)) >= _START:
            break
    return np.concatenate(found)[:_START]


def _start_of(clock: Clock) -> TagSample:
    sample = TagSample()
    for clicks in clock.clicks():
        sample.add(*clicks)
        if sample.seen >= _START:
            break
    return sample


def _set_clock(stream: TagStream, stated: Fraction | None) -> Clock:
    ask = "Give the laser's period with --period, as in --period '12.5 ns'"
    if stream.sync is None or not stream.continuous:
        if stated is None:
            raise InputError(f"{stream.where}: no sync channel gives the period. {ask}")
        return Clock(stream, stated, stated)
    syncs = _first_syncs(stream)
    if not len(syncs):
        raise InputError(f"{stream.where}: the sync channel {stream.sync!r} has no tags")
    if stated is not None:
        if (period := sync_period(syncs, stated)) is not None:
            return Clock(stream, stated, period, int(syncs[0]))
        note = warning(
            f"the tags of the sync channel {stream.sync!r} are not a whole number of periods apart. Delays "
            "count from the latest one, and are folded by the stated period. Check --sync and --period"
        )
        return Clock(stream, stated, stated, int(syncs[0]), notes=(note,))
    if (spacing := sync_spacing(syncs)) is None:
        raise InputError(f"{stream.where}: the tags of the sync channel {stream.sync!r} show no regular period. {ask}")
    clock = Clock(stream, None, spacing, int(syncs[0]))
    gates = [gate for gate in replace(clock, sample=_start_of(clock)).gates().values() if gate]
    # Behind a clock divided by n, the gate comes n times, and the first harmonic that shows is the n-th.
    if not gates or (divider := min(gate.harmonic for gate in gates)) > 1:
        apart = float(spacing * stream.tick * 10**9)
        seen = f"no gate, or over {LOW_HARMONICS}" if not gates else f"{divider} gates, {apart / divider:.6g} ns apart"
        raise InputError(
            f"{stream.where}: the sync comes every {apart:.6g} ns and may be divided: in that time the clicks show "
            f"{seen}. {ask}"
        )
    return clock
