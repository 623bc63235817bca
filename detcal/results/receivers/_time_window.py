"""A passive receiver with free-running detectors and a time window in software. See docs/proofs/time-window.md."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from characterize import InputError
from characterize.datasheets import (
    Afterpulse,
    Datasheet,
    DetectorSheet,
    Timing,
    Unknown,
    datasheet_file,
    read_datasheet,
)
from characterize.files import sha256, warnings_in
from detcal.options import LengthOptions
from detcal_findings import (
    Condition,
    conditions,
    joined,
    of_corrections,
    of_hold_offs,
    of_passive,
    of_timing,
    of_windows,
)
from keyrate import Receiver, TimeWindow
from keyrate.receiver import MOST_SPILL, PLACES

from ._analysers import with_analysers
from ._bounded import of_memory, within_capacity
from ._certified import AppliedWindow, Certified, Stated
from ._certify import require_no_assumptions, with_memory
from ._hold_off import MemorySource
from ._passive import DIM, PassiveSetup, with_darks, within_tolerance

# Of --epsilon, for each kind of limit that a datasheet gives.
_OF_AFTERPULSES, _OF_TIMING, _OF_DARKS, _OF_LIGHT = 1 / 2, 1 / 4, 1 / 8, 1 / 8
# In seconds. Delays that differ by less were copied from one datasheet: no tagger resolves this.
SAME_DELAY = 1e-15
# The most that `keyrate.Receiver` takes.
_MOST_TOLERANCE = 0.9
# Cross-talk is raised by so many standard errors, which chance exceeds once in 1e12.
_ROOM = 7


class WindowSetup(PassiveSetup):
    flaw = "the mismatch, the clicks outside the window"

    def conditions(self, certified: Certified) -> list[Condition]:
        applied, time = certified.window, certified.hold_off_time
        assert applied is not None and time is not None
        left = None if applied.span is None else of_hold_offs.shown(max(time - 2 * applied.span, 0))
        memory = [
            conditions.RECOVERY_IN_TIME.at(left) if each.code == conditions.RECOVERY.code else each
            for each in of_memory(certified)
        ]
        counted = conditions.WINDOW_COUNTS.at(of_hold_offs.shown(applied.span) if applied.span else None)
        return [conditions.FREE_RUNNING, conditions.EVERY_AVALANCHE, conditions.OWN_CLOCK, counted, *memory]


def window_receiver(efficiencies: Sequence[float] | None, options: LengthOptions, clock: float | None) -> Certified:
    """What the ``options`` do not state comes from their datasheet. The ``clock`` is known of a tallied block."""
    require_no_assumptions(options.assumptions, options.pair)
    if options.hold_off is None:
        raise InputError(of_windows.needs_hold_off())
    sheets, inputs = tuple[DetectorSheet, ...](), tuple[tuple[str, str], ...]()
    timing: Timing | Unknown = Unknown(of_windows.no_datasheet())
    crosstalk, doubts = 0.0, list[str]()
    if options.datasheet is not None:
        sheet, path = read_datasheet(options.datasheet), datasheet_file(options.datasheet)
        if gated := [name for name, each in sheet.detectors.items() if each.gaps and each.gaps.gate]:
            raise InputError(f"{path}: {of_windows.gated_in_window(gated)}")
        names = _in_order(sheet, options)
        sheets, timing = tuple(sheet.detectors[name] for name in names), sheet.timing(names)
        inputs, crosstalk = ((str(path), sha256(path)),), _crosstalk(sheet, names)
        doubts = [*warnings_in(sheet.notes), *(f"{each.name}: {text}" for each in sheets for text in each.warnings)]
    applied, provisos, warnings = _applied(timing, crosstalk, options, clock)
    margin = 2 * (applied.span or 0.0)
    source = MemorySource((), options.epsilon * _OF_AFTERPULSES, options.recovery_seconds, sheets, margin, max)

    if efficiencies is not None and not any(each.dark for each in sheets):
        found = WindowSetup().stated(Stated(efficiencies=efficiencies), options)
    else:
        found = _of_datasheet(sheets, timing, efficiencies, options)
    if isinstance(timing, Timing):
        found = found.assuming(of_timing.pulse_within_length(), of_timing.response_within_period())
    found = replace(
        found.provided(*provisos),
        names=tuple(each.name for each in sheets) or PLACES,
        inputs=(*inputs, *found.inputs),
        warnings=(*warnings, *found.warnings, *map(of_corrections.of_tags, doubts)),
        memory_source=source,
        datasheet_epsilon=options.epsilon if sheets else 0.0,
        window=applied,
    )
    if not sheets and options.late_afterpulse is None:
        found = found.without_key("memory", of_windows.afterpulses_unstated())
    if (found := with_memory(found, options)).receiver is None:
        return found
    return replace(found, receiver=replace(found.receiver, window=applied.limits))


def _in_order(sheet: Datasheet, options: LengthOptions) -> Sequence[str]:
    """The detectors at Z0, Z1, X0 and X1: as named, as the block's delays show, or by their own names."""
    known, named, delays = list(sheet.detectors), options.detectors, options.delays_seconds
    if len(known) < len(PLACES):
        raise InputError(f"{options.datasheet}: a time window needs four detectors, and this has {joined(known)}")
    misfits = _misfits(sheet, delays) if delays else {}
    fitting = [names for names, misfit in misfits.items() if misfit < SAME_DELAY]
    if named is not None:
        if unknown := [name for name in named if name not in known]:
            raise InputError(f"{options.datasheet}: has no detector {unknown[0]!r}, but {joined(known)}")
        if fitting and tuple(named) not in fitting:
            raise InputError(
                f"by its delays, the block was tallied with --detectors {','.join(fitting[0])}, which contradicts "
                f"{','.join(named)}. Leave the flag out"
            )
        return named
    least = min(misfits.values(), default=0.0)
    for names in (*(fitting if len(fitting) == 1 else ()), PLACES, "HVDA"):
        # Names do not say which basis the tally took for the key, so no other order may fit its delays better.
        if set(names) <= set(known) and misfits.get(tuple(names), least) < least + SAME_DELAY:
            return names
    raise InputError(
        f"{options.datasheet}: it is unclear which of {joined(known)} are Z0, Z1, X0 and X1. Give them in that order, "
        f"as in --detectors {','.join(known[:4])}"
    )


