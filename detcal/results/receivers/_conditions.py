"""The conditions without which the whole key is lost. Every headline of a rate or a length takes them from here.

No scan and no block of counts shows whether Bob meets the last three, so each headline has them all: a physical
shutter, a hold-off or no use of the detectors' memory, and no discarded double clicks.
A result with four phase settings has others in their place. docs/security.md has the attacks.
"""

from collections.abc import Sequence

from characterize import Detector
from detcal_findings import Finding, joined, of_hold_offs, of_lengths, of_passive, of_proofs, of_rates, of_swaps
from reconstruct import DetectorCalibration, RatioBound
from reconstruct.bounds import condition_of

from ._certified import Certified
from ._four_phase import Scanned


def conditions(
    *own: str | None, detectors: Sequence[DetectorCalibration] = (), passive: bool = False, hold_off: Sequence[str] = ()
) -> str:
    """One clause, "if …, if …, and if …". ``own`` are those of this result alone, and come first.

    Those of a ``hold_off`` replace the condition that Eve does not use the memory.
    """
    memory = hold_off or [of_lengths.needs_no_memory(_memory(detectors))]
    clicks = of_passive.needs_multiple_clicks_counted() if passive else of_lengths.needs_random_double_clicks()
    return _clause(*own, of_lengths.needs_shutter(), *memory, clicks)


def _clause(*parts: str | None) -> str:
    *first, last = filter(None, parts)
    return f"{', '.join(first)}, and {last}"


def pair_conditions(bound: RatioBound | None, method: str, *, whole_gate: bool = False, on_link: bool = False) -> str:
    """Of a pair's asymptotic rate. Without a ``bound``, its ratios were given as exact.

    A link says itself what it assumes of several photons at Bob.
    """
    joint = bound.joint if bound else None
    if method == "four_phase":
        scanned = Scanned(joint.detectors if joint else ())
        return _clause(
            of_rates.needs_four_phases(),
            None if on_link else of_rates.needs_one_photon(),
            *_of_swaps(scanned.span, scanned.free_running),
            of_lengths.needs_random_double_clicks(),
        )
    own: str | None = of_rates.needs_exact_ratios()
    if bound and joint:
        own = condition_of(joint, () if whole_gate else bound.warnings)
    return conditions(own, detectors=joint.detectors if joint else ())


def receiver_conditions(certified: Certified, *own: str | None) -> str:
    if certified.four_phase:
        swaps = _of_swaps(certified.modulator_span, Scanned(certified.detectors).free_running)
        return _clause(certified.condition, *own, *swaps)
    detectors = certified.bound.joint.detectors if certified.bound else ()
    hold_off = _of_hold_off(certified, detectors)
    return conditions(certified.condition, *own, detectors=detectors, passive=certified.passive, hold_off=hold_off)


def _of_swaps(span: tuple[float, float, str] | None, free_running: Sequence[str]) -> list[str]:
    return [
        of_swaps.needs_secret_swaps(),
        of_swaps.needs_every_click(),
        of_swaps.needs_modulator(span),
        of_proofs.needs_filters(),
        of_swaps.needs_no_blinding(),
        of_swaps.needs_memory_of_rounds(free_running),
    ]


def _of_hold_off(certified: Certified, detectors: Sequence[DetectorCalibration]) -> list[str]:
    memory, time = certified.memory, certified.hold_off_time
    if memory.hold_off is None or time is None:
        return []
    rule = of_hold_offs.needs_joint_hold_off if memory.hold_off == "joint" else of_hold_offs.needs_software_hold_off
    unchecked = [each for each in detectors if each.name in certified.memory_source.unchecked]
    traps = [each for each in certified.assumptions if isinstance(each, Finding) and each.code == "short_traps"]
    return [
        rule(time),
        of_hold_offs.needs_recovery(_memory(unchecked)),
        of_hold_offs.needs_few_late_afterpulses(memory.late_afterpulse),
        *(of_hold_offs.needs_short_traps(each.values["time"]) for each in traps),
    ]


def of_block(pulses: bool) -> list[str]:
    """What every key length needs of Alice's source and of the announcements."""
    source = [of_lengths.needs_independent_pulses()] if pulses else []
    return [*source, of_lengths.needs_no_time_tags()]


def headline(claim: str, condition: str) -> str:
    return f"{claim}. This holds only {condition}."


def _memory(detectors: Sequence[DetectorCalibration]) -> list[str]:
    """What the scans record, as in "A and B: 100 dead gates"."""
    names: dict[str, list[str]] = {}
    for each in detectors:
        if recorded := _recorded(each.record):
            names.setdefault(recorded, []).append(each.name)
    return [f"{joined(alike)}: {recorded}" for recorded, alike in names.items()]


def _recorded(record: Detector) -> str:
    parts = [
        f"{record.dead_gates:g} dead gate{'s' * (record.dead_gates != 1)}" if record.dead_gates else "",
        f"{1e9 * record.dead_time:,.6g} ns dead time" if record.dead_time else "",
        f"{100 * record.afterpulse:.3g}% afterpulses" if record.afterpulse else "",
    ]
    return ", ".join(filter(None, parts))
