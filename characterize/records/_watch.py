"""How a join goes over time: what its plot shows, and the faults that would otherwise only make a worse block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from characterize.clicks import evidence
from detcal_findings import Finding, of_records

from ._choices import NONE
from ._clock import Timed

_SLICES, _BINS = 128, 64
# Sifted clicks are judged in runs of this many. Unrelated bits, with half wrong, pass the limit by 4 sigma, and a link
# with a QBER of 15% stays 10 sigma below it.
_RUN, _UNRELATED = 256, 3 / 8
# Between those two.
_PLAUSIBLE = 1 / 4
# At a steady rate, one gap in e⁴⁰ is so many times the mean.
SILENT = 40
# A share of clicks in the window is low if it surely, by this evidence, falls below this much of the best.
_SURE, _LOW = 25, 0.8


@dataclass(frozen=True)
class JoinTrace:
    """How the records were joined. Times are in seconds, on Bob's tagger.

    Attributes
    ----------
    detectors, sync : the channels.
    clock : Alice's pulses a second, on average.
    first_pulse : the time of her first one.
    pulses : the first in the block and the last, counted from 0.
    times : the edges of equal slices of the block.
    arrivals : clicks by slice, detector and bin. The bins span ± ``reach`` about the pulse, and a time window is the
        middle half of them. One more at each end holds the rest of the round.
    results : the clicks in the window, if there is one, by slice, foretold detector, and the one that fired.
    """

    detectors: tuple[str, ...]
    sync: str | None
    clock: float
    first_pulse: float
    pulses: tuple[int, int]
    times: np.ndarray
    reach: float
    arrivals: np.ndarray
    results: np.ndarray

    def errors(self, detectors: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """By slice: the errors and the sifted clicks of the pulses that foretell one of these."""
        right, wrong = (sum(self.results[:, k, k ^ flip] for k in detectors) for flip in (0, 1))
        return np.asarray(wrong), np.asarray(right + wrong)

    def misplaced(self) -> Iterator[Finding]:
        """The times and the detectors whose clicks miss a time window."""
        inside, clicks = self.arrivals[..., 1 + _BINS // 4 : -1 - _BINS // 4].sum(axis=2), self.arrivals.sum(axis=2)
        low, shares, usual = _low(inside.sum(axis=1), clicks.sum(axis=1))
        if low:
            yield of_records.window_missed(self.times[low[0]], self.times[low[-1] + 1], shares[low].min(), usual)
        low, shares, usual = _low(inside.sum(axis=0), clicks.sum(axis=0))
        if low:
            yield of_records.detectors_miss_window([self.detectors[k] for k in low], shares[low].min(), usual)


def _low(inside: np.ndarray, clicks: np.ndarray) -> tuple[list[int], np.ndarray, float]:
    shares = inside / np.maximum(clicks, 1)
    usual = float(shares[clicks >= clicks.mean() / 2].max())
    low = [i for i, n in enumerate(clicks) if evidence(n - inside[i], n, 1 - _LOW * usual) > _SURE]
    return low, shares, usual


class JoinWatch:
    """Takes the block's clicks in order. ``reach`` is that of `JoinTrace`, in periods."""

    def __init__(self, names: Sequence[str], reach: float) -> None:
        self._names, self._reach = names, reach
        self.arrivals = np.zeros((_SLICES, NONE, _BINS + 2), np.int64)
        self.results = np.zeros((_SLICES, NONE + 1, NONE), np.int64)
        self.start = self.end = self.width = 0.0
        self.clicks, self._usual_gap = 0, 0.0
        # The start and length of the longest silence, and how many there are.
        self.silence, self.silences = (0.0, 0.0), 0
        # The latest sifted clicks: whether each is wrong, its time and its pulse.
        self._recent = [np.empty(0, bool), np.empty(0), np.empty(0, np.int64)]
        self._judged = 0

    def add(self, part: Timed, pulses: np.ndarray, off: np.ndarray, foretold: np.ndarray, near: np.ndarray) -> None:
        """``off`` is each click's phase from its pulse, and ``near`` says that no window rejects it."""
        time, fired = part.time, part.detector
        if not self.clicks:
            # Slices start shorter than any block, and double as it grows.
            self.start, self.end, self.width = float(time[0]), float(time[0]), 2.0**-30
        gaps, self.end, self.clicks = np.diff(time, prepend=self.end), float(time[-1]), self.clicks + len(time)
        # The mean is taken from the median, which silences do not move.
        if len(gaps) >= _RUN:
            self._usual_gap = float(np.median(gaps[:: len(gaps) // _RUN])) / np.log(2)
        if silent := np.flatnonzero(gaps > SILENT * self.usual_gap).tolist():
            longest, self.silences = int(gaps.argmax()), self.silences + len(silent)
            self.silence = max(self.silence, (time[longest] - gaps[longest], gaps[longest]), key=lambda each: each[1])

        while self.end - self.start >= _SLICES * self.width:
            self.width *= 2
            for counts in (self.arrivals, self.results):
                counts[: _SLICES // 2], counts[_SLICES // 2 :] = counts[::2] + counts[1::2], 0
        slices = ((time - self.start) / self.width).astype(np.int32)
        bins = np.clip(off * (_BINS / 2 / self._reach) + (_BINS / 2 + 1), 0, _BINS + 1).astype(np.int32)
        _count(self.arrivals, (slices * NONE + fired) * (_BINS + 2) + bins)
        _count(self.results, ((slices * (NONE + 1) + foretold) * NONE + fired).compress(near))
        sifted = np.flatnonzero(near & (foretold >> 1 == fired >> 1))
        new = (foretold != fired).take(sifted), time.take(sifted), pulses.take(sifted)
        self._recent = [np.concatenate(pair) for pair in zip(self._recent, new, strict=True)]

    @property
    def usual_gap(self) -> float:
        """In seconds. A short part's own gaps are too few to tell."""
        return max(self._usual_gap, (self.end - self.start) / self.clicks)

    def unrelated_from(self) -> tuple[float, int, bool] | None:
        """Where the bits stop agreeing, if they do: the time, the pulse, and whether they ever agreed."""
        wrong, time, pulses = self._recent
        sums = np.concatenate([[0], np.cumsum(wrong, dtype=np.int32)])
        for at in np.flatnonzero(sums[_RUN:] - sums[:-_RUN] > _UNRELATED * _RUN)[:1].tolist():
            change = int(np.argmin(sums[: at + _RUN] - _PLAUSIBLE * np.arange(at + _RUN)))
            return float(time[change]), int(pulses[change]), self._judged + change > _RUN // 4
        self._judged += max(len(wrong) - 2 * _RUN, 0)
        self._recent = [each[-2 * _RUN :] for each in self._recent]
        return None

    def better_order(self) -> list[str] | None:
        """The detectors' names in an order that surely fits Alice's states, where the given one does not."""
        counts, places = self.results.sum(axis=0), np.arange(len(self._names))
        scores = {
            order: (int(counts[places, order].sum()), int(counts[places ^ 1, order].sum()))
            for order in permutations(places.tolist())
        }
        best = max(scores, key=lambda order: scores[order][0] - scores[order][1])
        (right, wrong), given = scores[best], scores[tuple(places.tolist())]
        # Each click moves the gain by at most 2, so by Hoeffding chance gives this once in e¹².
        sure = right - wrong - (given[0] - given[1]) > 10 * counts[:NONE].sum() ** 0.5
        return [self._names[k] for k in best] if sure and wrong < _PLAUSIBLE * (right + wrong) else None


def _count(counts: np.ndarray, places: np.ndarray) -> None:
    counts += np.bincount(places, minlength=counts.size).reshape(counts.shape)
