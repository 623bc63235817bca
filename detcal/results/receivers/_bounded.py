"""What the active pair and the passive receiver share: a bound on the mismatch, a shutter, and a hold-off."""

import math
from collections.abc import Sequence
from dataclasses import replace

from characterize import Detector
from detcal.options import ReceiverOptions
from detcal_findings import Condition, Finding, conditions, joined, of_hold_offs, of_lengths
from reconstruct import DetectorCalibration
from reconstruct.bounds import MIN_EPSILON, ReceiverBound, conditions_of, join

from ._certified import Certified

# The assumptions of a recovery time that nobody stated.
_READ_FROM_GAPS = {"recovery_as_seen", "recovery_ends_with_afterpulses"}


def with_bound(found: Certified, options: ReceiverOptions) -> Certified:
    """The datasheets behind a hold-off take their share of epsilon."""
    source, epsilon = found.memory_source, options.epsilon
    share = source.epsilon if options.hold_off_kind and any(source.sheets) else 0.0
    rest = max(epsilon - share, min(epsilon, MIN_EPSILON))
    bound = found.bound or ReceiverBound(join(found.detectors, rest, options.assumptions))
    found = replace(found, bound=bound, datasheet_epsilon=share, shutters_tried=options.shutters_tried or 1)
    return replace(found, assumptions=bound.assumptions, warnings=(*found.warnings, *bound.warnings))


def covering(found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
    """Without key unless the bound covers all light, and a hold-off the memory. For a rate, these may be warnings."""
    bound = found.bound
    assert bound is not None
    if bound.obstacle:
        return found.without_key(bound.obstacle.code, bound.obstacle.message)
    if (rows := bound.refutation) and (finite or options.window is not None or rows.values["modes"] is None):
        return found.without_key("uncovered", rows)
    if (found := with_memory_covered(found, options, finite)).zero_rate:
        return found
    warnings = tuple(filter(None, [*found.warnings, rows]))
    return replace(found, warnings=warnings).provided(*conditions_of(bound.joint, warnings))


def with_memory_covered(found: Certified, options: ReceiverOptions, finite: bool) -> Certified:
    memory = None if options.hold_off_kind or options.assume_no_memory else found.memory_source.uncovered
    if memory and finite:
        return found.without_key("memory", memory)
    if options.assume_no_memory:
        found = found.assuming(of_lengths.memory_removed())
    return replace(found, warnings=(memory, *found.warnings)) if memory else found


def within_capacity(found: Certified, options: ReceiverOptions) -> Certified:
    assert found.receiver is not None
    bound, most, stated = found.bound, found.receiver.capacity / 2, options.max_efficiency
    if bound is not None and bound.joint.absolute and bound.sums_below(2 * most):
        return found
    if (stated is None and bound is None) or (stated is not None and stated <= most):
        limit = stated or math.floor(1000 * most + 1e-9) / 1000
        found = found.assuming(of_lengths.efficiency_at_most(limit, stated is not None))
        return found.provided(conditions.LOSSES.at(f"{limit:g}")) if limit < 1 else found
    if stated is None and bound is not None and not bound.joint.absolute:
        return found.without_key("too_efficient", of_lengths.efficiency_unknown(most))
    seen = stated or (bound.peak / 2 if bound else 1.0)
    return found.without_key("too_efficient", of_lengths.too_efficient(seen, most))


def of_memory(certified: Certified) -> list[Condition]:
    memory, detectors = certified.memory, certified.detectors
    if memory.hold_off is None or certified.hold_off_time is None:
        return [no_memory(detectors)]
    time = of_hold_offs.shown(certified.hold_off_time)
    found = [conditions.JOINT_HOLD_OFF.at(time)]
    if memory.in_software:
        found = [conditions.SOFTWARE_HOLD_OFF.at(time), conditions.LATE_ANNOUNCEMENT]
    unchecked = [each for each in detectors if each.name in certified.memory_source.unchecked]
    assumed = {each.code: each.values for each in certified.assumptions if isinstance(each, Finding)}
    found.append(conditions.RECOVERY.at(_recorded(unchecked)))
    if assumed.keys() & _READ_FROM_GAPS:
        found.append(conditions.NO_HIDDEN_RECOVERY)
    found.append(conditions.LATE_AFTERPULSES.at(f"{100 * memory.late_afterpulse:.3g}%"))
    if "short_traps" in assumed:
        found.append(conditions.SHORT_TRAPS.at(of_hold_offs.shown(assumed["short_traps"]["time"])))
    return found


def no_memory(detectors: Sequence[DetectorCalibration]) -> Condition:
    return conditions.NO_MEMORY.at(_recorded(detectors))


def _recorded(detectors: Sequence[DetectorCalibration]) -> str:
    """What the scans record of the memory, as in "A and B: 100 dead gates"."""
    names: dict[str, list[str]] = {}
    for each in detectors:
        names.setdefault(_memory_text(each.record), []).append(each.name)
    return "; ".join(f"{joined(alike)}: {recorded}" for recorded, alike in names.items() if recorded)


def _memory_text(record: Detector) -> str:
    parts = [
        f"{record.dead_gates:g} dead gate{'' if record.dead_gates == 1 else 's'}" if record.dead_gates else "",
        f"{1e9 * record.dead_time:,.6g} ns dead time" if record.dead_time else "",
        f"{100 * record.afterpulse:.3g}% afterpulses" if record.afterpulse else "",
    ]
    return ", ".join(filter(None, parts))
