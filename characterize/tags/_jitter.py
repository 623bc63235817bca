"""Each detector's histogram of arrival times, fine enough for its jitter."""

import math
from fractions import Fraction

import numpy as np

from characterize.datasheets import Arrivals
from characterize.files import warning
from detcal_findings import of_datasheets

from ._clock import Clock, Progress, follow_clock, in_ticks
from ._phases import bins_of
from ._stream import TagStream

# The most bins to a period: 1 ps bins down to 4 MHz, and 10 ps down to 400 kHz.
_BINS = 2**18


class _DelayCounter:
    """Bins are whole ticks wide, so that each holds as many of the tagger's ticks as the next."""

    def __init__(self, clock: Clock) -> None:
        self.period = clock.period
        self.width = math.ceil(self.period / _BINS)
        self.bins = math.ceil(self.period / self.width)
        self.counts: dict[int, np.ndarray] = {}

    def add(self, delays: np.ndarray, codes: np.ndarray) -> None:
        bins = bins_of(delays, self.period, Fraction(self.width), self.bins)
        bins += codes.astype(np.intp) * self.bins
        rows = int(codes.max(initial=0)) + 1
        for code, row in enumerate(np.bincount(bins, minlength=rows * self.bins).reshape(rows, self.bins)):
            if row.any():
                self.counts[code] = self.counts.get(code, 0) + row


def count_arrivals(stream: TagStream, period: float | None, progress: Progress = None) -> dict[str, Arrivals]:
    """``period`` is in seconds, and may be nominal. Without it, the sync channel must show the period."""
    return clocked_arrivals(stream, period, progress)[1]


def clocked_arrivals(stream: TagStream, period: float | None, progress: Progress) -> tuple[Clock, dict[str, Arrivals]]:
    clock, counter = follow_clock(stream, None if period is None else in_ticks(period, stream), _DelayCounter, progress)
    for note in clock.notes:
        stream.note(note)
    gates = clock.gates() if stream.continuous else {}
    # Tags on a coarser grid than their unit would make a comb, so bins are merged to its step.
    merged = math.ceil(clock.sample.step / counter.width)
    starts = np.arange(0, counter.bins, merged)
    edges = np.append(starts * counter.width, float(clock.period)) * float(stream.tick)
    found = {}
    for code, counts in sorted(counter.counts.items()):
        gate = gates.get(name := stream.names[code])
        motion = gate.motion() * float(clock.period * stream.tick) if gate else 0.0
        found[name] = Arrivals(np.add.reduceat(counts, starts), edges, motion, float(edges[-1]))
    if any(each.motion for each in found.values()):
        stream.note(warning(of_datasheets.pulse_moves(clock.first_sync is not None)))
    return clock, found
