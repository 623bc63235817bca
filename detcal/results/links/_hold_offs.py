"""The hold-off that gives the most key per second. A short one pays for afterpulses, and a long one loses rounds."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from characterize.datasheets import Decay
from detcal.output import figures, time_text, time_unit
from detcal.results.lengths import HOLD_OFF_FLAGS, whole_rounds
from detcal.results.receivers import Certified
from detcal_findings import of_links

# The times tried in each decade.
_STEPS = 1.0, 1.5, 2.2, 3.3, 4.7, 6.8
# They reach this many times as far as the recovery, or as the time by which 90% of the afterpulses have come.
_REACH = 10
# Once the key has fallen to this share of its peak, the rounds lost only grow.
_PAST_PEAK = 0.5


@dataclass(frozen=True)
class HoldOffAdvice:
    """The best ``hold_off`` of this ``kind``, in seconds. The ``curve`` has bits per second for each one tried.

    For free-running detectors it goes with the best ``time_window``, and the flags are those of `detcal tally`.
    """

    kind: str
    hold_off: float
    key_length: int
    bits_per_second: float
    curve: dict[float, float]
    in_use: bool
    time_window: float | None = None

    @staticmethod
    def flags_of(kind: str, hold_off: float, time_window: float | None) -> list[str]:
        window = ["--time-window", time_flag(time_window)] if time_window else []
        return [*window, HOLD_OFF_FLAGS[kind], time_flag(hold_off)]

    @property
    def flags(self) -> list[str]:
        return self.flags_of(self.kind, self.hold_off, self.time_window)

    def __str__(self) -> str:
        if self.time_window:
            return of_links.best_window(" ".join(self.flags))
        if self.in_use:
            return of_links.hold_off_is_best(time_text(self.hold_off))
        return of_links.best_hold_off(" ".join(self.flags), self.kind, self.key_length, figures(self.bits_per_second))

    def record(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("kind", "hold_off", "flags", "key_length", "bits_per_second")}
        own |= {"time_window": self.time_window} if self.time_window else {}
        return own | {"curve": {"hold_off": list(self.curve), "bits_per_second": list(self.curve.values())}}


def time_flag(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.12g}{unit.replace('µ', 'u')}"


def steps_between(least: float, most: float) -> list[float]:
    """The round times in this range."""
    decades = range(math.floor(math.log10(least)), math.ceil(math.log10(max(most, least))) + 1)
    return [time for power in decades for step in _STEPS if least <= (time := float(f"{step}e{power}")) <= most]


def climb(times: Iterable[float], bits: Callable[[float], float], past_peak: float) -> dict[float, float]:
    """The ``bits`` at each time in turn, until they have fallen to the share ``past_peak`` of their most."""
    found: dict[float, float] = {}
    for time in times:
        found[time] = bits(time)
        if found[time] < past_peak * max(found.values()):
            break
    return found


def search(
    certified: Certified, clock: float, bits: Callable[[float], float], past_peak: float = _PAST_PEAK
) -> dict[float, float]:
    """The ``bits`` at each hold-off tried: a ladder from the recovery on, then a step to each side of its best."""
    if certified.memory_source.unchecked and not certified.hold_off_time:
        # The best would be the shortest, and nothing says that it outlasts the recovery.
        return {1 / clock: 0.0}
    found = climb(_ladder(certified, clock), bits, past_peak)
    times = list(found)
    best = times.index(max(times, key=found.__getitem__))
    for other in times[max(best - 1, 0) : best + 2] if any(found.values()) else ():
        between = float(f"{math.sqrt(other * times[best]):.2g}")
        if between > times[0] and all(whole_rounds(between, clock) != whole_rounds(each, clock) for each in found):
            found[between] = bits(between)
    return dict(sorted(found.items()))


def _ladder(certified: Certified, clock: float) -> Iterator[float]:
    source = certified.memory_source
    # Of a recovery that is not measured, only the hold-off in use is vouched for.
    vouched = certified.hold_off_time if source.unchecked else None
    shortest = max(filter(None, [source.shortest_hold_off, vouched, 1 / clock]))
    decays = [sheet.decay.ninety for sheet in source.sheets if sheet and isinstance(sheet.decay, Decay)]
    longest, power = _REACH * max([shortest, *decays]), math.floor(math.log10(shortest))
    # The shortest is rounded up to two figures.
    first, rounds = float(f"{math.ceil(shortest / 10 ** (power - 1) - 1e-9)}e{power - 1}"), 0
    for time in (first, *steps_between(first, longest)):
        if whole_rounds(time, clock) > rounds:
            rounds = whole_rounds(time, clock)
            yield time
