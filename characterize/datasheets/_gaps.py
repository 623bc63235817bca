"""The gaps between one detector's successive clicks, and the figures that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from detcal_findings import of_gaps

from ._afterpulses import HIDDEN, AfterpulseExcess
from ._comb import Comb
from ._dead_time import KEPT_OUT, Edge, find_edge, find_recovery
from ._figures import Afterpulse, Figure, Unknown
from ._recovery import TO_THE_END, Recovery, hidden_until, tested_by
from ._stages import EXCESS, Stages
from ._survival import FEWEST, Survival

# More afterpulses than this are rare in a usable detector, and common in flickering light.
SUSPECT = 0.2
# An excess that lasts this many mean waits for light has the time scale that slow flicker gives it.
UNSETTLED = 0.5
# Thermal light at most doubles the hazard.
THERMAL = 2
# With more than this share of the gaps past a histogram's end, their number is too uncertain.
MOST_BEYOND = 1 / 3
# The plot has about this many points, each of at least this many clicks.
POINTS, POINT_CLICKS = 150, 25


class Hazard(NamedTuple):
    """Clicks per second at each time after a click, given none between, and the level at which that settles."""

    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    level: float


class Decay(NamedTuple):
    """The times after a click by which half, and 90%, of the afterpulses within the span have come."""

    half: float
    ninety: float


@dataclass(frozen=True, eq=False)
class Gaps:
    """``counts`` of gaps between ``edges``, and an estimate of those ``beyond`` the last.

    A gated detector's gaps are whole periods of its ``gate``. Where pulsed light was found in a free-running one, the
    same gaps are also counted in whole multiples of its ``period``. A tagger may count in a ``step`` of many ticks.
    """

    counts: np.ndarray
    edges: np.ndarray
    gate: float | None = None
    beyond: float = 0.0
    period: float | None = None
    period_counts: np.ndarray | None = None
    period_edges: np.ndarray | None = None
    step: float = 0.0

    @classmethod
    def from_histogram(cls, counts: np.ndarray, edges: np.ndarray, gate: float | None = None) -> "Gaps":
        """From gaps between successive clicks, not between all pairs. The light must have been steady."""
        counts, edges = np.asarray(counts, float), np.array(edges, float)
        if counts.ndim != 1 or not len(counts) or edges.shape != (len(counts) + 1,):
            raise ValueError("a histogram of gaps needs a row of counts, and one edge more than counts")
        if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise ValueError("the edges of a histogram of gaps must rise")
        if not (np.isfinite(counts).all() and (counts >= 0).all() and (counts == np.rint(counts)).all()):
            raise ValueError("the counts of a histogram of gaps must be whole numbers, and not negative")
        # Empty bins at the end may be padding, after an instrument's range has ended.
        used = int(np.flatnonzero(counts).max(initial=0)) + 1
        counts, edges = counts[:used].astype(np.int64), edges[: used + 1]
        return cls(counts, edges, gate, _beyond(counts, edges))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def shortest(self) -> float | None:
        """The middle of the first bin that holds a gap. One stray click sets it, so it is no dead time."""
        first = int(np.argmax(self.counts > 0))
        return float(self.edges[first : first + 2].mean()) if self.total else None

    @cached_property
    def dead_time(self) -> Figure | Unknown:
        """For a gated detector, the time to the first live gate: a click blinds ``dead_time / gate - 1`` gates."""
        if self.total < FEWEST:
            return Unknown(of_gaps.too_few_gaps(self.total))
        edge = self._edge
        first = np.flatnonzero(self.counts)[0]
        start, end = self.edges[first : first + 2].tolist()
        if self.gate:
            found = Figure(max(edge.time + self.gate / 2, self.gate), edge.error)
        else:
            # A bin of one step holds gaps of just its middle, and no gap is a whole step under the dead time.
            time = max(edge.time, (start + end) / 2) if end - start < self.step * (1 + 1e-6) else edge.time
            found = Figure(time, float(np.hypot(edge.error, self.step / np.sqrt(6))))
        if edge.missing < KEPT_OUT:
            return Unknown(of_gaps.edge_unseen(found.value if self.gate else end))
        if not self.period or found.value < self.period / 2:
            return found
        comb = Comb(self.counts, self.edges, self.period)
        if (doubt := comb.doubt_in_gates(found, self.gate) if self.gate else comb.doubt(found)) is None:
            if found.value < 1.5 * self.period:
                return Unknown(of_gaps.edge_between_pulses(self.period))
            # The detector may have been live for up to a period before the pulse that shows it.
            doubt = self.period / np.sqrt(3)
        return Figure(found.value, float(np.hypot(found.error, doubt)))

    @cached_property
    def recovery_time(self) -> Figure | Unknown:
        """From the end of the dead time until the efficiency is back at 90%."""
        if isinstance(m := self._excess, Unknown):
            return m
        if isinstance(self.dead_time, Unknown):
            return self.dead_time
        if m.stages.recovered == m.stages.live or m.counted < m.stages.recovered:
            return Unknown(of_gaps.recovery_hidden() if m.stages.faded > m.stages.live else of_gaps.recovery_unseen())
        found = find_recovery(m.survival, m.stages.live, m.stages.recovered, m.level)
        # A bin that holds the edge is partly dead, which is no recovery.
        least = found.error + (0 if self.gate else m.survival.w[m.stages.live])
        return found if found.value > least else Unknown(of_gaps.recovery_unseen())

    @property
    def hidden_recovery(self) -> float:
        """How long after the dead time the figures allow for a recovery that afterpulses hide; 0 if they hide none.

        It may last longer: a hold-off needs `recovery`.
        """
        m = self._excess
        if isinstance(m, Unknown) or isinstance(self.recovery_time, Figure) or m.stages.faded == m.stages.live:
            return 0.0
        return m.recovered_by - float(m.survival.t[m.stages.live])

    @cached_property
    def recovery(self) -> Recovery | Unknown:
        """What a hold-off must outlast."""
        if isinstance(m := self._excess, Unknown):
            return m
        s, at = m.survival, m.stages
        if isinstance(self.dead_time, Figure):
            dead = self.dead_time.value
        else:
            dead = float(s.t[at.live : at.live + 2].mean() if self.gate else max(m.D, self.shortest or 0.0))
        if isinstance(self.recovery_time, Figure):
            weak = dead + self.recovery_time.value
        else:
            weak = max(dead, s.t[m.counted] if m.counted < at.recovered else 0.0)
        full = max(dead + TO_THE_END * (weak - dead), s.t[at.recovered])
        if (hidden := hidden_until(at, m.level)) and not self.gate:
            hidden = max(hidden, HIDDEN * dead)
        # Before the first pulse, only afterpulses show the detector to be live.
        tested = tested_by(at, m.level, np.diff(s.t) if hidden else s.w)
        return Recovery(dead, float(weak), hidden, float(max(full, hidden, tested)))

    def afterpulse(self, epsilon: float, span: float | None = None) -> Afterpulse | Unknown:
        """The chance that a click itself causes another. The span is chosen from the data unless it is given."""
        return self.late_afterpulse(0.0, epsilon, span)

    def late_afterpulse(self, hold_off: float, epsilon: float, span: float | None = None) -> Afterpulse | Unknown:
        """The same from ``hold_off`` after the click on. ``upper`` also allows for a power-law tail beyond the span."""
        if not 0 < epsilon < 1:
            raise ValueError(f"epsilon must be between 0 and 1, not {epsilon}")
        if not hold_off >= 0:
            raise ValueError(f"the hold-off must not be negative, but is {hold_off}")
        if isinstance(m := self._excess, Unknown):
            return m
        if hold_off >= m.longest:
            return Unknown(of_gaps.hold_off_too_long(hold_off, m.longest))
        S = m.span_for(hold_off) if span is None else m.survival.index(min(span * (1 + 1e-9), m.longest))
        if max(m.stages.live, m.survival.index(hold_off)) >= S:
            raise ValueError(f"the span of {span} s must reach past the dead time and the hold-off")
        return m.afterpulse(hold_off, S, epsilon, least=0 if span is None else S)

    @cached_property
    def decay(self) -> Decay | Unknown:
        if isinstance(m := self._excess, Unknown):
            return m
        s, total = m.survival, m.estimate(0.0, m.span)
        come = np.append(0, np.cumsum((s.H - m.level.value * m.lit)[m.counted : m.span]))
        if total.value < EXCESS * total.error or come[-1] <= 0:
            return Unknown(of_gaps.no_decay())
        half, ninety = np.interp([0.5, 0.9], np.maximum.accumulate(come) / come[-1], s.t[m.counted : m.span + 1])
        return Decay(float(half), float(ninety))

    @cached_property
    def hazard(self) -> Hazard | Unknown:
        """In bins that grow with the time since the dead time. Gates and pulses are averaged over their period."""
        if isinstance(m := self._excess, Unknown):
            return m
        s = m.survival
        since, clicks = s.t - s.t[m.stages.live], np.append(0, np.cumsum(s.n))
        growth = (since[-1] / since[m.stages.live + 1]) ** (1 / POINTS)
        cuts = [m.stages.live]
        while (
            cut := max(
                np.searchsorted(since, since[cuts[-1]] * growth),
                np.searchsorted(clicks, clicks[cuts[-1]] + max(POINT_CLICKS, self.total / POINTS**1.5)),
            )
        ) < len(s.t):
            cuts.append(int(cut))
        t = s.t[cuts]
        H, V = (np.diff(np.append(0, np.cumsum(each))[cuts]) for each in (s.H, s.V))
        return Hazard((np.maximum(t[:-1], 0) + t[1:]) / 2, H / np.diff(t), np.sqrt(V) / np.diff(t), m.level.value)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        if isinstance(m := self._excess, Unknown):
            return ()
        s, level, total = m.survival, m.level.value, m.estimate(0.0, m.span)
        found: list[str] = []
        if total.value > SUSPECT:
            found.append(of_gaps.excess_too_large(total.value))
        elif m.stages.lasting > m.span or level * s.w[: m.stages.lasting].sum() > UNSETTLED:
            found.append(of_gaps.excess_unsettled(float(s.t[m.stages.lasting])))
        elif m.stages.faded > m.stages.live and isinstance(h := self.hazard, Hazard):
            # Coarse bins flatten any peak.
            resolved = isinstance(self.dead_time, Figure) or self.edges[1] - self.edges[0] < s.t[m.stages.faded] / 100
            peak = np.argmax(h.values)
            if resolved and np.all(h.values - EXCESS * h.errors < THERMAL * level):
                found.append(of_gaps.excess_like_bunching(float(h.values[peak] / level), float(h.errors[peak] / level)))
        hidden = level * s.w[m.stages.live + 1 : m.counted].sum()
        if hidden > total.error:
            found.append(of_gaps.slow_recovery(float(s.t[m.counted])))
        if not self.gate and not self.period and (unsure := level * s.w[m.stages.live]) > total.error:
            found.append(of_gaps.coarse_edge(float(s.w[m.stages.live]), float(unsure)))
        if isinstance(self.dead_time, Figure):
            early = int(self.counts[self.edges[1:] <= self._edge.time / 2].sum())
            if early:
                found.append(of_gaps.double_triggers(early))
        return tuple(found)

    @cached_property
    def _edge(self) -> Edge:
        return find_edge(self.counts, self.edges, not self.period, self.gate or 0.0)

    @cached_property
    def _excess(self) -> AfterpulseExcess | Unknown:
        if self.total < FEWEST:
            return Unknown(of_gaps.too_few_gaps(self.total))
        if self.beyond > MOST_BEYOND * (self.total + self.beyond):
            return Unknown(of_gaps.histogram_too_short(float(self.edges[-1])))
        counts, edges = self.counts, self.edges
        edge = lit_from = max(self._edge.time, self.gate / 2) if self.gate else self._edge.time
        if self.period and self.period_counts is not None and self.period_edges is not None:
            # No pulse comes in the first half period, so the fine bins serve there.
            fine = int(np.count_nonzero(edges < self.period / 2)) - 1
            rest = max(self.period_counts[0] - counts[:fine].sum(), 0)
            counts = np.concatenate([counts[:fine], [rest], self.period_counts[1:]])
            edges = np.concatenate([edges[: fine + 1], self.period_edges[1:]])
            lit_from = (max(np.ceil(edge / self.period), 1) - 0.5) * self.period
        stages = Stages.of(Survival.of(counts, edges, self.beyond, lit_from), edge)
        if not stages:
            return Unknown(of_gaps.no_level())
        m = AfterpulseExcess(stages, edge, self.gate or 0.0)
        if not self.period:
            return m
        span = float(m.survival.t[m.span])
        return replace(m, b=Comb(self.counts, self.edges, self.period).steady_share(edge, span, m.longest))


def _beyond(counts: np.ndarray, edges: np.ndarray) -> float:
    """The gaps past a histogram's end, from an exponential through the two halves of its last three quarters.

    Without them the hazard would seem to rise toward the end, and hide afterpulses.
    """
    first = int(np.flatnonzero(counts).min(initial=0))
    a, b = np.searchsorted(edges, edges[first] + np.array([0.25, 0.625]) * (edges[-1] - edges[first]))
    early, late = counts[a:b].sum(), counts[b:].sum()
    if late < FEWEST or a == b:
        return 0.0
    ratio = (edges[-1] - edges[b]) / (edges[b] - edges[a])

    def mismatch(x: float) -> float:
        return float(early * -np.expm1(-x * ratio) - late * np.expm1(x))

    # x is the fall over the first half. Under 1e-3, a thousand times more gaps lie beyond than within.
    x = optimize.brentq(mismatch, 1e-3, 50) if mismatch(1e-3) > 0 else 1e-3
    return float(late / np.expm1(x * ratio))
