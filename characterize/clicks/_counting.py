"""From clicks to the counts of a block, sifted or by state.

The clicks of one round are one event. With events in rounds r₁ < r₂ < … and a hold-off of n rounds in software,

    event i is kept       if  rᵢ − rᵢ₋₁ > n,
    event i is followed   if  rᵢ₊₁ − rᵢ ≤ n, or if its own round has a click after the time window.

What came before the list and after it is unknown. So the first event is not kept, and the last one is followed.
Under a joint hold-off every event is kept, and none can be followed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from characterize.checks import InputError

from ._clicks import BLANK, EARLY, LATE, Bits, Clicks, Columns, X, Z
from ._kind import ListKind
from ._states import STATES, SentStates

# An event's clicks are a mask. Bit k is detector k inside the time window. Two more are any before and after it.
_INSIDE, _EARLY, _LATE = 0b1111, 1 << 4, 1 << 5


@dataclass(frozen=True)
class BlockCounts:
    """``columns`` are those of a block, with an entry per row. The other numbers count events.

    By state, each detector has a column of its single clicks, beside the sifted counts.
    Each event is ``held_off``, ``outside`` the time window, or ``kept``. ``multiple`` of those kept had several clicks.
    There is no column ``z_errors`` if the bit of a Z detection was blank.
    """

    columns: dict[str, list[int]]
    held_off: int
    outside: int
    kept: int
    multiple: int


@dataclass(frozen=True)
class _Events:
    round: np.ndarray
    fired: np.ndarray
    settings: dict[str, np.ndarray]

    def __getitem__(self, index: slice | np.ndarray) -> "_Events":
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)  # Once, where a mask would be scanned for each column.
        return _Events(self.round[index], self.fired[index], {k: each[index] for k, each in self.settings.items()})

    def then(self, later: "_Events") -> "_Events":
        settings = {name: np.concatenate([each, later.settings[name]]) for name, each in self.settings.items()}
        return _Events(np.concatenate([self.round, later.round]), np.concatenate([self.fired, later.fired]), settings)


class Sifter:
    """Takes clicks in order, in parts of any size. A ``hold_off``, "joint" or "software", lasts ``rounds``.

    The block has a row for each of the ``intensities``, or with ``states`` for each of those in each state.
    ``timed`` clicks say whether they are close, and the block then counts those and the clicks that are not kept.
    """

    def __init__(
        self,
        kind: ListKind,
        intensities: int,
        *,
        hold_off: str | None,
        rounds: int,
        bits: Bits,
        states: SentStates | None = None,
        timed: bool = False,
    ) -> None:
        self._kind, self._bits, self._blank, self._states = kind, bits, False, states
        self._software, self._joint = (rounds if hold_off == each else 0 for each in ("software", "joint"))
        followed = ["z_followed"] if self._software else []
        further = ("other_clicks", "close_clicks") if timed else kind.further_counts
        names = ["z_detections", "z_errors", "x_detections", "x_errors", *further, *followed, "all_clicks"]
        names, rows = ([*STATES, *names], intensities * len(states.sent)) if states else (names, intensities)
        self._columns = {name: np.zeros(rows, np.int64) for name in names}
        self._timed, self._kept = timed, np.zeros(rows, np.int64)
        self._events = dict.fromkeys(("held_off", "outside", "kept", "multiple"), 0)
        # The latest event waits, since its round may go on in the next part, and its successor is not yet known.
        self._latest: _Events | None = None
        self._latest_is_kept = not self._software

    def add(self, clicks: Clicks) -> None:
        if self._states:
            self._states.require_sent(clicks.settings, clicks.place)
        self._count("all_clicks", row := self._rows(clicks.settings))
        if clicks.close is not None:
            self._count("close_clicks", row[clicks.close])
        fired = (1 << clicks.detector).astype(np.uint8)
        fired[clicks.window == EARLY], fired[clicks.window == LATE] = _EARLY, _LATE
        rows = _Events(clicks.round, fired, clicks.settings)
        carried = self._latest is not None
        rows = rows if self._latest is None else self._latest.then(rows)
        steps = np.diff(rows.round)
        self._check(rows, steps, lambda step: clicks.place(step + 1 - carried))

        starts = np.flatnonzero(np.concatenate([[True], steps > 0]))
        events = rows[starts]
        events.fired[:] = np.bitwise_or.reduceat(rows.fired, starts)
        if self._joint:
            last_rows = np.append(starts[1:], len(rows.round)) - 1 - carried
            self._refuse_late_clicks(events, lambda event: clicks.place(int(last_rows[event])))
        followed = np.diff(events.round) <= self._software
        kept = np.concatenate([[self._latest_is_kept], ~followed])
        self._sift(events[:-1], kept[:-1], followed)
        self._latest, self._latest_is_kept = events[-1:], bool(kept[-1])

    def finish(self) -> BlockCounts:
        if self._latest is not None:
            self._sift(self._latest, np.array([self._latest_is_kept]), np.array([True]))
            self._latest = None
        columns = {name: each.tolist() for name, each in self._columns.items()}
        if self._timed:
            columns["other_clicks"] = (self._columns["all_clicks"] - self._kept).tolist()
        if self._blank:
            del columns["z_errors"]
        return BlockCounts(columns, **self._events)

    def _check(self, rows: _Events, steps: np.ndarray, place: Callable[[int], str]) -> None:
        """``steps[i]`` leads from row i to row i + 1, which ``place(i)`` names."""
        for i in np.flatnonzero(steps < 0)[:1].tolist():
            raise InputError(
                f"{place(i)}: round {rows.round[i + 1]} comes after round {rows.round[i]}. Sort the clicks by round. "
                "If the counter wrapped or started again, add the rounds before that. Give several files in their order"
            )
        for name, values in rows.settings.items():
            for i in np.flatnonzero((steps == 0) & (values[1:] != values[:-1]))[:1].tolist():
                raise InputError(
                    f"{place(i)}: the {name} differs from that of the click before, but both are in round "
                    f"{rows.round[i]}. A round has one {name}"
                )
        for i in np.flatnonzero((steps > 0) & (steps <= self._joint))[:1].tolist():
            raise InputError(
                f"{place(i)}: a click in round {rows.round[i + 1]}, but the one in round {rows.round[i]} should have "
                f"switched all detectors off up to round {rows.round[i] + self._joint}. So the hardware has no joint "
                "hold-off of this length. Check --clock, or give --hold-off instead, which is applied in software"
            )

    def _refuse_late_clicks(self, events: _Events, place: Callable[[int], str]) -> None:
        """A joint hold-off has no outcome "followed" that could pay for one."""
        for i in np.flatnonzero((events.fired & _INSIDE > 0) & (events.fired & _LATE > 0))[:1].tolist():
            raise InputError(
                f"{place(i)}: round {events.round[i]} has a click inside the time window, and another after it. So "
                "the detectors were still on, and Eve can probe which of them gave the bit. Give the same time as "
                "--hold-off in place of --joint-hold-off, which pays for such rounds"
            )

    def _sift(self, events: _Events, kept: np.ndarray, followed: np.ndarray) -> None:
        # An early click may have left a detector dead for the window, so it voids its round.
        inside = (events.fired & _INSIDE > 0) & (events.fired & _EARLY == 0)
        # A late click comes when its round is decided. But a dead detector gives none, so it can betray the bit.
        followed = followed | (events.fired & _LATE > 0)
        self._events["held_off"] += int(np.count_nonzero(~kept))
        self._events["outside"] += int(np.count_nonzero(kept & ~inside))
        events, followed = events[kept & inside], followed[kept & inside]
        row, alice_basis = self._rows(events.settings), events.settings["alice_basis"]
        fired = events.fired & _INSIDE
        multiple = np.bitwise_count(fired) > 1
        self._events["kept"] += len(multiple)
        self._events["multiple"] += int(np.count_nonzero(multiple))

        bob = self._kind.outcomes(np.bitwise_count(fired - 1), multiple, events.settings, self._bits)
        if self._timed:
            self._kept += np.bincount(row, minlength=len(self._kept))
        else:
            for name, counted in self._kind.further(bob, multiple, events.settings).items():
                self._count(name, row[counted])
        if self._states:
            for detector, name in enumerate(STATES):
                self._count(name, row[fired == 1 << detector])
        sifted, wrong = bob.detected & (bob.basis == alice_basis), bob.bit != events.settings["alice_bit"]
        self._blank |= bool(np.any(sifted & (events.settings["alice_bit"] == BLANK)))
        for name, basis in (("z", Z), ("x", X)):
            detections = np.flatnonzero(sifted & (alice_basis == basis))
            rows = row[detections]
            self._count(f"{name}_detections", rows)
            self._count(f"{name}_errors", rows[wrong[detections]])
            if self._software and basis == Z:
                self._count("z_followed", rows[followed[detections]])

    def _rows(self, settings: Columns) -> np.ndarray:
        return self._states.rows(settings) if self._states else settings["intensity"]

    def _count(self, name: str, rows: np.ndarray) -> None:
        self._columns[name] += np.bincount(rows, minlength=len(self._columns[name]))
