"""Alice's clock as Bob's tagger sees it: a *phase* that counts her pulses, from tags that mark them.

The phase is a continuous, rising function of the time, so no pulse gets two windows. From `PulseClock.ready` on, its
value at any time rests only on marks that came a ``lead`` before.

To lock, it waits for a stretch of marks with a line in their spectrum, and fits the next stretch, which is lit
throughout. To track, it goes on along the line through the mean marks of the last two segments.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft

from characterize.clicks import evidence

# Two quartz clocks differ by less than this share.
REACH = 2e-4
# A correction, of at most a quarter period, is spread over so many periods.
_RAMP = 2**10
# So no period is shorter than the stated one by this share: twice the reach, and the ramps of two clocks.
SHORTEST = 1 - 1e-3
# Noise gives a line of this evidence, beyond the logarithm of the frequencies tried, once in 1e9 stretches.
_SURE = 21
# A segment's peak is real with this evidence. One without it grows, before the clock counts as lost.
_SEEN = 7
# Stretches are of these multiples of the fewest marks. The last finds pulses in 15 times as much noise.
_STRETCHES = 1, 8, 64
# Segments grow to this many marks, which leaves an error of 7% of their jitter.
_LONGEST = 2**10
# A segment doubles after so many in a row were within two sigma. One alone may be luck.
_CALM = 4
# The most points of a spectrum, and the most clicks that wait for the lock. Each takes some 30 MB.
_MOST_POINTS, _MOST_WAITING = 2**21, 2**20
_X = TypeVar("_X", float, np.ndarray)


class Timed(NamedTuple):
    """Clicks in order. ``time`` is in seconds, less the detector's delay; ``phase`` is in periods."""

    time: np.ndarray
    phase: np.ndarray
    detector: np.ndarray

    def only(self, which: slice | np.ndarray) -> "Timed":
        return Timed(*(each[which] for each in self))

    def then(self, later: "Timed") -> "Timed":
        return Timed(*map(np.concatenate, zip(self, later, strict=True)))


NO_CLICKS = Timed(np.empty(0), np.empty(0), np.empty(0, np.int8))


class _Line(NamedTuple):
    x: float
    phase: float
    slope: float

    def __call__(self, x: _X) -> _X:
        return (x - self.x) * self.slope + self.phase


