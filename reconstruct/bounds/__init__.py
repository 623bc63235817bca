"""What is certified of calibrated detectors under a user's assumptions, or the reason why nothing is."""

from ._assumptions import Assumptions
from ._beyond import tails_of, too_sparse
from ._blocking import conditions_of, is_about_blocking
from ._curves import common_curves, timing_curve
from ._foreseen import ForeseenBound
from ._gate import GateBound
from ._joint import MIN_EPSILON, Joint, join, same_scan
from ._pair import RatioBound, bound_pair, bound_ratios
from ._premises import unstated_tolerances
from ._receiver import ReceiverBound
from ._refutation import window_around
from ._single import MatrixBound, bound_matrix
from ._warnings import dark_difference, detector_warnings, scan_warnings

__all__ = [
    "MIN_EPSILON",
    "Assumptions",
    "ForeseenBound",
    "GateBound",
    "Joint",
    "MatrixBound",
    "RatioBound",
    "ReceiverBound",
    "bound_matrix",
    "bound_pair",
    "bound_ratios",
    "common_curves",
    "conditions_of",
    "dark_difference",
    "detector_warnings",
    "is_about_blocking",
    "join",
    "same_scan",
    "scan_warnings",
    "tails_of",
    "timing_curve",
    "too_sparse",
    "unstated_tolerances",
    "window_around",
]
