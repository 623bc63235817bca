"""Whether the limit on afterpulses between the pulses covers the truth, for traps from 10 ns to 10 ms."""

import heapq
import math
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import detcal
from characterize.datasheets import Afterpulse, DetectorSheet

from .measure import header, row

RUNS, CLICKS = 20, 100_000
# The laser's clock against the tagger's.
_CLOCK = 1 + 3e-6


@dataclass(frozen=True)
class Bench:
    """A click fills a trap with the chance ``p``, which fires ``tau`` after the ``dead`` time on average.

    A pulse fires a live detector with the chance ``fires``, and the efficiency comes back with the time constant
    ``recovery``. If traps are ``wiped``, each click empties the earlier ones. The dark run has ``warmth`` times the
    ``dark`` rate.
    """

    tau: float
    p: float = 0.05
    dead: float = 25e-9
    period: float = 1e-6
    gate: float | None = None
    fires: float = 0.03
    dark: float = 500.0
    recovery: float = 0.0
    wiped: bool = False
    warmth: float = 1.0

    def later_than(self, time: float) -> float:
        return self.p * math.exp(-max(time - self.dead, 0) / self.tau)

    def clicks(self, seconds: float, random: np.random.Generator) -> np.ndarray:
        """In picoseconds."""
        pulses = int(seconds / self.period)
        light = np.sort(random.choice(pulses, random.binomial(pulses, self.fires), replace=False)) * self.period
        causes = np.sort(np.append(light, self._gated(random.uniform(0, seconds, random.poisson(self.dark * seconds)))))
        size = 4 * len(causes)
        delays = self._gated(random.exponential(self.tau, size)) + self.dead
        traps = iter(np.where(random.random(size) < self.p, delays, np.inf).tolist())
        found, due, live = [], [math.inf], 0.0
        for cause, wait in zip(causes.tolist(), random.exponential(self.recovery, len(causes)).tolist(), strict=True):
            time = -1.0
            while time != cause:
                time = heapq.heappop(due) if due[0] < cause else cause
                if time >= live + (wait if time == cause else 0.0):
                    found.append(time)
                    live, due = time + self.dead - 1e-12, [math.inf] if self.wiped else due
                    if (delay := next(traps)) < math.inf:
                        heapq.heappush(due, time + delay)
        jitter = random.normal(0, 100e-12, len(found)) + random.exponential(150e-12, len(found))
        return np.sort(np.rint((np.array(found) * _CLOCK + jitter + 0.3 * self.period) * 1e12).astype(np.int64))

    def _gated(self, times: np.ndarray) -> np.ndarray:
        return np.floor(times / self.gate) * self.gate if self.gate else times

    def sheet(self, clicks: int, seed: int) -> DetectorSheet:
        """The dark run is five times as long as the lit one."""
        random, seconds = np.random.default_rng(seed), clicks * self.period / self.fires
        with TemporaryDirectory() as folder:
            lit, dark = Path(folder, "lit.npz"), Path(folder, "dark.npz")
            np.savez(lit, time_ps=self.clicks(seconds, random))
            np.savez(dark, time_ps=replace(self, fires=0.0, dark=self.dark * self.warmth).clicks(5 * seconds, random))
            gates = {"gate_rate": f"{1 / self.gate:.9g} Hz"} if self.gate else {}
            return detcal.datasheet(lit, dark=dark, period=f"{self.period:g} s", **gates).detectors["lit"]


_GATED = Bench(1e-6, 0.1, dead=1e-6, period=1e-5, gate=1e-8, fires=0.1, dark=2000.0)
BENCHES = {
    "free-running, 10 ns": Bench(1e-8),
    "free-running, 100 ns": Bench(1e-7),
    "free-running, 1 µs": Bench(1e-6),
    "free-running, 100 µs": Bench(1e-4),
    "free-running, 10 ms": Bench(1e-2),
    "80 MHz pulses, 100 ns": Bench(1e-7, dead=45e-9, period=12.5e-9, fires=1e-3),
    "bright pulses, 10 µs": Bench(1e-5, fires=0.5),
    "gated, 1 µs": _GATED,
    "gated, 100 µs": replace(_GATED, tau=1e-4),
    "gated, 10 ms": replace(_GATED, tau=1e-2),
    "gated, hidden recovery, 500 ns": replace(_GATED, tau=5e-7, recovery=5e-7),
    "gated, dead for 5 pulses, 10 µs": replace(_GATED, tau=1e-5, dead=5e-6, period=1e-6, fires=0.005, dark=500.0),
}
# Each breaks one assumption.
FLAWED = {
    "each click empties the traps, 100 µs": Bench(1e-4, wiped=True),
    "dark run 20% too bright, 100 µs": replace(_GATED, tau=1e-4, warmth=1.2),
}


def study(bench: Bench, runs: int, clicks: int) -> dict[str, np.ndarray]:
    """For each run: whether the limit is too low at any hold-off, and the figures at twice the dead time."""
    hold_offs = np.append(0, np.geomspace(bench.dead, 1e-2, 60))
    found = []
    for seed in range(runs):
        sheet = bench.sheet(clicks, seed)
        loose = [sheet.late_afterpulse(time, 0.1) for time in hold_offs]
        tight = sheet.late_afterpulse(2 * bench.dead, 1e-10)
        assert isinstance(tight, Afterpulse) and tight.method == "between_pulses" and sheet.gaps
        low = any(each.upper < bench.later_than(time) for time, each in zip(hold_offs, loose, strict=True))
        from_gaps = getattr(sheet.gaps.late_afterpulse(2 * bench.dead, 1e-10), "upper", math.nan)
        found.append((low, tight.value, tight.upper, from_gaps))
    return dict(zip(("low", "value", "upper", "from_gaps"), np.transpose(found), strict=True))


def main() -> None:
    header("detector and trap", "runs with a limit too low", "late, true", "estimate", "limit", "limit from gaps")
    for name, bench in (BENCHES | FLAWED).items():
        found = study(bench, RUNS, CLICKS)
        medians = (f"{np.median(found[key]):.2%}" for key in ("value", "upper", "from_gaps"))
        row(name, f"{found['low'].sum():.0f} of {RUNS}", f"{bench.later_than(2 * bench.dead):.2%}", *medians)
