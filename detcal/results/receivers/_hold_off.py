"""From the flags and the calibration to the `keyrate.Memory` that a key pays for.

Each detector's figures come from its datasheet, or else from its stated attributes. What neither gives is unknown.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from characterize.datasheets import Afterpulse, DetectorSheet, Figure, Hazard, Unknown
from detcal.options import ReceiverOptions
from detcal_findings import Finding, of_lengths, of_windows
from detcal_findings import of_hold_offs as say
from keyrate.receiver import MOST_EXPOSED, Memory
from reconstruct import DetectorCalibration

from ._recoveries import Need, OnRecord, need_of

# Times that differ by less than this share are one time, written in two units.
_ROUNDING = 1e-9
# How often a hold-off is halved in search of a limit: from a second to a nanosecond.
_HALVINGS = 30
# A hold-off of a thousand recovery times would leave too few clicks to be worth advising.
_DOUBLINGS = 10


class Late(NamedTuple):
    """One detector's ``upper`` limit, and the ``assumption`` behind it. Only a datasheet has it ``measured``.

    ``seen`` is the estimate, if the datasheet reaches the hold-off. A limit from gaps needs traps that are short beside
    the ``mean_wait``. One that is ``on_trust`` is a stated value with no tolerance.
    """

    name: str
    upper: float
    assumption: str
    measured: Afterpulse | None = None
    seen: float | None = None
    mean_wait: float | None = None
    on_trust: bool = False


@dataclass(frozen=True, eq=False)
class MemorySource:
    """What is known of the ``detectors``' memory; a stated receiver has none. Times are in seconds.

    The datasheets' limits hold for all hold-offs at once, except with probability ``epsilon``: each is one of a ladder
    that shares it (docs/proofs/afterpulses.md). So the hold-off may be chosen from the same datasheets.
    A ``recovery_time`` is the user's statement. Detectors without a calibration may have a datasheet ``alone``.
    With a time window, the tags' errors take a ``margin`` from every hold-off. Each click then counts by itself, so the
    ``total`` of the detectors' late afterpulses is the largest, and not the sum.
    """

    detectors: tuple[DetectorCalibration, ...] = ()
    epsilon: float = 0.0
    recovery_time: float | None = None
    alone: tuple[DetectorSheet, ...] = ()
    margin: float = 0.0
    total: Callable[[Iterable[float]], float] = math.fsum

    @cached_property
    def records(self) -> list[OnRecord]:
        return [*map(OnRecord.of, self.detectors), *(OnRecord(each.name, each) for each in self.alone)]

    @property
    def sheets(self) -> tuple[DetectorSheet | None, ...]:
        return tuple(_sheet(each) for each in self.records)

    @cached_property
    def needs(self) -> list[Need | None]:
        return [need_of(each, self.recovery_time) for each in self.records]

    @property
    def slowest(self) -> Need | None:
        known = [each for each in self.needs if each]
        if self.recovery_time:
            known.append(Need("a detector", self.recovery_time, "stated"))
        return max(known, key=lambda each: each.time, default=None)

    @property
    def shortest_hold_off(self) -> float | None:
        """No shorter one will do. It is enough if no detector is `unchecked`."""
        return self.slowest.time + self.margin if self.slowest else None

    @property
    def unchecked(self) -> list[str]:
        """The detectors whose recovery is neither measured nor stated."""
        pairs = zip(self.records, self.needs, strict=True)
        return [each.name for each, need in pairs if need is None or need.basis == "dead_time"]

    def each_late(self, hold_off: float) -> list[Late | None]:
        return [
            _late(each, max(hold_off - self.margin, 0.0), self.epsilon / len(self.records)) for each in self.records
        ]

    def late_afterpulse(self, hold_off: float) -> float | None:
        """The upper limit for all the detectors. None if one of them is unknown."""
        found = self.each_late(hold_off)
        return self.total(each.upper for each in found if each) if found and all(found) else None

    def span(self, hold_off: float) -> float | None:
        """Up to which all the datasheets saw afterpulses."""
        return min((each.measured.span for each in self.each_late(hold_off) if each and each.measured), default=None)

    @property
    def uncovered(self) -> str | None:
        """What is to be said if there is no hold-off."""
        pairs = zip(self.detectors, self.sheets, strict=False)
        if not (slow := [each.name for each, sheet in pairs if each.record.has_memory or sheet]):
            return None
        said = of_lengths.memory(slow, self.sufficient(), self.late_afterpulse(0.0) is not None)
        return Finding(" ".join([said, *self.caveats]), said.code, said.values)

    @property
    def caveats(self) -> list[str]:
        """What goes with the advice of a hold-off."""
        if self.slowest is None:
            return []
        if self.unchecked:
            return [say.advice_lacks_recovery(self.unchecked)]
        return [say.advice_waits_for_afterpulses(self.slowest.name)] if self.slowest.basis == "hidden" else []

    def sufficient(self, backflash: float = 0.0) -> float | None:
        """The shortest hold-off, doubled until the proof allows its late afterpulses, if that helps."""
        if not (shortest := self.shortest_hold_off):
            return shortest
        for time in (shortest * 2**k for k in range(_DOUBLINGS)):
            if (late := self.late_afterpulse(time)) is not None and late + backflash <= MOST_EXPOSED:
                return time
        return shortest


class Covered(NamedTuple):
    """The ``memory``, or in its place the reason why the hold-off gives no key."""

    memory: Memory | str
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def cover(source: MemorySource, options: ReceiverOptions) -> Covered:
    time, backflash = options.hold_off_time, options.backflash or 0.0
    if time is None:
        return Covered(Memory(backflash=backflash))
    if options.recovery_seconds is not None:
        source = replace(source, recovery_time=options.recovery_seconds)
    if (slowest := source.slowest) and time < (slowest.time + source.margin) * (1 - _ROUNDING):
        enough = source.sufficient(backflash) or slowest.time
        known = options.late_afterpulse is not None or source.late_afterpulse(enough) is not None
        flag, caveats = options.hold_off_flag, source.caveats
        if source.margin:
            caveats = [of_windows.hold_off_margin(source.margin), *caveats]
        return Covered(say.hold_off_too_short(flag, time, slowest.name, enough, slowest.basis, known, caveats))
    late, assumptions, warnings = _late_in_use(source, time, options.late_afterpulse)
    if late is None:
        unknown = [each for each, found in zip(source.records, source.each_late(time), strict=True) if not found]
        figures = [sheet.afterpulse(source.epsilon) for each in unknown if (sheet := _sheet(each))]
        reasons = dict.fromkeys(each.reason for each in figures if isinstance(each, Unknown))
        return Covered(say.late_afterpulses_unknown([each.name for each in unknown], list(reasons)))
    if late + backflash > MOST_EXPOSED:
        return Covered(say.too_many_late_afterpulses(late, backflash, MOST_EXPOSED), (*assumptions,), (*warnings,))
    rests_on, lacks = _of_recovery(source, time)
    return Covered(Memory(options.hold_off_kind, late, backflash), (*rests_on, *assumptions), (*warnings, *lacks))


def _of_recovery(source: MemorySource, hold_off: float) -> tuple[list[str], list[str]]:
    """The assumptions and the warnings of a hold-off that is not too short."""
    assumptions: list[str] = []
    warnings: list[str] = []
    needs = [each for each in source.needs if each]
    if unknown := [each for each, need in zip(source.records, source.needs, strict=True) if need is None]:
        in_gates = all(each.in_gates for each in unknown)
        warnings.append(say.recovery_unchecked([each.name for each in unknown], in_gates))
    if names := [each.name for each in needs if each.basis == "dead_time"]:
        warnings.append(say.recovery_unmeasured(names))
    if needs and not source.unchecked:
        assumptions.append(say.recovery_checked(hold_off, max(each.time for each in needs) + source.margin))
    if names := [each.name for each in needs if each.basis == "hidden"]:
        assumptions.append(say.recovery_ends_with_afterpulses(names))
    if names := [each.name for each in needs if each.basis == "seen"]:
        assumptions.append(say.recovery_as_seen(names))
    if source.recovery_time is not None:
        assumptions.append(say.recovery_as_stated(source.recovery_time))
        if names := [each.name for each in needs if each.basis != "stated"]:
            warnings.append(say.recovery_refuted(source.recovery_time, names))
    return assumptions, warnings


def _late_in_use(
    source: MemorySource, hold_off: float, stated: float | None
) -> tuple[float | None, list[str], list[str]]:
    """With its assumptions and warnings. A flag may undercut a datasheet's upper limit, but not its estimate."""
    upper, known = source.late_afterpulse(hold_off), [each for each in source.each_late(hold_off) if each]
    behind = [each.assumption for each in known]
    if waits := {each.name: each.mean_wait for each in known if each.mean_wait}:
        behind.append(say.short_traps(list(waits), min(waits.values())))
    trusted = [each.name for each in known if each.on_trust]
    doubts: list[str] = [say.late_without_tolerance(trusted)] if trusted else []
    if stated is None:
        return upper, behind, doubts
    seen = source.total([0.0, *(each.seen for each in known if each.seen is not None)])
    if stated < seen:
        # A detector without figures may still have all that was stated.
        upper = math.fsum(each.upper for each in known) + stated if upper is None else upper
        return upper, behind, [say.late_refuted(stated, seen, upper), *doubts]
    limit = source.total([0.0, *(each.upper for each in known if each.measured)])
    return stated, [say.late_as_stated(stated)], [say.late_on_trust(stated, limit)] if stated < limit else []


