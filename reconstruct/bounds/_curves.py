"""Timing scans as curves of efficiency against delay."""

from collections.abc import Sequence

import numpy as np

from characterize.checks import factor
from reconstruct.calibration import DetectorCalibration


def timing_curve(detector: DetectorCalibration, units: str) -> np.ndarray | None:
    """Distinct delays, and the efficiency and its error at each."""
    if detector.modes.units is None or (curve := detector.timing_curve) is None:
        return None
    scale = factor(detector.modes.units, units, "modes")
    return curve if scale == 1 else curve * [[scale], [1], [1]]


def common_curves(detectors: Sequence[DetectorCalibration]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the timing scans' delays, and each detector's efficiency and error there. NaN lies outside its scan."""
    curves = [timing_curve(each, detectors[0].modes.units or "") for each in detectors]
    if not (known := [curve for curve in curves if curve is not None]) or len(known) < len(curves):
        return np.zeros(0), np.zeros((len(curves), 0)), np.zeros((len(curves), 0))
    if all(np.array_equal(curve[0], known[0][0]) for curve in known):
        return known[0][0], np.array([curve[1] for curve in known]), np.array([curve[2] for curve in known])
    delays = np.unique(np.concatenate([curve[0] for curve in known]))
    values, errors = (
        np.array([np.interp(delays, curve[0], curve[column], left=np.nan, right=np.nan) for curve in known])
        for column in (1, 2)
    )
    return delays, values, errors
