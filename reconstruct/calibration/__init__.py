"""Calibrated detectors, and the file that keeps them."""

from ._calibrate import Calibration, calibrate, require_usable
from ._detector import DEFAULT_EPSILON, SCALE_SHARE, DetectorCalibration
from ._file import calibration_bytes, is_calibration, read_calibration, write_calibration
from ._version import VERSION

__all__ = [
    "DEFAULT_EPSILON",
    "SCALE_SHARE",
    "VERSION",
    "Calibration",
    "DetectorCalibration",
    "calibrate",
    "calibration_bytes",
    "is_calibration",
    "read_calibration",
    "require_usable",
    "write_calibration",
]
