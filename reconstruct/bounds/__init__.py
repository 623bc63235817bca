"""What is certified of calibrated detectors under a user's assumptions, or the reason why nothing is."""

from ._assumptions import Assumptions
from ._outside import timing_curve
from ._pair import MIN_EPSILON, RatioBound, bound_ratios, same_scan
from ._single import MatrixBound, bound_matrix
from ._warnings import dark_difference, detector_warnings, scan_warnings

__all__ = [
    "MIN_EPSILON",
    "Assumptions",
    "MatrixBound",
    "RatioBound",
    "bound_matrix",
    "bound_ratios",
    "dark_difference",
    "detector_warnings",
    "same_scan",
    "scan_warnings",
    "timing_curve",
]
