"""The hold-off that gives the most key per second. A short one pays for afterpulses, and a long one loses rounds."""

import math
from collections.abc import Callable, Iterator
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
    """The best ``hold_off`` of this ``kind``, in seconds. The ``curve`` has bits per second for each one tried."""

    kind: str
    hold_off: float
    key_length: int
    bits_per_second: float
    curve: dict[float, float]
    in_use: bool

    @property
    def flags(self) -> list[str]:
        return [HOLD_OFF_FLAGS[self.kind], time_flag(self.hold_off)]

    def __str__(self) -> str:
        if self.in_use:
            return of_links.hold_off_is_best(time_text(self.hold_off))
        return of_links.best_hold_off(" ".join(self.flags), self.kind, self.key_length, figures(self.bits_per_second))

    def record(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("kind", "hold_off", "flags", "key_length", "bits_per_second")}
        return own | {"curve": {"hold_off": list(self.curve), "bits_per_second": list(self.curve.values())}}


def time_flag(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.12g}{unit.replace('µ', 'u')}"


def search(certified: Certified, clock: float, bits: Callable[[float], float]) -> dict[float, float]:
    """The ``bits`` at each hold-off tried: a ladder from the recovery on, then a step to each side of its best."""
    if certified.memory_source.unchecked and not certified.hold_off_time:
        # The best would be the shortest, and nothing says that it outlasts the recovery.
        return {1 / clock: 0.0}
    found: dict[float, float] = {}
    for time in _ladder(certified, clock):
        found[time] = bits(time)
        if found[time] < _PAST_PEAK * max(found.values()):
            break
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
    times = [float(f"{math.ceil(shortest / 10 ** (power - 1) - 1e-9)}e{power - 1}")]
    times += [float(f"{step}e{each}") for each in range(power, math.ceil(math.log10(longest))) for step in _STEPS]
    rounds = 0
    for time in times:
        if time <= longest and time >= times[0] and whole_rounds(time, clock) > rounds:
            rounds = whole_rounds(time, clock)
            yield time