class PulseClock:
    """Corrects the phase x of a rougher clock. A ``steady`` one has the right rate already, and may go without marks.

    Attributes
    ----------
    gate : a pulse's marks lie within this of a whole phase.
    slope : the rate at the lock, over that of the rougher clock.
    phase_at_lock : the phase of an x, by the first fit.
    lit, ready : the x at which the fitted stretch starts, and from which the phase rests on earlier marks only.
    lost : the x at both ends of the first segment that showed no pulses.
    heard, spacing : the x of the latest mark, and the mean step between those that were fitted.
    """

    def __init__(self, fewest: int, lead: float, *, steady: bool = False, least_gate: float = 0.0) -> None:
        self._fewest, self._lead, self._steady, self._least_gate = fewest, lead, steady, least_gate
        self.gate, self.slope, self.lit, self.ready, self.heard, self.spacing = 0.25, 1.0, math.inf, math.inf, 0.0, 0.0
        self.lost: tuple[float, float] | None = None
        self._marks, self._tried, self._size, self._shortest, self._calm = np.empty(0), 0, 0, 0, 0
        self._line = self.phase_at_lock = _Line(0, 0, 1)
        self._knots: list[tuple[float, float]] = []

    def follow(self, parts: Iterator[Timed], is_mark: Callable[[np.ndarray], np.ndarray]) -> Iterator[Timed]:
        """The same clicks with their better phase. Nothing comes if it never locks."""
        waiting = NO_CLICKS
        for part in parts:
            if len(marks := part.phase.compress(is_mark(part.detector))) and not self.lost:
                self._marks, self.heard = np.concatenate([self._marks, marks]), float(marks[-1])
            if not self._knots:
                waiting = part = waiting.only(slice(-_MOST_WAITING, None)).then(part)
                if not self._lock():
                    continue
                waiting, start = NO_CLICKS, min(part.phase[0], self.lit)
                self._knots = [(x, self._line(x)) for x in (start, self.ready)]
            if len(part.phase):
                self._track()
                end = max(part.phase[-1], self._knots[-1][0]) + 1
                x, phase = np.transpose([*self._knots, (end, self._line(end))])
                del self._knots[: max(min(int(np.searchsorted(x, part.phase[-1])), len(self._knots)) - 1, 0)]
                yield part._replace(phase=np.interp(part.phase, x, phase))

    def _lock(self) -> bool:
        marks, step = self._marks, self._fewest // 2
        for end in range(self._tried + step, len(marks) + 1, step):
            for size in (each * self._fewest for each in _STRETCHES):
                if end < size or end % (size // 2) or not self._spectral_line(marks[end - size : end]):
                    continue
                if end + size > len(marks):
                    return False
                if line := self._spectral_line(marks[end : end + size]):
                    self._fit(line, marks[end : end + size])
                    self._marks = marks[end + size :]
                    return True
            self._tried = end
        longest = _STRETCHES[-1] * self._fewest
        spent = max(self._tried // longest - 1, 0) * longest
        self._marks, self._tried = marks[spent:], self._tried - spent
        return False

    def _spectral_line(self, marks: np.ndarray) -> _Line | None:
        """Rayleigh's test of Σ exp(2πi (1 + f) x), for each f within reach."""
        x, length = marks - marks[0], max(marks[-1] - marks[0], 1)
        # Eight bins to the fastest turn, and four frequencies to a line's width.
        bins = 1 if self._steady else min(fft.next_fast_len(int(8 * REACH * length) + 8), _MOST_POINTS // 4)
        binned = np.zeros(1 if self._steady else 4 * bins, np.complex64)
        np.add.at(binned, np.minimum(x / length * bins, bins - 1).astype(int), np.exp(-2j * np.pi * (x % 1)))
        f = fft.fftfreq(len(binned), length / bins)
        power = np.abs(fft.fft(binned)) ** 2 / len(x) * (np.abs(f) <= REACH)
        if power.max() < _SURE + math.log(bins):
            return None
        # A divided sync has many lines of one height. The stated rate picks among them.
        high = f[power > 0.9 * power.max()]
        slope = 1 + float(high[np.abs(high).argmin()])
        return _Line(marks[0], -float(np.angle(np.exp(2j * np.pi * (x * slope % 1)).sum())) / (2 * np.pi), slope)

    def _fit(self, line: _Line, marks: np.ndarray) -> None:
        """Least squares within a gate, which halves while that sets the pulses further apart from the noise."""
        gate, best = 0.25, 0.0
        while gate > 1e-6:
            off = _off(line(marks))
            near = np.abs(off) <= gate
            if (found := evidence(int(near.sum()), len(marks), 2 * gate)) <= best:
                break
            x, off = marks[near], off[near]
            centre = float(x.mean())
            tilt = 0.0 if self._steady else float((x - centre) @ off / ((x - centre) @ (x - centre)))
            line, gate, best = _Line(centre, float(line(centre) - off.mean()), line.slope - tilt), gate / 2, found
        # Four times the best gate leaves room for drift.
        self._line, self.slope, self.gate = line, line.slope, min(max(8 * gate, self._least_gate), 0.25)
        self.phase_at_lock = line
        self.lit, self.ready = float(marks[0]), float(marks[-1]) + self._lead
        self._size = self._shortest = len(marks) // 4
        self.spacing = float(marks[-1] - marks[0]) / len(marks)

    def _track(self) -> None:
        while not self.lost:
            start = int(np.searchsorted(self._marks, self._knots[-1][0]))
            if len(marks := self._marks[start : start + self._size]) < self._size:
                return
            off = _off((old := self._line)(marks))
            near = np.abs(off) <= self.gate
            x, off, n = marks[near], off[near], int(np.count_nonzero(near))
            seen = evidence(n, len(marks), 2 * self.gate) >= _SEEN
            if not seen and self._size < max(_LONGEST, 4 * self._shortest):
                self._size *= 2
                continue
            self._marks = self._marks[start + len(marks) :]
            if not seen:
                self.lost = None if self._steady else (float(marks[0]), float(marks[-1]))
                continue
            centre, error = float(x.sum()) / n, float(off.sum()) / n
            slope = 1.0 if self._steady else old.slope - error / (centre - old.x)
            new, switch = _Line(centre, old(centre) - error, slope), float(marks[-1]) + self._lead
            if abs(slope - 1) > 2 * REACH or abs(new(switch + _RAMP) - old(switch + _RAMP)) > 0.25:
                self.lost = None if self._steady else (float(marks[0]), float(marks[-1]))
                continue
            self._line = new
            self._knots += [(switch, old(switch)), (switch + _RAMP, new(switch + _RAMP))]
            # By jitter alone, the error's variance is 6/n of a mark's. Beyond three sigma it is drift.
            chance = 6 * (float(off @ off) / n - error**2) / n
            self._calm = self._calm + 1 if error**2 <= 4 * chance else 0
            if error**2 > 9 * chance:
                self._size = max(self._size // 2, self._shortest)
            elif self._calm >= _CALM and self._size < _LONGEST:
                self._size, self._calm = 2 * self._size, 0


def _off(phase: np.ndarray) -> np.ndarray:
    return np.asarray(phase - np.rint(phase))
