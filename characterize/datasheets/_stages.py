"""The stages of the hazard after a click, found octave by octave. See "The stages" in docs/proofs/afterpulses.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._survival import FEWEST, Survival

# An octave of time shows an excess, or a deficit, at these many standard deviations. A false excess only lengthens
# the span, while a false deficit spoils the limit.
EXCESS, DEFICIT = 3.0, -4.0
# An excess under this share of the level may be a drift of the light by 7% rms. Only the upper limit follows it.
FAINT = 0.005
# The last octave leaves this share of the gaps to give the level: it ends at about two mean waits.
LEFT = 0.125
# Edges to an octave, where octaves are too coarse. More would follow a decay closer, but share epsilon further.
RUNGS = 8

Octave = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Stages:
    """Each stage is the index of an edge. The dead time ends at ``live``, and the last octave at ``last``."""

    survival: Survival
    live: int
    last: int

    @classmethod
    def of(cls, s: Survival, D: float) -> "Stages | None":
        """None if too few gaps are left to give a level."""
        live = s.index(D)
        later = np.cumsum((s.n * (s.w > 0))[::-1])[::-1]
        if live >= len(later):
            return None
        last = int(np.count_nonzero(later >= max(LEFT * later[live], FEWEST))) - 1
        return cls(s, live, last) if last > live else None

    @cached_property
    def since(self) -> np.ndarray:
        """The time from the end of the dead time to each edge."""
        return self.survival.t - self.survival.t[self.live]

    def ladder(self, steps: int) -> np.ndarray:
        """The edges before the last at which that time has doubled every so many ``steps``, from one bin on."""
        first = self.since[self.live + 1]
        powers = np.arange(steps * np.log2(self.since[self.last] / first)) / steps
        edges = np.searchsorted(self.since, first * 2**powers * (1 - 1e-9))
        return np.unique(edges[edges < self.last])

    @cached_property
    def ends(self) -> np.ndarray:
        """Of the octaves."""
        return np.append(self.ladder(1), self.last)

    def past(self, edge: int, octaves: int = 1) -> int:
        """What is under the noise in one octave is taken to have died out by the end of the next."""
        return self._end(int(np.searchsorted(self.ends, edge, "right")) + octaves - 1)

    def reaching(self, time: float) -> int:
        """The first end of an octave that is this long after the dead time."""
        return self._end(int(np.searchsorted(self.since[self.ends], time * (1 - 1e-9))))

    @cached_property
    def excesses(self) -> list[Octave]:
        s = self.survival
        return [(a, b) for a, b in self._octaves if s.score(a, b, s.level(b)) > EXCESS]

    @cached_property
    def lasting(self) -> int:
        """The end of all excess that is seen."""
        return max((b for _, b in self.excesses), default=self.live)

    @cached_property
    def faded(self) -> int:
        """The end of the excess that is more than faint."""
        s = self.survival
        strong = (b for a, b in self.excesses if s.H[a:b].sum() > (1 + FAINT) * s.level(b).value * s.w[a:b].sum())
        return max(strong, default=self.live)

    @cached_property
    def recovered(self) -> int:
        """One octave past the last deficit."""
        s = self.survival
        deficits = [b for a, b in self._octaves if s.score(a, b, s.level(max(b, self.lasting))) < DEFICIT]
        return self.past(deficits[-1]) if deficits else self.live

    @cached_property
    def _octaves(self) -> list[Octave]:
        ends = self.ends.tolist()
        return list(zip([self.live, *ends[:-1]], ends, strict=True))

    def _end(self, octave: int) -> int:
        return int(self.ends[min(octave, len(self.ends) - 1)])
