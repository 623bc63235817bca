"""Counts the gaps between one detector's successive clicks, in bounded memory.

A gap's bin is the top bits of its float: the exponent and `BITS` of the mantissa. Such bins grow in proportion to the
gap and need no logarithm. Gaps are first made whole ticks, gates or pulse periods, so that no bin splits one.
"""

import numpy as np

from characterize.datasheets import Gaps

# Bins are at most 0.4% wide, and single ticks or gates up to 511.
BITS = 8
SHIFT = 52 - BITS
# One is added to each gap, so that a gap of zero has the bin of the float 1.
FIRST = 1023 << BITS
BINS = 64 << BITS
# Gaps handled at once: their temporaries stay in the processor's cache.
CHUNK = 1 << 16
# The first gaps, in which pulses are sought. They show a comb to 0.6%.
SAMPLE = 1 << 15
# Points of their spectrum, over 8 mean gaps. A comb too fine for it has under 6e-5 clicks a pulse.
POINTS = 1 << 18
# The rise of the spectrum that counts as a comb. Afterpulses give ripples of the size of their probability.
COMB = 0.25
# Light that is on for over a quarter of the period has an overtone under this share of the comb's height.
NARROW = 0.5
# It is chopped, not pulsed, if this share of the gaps ends within half a period. Those would all read as afterpulses.
WITHIN = 0.01


class GapCounter:
    """``tick`` is one count of the tags, and ``gate`` a gated detector's true period, both in seconds."""

    def __init__(self, tick: float, gate: float | None = None) -> None:
        self._tick, self._gate = float(tick), gate
        self._last: int | None = None
        self._counts, self._in_periods = np.zeros(BINS, np.int64), np.zeros(BINS, np.int64)
        self._period: float | None = None
        self._step = 0
        self._sample: list[np.ndarray] | None = None if gate else []

    def add(self, times: np.ndarray) -> None:
        """The channel's next tags, in order."""
        for start in range(0, len(times), CHUNK):
            chunk = times[start : start + CHUNK]
            gaps = np.empty(len(chunk))
            np.subtract(chunk[1:], chunk[:-1], out=gaps[1:])
            if self._last is None:
                gaps = gaps[1:]
            else:
                gaps[0] = int(chunk[0]) - self._last
            self._last = int(chunk[-1])
            if gaps.min(initial=0) < 0:
                raise ValueError("the tags of one channel must be in time order")
            if self._sample is None:
                self._count(gaps)
            else:
                self._sample.append(gaps)
                if sum(map(len, self._sample)) >= SAMPLE:
                    self._count_sample()

    def result(self) -> Gaps:
        self._count_sample()
        histogram = _histogram(self._counts, self._gate or self._tick)
        if self._period is None:
            return Gaps(*histogram, gate=self._gate, step=self._step * self._tick)
        period = self._period * self._tick
        counts, edges = _histogram(self._in_periods, period)
        return Gaps(*histogram, period=period, period_counts=counts, period_edges=edges)

    def _count_sample(self) -> None:
        if self._sample:
            gaps, self._sample = np.concatenate(self._sample), None
            self._step = int(np.gcd.reduce(gaps[:SAMPLE].astype(np.int64)))
            self._period = _comb_period(gaps[:SAMPLE])
            self._count(gaps)

    def _count(self, gaps: np.ndarray) -> None:
        if self._period:
            _tally(self._in_periods, np.rint(gaps * (1 / self._period)))
        if self._gate:
            gaps *= self._tick / self._gate
            np.rint(gaps, out=gaps)
        _tally(self._counts, gaps)


def _tally(counts: np.ndarray, whole: np.ndarray) -> None:
    """Overwrites ``whole``."""
    whole += 1
    bins = whole.view(np.int64)
    bins >>= SHIFT
    bins -= FIRST
    found = np.bincount(bins)
    counts[: len(found)] += found


def _histogram(counts: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Counts and edges in seconds, up to the longest gap, without the bins that hold no whole number."""
    used = int(np.flatnonzero(counts).max(initial=0)) + 1
    lowest = np.ceil(((np.arange(used + 1, dtype=np.int64) + FIRST) << SHIFT).view(np.float64)) - 1
    real = np.diff(lowest) > 0
    return counts[:used][real], (np.append(lowest[:-1][real], lowest[-1]) - 0.5) * unit


def _comb_period(gaps: np.ndarray) -> float | None:
    """The period of pulsed light, in ticks. Under steady light the spectrum of the gaps only falls."""
    if len(gaps) < 100:
        return None
    # The median is 0.7 mean gaps, and ignores pauses.
    step = max(np.ceil(12 * np.median(gaps) / POINTS), 1)
    gaps = gaps[gaps < step * POINTS]
    spectrum = np.abs(np.fft.rfft(np.bincount((gaps / step).astype(np.int64)), POINTS)) / len(gaps)
    # Noise passes 4/sqrt(n) at one point in 1e7.
    risen = np.flatnonzero(spectrum - np.minimum.accumulate(spectrum) > COMB + 4 / np.sqrt(len(gaps)))
    if not len(risen):
        return None
    first = risen[0]
    period = step * POINTS / (first + np.argmax(spectrum[first : first * 3 // 2 + 1]))
    for _ in range(5):
        # Newton's steps to the maximum of the sum of cos(2 pi gap / period). Half a point of the spectrum away the
        # curvature is small enough to make them overshoot, so its amplitude stands in for it.
        phase = 2 * np.pi * gaps / period
        turns = np.exp(1j * phase)
        curvature = phase**2 @ turns
        period *= 1 + phase @ turns.imag / abs(curvature)
    height, overtone = (np.cos(2 * np.pi * k * gaps / period).mean() for k in (1, 2))
    chopped = overtone < NARROW * height and np.mean(gaps < period / 2) > WITHIN
    # The steps of a coarse tagger alias to a peak at which the gaps themselves show no comb.
    return float(period) if height > COMB / 2 and not chopped else None
