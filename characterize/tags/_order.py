"""Tags into time order, in bounded memory: counters unwrapped, slight disorder sorted, channels merged."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from characterize.checks import InputError
from characterize.files import warning

from ._stream import Blocks, Tags, TagStream

# A tagger's buffers move a tag by a few places. One that is off by more than this belongs to another run.
_MAX_DISPLACEMENT = 2**14
# In a short file the limit is an eighth of the tags, but at least this.
_MIN_DISPLACEMENT = 16
# No tagger's counter is shorter.
_SHORTEST_WRAP = 2**16
# Each merged channel keeps a block in memory.
_MAX_MERGED = 64


def is_sorted(times: np.ndarray) -> bool:
    return not (times[1:] < times[:-1]).any()


def falls_within_channels(tags: Tags) -> int:
    """How many tags are earlier than the one before them on their own channel."""
    times, codes = _picked(tags, np.argsort(tags.codes, kind="stable"))
    return int(np.count_nonzero((times[1:] < times[:-1]) & (codes[1:] == codes[:-1])))


def _picked(tags: Tags, which: np.ndarray | slice) -> Tags:
    return Tags(tags.times[which], tags.codes[which])


def _joined(parts: Sequence[Tags]) -> Tags:
    return Tags(np.concatenate([part.times for part in parts]), np.concatenate([part.codes for part in parts]))


def in_order(stream: TagStream, blocks: Blocks) -> Blocks:
    """Each block is held until the next shows that none of its tags belongs earlier."""
    counter, held, fraction = _WrappingCounter(stream), None, 0.0
    given, done, late = np.iinfo(np.int64).min, 0, 0
    for tags, fraction in blocks:
        if not len(tags.times):
            continue
        times, rising = counter.unwrapped(tags.times)
        tags = Tags(times, tags.codes)
        if not rising or (held is not None and len(held.times) < _MAX_DISPLACEMENT):
            tags = tags if held is None else _joined([held, tags])
            if not rising:
                late += int(np.count_nonzero(tags.times < np.maximum.accumulate(tags.times)))
                tags = _sorted(stream, tags, done, given)
            ready = max(len(tags.times) - _MAX_DISPLACEMENT, 0)
            held, tags = _picked(tags, slice(ready)), _picked(tags, slice(ready, None))
        if held is not None and len(held.times):
            given, done = held.times[-1], done + len(held.times)
            yield held, fraction
        held = tags
        counter.latest = int(held.times[-1])
    if held is not None:
        yield held, fraction
    if late:
        stream.note(f"{late:,} tags were slightly out of order, and were sorted")
    counter.report()


def _sorted(stream: TagStream, tags: Tags, done: int, given: int) -> Tags:
    """``done`` tags have been passed on, of which the last was at ``given``."""
    order = np.argsort(tags.times, kind="stable")
    moved = order - np.arange(len(order))
    limit = min(max((done + len(order)) // 8, _MIN_DISPLACEMENT), _MAX_DISPLACEMENT)
    if np.abs(moved).max() > limit or tags.times[order[0]] < given:
        at = int(np.diff(tags.times.astype(float)).argmin())
        before, after = (float(int(time) * stream.tick) for time in tags.times[at : at + 2])
        raise InputError(
            f"{stream.where}: after tag {done + at + 1:,} the time jumps back from {before:.6g} s to {after:.6g} s, so "
            "the tags share no clock. If several runs were joined, save each as a file of its own. If a counter "
            "wrapped, save the tags with its overflows added"
        )
    return _picked(tags, order)


class _WrappingCounter:
    """A binary counter wraps at a power of two, W: the time falls by W less one ordinary gap."""

    def __init__(self, stream: TagStream) -> None:
        self.stream, self.wrap, self.turns = stream, 0, 0
        # The last tag as stored, and the latest after unwrapping.
        self.last: int | None = None
        self.latest: int | None = None

    def unwrapped(self, times: np.ndarray) -> tuple[np.ndarray, bool]:
        """The times, and whether they go on in order."""
        last, self.last = int(times[0]) if self.last is None else self.last, int(times[-1])
        if not self.wrap and self._go_on(times):
            return times, True
        steps = np.diff(times, prepend=last)
        self.wrap = self.wrap or self._find_wrap(times, steps)
        if not self.wrap:
            return times, False
        # Each step is taken as the shortest that the counter allows, which also undoes disorder across a wrap.
        turns = -((steps + self.wrap // 2) // self.wrap)
        if np.abs(steps + turns * self.wrap).max() > self.wrap // 4:
            raise InputError(
                f"{self.stream.where}: the counter wraps at {self._size}, and some gaps are so long that a whole turn "
                "could pass unseen. Save the tags with the overflows added"
            )
        turns = np.cumsum(turns) + self.turns
        times, self.turns = times + turns * self.wrap, int(turns[-1])
        return times, self._go_on(times)

    def _go_on(self, times: np.ndarray) -> bool:
        return (self.latest is None or times[0] >= self.latest) and is_sorted(times)

    @staticmethod
    def _find_wrap(times: np.ndarray, steps: np.ndarray) -> int:
        """W, or 0 if the largest fall is no wrap. A new run's start passes for one only if the last ended at W."""
        fall, low, high = -int(steps.min()), int(times.min()), int(times.max())
        wrap = 1 << max(fall, 1).bit_length()
        fits = (low >= 0 and high < wrap) or (-wrap <= 2 * low and 2 * high < wrap)
        if not (fits and _SHORTEST_WRAP <= wrap < 2**62):
            return 0
        longest = int(steps[steps < wrap // 2].max(initial=0))
        return wrap if wrap - fall <= 2 * longest and len(times) > 2 * _MIN_DISPLACEMENT else 0

    @property
    def _size(self) -> str:
        return f"2^{self.wrap.bit_length() - 1} counts ({float(self.wrap * self.stream.tick):.4g} s)"

    def report(self) -> None:
        if self.wrap:
            self.stream.note(
                warning(
                    f"the counter wraps at {self._size}. Its {self.turns:,} overflows were added, which is right "
                    "only if the recording never paused for that long"
                )
            )


def merged(stream: TagStream, sources: Sequence[Blocks]) -> Blocks:
    """Sources that are each in order, as one. Tags are passed on up to the earliest end of the blocks in hand."""
    if len(sources) > _MAX_MERGED:
        raise InputError(f"{stream.where}: over {_MAX_MERGED} channels are stored apart. Sort the tags by time")
    hand: dict[int, Tags] = {}
    fractions, empty = [0.0] * len(sources), list(range(len(sources)))
    while True:
        for index in empty:
            hand.pop(index, None)
            tags, fractions[index] = next(sources[index], (None, 1.0))
            if tags is not None:
                hand[index] = tags
        if not hand:
            return
        until, parts = min(tags.times[-1] for tags in hand.values()), []
        for index, tags in sorted(hand.items()):
            cut = int(np.searchsorted(tags.times, until, "right"))
            parts.append(_picked(tags, slice(cut)))
            hand[index] = _picked(tags, slice(cut, None))
        empty = [index for index, tags in hand.items() if not len(tags.times)]
        tags = _joined(parts)
        yield _picked(tags, np.argsort(tags.times, kind="stable")), sum(fractions) / len(fractions)


def ordering(stream: TagStream, read: Callable[[], Blocks]) -> Callable[[], Blocks]:
    """For a table of tags and channels, which may list one channel after another. Its start shows whether it does."""
    start = [tags for tags, _ in islice(read(), 2)]
    if not start:
        return read
    tags = _joined(start)
    apart = not is_sorted(tags.times) and not falls_within_channels(tags) and _far_apart(tags)
    if not apart and not (len(start) > 1 and len(stream.names) == 1):
        return lambda: in_order(stream, read())
    for _ in read():  # Finds all channels.
        pass
    if len(stream.names) == 1:
        return lambda: in_order(stream, read())

    def only(code: int) -> Blocks:
        return ((_picked(tags, tags.codes == code), fraction) for tags, fraction in read())

    stream.note("the channels are listed apart, and were merged by time")
    return lambda: merged(stream, [in_order(stream, only(code)) for code in range(len(stream.names))])


def _far_apart(tags: Tags) -> bool:
    order = np.argsort(tags.times, kind="stable")
    return bool((order - np.arange(len(order))).max() > _MIN_DISPLACEMENT)