def _sheet(detector: OnRecord) -> DetectorSheet | None:
    """One that shows only the jitter says nothing of the memory."""
    sheet = detector.sheet
    return sheet if sheet and (sheet.gaps is not None or isinstance(sheet.dead_time, Figure)) else None


def _limit(sheet: DetectorSheet, hold_off: float, epsilon: float) -> tuple[float, Afterpulse] | None:
    """With the time that it counts from. Where the light hides the hold-off's end, a shorter one's limit holds too."""
    for after in (hold_off / 2**k for k in range(_HALVINGS)):
        with suppress(ValueError):  # The hold-off ends in the last bin of the span.
            if isinstance(found := sheet.late_afterpulse(after, epsilon), Afterpulse):
                return after, found
    return None


def _late(detector: OnRecord, hold_off: float, epsilon: float) -> Late | None:
    name = detector.name
    if (sheet := _sheet(detector)) and (limit := _limit(sheet, hold_off, epsilon)):
        after, found = limit
        seen = found.value if after == hold_off else None
        if found.method == "between_pulses":
            return Late(name, found.upper, say.late_between_pulses(name, found.upper, after, epsilon), found, seen)
        hazard = sheet.gaps.hazard if sheet.gaps else None
        assert isinstance(hazard, Hazard)
        said = say.late_from_datasheet(name, found.upper, after, found.span, epsilon)
        return Late(name, found.upper, said, found, seen, 1 / hazard.level)
    if (stated := detector.afterpulse) is None:
        return None
    if (tolerance := detector.afterpulse_tolerance) is None:
        return Late(name, stated, say.late_from_attribute(name, stated, False), on_trust=True)
    return Late(name, stated + tolerance, say.late_from_attribute(name, stated + tolerance, True))
