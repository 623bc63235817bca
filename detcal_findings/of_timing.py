"""What the detectors' responses on one clock lack, and what their limits assume."""

from ._finding import finding, fixed

_REMEDY = (
    "Run `detcal datasheet` on one file of all detectors' time tags under your own pulsed light, with --period or "
    "--sync."
)

no_pulse_length = fixed("The light pulse may hide any mismatch. Give `detcal datasheet` its --pulse-length.")
pulse_wanders = fixed(
    "The pulse moves during the calibration, which may hide any mismatch. Steady it, and record its clock as --sync."
)
one_detector = fixed(f"This compares detectors, and there is only one. {_REMEDY}")
several_clocks = fixed(f"The detectors' arrival times come from different files, so not from one clock. {_REMEDY}")
pulse_within_length = fixed(
    "For the timing: all detectors get the same pulse at the same time, and --pulse-length includes its jitter against "
    "the sync. Without a sync, it includes any wander of the laser's clock other than a steady drift."
)
response_within_period = fixed(
    "For the timing: the delays differ by under half a period, and no response lasts a whole one. Dark counts and "
    "afterpulses are no denser under the pulse than beside it, and the link uses the same tagger and cables."
)


@finding
def not_in_datasheet(detector: str) -> str:
    return f"The datasheet has no detector {detector}. {_REMEDY}"


@finding
def not_on_a_clock(detector: str) -> str:
    return f"The datasheet does not hold detector {detector}'s arrival times on a shared clock. {_REMEDY}"


@finding
def no_response(detector: str) -> str:
    return f"The arrival times of detector {detector} show no short pulse. Check --period, or record more clicks."


@finding
def gated_response(detector: str) -> str:
    return f"Detector {detector} is gated, and a time window in software needs free-running detectors."


@finding
def no_dark_rate(detector: str) -> str:
    return f"The datasheet has no dark run of detector {detector}. Give `detcal datasheet` one with --dark."
