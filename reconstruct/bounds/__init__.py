"""What is certified of calibrated detectors under a user's assumptions, or the reason why nothing is."""

from ._assumptions import Assumptions
from ._joint import MIN_EPSILON, join, same_scan
from ._outside import timing_curve
from ._pair import RatioBound, bound_pair, bound_ratios
from ._premises import unstated_tolerances
from ._single import MatrixBound, bound_matrix
from ._warnings import dark_difference, detector_warnings, scan_warnings

__all__ = [
    "MIN_EPSILON",
    "Assumptions",
    "MatrixBound",
    "RatioBound",
    "bound_matrix",
    "bound_pair",
    "bound_ratios",
    "dark_difference",
    "detector_warnings",
    "join",
    "same_scan",
    "scan_warnings",
    "timing_curve",
    "unstated_tolerances",
]
