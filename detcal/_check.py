"""Everything that is wrong with a scan, and what it still lacks for a key rate."""

from collections.abc import Iterable
from typing import Any

from characterize import InputError, read_scan
from characterize._files import PathLike
from reconstruct import Assumptions, calibrate
from reconstruct._detector import DEFAULT_EPSILON
from reconstruct._matrix_bound import bound_matrix
from reconstruct._warnings import detector_warnings, scan_warnings

from ._output import jsonable
from ._rating import pair_names


def check(paths: Iterable[PathLike], assumptions: Assumptions) -> dict[str, Any]:
    """``problems`` make the scan unusable. ``needed`` stands between it and a certified rate."""
    try:
        scan = read_scan(paths)
        calibration = calibrate(scan)
    except InputError as error:
        return {"usable": False, "problems": list(error.problems), "needed": [], "warnings": [], "detectors": {}}
    needed, warnings, detectors = list[str](), scan_warnings(scan), {}
    try:
        pair_names([(name, each.bit) for name, each in scan.detectors.items()], None, "for a rate")
    except InputError as error:
        (needed if len(scan.detectors) < 2 else warnings).append(str(error))
    for name, detector in calibration.detectors.items():
        obstacle = bound_matrix(detector, DEFAULT_EPSILON / 2, assumptions, anchored=False).obstacle
        needed += [obstacle.message] if obstacle else []
        # An incomplete scan hides a misfit behind its first obstacle.
        if detector.fit_test.misfit and obstacle and obstacle.code != "misfit":
            needed.append(f"{name}: {detector.fit_test.misfit}")
        warnings += detector_warnings(detector)
        rows = {kind: len(table) for kind, table in scan.detectors[name].tables.items()}
        detectors[name] = {"rows": rows, "code": obstacle and obstacle.code, "missing": detector.missing}
    return jsonable({"usable": True, "problems": [], "needed": needed, "warnings": warnings, "detectors": detectors})