def _misfits(sheet: Datasheet, delays: Sequence[float]) -> dict[tuple[str, ...], float]:
    """For each order of four detectors: how far the datasheet's delays are from these, but for a common shift."""
    timings = (sheet.timing(four) for four in itertools.combinations(sheet.detectors, len(PLACES)))
    return {
        tuple(each.names[k] for k in order): float(np.ptp(np.take(each.delays, order) - np.array(delays)))
        for each in timings
        if isinstance(each, Timing)
        for order in itertools.permutations(range(len(PLACES)))
    }


def _crosstalk(sheet: Datasheet, names: Sequence[str]) -> float:
    """The most that one detector is seen to set off the others. The proof takes that as spill."""
    total = dict.fromkeys(names, 0.0)
    for pair in sheet.coincidences:
        if {pair.first, pair.second} <= set(names):
            for source, chance in pair.suspected.items():
                total[source] += chance.value + _ROOM * chance.error
    return max(total.values())


def _applied(
    timing: Timing | Unknown, crosstalk: float, options: LengthOptions, clock: float | None
) -> tuple[AppliedWindow, list[Condition], list[str]]:
    """With its conditions and warnings. A stated limit replaces the datasheet's, unless that refutes it."""
    width, span, delays = options.window_seconds, options.span_seconds, options.delays_seconds
    stated, measured = {"mismatch": options.timing_mismatch, "spill": options.timing_spill}, dict[str, float]()
    given, refuted = {name: value for name, value in stated.items() if value is not None}, dict[str, float]()
    if isinstance(timing, Timing):
        span, delays = timing.span if span is None else span, delays or tuple(map(float, timing.delays))
        if width is not None:
            limits = timing.limits(width, options.epsilon * _OF_TIMING, delays=delays, span=span)
            measured = {"spill": limits.spill} | ({} if timing.unbounded_blur else {"mismatch": limits.mismatch})
            if given:
                least = timing.shown(width, options.epsilon, delays=delays, span=span)._asdict()
                refuted = {name: least[name] for name, value in given.items() if value < least[name]}
        elif None in stated.values():
            raise InputError("the block does not record its time window. Give that window's width, as --time-window W")
    elif options.timing_spill is None:
        raise InputError(of_windows.spill_unknown(timing.reason))
    elif options.datasheet is not None and span is None:
        raise InputError(of_windows.span_unknown())
    warnings: list[str] = [of_windows.timing_refuted(name, given.pop(name), seen) for name, seen in refuted.items()]
    used = measured | given
    if used["spill"] > MOST_SPILL:
        raise InputError(of_windows.too_much_spill(used["spill"], MOST_SPILL))
    used["spill"] += crosstalk
    if used["spill"] > MOST_SPILL:
        raise InputError(of_windows.too_much_crosstalk(crosstalk, MOST_SPILL))
    provisos = [conditions.STATED_TIMING.at(of_windows.limits_text(given))] if given else []
    if clock is None or width is None or span is None:
        provisos.append(conditions.WINDOW_FITS)
    elif span > (gap := 1 / clock - width) + SAME_DELAY:
        raise InputError(of_windows.span_beyond_gap(span, gap))
    lower = [name for name, value in given.items() if value < measured.get(name, 0)]
    warnings += [of_windows.timing_on_trust(name, given[name], measured[name]) for name in lower]
    lack = timing.unbounded_blur if isinstance(timing, Timing) else timing.reason
    return (
        AppliedWindow(TimeWindow(**used), None if "mismatch" in used else lack, width, span, delays),
        provisos,
        warnings,
    )


