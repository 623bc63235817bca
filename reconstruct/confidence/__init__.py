"""The mathematics of the confidence bounds, for any fitted matrix."""

from ._enclosure import Deviation, Enclosure, enclose

__all__ = ["Deviation", "Enclosure", "enclose"]
