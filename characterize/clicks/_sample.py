"""A bounded sample of the rounds with a click, from a list of any length.

It holds the list's start without a gap, where short lags abound, and stretches from all the rest, where long ones do.
Which rounds it holds depends only on their place in the list.
"""

import numpy as np

from ._clicks import Clicks

# In rounds with a click. Together they are 2¹⁸, which fixes a share within 1% and takes 4 MB.
_START, _STRETCH, _STRETCHES = 2**17, 2**9, 2**8


class Sample:
    """Takes clicks in order, in parts of any size. A round is represented by its first click."""

    def __init__(self) -> None:
        self._pieces: dict[int, list[dict[str, np.ndarray]]] = {}
        self._later: list[int] = []
        self._generator = np.random.default_rng(0)  # One list always gets one verdict.
        self._seen, self._last_round = 0, -1

    def add(self, clicks: Clicks) -> None:
        firsts = np.flatnonzero(np.diff(clicks.round, prepend=self._last_round))
        columns = {"round": clicks.round, "detector": clicks.detector, **clicks.settings}
        before, self._seen, self._last_round = self._seen, self._seen + len(firsts), int(clicks.round[-1])
        for start in range(before - before % _STRETCH, self._seen, _STRETCH):
            if start >= before:
                self._draw_lot(start)
            if start in self._pieces:
                rows = firsts[max(start - before, 0) : start + _STRETCH - before]
                self._pieces[start].append({name: each[rows] for name, each in columns.items()})

    def columns(self) -> dict[str, np.ndarray]:
        """``round``, ``detector`` and the settings of `Clicks`."""
        pieces = [piece for stretch in self._pieces.values() for piece in stretch]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def _draw_lot(self, start: int) -> None:
        """Reservoir sampling: each stretch so far is held with the same chance."""
        if start >= _START:
            place = len(self._later)
            if place < _STRETCHES:
                self._later.append(start)
            elif (place := int(self._generator.integers((start - _START) // _STRETCH + 1))) < _STRETCHES:
                del self._pieces[self._later[place]]
                self._later[place] = start
            else:
                return
        self._pieces[start] = []
