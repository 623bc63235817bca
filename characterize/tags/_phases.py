"""Where in the laser's period a tag falls, and a sample of a long file's tags that fits in memory."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

# Between this many tags and twice as many are kept: enough to see a gate that modulates the count rate by 2%.
_SAMPLE = 2**18
# The first tags are all kept, since finding a period starts from tags that are close together.
_HEAD = 2**16
# Up to this many periods, a float keeps a phase to a millionth of a turn.
_CYCLES = 2**33
# Far above the rounding of a short delay, in turns, and far below a bin.
_ROUNDING = 2.0**-36


def turns(times: np.ndarray, period: Fraction, offset: float = 0.0) -> np.ndarray:
    """(t / period + offset) mod 1, in ticks. Tags reach 1e18, so only their differences become floats."""
    if not len(times):
        return np.empty(0)
    if (int(times.max()) - int(times.min())) / period > _CYCLES:
        return np.concatenate([turns(half, period, offset) for half in np.array_split(times, 2)])
    cycles = (times - times[0]) * float(1 / period)
    cycles += float(int(times[0]) % period / period) + offset
    cycles -= np.floor(cycles)
    return cycles


def bins_of(times: np.ndarray, period: Fraction, width: Fraction, bins: int) -> np.ndarray:
    """floor((t mod period) / width), all in ticks. The last of ``bins`` takes the rest of the period."""
    # In steps of 1 / scale, the period and the width are both whole, and the result is exact.
    scale = math.lcm(period.denominator, width.denominator)
    whole = int(period * scale)
    if whole * scale < 2**63:
        phase = _modulo(times, whole)
        if scale > 1:
            phase = _modulo(phase * scale, whole)
        phase //= int(width * scale)
    else:
        # A tag on a bin's edge may have been rounded to just below it.
        places = turns(times, period, _ROUNDING)
        places *= float(period / width)
        phase = places.astype(np.intp)
    return np.minimum(phase, bins - 1, out=phase)


def _modulo(times: np.ndarray, period: int) -> np.ndarray:
    """NumPy divides by a constant several times faster than it takes the remainder."""
    whole = times // period
    whole *= period
    return np.subtract(times, whole, out=whole)


@dataclass(eq=False)
class TagSample:
    """Tags drawn at random from the whole file, in time order. The rows are time, channel and delay.

    A delay counts from the sync, or is the time itself where there is none.
    """

    seen: int = 0
    _last: int = 0
    _share: float = 1.0
    _head: list[np.ndarray] = field(default_factory=list)
    _drawn: list[np.ndarray] = field(default_factory=list)
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def add(self, times: np.ndarray, codes: np.ndarray, delays: np.ndarray) -> None:
        if not len(times):
            return
        rows, self._last = (times, codes, delays), int(times[-1])
        if self.seen < _HEAD:
            self._head.append(np.array([row[: _HEAD - self.seen] for row in rows], np.int64))
        self.seen += len(times)
        while self.seen * self._share > 2 * _SAMPLE:
            self._share /= 2
            self._drawn = [part[:, self._random.random(part.shape[1]) < 0.5] for part in self._drawn]
        count = self._random.binomial(len(times), self._share)
        chosen = np.sort(self._random.choice(len(times), count, replace=False, shuffle=False))
        self._drawn.append(np.array([row[chosen] for row in rows], np.int64))

    @property
    def span(self) -> int:
        """From the first tag to the last."""
        return self._last - int(self._head[0][0, 0]) if self.seen else 0

    @property
    def head(self) -> np.ndarray:
        return np.concatenate([np.empty((3, 0), np.int64), *self._head], axis=1)

    @property
    def drawn(self) -> np.ndarray:
        return np.concatenate([np.empty((3, 0), np.int64), *self._drawn], axis=1)

    @property
    def joined(self) -> np.ndarray:
        """The head, and the drawn tags after it."""
        head, drawn = self.head, self.drawn
        return np.concatenate([head, drawn[:, drawn[0] > head[0, -1]]], axis=1) if self.seen else head

    @property
    def step(self) -> int:
        """The tagger's own tick, in the file's: tags on a 64 ps grid may be saved in picoseconds."""
        times, codes, _ = self.head
        # Each channel may have an offset of its own. Twenty gaps share a factor by a chance of one in a million.
        gaps = np.concatenate([[0], *(np.diff(times[codes == code]) for code in np.unique(codes))])
        return int(np.gcd.reduce(gaps.astype(np.int64))) if len(np.unique(gaps)) > 20 else 1
