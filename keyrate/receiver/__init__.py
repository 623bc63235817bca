"""What is known of the detectors: their matrices, and the ratios between them."""

from ._corners import Receiver, dark_limits
from ._hold_off import MOST_EXPOSED, Memory
from ._matrices import checked_matrix, precision
from ._mismatch import Mismatch
from ._optics import IDEAL, PAULI, PLACES, Stokes, checked_stokes, projectors
from ._window import MOST_SPILL, TimeWindow

__all__ = [
    "IDEAL",
    "MOST_EXPOSED",
    "MOST_SPILL",
    "PAULI",
    "PLACES",
    "Memory",
    "Mismatch",
    "Receiver",
    "Stokes",
    "TimeWindow",
    "checked_matrix",
    "checked_stokes",
    "dark_limits",
    "precision",
    "projectors",
]
