"""What the jobs find by themselves: in two calibrations, in a stock of detectors, and among earlier files."""

from ._finding import finding, fixed

nearly_singular = fixed("a matrix is too nearly singular")
drifted = fixed("Rates from the old calibration no longer hold. Find the cause, and use the new one.")
tags_of_another_setting = fixed("The time tags' figures hold at the datasheet's setting, which may not be this one.")


@finding
def point_left_out(reason: str) -> str:
    return f"The sweep gives no figures at this setting: {reason}."


@finding
def uniform_change_unseen(detector: str) -> str:
    return (
        f"{detector}: a relative scan takes its scale from the stated peak_efficiency, so a uniform change is not seen."
    )


@finding
def darks_changed(detector: str, rates: str) -> str:
    return f"{detector}: the dark counts have changed, which the verdict does not judge: {rates} before."


@finding
def joint_confidence(detectors: int, epsilon: float) -> str:
    return f"The bounds on all pairs of the {detectors} detectors hold together except with probability {epsilon:g}."


@finding
def pairs_not_rated(skipped: int, pairs: int, reason: str) -> str:
    return f"{skipped} of {pairs} pairs were not rated. For one: {reason}."


@finding
def outdated(path: str) -> str:
    return f"{path} is from an earlier run, and may not match the new files."


@finding
def calibration_left_out(path: str) -> str:
    return f"{path} is a calibration and no scan, so it was left out."
