"""What a forecast expects after a click: the detectors' best estimates, where the proof pays for upper limits."""

import math
from functools import lru_cache

import numpy as np

from characterize import Detector, InputError
from characterize.datasheets import Afterpulse, DetectorSheet, Figure
from detcal.results.lengths import whole_rounds
from detcal.results.receivers import Certified
from detcal_findings import of_hold_offs, of_links
from keyrate.links import MOST_AFTERPULSES, Aftermath

# The points of a measured decay.
_POINTS = 24
# Only estimates are read, and they do not depend on it.
_ANY_EPSILON = 0.01
# Two clocks this close are the same one.
_SAME_CLOCK = 1e-3

Decay = tuple[np.ndarray, np.ndarray]


def aftermath_of(certified: Certified, clock: float | None) -> tuple[Aftermath | None, list[str], list[str]]:
    """The mean over the detectors, in rounds of this ``clock``, with its notes and warnings."""
    source, time = certified.memory_source, certified.hold_off_time
    records = [each.record for each in source.detectors]
    records += [Detector(sheet.name, {}, datasheet=sheet) for sheet in source.alone]
    if not time and (certified.receiver is None or not any(each.has_memory for each in records)):
        return None, [] if certified.setup.needs_hold_off else [of_links.no_memory_known()], []
    if not clock:
        if time:
            raise InputError(
                "a hold-off costs rounds, so the forecast needs the clock rate. Give --clock-rate, or clock_rate in "
                "the link's file"
            )
        return None, [], [of_links.memory_not_forecast()]
    hold_off, count = whole_rounds(time or 0.0, clock), len(certified.names)
    blind = {each.name: _dead_rounds(each, clock) for each in records}
    dead = float(np.mean([each or 0.0 for each in blind.values()] or [0]))
    decays, unmeasured = list[Decay](), []
    for index, name in enumerate(certified.names):
        sheet = source.sheets[index] if records else None
        if measured := sheet and _measured_decay(sheet):
            decays.append((measured[0] * clock, measured[1]))
            continue
        # With no decay to go by, the late ones come at once after the hold-off, and the others within it.
        stated = records[index].afterpulse if records else None
        late = min(certified.memory.late_afterpulse / count, math.inf if stated is None else stated)
        total, end = max(stated or 0.0, late), max(hold_off, dead)
        points = {dead: total, min(dead + 1, end): late, end: late if time else total, end + 1: 0.0}
        decays.append((np.array(list(points)), np.array(list(points.values()))))
        unmeasured += [name] if total else []
    delays = np.unique(np.concatenate([t for t, _ in decays]))
    later = np.minimum.accumulate(np.mean([np.interp(delays, *each) for each in decays], axis=0))
    found = Aftermath(
        hold_off=hold_off, dead=dead, delays=tuple(delays), later=tuple(np.minimum(later, MOST_AFTERPULSES))
    )
    notes = [of_links.afterpulses_expected(found.a(hold_off), certified.memory.late_afterpulse, unmeasured, bool(time))]
    gates = {1 / sheet.gaps.gate for sheet in source.sheets if sheet and sheet.gaps and sheet.gaps.gate}
    other = [of_links.other_gate_rate(rate, clock) for rate in sorted(gates) if abs(rate / clock - 1) > _SAME_CLOCK]
    warnings: list[str] = [*other[:1]]
    if unknown := [name for name, rounds in blind.items() if rounds is None]:
        warnings.append(of_hold_offs.forecast_without_dead_time(unknown))
    return found, [*notes] if later[0] else [], warnings


def _dead_rounds(record: Detector, clock: float) -> float | None:
    if record.datasheet is not None and isinstance(measured := record.datasheet.dead_time, Figure):
        time = measured.value
    elif record.dead_gates is not None and not record.dead_time:
        return record.dead_gates * (clock / record.gate_rate if record.gate_rate else 1)
    elif record.dead_time is None:
        return None
    else:
        time = record.dead_time
    # The round at the end of the dead time is live.
    return max(math.ceil(time * clock * (1 - _SAME_CLOCK)) - 1, 0)


@lru_cache(maxsize=8)
def _measured_decay(sheet: DetectorSheet) -> Decay | None:
    """Times in seconds, and the chance of an afterpulse after each."""
    if not isinstance(whole := sheet.afterpulse(_ANY_EPSILON), Afterpulse):
        return None
    dead = sheet.dead_time.value if isinstance(sheet.dead_time, Figure) else 0.0
    start = max(dead - ((sheet.gaps and sheet.gaps.gate) or 0.0), 0.0)
    times = start + (whole.span - start) * np.append(0, np.geomspace(1e-3, 1, _POINTS - 1))
    found = [sheet.late_afterpulse(time, _ANY_EPSILON, whole.span) for time in times[1:-1]]
    # Where a point is not measured, the one before it holds.
    later = [whole.value, *(each.value if isinstance(each, Afterpulse) else math.inf for each in found), 0.0]
    return times, np.minimum.accumulate(later)
