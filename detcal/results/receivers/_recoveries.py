"""The shortest hold-off that one detector allows, and what that rests on."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from characterize import InputError
from characterize.datasheets import DetectorSheet, Figure, Gaps, Unknown
from reconstruct import DetectorCalibration

# Clocks differ by parts per million, so a datasheet's gate is not quite the nominal one.
_CLOCKS = 1e-4
# A dead time that `import` took from a datasheet is in gates of the nominal rate, which may be off by up to this.
_SAME_TIME = 0.01

Basis = Literal["seen", "hidden", "stated", "dead_time"]


class Need(NamedTuple):
    """By its ``basis``, the ``time`` ends when the gaps have shown the recovery, when the afterpulses that hide it have
    faded, after a stated recovery, or with the dead time. The last is too short if any recovery follows.
    """

    name: str
    time: float
    basis: Basis


class OnRecord(NamedTuple):
    """What is known of one detector's memory: its ``sheet``, and what its attributes state.

    The stated ``dead_time`` is the least and the most that they allow. One that is ``in_gates`` may have no length.
    """

    name: str
    sheet: DetectorSheet | None
    dead_time: tuple[float, float] | None = None
    in_gates: bool = False
    afterpulse: float | None = None
    afterpulse_tolerance: float | None = None

    @classmethod
    def of(cls, detector: DetectorCalibration) -> "OnRecord":
        record, tolerance = detector.record, detector.scan.tolerances.afterpulse
        dead = _stated_dead_time(detector), bool(record.dead_gates)
        return cls(detector.name, record.datasheet, *dead, record.afterpulse, tolerance)


def least_hold_off(sheets: Sequence[DetectorSheet], span: float) -> float:
    """The slowest recovery and twice the ``span``, in seconds. A time window needs at least that."""
    needs = {each.name: need_of(OnRecord(each.name, each), None) for each in sheets}
    if unknown := [name for name, need in needs.items() if need is None]:
        raise InputError(f"the datasheet does not show the dead time of {', '.join(unknown)}. Give --hold-off T")
    return max(need.time for need in needs.values() if need) + 2 * span


def need_of(detector: OnRecord, recovery: float | None) -> Need | None:
    """None if not even the dead time is known. A stated ``recovery`` stands in for what the gaps cannot tell."""
    sheet = detector.sheet
    gaps = sheet.gaps if sheet else None
    shown = None if gaps is None or isinstance(gaps.recovery, Unknown) else gaps.recovery
    if (dead := _dead_time(detector, sheet)) is None:
        return None
    if gaps is None or shown is None:
        return Need(detector.name, dead + (recovery or 0.0), "dead_time" if recovery is None else "stated")
    if recovery is None:
        basis: Basis = "hidden" if shown.hidden >= shown.full else "seen"
        return Need(detector.name, max(dead, _hold_off(gaps, shown.full)), basis)
    if shown.weak > shown.dead and _hold_off(gaps, shown.weak) > dead + recovery:
        # The gaps refute the statement.
        return need_of(detector, None)
    return Need(detector.name, dead + recovery, "stated")


def _dead_time(detector: OnRecord, sheet: DetectorSheet | None) -> float | None:
    """The datasheet's, unless the stated one is surely longer. Then one is wrong, and the longer is safe."""
    least, most = detector.dead_time or (0.0, None)
    gaps = sheet.gaps if sheet else None
    if sheet and isinstance(sheet.dead_time, Figure):
        measured = _hold_off(gaps, sheet.dead_time.value)
        return most if least > measured * (1 + _SAME_TIME) else measured
    if most is None and gaps is not None and not isinstance(gaps.recovery, Unknown):
        return _hold_off(gaps, gaps.recovery.dead)
    return most


def _stated_dead_time(detector: DetectorCalibration) -> tuple[float, float] | None:
    """The least and the most that the attributes allow."""
    record, tolerance = detector.record, detector.scan.tolerances.dead_time or 0.0
    time = record.dead_time
    if time is None and record.dead_gates is not None and (record.gate_rate or not record.dead_gates):
        time = record.dead_gates / (record.gate_rate or 1.0)
    return None if time is None else (time * (1 - tolerance), time * (1 + tolerance))


def _hold_off(gaps: Gaps | None, time: float) -> float:
    """The hold-off after which no click comes sooner than this ``time``. It covers the gates before that."""
    if gaps is None or not gaps.gate:
        return time
    return max(math.ceil(time / gaps.gate - 1e-6) - 1, 0) * gaps.gate * (1 - _CLOCKS)
