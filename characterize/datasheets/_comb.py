"""Under pulsed light the gaps form a comb, whose troughs hold the clicks that no pulse timed.

See "Between the teeth" in docs/proofs/afterpulses.md.
"""

import math
from dataclasses import dataclass

import numpy as np

from ._dead_time import KEPT_OUT
from ._figures import Figure

# The widest bin of gaps, as a share of the gap.
BIN = 0.004
# Up to this many periods a bin is under a fifth of a period, so no tooth reaches the middle half between two.
RESOLVED = 48


@dataclass(frozen=True, eq=False)
class Comb:
    counts: np.ndarray
    edges: np.ndarray
    period: float

    def steady_share(self, dead: float, span: float, longest: float) -> Figure:
        """b: the hazard in the troughs over its mean, past the afterpulses' span if it can be. 0 if no trough shows."""
        last = min(int(longest / self.period), RESOLVED)
        first = max(math.ceil(dead / self.period), min(math.ceil(span / self.period), last // 2))
        if first >= last:
            return Figure(0.0, 0.0)
        # Troughs and teeth take turns between these times.
        left = self.counts.sum() - self._before(np.arange(first + 0.25, last + 0.5, 0.5) * self.period)
        if not 0 < left[-1] < left[0]:
            return Figure(0.0, 0.0)
        H, V = -np.diff(np.log(left)), np.diff(1 / left)
        return Figure(min(float(2 * H[::2].sum() / H.sum()), 1.0), float(2 * np.sqrt(V[::2].sum()) / H.sum()))

    def doubt(self, dead: Figure) -> float | None:
        """How long a detector may have been live before the edge: the wait for a few clicks, as in the next trough.

        None if only pulses show that it is live, or if the edge is a tooth's flank with clicks before it.
        """
        trough = math.ceil(dead.value / self.period - 3 / 8) + np.array([3 / 8, 5 / 8])
        early, start, end = self._before(np.array([dead.value - 2 * dead.error, *trough * self.period]))
        if trough[1] > RESOLVED or end - start < KEPT_OUT or early >= KEPT_OUT:
            return None
        return float(3 * self.period / 4 / (end - start))

    def doubt_in_gates(self, dead: Figure, gate: float) -> float | None:
        """None if the first click may come in a lit gate only because the others hardly click."""
        blur = max(1.5 * gate, BIN * dead.value)
        pulse = round(dead.value / self.period) * self.period
        unlit = self.counts[(self.edges[:-1] > pulse + blur) & (self.edges[1:] < pulse + self.period - blur)].sum()
        return 0.0 if abs(dead.value - pulse) > blur or unlit >= KEPT_OUT else None

    def _before(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.edges, np.append(0, np.cumsum(self.counts)))
