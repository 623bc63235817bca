"""Has a detector drifted beyond its uncertainty? The proof assumes that it has not."""

from typing import Any

from characterize import InputError
from reconstruct import Assumptions, Calibration, DetectorCalibration, bound_ratios
from reconstruct._warnings import dark_difference, detector_warnings

from ._what_if import extreme_ratios


def compare(old: Calibration, new: Calibration, level: float, assumptions: Assumptions) -> dict[str, Any]:
    """Detectors are matched by serial number, then by name. ``level`` is the chance of a false alarm."""
    pairs = [(before, after) for before in old.detectors.values() if (after := _counterpart(before, new))]
    if not pairs:
        raise InputError(
            f"the calibrations share no detector, by serial number or name: {', '.join(old.detectors)} "
            f"against {', '.join(new.detectors)}"
        )
    found = {before.name: _drift(before, after, max(level / len(pairs), 1e-15), assumptions) for before, after in pairs}
    matched = {id(detector) for pair in pairs for detector in pair}
    unmatched = [d.name for each in (old, new) for d in each.detectors.values() if id(d) not in matched]
    verdicts = {entry["verdict"] for entry in found.values()}
    drifted = True if "drifted" in verdicts else None if "undecided" in verdicts else False
    warnings = [
        f"{before.name}: a relative scan takes its scale from the stated peak_efficiency, so a uniform change "
        "is not seen."
        for before, after in pairs
        if "relative" in (before._scan.scale, after._scan.scale)
    ]
    warnings += [
        f"{before.name}: the dark counts have changed, which the verdict does not judge: {difference} before."
        for before, after in pairs
        if (difference := dark_difference(after, before))
    ]
    warnings += [text for pair in pairs for detector in pair for text in detector_warnings(detector)]
    return {
        "drifted": drifted,
        "warnings": list(dict.fromkeys(warnings)),
        "level": level,
        "detectors": found,
        "not_compared": unmatched,
    }


def _counterpart(before: DetectorCalibration, new: Calibration) -> DetectorCalibration | None:
    serial = before._estimate.detector.serial
    serials = {name: detector.serial for name, detector in new.scan.detectors.items()}
    same = [name for name, other in serials.items() if serial is not None and other == serial]
    if len(same) == 1:
        return new.detectors[same[0]]
    return new.detectors.get(before.name) if None in (serial, serials.get(before.name)) or before.name in same else None


def _drift(
    before: DetectorCalibration, after: DetectorCalibration, level: float, assumptions: Assumptions
) -> dict[str, Any]:
    """If one true matrix lies in both bounds, the ratios between their centres stay within ``allowed``."""
    bound = bound_ratios(after, before, epsilon=level, assumptions=assumptions)
    later, earlier = bound.matrices
    ratios = extreme_ratios(later.center, earlier.center)
    if ratios is None:
        reason = bound.obstacle.message if bound.obstacle else "a matrix is too nearly singular"
        return {"verdict": "undecided", "change": None, "allowed": None, "reason": reason}
    allowed = earlier.lower / later.upper, earlier.upper / later.lower
    steady = allowed[0] <= ratios[0] and ratios[1] <= allowed[1]
    advice = "Rates from the old calibration no longer hold. Find the cause, and use the new one."
    return {
        "verdict": "steady" if steady else "drifted",
        "change": [ratio - 1 for ratio in ratios],
        "allowed": [ratio - 1 for ratio in allowed],
        "reason": None if steady else advice,
    }