def _of_datasheet(
    sheets: Sequence[DetectorSheet],
    timing: Timing | Unknown,
    efficiencies: Sequence[float] | None,
    options: LengthOptions,
) -> Certified:
    """The dark counts come from its dark run. Unless they are stated, the efficiencies come from its light."""
    found = Certified(WindowSetup(), tuple(each.name for each in sheets)).assuming(of_passive.splitter_included())
    found, analysers = with_analysers(found, options.analysers)
    if isinstance(limits := _dark_rates(sheets, timing, options.epsilon * _OF_DARKS), Unknown):
        if options.dark_counts is None:
            return found.without_key("no_dark_run", of_windows.darks_unknown(limits.reason))
        limits = np.zeros((2, len(sheets)))
    found, darks = with_darks(found, limits, np.ones(len(sheets), bool), options)
    if found.zero_rate:
        return found
    if efficiencies is not None:
        return within_tolerance(found.provided(conditions.STATED_RECEIVER), efficiencies, darks, analysers, options)
    if isinstance(timing, Unknown):
        raise InputError(of_windows.efficiencies_unknown(timing.reason))
    sizes, noise = timing.shares(options.epsilon * _OF_LIGHT)
    shares, tolerance = sizes / sizes.sum(), (1 + noise) * (1 + (options.efficiency_tolerance or 0.0)) - 1
    if not tolerance <= _MOST_TOLERANCE:
        raise InputError(of_windows.efficiencies_unknown(f"They may be off by {tolerance:.0%}. Record more clicks."))
    receiver = Receiver.from_efficiencies(DIM * shares, darks, tolerance=tolerance, analysers=analysers)
    found = found.assuming(of_windows.efficiencies_from_light(shares.tolist(), tolerance))
    found = found.provided(conditions.EVEN_LIGHT, conditions.SAME_RATIOS.at(f"{100 * tolerance:.2g}%"))
    return within_capacity(replace(found, receiver=receiver), options)


def _dark_rates(sheets: Sequence[DetectorSheet], timing: Timing | Unknown, epsilon: float) -> np.ndarray | Unknown:
    """Lower and upper limits, per second. The lower ones leave out the afterpulses, where those are measured."""
    rates = timing.dark_rates(epsilon / 2) if isinstance(timing, Timing) else timing
    if isinstance(rates, Unknown):
        return rates
    found = [each.afterpulse(epsilon / 2 / len(sheets)) for each in sheets]
    after = np.array([min(each.upper, 1) if isinstance(each, Afterpulse) else 0.0 for each in found])
    return np.array([rates[0] * (1 - after), rates[1]])
