"""What is known of the detectors: their matrices, and the ratios between them."""

from ._matrices import checked_matrix, precision
from ._mismatch import Mismatch

__all__ = ["Mismatch", "checked_matrix", "precision"]
