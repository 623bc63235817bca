"""Each detector's histogram of arrival times, fine enough for its jitter."""

import hashlib
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from characterize.datasheets import Arrivals, SharedClock
from characterize.files import warning
from detcal_findings import of_datasheets

from ._clock import Clock, Progress, follow_clock, in_ticks
from ._phases import bins_of
from ._stream import TagStream

# The most bins to a period: 1 ps bins down to 4 MHz, and 10 ps down to 400 kHz.
_BINS = 2**18
# A drift is limited best by the first and last sixth of a run. No more tags than this are kept of each.
_END_SHARE, _END_TAGS = 1 / 6, 2**18


class _DelayCounter:
    """Bins are whole ticks wide, so that each holds as many of the tagger's ticks as the next."""

    def __init__(self, clock: Clock) -> None:
        self.period = clock.period
        self.width = math.ceil(self.period / _BINS)
        self.bins = math.ceil(self.period / self.width)
        self.counts: dict[int, np.ndarray] = {}
        # The delays and codes of the first tags, and of the last.
        self.head = self.tail = np.empty((2, 0), np.int64)

    def add(self, delays: np.ndarray, codes: np.ndarray) -> None:
        if room := _END_TAGS - self.head.shape[1]:
            self.head = np.hstack([self.head, [delays[:room], codes[:room]]])
        self.tail = np.hstack([self.tail, [delays[-_END_TAGS:], codes[-_END_TAGS:]]])[:, -_END_TAGS:]
        bins = bins_of(delays, self.period, Fraction(self.width), self.bins)
        bins += codes.astype(np.intp) * self.bins
        rows = int(codes.max(initial=0)) + 1
        for code, row in enumerate(np.bincount(bins, minlength=rows * self.bins).reshape(rows, self.bins)):
            if row.any():
                self.counts[code] = self.counts.get(code, 0) + row

    def with_ends(self, shared: SharedClock, code: int, merged: int) -> SharedClock:
        """For a run without a sync, whose delays are the tags themselves. ``merged`` bins make one."""
        first, last = int(self.head[0, 0]), int(self.tail[0, -1])
        reach = int(_END_SHARE * (last - first))
        until, since = min(first + reach, int(self.head[0, -1])), max(last - reach, int(self.tail[0, 0]))
        early, late = (
            np.sort(bins_of(times[kept & (codes == code)], self.period, Fraction(self.width), self.bins) // merged)
            for (times, codes), kept in ((self.head, self.head[0] <= until), (self.tail, self.tail[0] >= since))
        )
        return replace(shared, early=early, late=late, apart=max(since - until, 1) / max(last - first, 1))


def count_arrivals(
    stream: TagStream, period: float | None, progress: Progress = None
) -> tuple[Clock, dict[str, Arrivals]]:
    """``period`` is in seconds, and may be nominal. Without it, the sync channel must show the period."""
    clock, counter = follow_clock(stream, None if period is None else in_ticks(period, stream), _DelayCounter, progress)
    for note in clock.notes:
        stream.note(note)
    gates = clock.gates() if stream.continuous else {}
    # Tags on a coarser grid than their unit would make a comb, so bins are merged to its step.
    merged = math.ceil(clock.sample.step / counter.width)
    starts = np.arange(0, counter.bins, merged)
    edges = np.append(starts * counter.width, float(clock.period)) * float(stream.tick)
    found, shared = {}, _shared(clock, counter)
    for code, counts in sorted(counter.counts.items()):
        gate = gates.get(name := stream.names[code])
        motion = gate.motion() * float(clock.period * stream.tick) if gate else 0.0
        own = counter.with_ends(shared, code, merged) if shared and clock.first_sync is None else shared
        found[name] = Arrivals(np.add.reduceat(counts, starts), edges, motion, float(edges[-1]), own)
    if any(each.motion for each in found.values()):
        stream.note(warning(of_datasheets.pulse_moves(clock.first_sync is not None)))
    return clock, found


def _shared(clock: Clock, counter: _DelayCounter) -> SharedClock | None:
    """None if the tags do not show how many pulses came, or if the sync does not fit the period."""
    if not clock.stream.continuous or clock.notes or not clock.sample.span:
        return None
    run = hashlib.sha256(counter.head.tobytes()).hexdigest()
    return SharedClock(run, float(clock.sample.span / clock.period) + 1, float(clock.sample.step * clock.stream.tick))
