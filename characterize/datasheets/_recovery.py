"""From when on the gaps show a detector to be fully efficient. See "The hold-off" in docs/proofs/afterpulses.md."""

from typing import NamedTuple

import numpy as np

from ._figures import Figure
from ._stages import EXCESS, RUNGS, Stages

# A recovery that shows no deficit is at 90% before the light has given this many clicks.
TESTED = 250
# An exponential that has gone 90% of its way has gone 99% after this many times as long.
TO_THE_END = 2
# Chance gives one detector in 50 an excess somewhere, and one in 2,000 this many standard deviations. A lesser excess
# counts only up to this many times as late as such a sure one.
_SURE, _NEAR = 4.0, 4


class Recovery(NamedTuple):
    """Times after a click. The detector is live from ``dead`` on at the latest, and is seen to be weak until ``weak``.

    Between that and ``full`` the gaps cannot tell. Afterpulses hide the recovery until ``hidden``, which may be 0.
    """

    dead: float
    weak: float
    hidden: float
    full: float


def hidden_until(stages: Stages, level: Figure) -> float:
    """t_f, by which the excess has faded; 0 if there is none."""
    s, since, live = stages.survival, stages.since, stages.live
    if stages.faded == live:
        return 0.0
    # Before the first pulse the floor is the background, which the second half of that time shows.
    lit = live + int(np.argmax(s.w[live:] > 0))
    half = int(np.searchsorted(since, since[lit] / 2))
    background = s.H[half:lit].sum() / (since[lit] - since[half]) if half < lit else 0.0
    floor = np.where(s.w > 0, level.value * s.w, background * np.diff(s.t))
    expected = s.R * -np.expm1(-floor)

    def score(a: int, b: int) -> float:
        if b > lit:
            return s.score(a, b, level)
        return float(2 * (np.sqrt(s.n[a:b].sum() + 3 / 8) - np.sqrt(expected[a:b].sum() + 3 / 8)))

    starts = np.append(live, stages.ladder(RUNGS))
    stops = np.clip(np.searchsorted(since, 2 * since[starts]), starts + 1, stages.last)
    seen = [(a, b) for a, b in zip(starts, stops, strict=True) if a < stages.faded and score(a, b) > EXCESS]
    sure = max((since[b] for a, b in seen if score(a, b) > _SURE), default=np.inf)
    seen = [(a, b) for a, b in seen if since[a] <= _NEAR * sure]
    if not seen and stages.faded <= lit:
        return 0.0
    a, b = seen[-1] if seen else (live, stages.faded)
    come = np.cumsum((s.H - floor)[live:b])
    ninety = live + 1 + int(np.argmax(come - come.min(initial=0) >= 0.9 * (come[-1] - come.min(initial=0))))
    # Unlit, an excess is followed to its last clicks. The light's noise drowns it early, so one more octave counts.
    if b <= lit:
        return float(s.t[live] + max(since[a], TO_THE_END * since[ninety]))
    return float(s.t[live] + max(since[b], 2 * TO_THE_END * since[ninety]))


def tested_by(stages: Stages, level: Figure, exposure: np.ndarray) -> float:
    """t_u, by which the light gives `TESTED` clicks, if each bin has this ``exposure`` to it."""
    s, live = stages.survival, stages.live
    clicks = np.cumsum((s.R * -np.expm1(-level.value * exposure))[live:])
    at = live + min(int(np.searchsorted(clicks, TESTED)), len(clicks) - 1)
    return float(s.t[at : at + 2].mean())
