"""The times from the other detectors' clicks to each detector's next, counted block by block."""

import numpy as np

from characterize.datasheets import Waits

from ._stream import Tags

# Bins 4% wide, from 10 ns to 170 s.
_PER_OCTAVE, _FIRST = 16, 10e-9
_EDGES = np.append(0, _FIRST * 2 ** (np.arange(34 * _PER_OCTAVE) / _PER_OCTAVE))
# After each multiple of this many tags, fewer start a wait, and each stands for more. That keeps a long file fast.
_FREE, _SPARSEST = 2**20, 11
# With more clicks than this in a block, their share does not follow the flicker that is looked for.
_MANY = 1000


class WaitCounter:
    """For the detector of one ``code``. ``tick`` is in seconds."""

    def __init__(self, code: int, tick: float) -> None:
        self._code, self._tick = code, tick
        self._counts, self._samples, self._seen = np.zeros(len(_EDGES) - 1), 0, 0
        self._waiting = np.empty(0, np.int64)

    def add(self, tags: Tags, own: np.ndarray) -> None:
        """A block of all detectors' tags, and the times of this one's among them."""
        stride = min(1 + self._seen // _FREE, _SPARSEST) ** 2
        # Many detectors start more waits than this one has clicks to end them.
        stride *= max(len(tags.times) // max(len(own), 1) // 2, 1) if len(own) > _MANY else 1
        self._seen += len(tags.times)
        starts = np.append(self._waiting, tags.times[::stride][tags.codes[::stride] != self._code])
        ended = int(np.searchsorted(starts, own[-1], "right")) if len(own) else 0
        starts, self._waiting = starts[:ended], starts[ended:][-_FREE:]
        waits = (own[np.searchsorted(own, starts)] - starts) * (self._tick / _FIRST)
        bins = np.floor(np.log2(np.maximum(waits, 0.5)) * _PER_OCTAVE).astype(np.intp) + 1
        self._counts += stride * np.bincount(bins.clip(0, len(self._counts) - 1), minlength=len(self._counts))
        self._samples += ended

    def result(self) -> Waits | None:
        return Waits(self._counts, _EDGES, self._samples) if self._samples else None
