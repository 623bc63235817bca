"""Which of Bob's rounds holds Alice's first pulse.

A few hundred clicks slide along her record. A click scores +1 on a pulse that foretells its detector, and −1 on one
that foretells the other bit. Either record may start first, so the search widens both ways in turn. It stops at the
first sure match, and nothing that it has read may enter the block.
"""

from collections.abc import Iterator
from itertools import count, permutations
from typing import NamedTuple

import numpy as np

from ._choices import NONE, PulseChoices
from ._clock import NO_CLICKS, Timed

# So many clicks on pulses that foretell a detector stand 16 sigma high, and still 12 at a QBER of 11%.
_CLICKS = 512
# In sigma. Chance gives that at one offset in 1e18.
_SURE = 9
# Offsets are tried in steps that grow up to this, which fits a processor's cache.
_STEP = 2**18
# The clicks may span so many rounds. Each costs a few bytes.
_WIDEST = 2**25
# The light's start lies within the first steps, so those also try the detectors in every other order.
_CAREFUL_STEPS = 3
# So many scores of ±1 fit a byte.
_BYTE = 127


class Match(NamedTuple):
    """Alice's pulse is Bob's round plus ``offset``. ``unread`` is the first pulse after all that the search read."""

    offset: int
    unread: int


class _Foretold:
    """Stretches of Alice's record, whose starts never go back. Past its ``end`` it foretells nothing."""

    def __init__(self, choices: PulseChoices) -> None:
        self._choices, self._read = choices, choices.reader()
        self._start, self._held, self.reached, self.end = 0, np.empty(0, np.int8), 0, np.inf

    def between(self, start: int, stop: int) -> np.ndarray:
        parts = [self._held]
        for at in range(self.reached, stop, _STEP):
            pulses = np.arange(at, min(at + _STEP, stop))
            found = self._choices.foretold(self._read(pulses))
            if len(found) < len(pulses):
                self.end = min(self.end, at + len(found))
            parts += [found, np.full(len(pulses) - len(found), NONE, np.int8)]
        self._held, self._start = np.concatenate(parts)[start - self._start :], start
        self.reached = max(self.reached, stop)
        return self._held[: stop - start]


class Search:
    """Takes clicks from ``parts``, from the phase ``start`` on, and leaves the rest of them in ``held``."""

    def __init__(self, parts: Iterator[Timed], start: float, gate: float, choices: PulseChoices) -> None:
        self._parts, self._start, self._gate, self._choices = parts, round(start), gate, choices
        self.held, self._last_round = NO_CLICKS, 0

    def run(self, detectors: int) -> Match | None:
        early, late = _Foretold(self._choices), _Foretold(self._choices)
        known = early.between(0, _CLICKS)
        wanted = int(_CLICKS / max(float(np.mean(known != NONE)), 1 / 16))
        if not (first := self._clicks(self._start, wanted)):
            return None
        rounds, fired = first
        span, done, later = int(rounds[-1] - self._start) + 1, 0, True
        for step in count():
            size = max(min(done // 4, _STEP), span)
            # Bob's first clicks, further on in Alice's record.
            if done < late.end:
                foretold = late.between(done, done + size + span)
                orders = permutations(range(detectors)) if step < _CAREFUL_STEPS else [tuple(range(detectors))]
                for order in orders:
                    if (at := _best(foretold, rounds - self._start, np.take(order, fired), size)) is not None:
                        return self._match(done + at - self._start, early, late)
            elif not later:
                break
            # Bob's later clicks, at the start of Alice's record.
            done += size
            if later := later and bool(found := self._clicks(self._start + done, wanted)):
                assert found
                places = found[0] - self._start - done
                if (at := _best(early.between(0, size + int(places[-1]) + 1), places, found[1], size)) is not None:
                    return self._match(at - self._start - done, early, late)
        return None

    def _match(self, offset: int, *passes: _Foretold) -> Match:
        return Match(offset, max(self._last_round + 1 + offset, *(each.reached for each in passes)))

    def _clicks(self, start: int, wanted: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The rounds and detectors of the first clicks on a pulse, from the round ``start`` on."""
        self._last_round = max(self._last_round, start)
        while True:
            self.held = self.held.only(slice(int(np.searchsorted(self.held.phase, start - 0.5)), None))
            # Where under one click in 64 is on a pulse, no clock would have locked.
            phase = self.held.phase[: 64 * wanted]
            near = np.flatnonzero(np.abs(phase - np.rint(phase)) <= self._gate)[:wanted]
            if len(near) == wanted:
                rounds = np.rint(phase[near]).astype(np.int64)
                self._last_round = max(self._last_round, int(rounds[-1]))
                return (rounds, self.held.detector[near]) if rounds[-1] - start <= _WIDEST else None
            if len(phase) == 64 * wanted or not (part := next(self._parts, None)):
                return None
            self.held = self.held.then(part)


def _best(foretold: np.ndarray, places: np.ndarray, fired: np.ndarray, offsets: int) -> int | None:
    """The offset at which the clicks surely match, if there is one."""
    scores, mean, variance = np.zeros(offsets, np.int16), 0.0, 0.0
    for detector in np.unique(fired).tolist():
        gains = (foretold == detector).view(np.int8) - (foretold == detector ^ 1).view(np.int8)
        own, share = places[fired == detector].tolist(), np.count_nonzero(gains) / len(gains)
        mean += len(own) * float(gains.sum(dtype=np.int64)) / len(gains)
        variance += len(own) * share
        for at in range(0, len(own), _BYTE):
            some = np.zeros(offsets, np.int8)
            for place in own[at : at + _BYTE]:
                some += gains[place : place + offsets]
            scores += some
    # Few terms have heavier tails than a normal sum.
    return int(scores.argmax()) if scores.max() - mean > _SURE * max(variance, _SURE**2) ** 0.5 else None
