"""The part of the excess after a click that is the light's. docs/proofs/crosstalk.md has the method.

A click of another detector marks a bright moment just as well as one's own, but fills no trap. So with the hazard's
integral H after either kind of click, the afterpulse probability is P = 1 - exp(-(H_own - H_other)).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ._figures import Afterpulse, Figure
from ._gaps import Gaps, Hazard

# Up to here cross-talk may add to the other detector's clicks, so the hazard of the next two octaves stands in.
_CROSSTALK = 100e-9
# In standard deviations: of an excess that the detectors share, and of an octave that still shows afterpulses.
_SHARED, _OWN = 5.0, 3.0
# Afterpulses are counted for at least this many dead times.
_SHORTEST = 4
# An own excess that lasts for this share of the light's span follows the light, and not a trap.
_LASTING = 1 / 8
_SAME = Figure(1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Waits:
    """The times from other detectors' clicks to this one's next. ``counts`` stand for all, from so many ``samples``."""

    counts: np.ndarray
    edges: np.ndarray
    samples: int

    def shares_excess(self, gaps: Gaps, span: float) -> bool:
        """Whether this detector also clicks in excess for the ``span`` after the others."""
        if not isinstance(hazard := gaps.hazard, Hazard) or span <= _CROSSTALK:
            return False
        H = self._after_others(gaps, _CROSSTALK, span)
        # Between two detectors' delays there may be one pulse more.
        steady = hazard.level * (span - _CROSSTALK + (gaps.period or gaps.gate or 0.0))
        level_error = steady / np.sqrt(max(gaps.counts[gaps.edges[:-1] >= span].sum(), 1))
        return bool(H.value - steady > _SHARED * np.hypot(H.error, level_error))

    def own(self, gaps: Gaps, dead: float, hold_off: float, found: Afterpulse, span: float | None) -> Afterpulse:
        """What was ``found`` from the gaps, less the light's part. The upper limit stays."""
        ends = dead * 2.0 ** np.arange(1, max(np.log2(found.span / dead), 1))
        seen = [end for end in ends if self._shows(gaps, end, _SAME)]
        scale = _SAME
        if max(seen, default=0.0) > _LASTING * found.span:
            # This detector sees more of the flicker than the others. Its afterpulses end where the ratio settles.
            last = next((end for end in ends if not self._shows(gaps, end, self._ratio(gaps, end))), ends[-1])
            seen, scale = [last / 2], self._ratio(gaps, last)
        span = span or min(max(_SHORTEST * dead, 2 * hold_off, 2 * max(seen, default=0.0)), found.span)
        A = self._excess(gaps, max(hold_off, min(dead, gaps.shortest or dead) - (gaps.gate or 0.0) / 2), span, scale)
        P = float(-np.expm1(-max(A.value, 0.0)))
        return replace(found, value=min(P, found.upper), error=A.error * (1 - P), span=float(span))

    def _shows(self, gaps: Gaps, end: float, scale: Figure) -> bool:
        A = self._excess(gaps, end / 2, end, scale)
        return A.value > _OWN * A.error

    def _ratio(self, gaps: Gaps, start: float) -> Figure:
        """Of the two hazards, over the next two octaves."""
        own, others = _after_own(gaps, start, 4 * start), self._after_others(gaps, start, 4 * start)
        below = max(others.value, others.error)
        return Figure(own.value / below, float(np.hypot(own.error, own.value / below * others.error)) / below)

    def _excess(self, gaps: Gaps, start: float, end: float, scale: Figure) -> Figure:
        own, others = _after_own(gaps, start, end), self._after_others(gaps, start, end)
        error = math.hypot(own.error, scale.value * others.error, scale.error * others.value)
        return Figure(own.value - scale.value * others.value, error)

    def _after_others(self, gaps: Gaps, start: float, end: float) -> Figure:
        early = _integral(self.counts, self.edges, self.samples, _CROSSTALK, 4 * _CROSSTALK)
        late = _integral(self.counts, self.edges, self.samples, max(start, _CROSSTALK), max(end, _CROSSTALK))
        share = max(min(end, _CROSSTALK) - start, 0) / (3 * _CROSSTALK)
        # One click ends the waits of all the others' clicks since the last, so these are not independent.
        together = np.sqrt(1 + 2 * min(late.value, 1) * self.samples / gaps.total)
        return Figure(share * early.value + late.value, float(share * early.error + together * late.error))


def _after_own(gaps: Gaps, start: float, end: float) -> Figure:
    """The bin that holds the start counts whole."""
    edge = gaps.edges[max(int(np.searchsorted(gaps.edges, start, "right")) - 1, 0)]
    return _integral(gaps.counts, gaps.edges, gaps.total, edge, end)


def _integral(counts: np.ndarray, edges: np.ndarray, samples: int, start: float, end: float) -> Figure:
    """Of the hazard."""
    left = samples * (1 - np.interp([start, end], edges, np.append(0, np.cumsum(counts))) / counts.sum()) + 1
    return Figure(float(np.log(left[0] / left[1])), float(np.sqrt((left[0] - left[1] + 1) / left.prod())))
