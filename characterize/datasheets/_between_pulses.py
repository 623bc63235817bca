"""Afterpulses of any age, from the clicks between the light's pulses. docs/proofs/between-pulses.md derives the limit.

Time is open if it is unlit, and no click came in the hold-off before. The n clicks in the open time t are dark counts,
and the late afterpulses of at least W clicks. A dark run has n0 in t0, and N0 clicks in all. So

    P <= (n - n0 t/t0) / (W - N0 t/t0)

on average, and Chernoff's bound allows for the noise of both counts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._figures import Afterpulse, Figure
from ._gaps import Gaps

METHOD = "between_pulses"
# Afterpulses are taken to have a mean delay of under this share of a run, so no more of them fall after its end.
FADED = 0.01
# Chernoff's parameter is chosen from these, which suit counts from 0 to 1e10 to within 2% of their margin.
_THETAS = 2.0 ** (3 - np.arange(36) / 2)[:, None]
# A dark run that beats the time between the pulses by this many standard deviations was not as dark.
_BRIGHTER = 4.0
# Afterpulses have faded where they are under this many standard errors.
_NOISE = 2.0


class DarkClicks(NamedTuple):
    """A dark run has ``N0`` clicks, and ``n0`` of them in the open time ``t0``."""

    n0: np.ndarray
    t0: np.ndarray
    N0: float


@dataclass(frozen=True, eq=False)
class DarkRun:
    """The same detector without light. A histogram of arrival times has no ``gaps``."""

    clicks: int
    seconds: float | None
    gaps: Gaps | None

    def after(self, T: np.ndarray) -> DarkClicks | None:
        """For each hold-off. Bins are rounded so that the dark rate reads low. None without a counting time."""
        if self.gaps is None or not self.gaps.total:
            if not self.seconds:
                return None
            return DarkClicks(np.full(len(T), float(self.clicks)), np.full(len(T), self.seconds), self.clicks)
        counts, edges = self.gaps.counts, self.gaps.edges
        # A gated detector's hold-offs lie on the edges, by another clock.
        n0 = (edges[:-1] >= T[:, None] - (self.gaps.gate or 0.0) / 4) @ counts
        t0 = np.maximum(edges[1:] - T[:, None], 0) @ counts
        return DarkClicks(n0, np.maximum(t0, np.finfo(float).eps), self.gaps.total + 1)


def limit(n: np.ndarray, t: np.ndarray, W: np.ndarray, dark: DarkClicks | None, chance: float) -> np.ndarray:
    """The limit on P, at most 1. It fails with that ``chance`` for each of the counts ``n``."""
    L, seen = np.log(2 * len(_THETAS) / chance), -np.expm1(-_THETAS)
    # That the dark rate is not negative needs no dark run.
    U = _ratio((L + _THETAS * n) / seen, W)
    if dark is not None:
        phi = np.log1p(seen * t / dark.t0)
        U = np.minimum(U, _ratio((L + _THETAS * n - phi * dark.n0) / seen, W - dark.N0 * t / dark.t0))
    return np.clip(U.min(axis=0), 0, 1)


def brighter(n: float, t: float, n0: float, t0: float) -> bool:
    """Whether a dark run clicks more often than the lit one does between its pulses, which holds afterpulses too."""
    return bool(n0 * t / t0 - n > _BRIGHTER * np.sqrt(n + 1 + n0 * (t / t0) ** 2))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.ones(above.shape), where=below > 0)


@dataclass(frozen=True, eq=False)
class BetweenPulses:
    """A run under pulses ``period`` apart, counted for each of the ``hold_offs``.

    ``phases`` counts the clicks in equal cells of the period, which are the gates if ``gated``. The first ``lit`` cells
    hold the pulse. Of the ``clicks``, ``later`` came after a longer gap than the hold-off, and ``unlit`` of those in
    the other cells. ``waited`` sums what their gaps last beyond the hold-off, and ``seconds`` all gaps, without pauses.
    ``fired`` of the ``pulses`` that met a recovered detector gave a click.
    """

    period: float
    gated: bool
    lit: int
    phases: np.ndarray
    hold_offs: np.ndarray
    later: np.ndarray
    unlit: np.ndarray
    waited: np.ndarray
    clicks: int
    seconds: float
    pulses: int
    fired: int

    @property
    def lit_share(self) -> float:
        return self.lit / len(self.phases)

    @cached_property
    def t(self) -> np.ndarray:
        """The open time, from below: each gap may hold one more pulse than its share."""
        return np.maximum((1 - self.lit_share) * self.waited - self.later * self.lit_share * self.period, 0)

    @cached_property
    def W(self) -> np.ndarray:
        """The clicks whose late afterpulses fall in open time, from below."""
        doubled = np.append(self.later, 0)[np.searchsorted(self.hold_offs, 2 * self.hold_offs)]
        followed, held = 1 - doubled / self.clicks, 1 - self.waited / self.seconds
        return self.clicks * (1 - self._under_pulses() - followed - held - FADED)

    def _under_pulses(self) -> np.ndarray:
        """For each hold-off, the largest share that pulses cover of any stretch of ages that starts there."""
        cells = len(self.phases)
        # Within its cell, a click's place is not known, and nor is the hold-off's end.
        margin = 0 if self.gated else 2
        lit = np.roll(np.arange(cells) < self.lit + 2 * margin, -margin)
        by_age = np.fft.irfft(np.fft.rfft(lit) * np.fft.rfft(self.phases / self.phases.sum()).conj(), cells)
        total, lengths = np.cumsum(np.concatenate([[0], by_age, by_age])), np.arange(1, cells + 1)
        starts = np.ceil(self.hold_offs / self.period * cells).astype(np.int64) % cells
        return np.array([((total[k + 1 : k + 1 + cells] - total[k]) / lengths).max() for k in starts])

    def rung(self, time: float) -> int:
        """The last of the hold-offs that is no longer. The first is zero."""
        return int(np.searchsorted(self.hold_offs, time, "right")) - 1


@dataclass(frozen=True, eq=False)
class AgainstDark:
    """The afterpulses of a ``run``. The detector is taken to be live at ``dead``, and fully so at ``recovered``."""

    run: BetweenPulses
    dark_run: DarkRun
    dead: float
    recovered: float

    @cached_property
    def usable(self) -> np.ndarray:
        """The hold-offs at which the limit holds."""
        return (self.run.hold_offs >= self.recovered) & (self.run.W > 0) & (self.run.t > 0)

    @cached_property
    def too_bright(self) -> bool:
        run, dark = self.run, self.dark_run.after(self.run.hold_offs)
        return dark is not None and any(
            brighter(run.unlit[k], (1 - run.lit_share) * run.waited[k], dark.n0[k], dark.t0[k])
            for k in np.flatnonzero(self.usable)
        )

    @cached_property
    def dark(self) -> DarkClicks | None:
        return None if self.too_bright else self.dark_run.after(self.run.hold_offs)

    def afterpulse(self, hold_off: float, epsilon: float, span: float | None = None) -> Afterpulse:
        """A ``span`` cuts the value short, and not the limit."""
        values, errors = self._estimates
        k, upper = self._estimated_at(hold_off), self.upper(hold_off, epsilon)
        value = values[k]
        if span is not None and span < self._faded:
            value -= values[self._estimated_at(span)]
        span = span or max(self._faded, 2 * hold_off)
        return Afterpulse(float(np.clip(value, 0, upper)), float(errors[k]), upper, span, METHOD)

    def upper(self, hold_off: float, epsilon: float) -> float:
        """The least over the usable hold-offs. Where one is longer than asked, all clicks in between count too."""
        run, J = self.run, len(self.run.hold_offs)
        n = run.unlit + np.maximum(run.later[run.rung(hold_off)] - run.later, 0)
        # Each pair of hold-offs has a count of its own, and they share epsilon.
        limits = limit(n, run.t, run.W, self.dark, epsilon / (J * (J + 1) / 2))
        return float(limits[self.usable].min())

    def efficiency(self, photon_rate: float) -> Figure:
        """A pulse of mu photons fires a live detector with the chance 1 - exp(-efficiency mu - background)."""
        run, k = self.run, self._estimated_at(self.recovered + self.run.period)
        p, mu = run.fired / run.pulses, photon_rate * run.period
        background = run.unlit[k] / run.waited[k] * run.period * run.lit_share / (1 - run.lit_share)
        error = np.sqrt(max(run.fired, 1) / (1 - p)) / run.pulses
        return Figure(float(max(-np.log1p(-p) - background, 0) / mu), float(error / mu))

    def _estimated_at(self, hold_off: float) -> int:
        return min(self.run.rung(max(hold_off, self.dead)), int(np.flatnonzero(self.usable)[-1]))

    @cached_property
    def _estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """Traps that fire before the next pulse all show, and slow ones only in open time. The middle is taken."""
        run, N = self.run, self.run.clicks
        t = (1 - run.lit_share) * run.waited
        n0, t0, N0 = self.dark or DarkClicks(np.zeros(len(t)), np.ones(len(t)), 0)
        fast = N * np.where(run.hold_offs < run.period, 1, 1 - run.lit_share)
        spread = (fast - N * t / run.seconds) / 2
        W = np.maximum(fast - spread - N0 * t / t0, 1)
        P = (run.unlit - n0 * t / t0) / W
        return P, np.sqrt(run.unlit + 1 + n0 * (t / t0) ** 2 + (P * spread) ** 2) / W

    @cached_property
    def _faded(self) -> float:
        """The age from which afterpulses are lost in the noise, unless it is the noise that has grown."""
        values, errors = (each[self.usable] for each in self._estimates)
        lost = (values < _NOISE * errors) & (errors < 2 * errors.min())
        return float(np.min(self.run.hold_offs[self.usable][lost], initial=FADED * self.run.seconds))
