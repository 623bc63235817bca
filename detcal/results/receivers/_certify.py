"""From calibrated detectors, or from what the user states, to a `Certified` receiver of the right kind."""

from collections.abc import Sequence
from dataclasses import replace

from characterize import InputError
from detcal.options import ReceiverOptions
from detcal_findings import Condition, conditions
from keyrate.receiver import PLACES
from reconstruct import DetectorCalibration, RatioBound
from reconstruct.bounds import conditions_of

from ._active import ActiveSetup
from ._bounded import no_memory
from ._certified import Certified, Setup, Stated
from ._choosing import require_distinct, require_no_assumptions
from ._four_phase import FourPhaseSetup, of_swapping
from ._hold_off import MemorySource, cover
from ._passive import PassiveSetup


def certify(detectors: Sequence[DetectorCalibration], options: ReceiverOptions, *, finite: bool) -> Certified:
    require_distinct(detectors)
    setup = _setup(len(detectors) == len(PLACES), options)
    source = MemorySource(tuple(detectors), options.epsilon / 2, options.recovery_seconds)
    inputs = tuple(dict.fromkeys(entry for detector in detectors for entry in detector.scan.inputs))
    found = Certified(setup, tuple(each.name for each in detectors), inputs=inputs, memory_source=source)
    return _with_memory(setup.calibrated(found, options, finite), options)


def stated_receiver(given: Stated, options: ReceiverOptions) -> Certified:
    require_no_assumptions(options.assumptions, options.pair)
    return _with_memory(_setup(given.efficiencies is not None, options).stated(given, options), options)


def _setup(four_detectors: bool, options: ReceiverOptions) -> Setup:
    if four_detectors and options.four_phase:
        raise InputError(
            "--four-phase is for one or two detectors behind Bob's phase modulator, and this is a passive receiver"
        )
    if four_detectors:
        return PassiveSetup()
    return FourPhaseSetup() if options.four_phase else ActiveSetup()


def _with_memory(found: Certified, options: ReceiverOptions) -> Certified:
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
    joint = bound.joint if bound else None
    detectors, photons = joint.detectors if joint else (), [] if on_link else [conditions.ONE_PHOTON]
    if method == "four_phase":
        return conditions.FOUR_PHASES, *photons, *of_swapping(detectors), conditions.DOUBLE_CLICKS
    own = conditions_of(joint, () if whole_gate else bound.warnings) if bound and joint else [conditions.EXACT_RATIOS]
    return *own, *photons, conditions.SHUTTER, no_memory(detectors), conditions.DOUBLE_CLICKS
