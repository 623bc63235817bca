"""What is known of the detectors: their matrices, and the ratios between them."""

from ._corners import PLACES, Receiver, dark_limits
from ._hold_off import MOST_EXPOSED, Memory
from ._matrices import checked_matrix, precision
from ._mismatch import Mismatch

__all__ = ["MOST_EXPOSED", "PLACES", "Memory", "Mismatch", "Receiver", "checked_matrix", "dark_limits", "precision"]
