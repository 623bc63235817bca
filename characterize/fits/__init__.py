"""What each table says by itself: the gate's shape, the pulse train and the fringes."""

from ._detector import Fits, fit_detector
from ._fringes import Fringe
from ._gate import FWHM_PER_SIGMA, SHAPES, Measured, gate_profile, profile_summary
from ._pulse_train import Interpolation, Stencil, curve_weights, nodes_of

__all__ = [
    "FWHM_PER_SIGMA",
    "SHAPES",
    "Fits",
    "Fringe",
    "Interpolation",
    "Measured",
    "Stencil",
    "curve_weights",
    "fit_detector",
    "gate_profile",
    "nodes_of",
    "profile_summary",
]
