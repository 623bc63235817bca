"""A receiver from its detectors' calibrations, if it meets the proof."""

from collections.abc import Sequence
from dataclasses import replace

from detcal.options import ReceiverOptions
from detcal_findings import of_lengths, of_passive, of_swaps
from keyrate import Receiver
from reconstruct import DetectorCalibration
from reconstruct.bounds import MIN_EPSILON, ReceiverBound, condition_of, join

from ._certified import Certified
from ._choosing import require_distinct
from ._darks import check_darks, with_darks
from ._four_phase import Scanned
from ._memory import MemorySource
from ._premises import with_memory, with_swaps, within_capacity


def certify(
    detectors: Sequence[DetectorCalibration], options: ReceiverOptions, *, finite: bool, epsilon: float | None = None
) -> Certified:
    """What only a blocked light or a hold-off would mend ends a ``finite`` key. Of a rate it is a warning."""
    require_distinct(detectors)
    epsilon = epsilon or options.epsilon
    source = MemorySource(tuple(detectors), epsilon / 2, options.recovery_seconds)
    if options.four_phase:
        return with_memory(_scanned_with_swaps(source, options), options)
    share = source.epsilon if options.hold_off_kind and any(source.sheets) else 0.0
    found = _calibrated(detectors, options, finite, max(epsilon - share, min(epsilon, MIN_EPSILON)), source)
    found = replace(found, memory_source=source, datasheet_epsilon=share, shutters_tried=options.shutters_tried or 1)
    return with_memory(found, options)


def _calibrated(
    detectors: Sequence[DetectorCalibration],
    options: ReceiverOptions,
    finite: bool,
    epsilon: float,
    source: MemorySource,
) -> Certified:
    bound = ReceiverBound(join(detectors, epsilon, options.assumptions))
    names, rows, warnings = tuple(each.name for each in detectors), bound.refutation, bound.warnings
    found = Certified(names, None, None, bound.assumptions, warnings, None, bound, _inputs(detectors))
    check_darks(found, options)
    if not found.passive and any(each.among_four for each in detectors):
        return found.without_key("passive_receiver", of_passive.pair_of_four(names))
    if bound.obstacle:
        return found.without_key(bound.obstacle.code, bound.obstacle.message)
    if rows and (finite or options.window is not None or rows.values["modes"] is None):
        return found.without_key("uncovered", rows)
    uncovered = None if options.hold_off_kind or options.assume_no_memory else source.uncovered
    if options.assume_no_memory:
        found = found.assuming(of_lengths.memory_removed())
    elif uncovered and finite:
        return found.without_key("memory", uncovered)
    elif uncovered:
        warnings = (uncovered, *warnings)
    warnings = (*warnings, *filter(None, [rows]))
    found = replace(found, warnings=warnings).provided(condition_of(bound.joint, warnings))
    if not found.passive:
        low, high = bound.least[0] / (1 - bound.least[0]), 1 / bound.least[1] - 1
        return within_capacity(replace(found, receiver=Receiver.from_interval(low, high)), options)
    found = with_darks(found.assuming(of_passive.splitter_included()), bound, options)
    return found if found.zero_rate else within_capacity(found, options)


def _inputs(detectors: Sequence[DetectorCalibration]) -> tuple[tuple[str, str], ...]:
    return tuple(dict.fromkeys(entry for detector in detectors for entry in detector.scan.inputs))


def _scanned_with_swaps(source: MemorySource, options: ReceiverOptions) -> Certified:
    detectors, scanned = source.detectors, Scanned(source.detectors)
    names, warnings = tuple(each.name for each in detectors), tuple(scanned.warnings)
    found = Certified(names, None, warnings=warnings, inputs=_inputs(detectors), memory_source=source)
    least, mean = scanned.efficiency if scanned.absolute else (0.0, 0.0)
    found = with_swaps(replace(found, modulator_span=scanned.span), options, least)
    if any(each.among_four for each in detectors):
        return found.without_key("passive_receiver", of_passive.pair_of_four(names))
    if len(names) == 1:
        return found.assuming(of_swaps.one_detector(names[0]))
    if options.max_efficiency is not None:
        return found
    if not scanned.absolute:
        return replace(found, warnings=(*warnings, of_swaps.efficiency_unchecked()))
    if found.receiver is not None and (peaks := max(scanned.peaks, mean)) > found.receiver.capacity / 2:
        found = replace(found, warnings=(of_swaps.peaks_beyond_half(peaks), *warnings))
    return found.assuming(of_swaps.efficiency_seen(mean)) if mean else found
