"""Tomography, validation, confidence bounds and calibration files."""

from ._assumptions import Assumptions
from ._calibration import Calibration, calibrate
from ._detector import DetectorCalibration
from ._file import read_calibration, write_calibration
from ._pair import RatioBound, bound_ratios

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
