"""From calibrated detectors, or from what the user states, to a `Certified` receiver, or a refusal."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from characterize import InputError
from detcal.options import BEYOND_PAIRS, OF_LENGTHS, ReceiverOptions
from detcal_findings import Condition, conditions
from keyrate.receiver import PLACES
from reconstruct import Assumptions, DetectorCalibration, RatioBound
from reconstruct.bounds import ForeseenBound, same_scan

from ._certified import Certified, Stated
from ._choosing import pair_setup, setup_for
from ._hold_off import MemorySource, cover


def certify(detectors: Sequence[DetectorCalibration], options: ReceiverOptions, *, finite: bool) -> Certified:
    return _certify(detectors, options, finite, None)


def foresee(rated: RatioBound, pair: Sequence[DetectorCalibration], options: ReceiverOptions) -> Certified:
    """For the refusal or the conditions of a key length alone: the result may hold no receiver.

    The ``pair`` was ``rated`` under the same assumptions. Whatever depends on the exact bound is left to `certify`.
    """
    if rated.margin is not None and rated.margin.worth_reusing:
        found = _certify(pair, options, True, ForeseenBound(rated.margin.joint, rated.margin))
        if not found.zero_rate and conditions.LOSSES.code not in (each.code for each in found.provisos):
            return replace(found, receiver=None, bound=None)
    return certify(pair, options, finite=True)


def _certify(
    detectors: Sequence[DetectorCalibration], options: ReceiverOptions, finite: bool, bound: ForeseenBound | None
) -> Certified:
    require_distinct(detectors)
    setup = setup_for(len(detectors), options.four_phase)
    source = MemorySource(tuple(detectors), options.epsilon / 2, options.recovery_seconds)
    inputs = tuple(dict.fromkeys(entry for detector in detectors for entry in detector.scan.inputs))
    found = Certified(setup, tuple(each.name for each in detectors), bound=bound, inputs=inputs, memory_source=source)
    return with_memory(setup.calibrated(found, options, finite), options)


def stated_receiver(given: Stated, options: ReceiverOptions) -> Certified:
    require_no_assumptions(options.assumptions, options.pair)
    setup = setup_for(2 if given.efficiencies is None else len(PLACES), options.four_phase)
    return with_memory(setup.stated(given, options), options)


def with_memory(found: Certified, options: ReceiverOptions) -> Certified:
    found = replace(found, hold_off_time=options.hold_off_time)
    if (receiver := found.receiver) is None:
        return found
    covered = cover(found.memory_source, options)
    found = replace(found.assuming(*covered.assumptions), warnings=(*covered.warnings, *found.warnings))
    if isinstance(memory := covered.memory, str):
        return found.without_key("memory", memory)
    return replace(found, receiver=replace(receiver, memory=memory), memory=memory)


def pair_conditions(
    bound: RatioBound | None, method: str, *, whole_gate: bool = False, on_link: bool = False
) -> tuple[Condition, ...]:
    """Of a pair's asymptotic rate. Without a ``bound``, its ratios were given as exact.

    A link says itself what it assumes of several photons at Bob.
    """
    photons = [] if on_link else [conditions.ONE_PHOTON]
    return *pair_setup(method).of_rate(bound, whole_gate, photons), conditions.DOUBLE_CLICKS


def require_no_assumptions(assumptions: Assumptions, pair: tuple[str, str] | None) -> None:
    if assumptions != Assumptions() or pair:
        raise InputError(
            "--assume-diagonal, --max-coherence, --shutter, --max-dark, --max-fluctuation and --pair apply to "
            "calibrations, not to exact input"
        )


def require_rate_options(options: ReceiverOptions) -> None:
    options.require_unused(
        ["four_phase"],
        "is for key lengths: `detcal keylength` and `detcal link --pulses`. For a pair's asymptotic rate, give "
        "--method four_phase",
    )
    options.require_unused(
        OF_LENGTHS, "has no part in an asymptotic rate. `detcal keylength` and `detcal link --pulses` take it"
    )


def require_pair_options(options: ReceiverOptions) -> None:
    require_rate_options(options)
    options.require_unused(BEYOND_PAIRS, "has no part in a pair's asymptotic rate. Leave it out")


def require_distinct(detectors: Sequence[DetectorCalibration]) -> None:
    for one, other in itertools.combinations(detectors, 2):
        if one.name == other.name and same_scan(one, other):
            raise InputError(f"the pair holds the same measurement of {one.name} twice, which would show no mismatch")
