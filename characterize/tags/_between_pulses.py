"""Counts each detector's clicks between the light's pulses, for a ladder of hold-offs at once."""

import math
from collections.abc import Mapping

import numpy as np

from characterize.datasheets import BetweenPulses, DetectorSheet, Gaps
from characterize.files import warning
from detcal_findings import of_datasheets

from ._clock import Clock, Progress
from ._phases import turns

# Eight hold-offs to an octave, from 1 ns to 1 s. More would follow a decay closer, but share epsilon further.
_LADDER = 1e-9 * 2 ** (np.arange(240) / 8)
# Hold-offs beyond a period also get a neighbour that ends this far into one: after the pulse, and long before the next.
_CLEAR = 0.4
# A free-running detector's period is cut into cells of about this width, but no fewer and no more than these.
_CELL, _FEWEST_CELLS, _MOST_CELLS = 250e-12, 256, 2**18
# Light that trails the pulse would count as afterpulses, so up to this share of the period is left out after it.
_TRAIL = 1 / 32
# A gap this many times longer than nine in ten is a pause in the recording. Chance gives one in 1e10 gaps.
_PAUSE = 10
# The period is a whole number of gates if it is within this share of a gate of one.
_WHOLE_GATES = 0.1


class _CellCounter:
    """The first ``lit`` of the period's ``cells`` start at the delay ``start``, in seconds."""

    def __init__(self, clock: Clock, sheet: DetectorSheet, gaps: Gaps, cells: int, start: float, lit: int) -> None:
        self.clock, self.tick, self.gated = clock, float(clock.stream.tick), bool(gaps.gate)
        self.period, self.start, self.lit = float(clock.period) * self.tick, start, lit
        self.pause = _PAUSE * float(gaps.edges[1 + np.searchsorted(np.cumsum(gaps.counts), 0.9 * gaps.total)])
        ladder = _LADDER[self.pause > _LADDER]
        ladder = np.append(ladder, (np.floor(ladder[ladder > self.period] / self.period) + _CLEAR) * self.period)
        # A gated detector's hold-off ends between two gates, and its last held gate came half a gate before.
        self.gate = self.period / cells if self.gated else 0.0
        ladder = (np.floor(ladder / self.gate) + 0.5) * self.gate if self.gated else ladder
        self.hold_offs = np.unique(np.append(0, ladder))
        self.blind = math.ceil((sheet.recovered or 0.0) / self.period)
        self.phases = np.zeros(cells, np.int64)
        self.gaps, self.unlit, self.summed = np.zeros((3, len(self.hold_offs)))
        self.pulses = self.fired = 0
        self.last = np.empty(0, np.int64), np.empty(0)

    def add(self, times: np.ndarray, delays: np.ndarray) -> None:
        cells = len(self.phases)
        times = np.append(self.last[0], times)
        phases = np.append(self.last[1], turns(delays, self.clock.period, -self.start / self.period))
        self.last = times[-1:], phases[-1:]
        gaps, cell = np.diff(times) * self.tick, np.minimum((phases[1:] * cells).astype(np.intp), cells - 1)
        self.phases += np.bincount(cell, minlength=cells)
        unlit, recorded = cell >= self.lit, gaps < self.pause
        passed = np.rint(gaps / self.period - np.diff(phases)) - self.blind
        met = recorded & (passed > 0)
        self.pulses += int(passed[met].sum())
        self.fired += int(np.count_nonzero(met & ~unlit))
        gaps = np.rint(gaps / self.gate) * self.gate if self.gated else gaps
        rung, size = np.searchsorted(self.hold_offs, gaps, "right") - 1, len(self.hold_offs)
        self.gaps += np.bincount(rung[recorded], minlength=size)
        self.summed += np.bincount(rung[recorded], gaps[recorded], size)
        # A click that ends a pause may be an afterpulse, though the pause is no open time.
        self.unlit += np.bincount(rung[unlit], minlength=size)

    def result(self) -> BetweenPulses:
        later, unlit, summed = (np.cumsum(each[::-1])[::-1] for each in (self.gaps, self.unlit, self.summed))
        waited = summed - later * np.maximum(self.hold_offs - self.gate / 2, 0)
        return BetweenPulses(
            self.period, self.gated, self.lit, self.phases, self.hold_offs, later, unlit, waited,
            int(later[0]), float(summed[0]), self.pulses, self.fired,
        )  # fmt: skip


def count_between(clock: Clock, sheets: Mapping[str, DetectorSheet], progress: Progress) -> dict[str, BetweenPulses]:
    """For the detectors whose ``sheets`` show a pulse with unlit time after it. The stream notes why others do not."""
    stream, counters = clock.stream, {}
    for name, sheet in sheets.items():
        if isinstance(counter := _counter(clock, sheet), _CellCounter):
            counters[name] = counter
        else:
            stream.note(warning(of_datasheets.not_between_pulses(counter)))
    for times, codes, delays in clock.clicks(progress) if counters else ():
        for name, counter in counters.items():
            if name in stream.names and len(own := np.flatnonzero(codes == stream.names.index(name))):
                counter.add(times[own], delays[own])
    return {name: counter.result() for name, counter in counters.items()}


def _counter(clock: Clock, sheet: DetectorSheet) -> _CellCounter | str:
    period, gaps = float(clock.period * clock.stream.tick), sheet.gaps
    pulse = sheet.arrivals.pulse if sheet.arrivals else None
    if gaps is None or pulse is None:
        return of_datasheets.no_pulse(sheet.name)
    if gaps.gate:
        gates = round(period / gaps.gate)
        if not 2 <= gates <= _MOST_CELLS or abs(period / gaps.gate - gates) > _WHOLE_GATES:
            return of_datasheets.no_unlit_gates(_MOST_CELLS)
        # Light that is wider than a gate, or than its clicks' jitter lets them be told apart, lights several.
        side = min(int(pulse.width / gaps.gate + 0.5), (gates - 2) // 4)
        return _CellCounter(clock, sheet, gaps, gates, pulse.centre - (side + 0.5) * gaps.gate, 2 * side + 1)
    cells = int(np.clip(period / _CELL, _FEWEST_CELLS, _MOST_CELLS))
    length = max(pulse.length, min((gaps.shortest or 0.0) / 2, _TRAIL * period))
    return _CellCounter(clock, sheet, gaps, cells, pulse.start, math.ceil(length / period * cells))
