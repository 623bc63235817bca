"""Afterpulses as the hazard's excess over its settled level, with no decay law. See docs/proofs/afterpulses.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._figures import Afterpulse, Figure
from ._stages import RUNGS, Stages
from ._survival import Survival

# The shortest span, in mean waits for light. It adds little noise, and takes in tails that no single octave shows.
SHORTEST = 0.02
# The upper limit counts all excess, seen or not, for at least this many mean waits.
FAR = 0.5
# Beyond the span, afterpulses fall at least as t^-ALPHA, from their level between S/Q and the span S.
ALPHA, Q = 1.2, 4
# In a free-running detector, the limit subtracts no light within this many dead times of the click.
HIDDEN = 2
_NONE = Figure(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class AfterpulseExcess:
    """The excess after the dead time ``D``. ``gate`` is 0 for a free-running detector. Spans are indices of edges.

    Under pulses, the share ``b`` of the gaps is spread evenly over the period.
    """

    stages: Stages
    D: float
    gate: float
    b: Figure = _NONE

    @property
    def survival(self) -> Survival:
        return self.stages.survival

    @cached_property
    def mean_wait(self) -> float:
        return 1 / self.survival.level(self.stages.last).value

    @cached_property
    def span(self) -> int:
        """S, up to which the value is counted."""
        at = self.stages
        return max(
            at.past(at.faded),
            at.past(at.recovered),
            at.reaching(Q * self.D - self.D),
            at.reaching(SHORTEST * self.mean_wait),
        )

    @cached_property
    def span_with_tail(self) -> int:
        """S for a limit with a tail. Its last stretch, from S/Q on, lies past the recovery."""
        at = self.stages
        return max(self.span, at.past(at.lasting), at.past(at.recovered, octaves=int(np.log2(Q))))

    @cached_property
    def span_without_tail(self) -> int:
        """The least S for a limit with no tail."""
        return self.stages.reaching(FAR * self.mean_wait)

    @cached_property
    def counted(self) -> int:
        """Where the value starts: after a deficit, or where the running sum is least if an excess overlaps it."""
        s, at = self.survival, self.stages
        if not at.excesses or at.excesses[0][1] > at.recovered:
            return at.recovered
        running = np.cumsum((s.H - self.level.value * s.w)[at.live : at.recovered])
        return at.live + int(np.argmin(np.append(0, running)))

    @cached_property
    def level(self) -> Figure:
        return self.survival.level(self.span)

    @cached_property
    def unpulsed(self) -> np.ndarray:
        """v - w: by how much each bin's live time exceeds the time for which pulses light it."""
        return np.diff(np.maximum(self.survival.t, self.D)) - self.survival.w

    @property
    def lit(self) -> np.ndarray:
        """w + b (v - w), for the value. The limit takes no credit for steady light between pulses."""
        return self.survival.w + self.b.value * self.unpulsed

    @property
    def recovered_by(self) -> float:
        """t_r, from which the limit subtracts the light."""
        t = self.survival.t
        return float(max(t[self.stages.recovered], 0 if self.gate else HIDDEN * t[self.stages.live]))

    @property
    def longest(self) -> float:
        return float(self.survival.t[self.stages.last])

    def span_for(self, hold_off: float) -> int:
        """A span reaches twice the hold-off where it can."""
        enough = int(np.searchsorted(self.survival.t[self.stages.ends], 2 * hold_off))
        return max(self.span, int(self.stages.ends[min(enough, len(self.stages.ends) - 1)]))

    def estimate(self, hold_off: float, S: int) -> Figure:
        """The probability of an afterpulse between the hold-off and the edge S."""
        s = self.survival
        level, middles = s.level(S), (s.t[:S] + s.t[1 : S + 1]) / 2
        D = max(s.t[self.stages.live], 0)
        seen = np.arange(S) >= max(s.index(hold_off), self.counted if self.counted > self.stages.live else 0)
        # Earlier clicks add their own afterpulses to the excess. The weight takes them out again.
        c = seen * np.exp(-level.value * np.maximum(middles - max(hold_off, D) - D, 0))
        E, steady = s.excess(c, level), level.value * c @ self.unpulsed[:S]
        A = Figure(E.value - self.b.value * steady, np.hypot(E.error, self.b.error * steady))
        P = -np.expm1(-max(0.0, A.value))
        return Figure(float(P), float(max(A.error, 1 / s.R[0]) * (1 - P)))

    def afterpulse(self, hold_off: float, S: int, epsilon: float, least: int = 0) -> Afterpulse:
        """The value is counted up to S. The limit chooses its own spans, of at ``least`` that edge."""
        P = self.estimate(hold_off, S)
        upper = self.upper(hold_off, epsilon, least)
        # Near a mean wait the value is noisier than the limit for an earlier hold-off.
        return Afterpulse(min(P.value, upper), P.error, upper, float(self.survival.t[S]))

    def upper(self, hold_off: float, epsilon: float, least: int) -> float:
        """The lowest of the limits for the rungs up to this hold-off, since each of them covers all later ones."""
        s, rungs = self.survival, self.rungs
        reaches = np.array([max(self.span_for(s.t[T]), self.span_with_tail, least) for T in rungs])
        passed = rungs <= s.index(hold_off)
        # Any rung, and any of the spans, might have been chosen.
        L, U = np.log(len(rungs) * len(self.stages.ends) / epsilon), np.inf
        for S in np.unique(reaches[passed]):
            # All rungs of a span are computed together, so that even their rounding is the same for every hold-off.
            T = rungs[reaches == S]
            far = max(S, self.span_without_tail)
            limits = np.maximum(self._limits(T, S, L, tail=True), self._limits(T, far, L, tail=False))
            U = min(U, limits[passed[reaches == S]].min())
        return float(-np.expm1(-max(0.0, U)))

    @cached_property
    def rungs(self) -> np.ndarray:
        """The edges at which a limit may start to count: the first, and a ladder from the dead time's end."""
        return np.unique([0, self.stages.live, *self.stages.ladder(RUNGS)])

    def _limits(self, T: np.ndarray, S: int, L: float, tail: bool) -> np.ndarray:
        """U from each of the edges T to S, or on to infinity with a power-law ``tail``."""
        s = self.survival
        level, bins = s.level(S), np.arange(S)
        # Until the detector has surely recovered, every click may be an afterpulse.
        lit = s.t[:S] >= self.recovered_by
        # The first bin may be partly dead, unless it is a single gate.
        lit[self.stages.live] &= self.gate > 0 and round(s.w[self.stages.live] / self.gate) <= 1
        w = lit * s.w[:S]
        c = (bins >= T[:, None]) + (self._tail_weights(S, w) if tail else 0.0)
        E = c @ (s.H[:S] - level.value * w)
        variance = c**2 @ s.V[:S] + (c @ w * level.error) ** 2
        return E + np.sqrt(2 * L * variance) + 2 * L * np.max(c / (s.R - s.n)[:S], axis=1)

    def _tail_weights(self, S: int, w: np.ndarray) -> np.ndarray:
        """Kappa in the span's last stretch, whose excess bounds a(S). ``w`` is the time in which light is subtracted.

        The tail counts twice: in itself, and as the share m of a(S) that the level takes for light.
        """
        s = self.survival
        end, start = s.t[S], min(max(s.index(s.t[S] / Q), self.stages.recovered), S - 1)
        exposure = (s.R * s.w)[S:]
        m = exposure @ (end / s.t[S:-1]) ** ALPHA / exposure.sum()
        t = s.t[start : S + 1]
        g = np.diff(t) @ (end / np.maximum((t[:-1] + t[1:]) / 2, end / Q)) ** ALPHA - m * w[start:].sum()
        return (np.arange(S) >= start) * (end / (ALPHA - 1) + m * w.sum()) / g
