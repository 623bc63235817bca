"""Tomography, validation, confidence bounds and calibration files."""

from .bounds import Assumptions, RatioBound, bound_ratios
from .calibration import Calibration, DetectorCalibration, calibrate, read_calibration, write_calibration

__all__ = [
    "Assumptions",
    "Calibration",
    "DetectorCalibration",
    "RatioBound",
    "bound_ratios",
    "calibrate",
    "read_calibration",
    "write_calibration",
]
