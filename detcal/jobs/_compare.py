"""Has a detector drifted beyond its uncertainty? The proof assumes that it has not."""

from typing import Any

from characterize import InputError
from characterize.checks import require_between
from characterize.files import PathLike
from detcal.options import CompareOptions
from detcal.results import extreme_ratios, loaded
from detcal_findings import of_jobs
from reconstruct import Assumptions, Calibration, DetectorCalibration, bound_ratios
from reconstruct.bounds import dark_difference, detector_warnings


def compare(old: Calibration | PathLike, new: Calibration | PathLike, **options: Any) -> dict[str, Any]:
    """What `detcal compare --json` prints. Detectors are matched by serial number, then by name.

    ``options`` are ``level``, the chance of a false alarm (default 0.01), and those of `reconstruct.Assumptions`.
    """
    checked = CompareOptions(**options)
    level, assumptions = checked.level, checked.assumptions
    require_between("level", level, 1e-12, 0.5)
    old, new = loaded(old), loaded(new)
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
    warnings: list[str] = [
        of_jobs.uniform_change_unseen(before.name)
        for before, after in pairs
        if "relative" in (before.scan.scale, after.scan.scale)
    ]
    warnings += [
        of_jobs.darks_changed(before.name, difference)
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
    serial = before.record.serial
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
        reason = bound.obstacle.message if bound.obstacle else of_jobs.nearly_singular()
        return {"verdict": "undecided", "change": None, "allowed": None, "reason": reason}
    allowed = earlier.lower / later.upper, earlier.upper / later.lower
    steady = allowed[0] <= ratios[0] and ratios[1] <= allowed[1]
    return {
        "verdict": "steady" if steady else "drifted",
        "change": [ratio - 1 for ratio in ratios],
        "allowed": [ratio - 1 for ratio in allowed],
        "reason": None if steady else of_jobs.drifted(),
    }
