"""How long the tagger was counting: the tags' span, or the duration that the file gives, less any pauses.

A pause is a gap between tags, of any channel, that stands far apart from all ordinary gaps. While only the light is
off, dark counts still come, and leave gaps of every length in between.
"""

from collections.abc import Callable

import numpy as np

from characterize.files import warning

from ._stream import Blocks, TagStream

# At a steady rate, one gap in e^50 is so many times the mean.
_MEAN_GAPS = 50
# The shortest pause is this many times the longest ordinary gap. The gaps of dark counts lie closer together.
_APART = 5
# With fewer tags to a stretch, the stretches are flashes of light, and the mean gap is not known.
_STRETCH = 100
# In seconds. A shorter silence would hold no dark count anyway, so it may as well be the light's.
_SHORTEST = 1e-3
# Silences that are both shorter than this, in seconds, and more than a few, are those of a chopper or modulator.
_CHOPPED, _FEW = 0.01, 10
# The longest gaps that are kept, which is also the most pauses that can be found.
_KEPT = 2**16
# At a steady rate, the ends of a run are silent for so many mean gaps once in 2e7 runs.
_SILENT_ENDS = 20
# A stated duration that is off by less than this share is corrected without a note.
_SLIGHT = 0.01
_NAMED = 3


class _Gaps:
    """The gaps over ``floor`` so far, in ticks, and the tag at which each ends."""

    def __init__(self, tick: float) -> None:
        self.tick, self.count, self.first, self.last = tick, 0, 0, 0
        # A shorter gap is no pause, and lies far enough from any.
        self.floor = int(_SHORTEST / _APART / tick)
        self.lengths, self.ends = np.empty(0, np.uint64), np.empty(0, np.int64)

    def add(self, times: np.ndarray) -> None:
        if not self.count:
            self.first = self.last = int(times[0])
        # Unsigned, since a stray tag may lie more than 2^63 ticks from the rest.
        gaps = np.empty(len(times), np.uint64)
        gaps[0] = int(times[0]) - self.last
        np.subtract(times[1:], times[:-1], out=gaps[1:].view(np.int64))
        long = np.flatnonzero(gaps > self.floor)
        self.lengths, self.ends = np.append(self.lengths, gaps[long]), np.append(self.ends, times[long])
        self.count, self.last = self.count + len(times), int(times[-1])
        if len(self.lengths) > 2 * _KEPT:
            kept = np.argpartition(self.lengths, -_KEPT)[-_KEPT:]
            self.lengths, self.ends, self.floor = self.lengths[kept], self.ends[kept], int(self.lengths[kept[0]])

    def pauses(self) -> list[tuple[int, int]]:
        """The start of each after the first tag, and its length, in ticks. The longest comes first."""
        order = np.argsort(self.lengths)[::-1]
        lengths = np.append(self.lengths[order].astype(float), self.floor)
        # Entry k - 1 asks whether the k longest gaps are the pauses.
        k, shortest, next_shorter = np.arange(1, len(lengths)), lengths[:-1], lengths[1:]
        mean = (self.last - self.first - np.cumsum(shortest)) / np.maximum(self.count - 1 - k, 1)
        apart = (shortest > _APART * next_shorter) & (shortest > _MEAN_GAPS * mean)
        brief = shortest * self.tick < np.where(k > _FEW, _CHOPPED, _SHORTEST)
        found = order[: k[apart & ~brief & (k * _STRETCH <= self.count)].max(initial=0)]
        pairs = zip(self.ends[found].tolist(), self.lengths[found].tolist(), strict=True)
        return [(end - length - self.first, length) for end, length in pairs]


def timing(stream: TagStream, read: Callable[[], Blocks], *, overridden: bool) -> Callable[[], Blocks]:
    """``read``, which now sets ``stream.seconds`` as it ends. ``overridden`` says that --seconds takes its place."""

    def timed() -> Blocks:
        gaps = _Gaps(float(stream.tick))
        for tags, fraction in read():
            if len(tags.times):
                gaps.add(tags.times)
            yield tags, fraction
        pauses = gaps.pauses()
        paused = sum(length for _, length in pauses)
        counted = float((gaps.last - gaps.first - paused) * stream.tick)
        stream.seconds = counted or None
        if stream.duration:
            ends = stream.duration - float((gaps.last - gaps.first) * stream.tick)
            if ends >= 0 and (gaps.count < _STRETCH or ends <= _SILENT_ENDS * counted / gaps.count):
                stream.seconds = stream.duration - float(paused * stream.tick)
            elif abs(ends) > _SLIGHT * stream.duration and not overridden:
                stream.note(
                    f"the file gives a duration of {stream.duration:.4g} s, but its tags span "
                    f"{stream.duration - ends:.4g} s. The counting time is taken from the tags"
                )
        if pauses:
            stream.note(
                warning(_named(pauses, float(stream.tick), None if overridden else stream.seconds), pauses=True)
            )

    return timed


def _named(pauses: list[tuple[int, int]], tick: float, seconds: float | None) -> str:
    places = ", ".join(f"{length * tick:.4g} s from {start * tick:.4g} s" for start, length in sorted(pauses[:_NAMED]))
    if more := pauses[_NAMED:]:
        places += f", and {len(more):,} more of {sum(length for _, length in more) * tick:.4g} s together"
    found = f"the recording pauses, or has a stray tag: no tag comes for {places}"
    if seconds is None:
        return f"{found}. Check that --seconds leaves that time out"
    return f"{found}. The counting time is the other {seconds:.4g} s. If the tagger kept counting, give --seconds"
