"""A tagger's channels as a receiver's detectors, in the order of their clicks once the delays are taken off."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from characterize.checks import InputError
from characterize.clicks import ListKind, of_detectors
from characterize.tables import label, listed
from characterize.tags import TagStream

from ._clock import NO_CLICKS, Timed

SYNC, _UNUSED = -1, -2


class Channels:
    """``names`` are the detectors', in the order of `Clicks`. By default they are the usual ones, or else sorted.

    Times count from the first tag, at ``origin`` seconds, so that they keep their last digits.
    """

    def __init__(self, stream: TagStream, kind: ListKind, names: Sequence[str] | None) -> None:
        if not stream.continuous:
            raise InputError(f"{stream.where}: holds only delays after a sync, so its clicks have no round")
        self.stream, self._first = stream, int(next(stream.blocks()).times[0])
        self.origin = float(self._first * stream.tick)
        self.sync = stream.sync if stream.sync in stream.names else None
        found = [name for name in stream.names if name != stream.sync]
        if names is None:
            usual = [each for each in kind.detectors.usual if set(map(label, each)) <= set(map(label, found))]
            names = usual[0] if usual else sorted(found, key=lambda name: (len(name), name))
        if len(names) not in kind.detectors.numbers:
            raise InputError(
                f"{stream.where}: {listed(names)} cannot be the detectors of {kind.described}. Name them with "
                f"--detectors, in the order {kind.detectors.order}. An active receiver needs --bob-bases"
            )
        self._meanings = of_detectors(names, kind.detectors)
        self.names = tuple(next((each for each in found if label(each) == label(name)), name) for name in names)

    def _codes(self) -> list[int]:
        codes = (SYNC if name == self.sync else self._meanings.of(label(name)) for name in self.stream.names)
        return [_UNUSED if code is None else code for code in codes]

    @property
    def unused(self) -> list[str]:
        return [name for name, code in zip(self.stream.names, self._codes(), strict=True) if code == _UNUSED]

    def require_all(self) -> None:
        """Of what has been read."""
        if missing := [name for code, name in enumerate(self.names) if code not in self._codes()]:
            raise InputError(
                f"{self.stream.where}: no tag is on the channel {listed(missing)}; there are "
                f"{listed(sorted(self.stream.names))}. Check --detectors"
            )

    def clicks(
        self, delays: Sequence[float], clock: float, progress: Callable[[float], None] | None
    ) -> Iterator[Timed]:
        """With the phase of the stated ``clock``. The earliest detector keeps its times."""
        tick, held = float(self.stream.tick), NO_CLICKS
        # The last entry is the sync's. Whole ticks keep equal tags equal.
        shifts = np.rint(np.append(np.subtract(delays, min(delays)), 0) / tick).astype(np.int64)
        for times, codes in self.stream.blocks(progress):
            detector, settled = np.array(self._codes(), np.int8).take(codes), int(times[-1] - shifts.max())
            if detector.min() == _UNUSED:
                times, detector = times[detector != _UNUSED], detector[detector != _UNUSED]
            time = (times - self._first - shifts.take(detector)) * tick
            time, detector = np.concatenate([held.time, time]), np.concatenate([held.detector, detector])
            if (time[1:] < time[:-1]).any():
                order = np.argsort(time, kind="stable")
                time, detector = time.take(order), detector.take(order)
            part, ready = (
                Timed(time, time * clock, detector),
                int(np.searchsorted(time, (settled - self._first) * tick)),
            )
            held = part.only(slice(ready, None))
            yield part.only(slice(ready))
        yield held
