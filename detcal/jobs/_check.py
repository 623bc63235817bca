"""Everything that is wrong with a scan, and what it still lacks for a key rate."""

from collections.abc import Iterable
from typing import Any

from characterize import InputError, Scan, read_scan
from characterize.files import PathLike
from detcal.options import AssumptionOptions, ReceiverOptions
from detcal.output import jsonable
from detcal.results import certified_for_rates, choose_detectors
from detcal_findings import of_bounds
from reconstruct import bound_ratios, calibrate
from reconstruct.bounds import bound_matrix, detector_warnings, scan_warnings, tails_of
from reconstruct.calibration import DEFAULT_EPSILON


def check(scans: Scan | PathLike | Iterable[PathLike], **options: Any) -> dict[str, Any]:
    """What `detcal check --json` prints. ``options`` are those of `reconstruct.Assumptions`.

    Its ``problems`` make the scan unusable, and ``needed`` stands between it and a certified rate.
    ``whole_gate`` says what else a rate with ``gain`` would lack.
    """
    assumptions = AssumptionOptions(**options).assumptions
    try:
        scan = scans if isinstance(scans, Scan) else read_scan(scans)
        calibration = calibrate(scan)
    except InputError as error:
        return {
            "usable": False,
            "problems": list(error.problems),
            "needed": [],
            "warnings": [],
            "detectors": {},
            "whole_gate": None,
        }
    needed, warnings, detectors = list[str](), scan_warnings(scan), {}
    certain, uncovered = False, None
    try:
        chosen = choose_detectors([calibration], None)
    except InputError as error:
        (needed if len(scan.detectors) < 2 else warnings).append(str(error))
    else:
        if whole := certified_for_rates(chosen, ReceiverOptions(**options)):
            zero = whole.zero_rate
            certain, needed = zero is None, [zero.message] if zero else []
        else:
            bound = bound_ratios(*chosen, assumptions=assumptions)
            certain = len(scan.detectors) == 2 and bound.interval is not None
            uncovered = tails_of(chosen, DEFAULT_EPSILON, DEFAULT_EPSILON, assumptions.max_dark).uncovered
            if bound.obstacle and not any(matrix.obstacle for matrix in bound.matrices):
                needed.append(bound.obstacle.message)
    for name, detector in calibration.detectors.items():
        obstacle = None if certain else bound_matrix(detector, DEFAULT_EPSILON / 2, assumptions, False).obstacle
        needed += [obstacle.message] if obstacle else []
        # An incomplete scan hides a misfit behind its first obstacle.
        if detector.fit_test.misfit and obstacle and obstacle.code != "misfit":
            needed.append(of_bounds.about(name, detector.fit_test.misfit))
        warnings += detector_warnings(detector)
        rows = {kind: len(table) for kind, table in scan.detectors[name].tables.items()}
        detectors[name] = {"rows": rows, "code": obstacle and obstacle.code, "missing": detector.missing}
    gate = {"whole_gate": {"code": "uncovered", "message": uncovered} if uncovered and not assumptions.window else None}
    return jsonable(
        {
            "usable": True,
            "problems": [],
            "needed": list(dict.fromkeys(needed)),
            "warnings": warnings,
            "detectors": detectors,
        }
        | gate
    )
