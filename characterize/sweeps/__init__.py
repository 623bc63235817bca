"""Counts with and without light against a setting: efficiency, dark rate, the turn-on, and where a detector fails."""

from ._light_levels import read_two_beams
from ._linearity import against_light
from ._reading import read_sweep
from ._records import CountSweep, Curve, DetectorSweep, SweepPoint
from ._saturation import Linearity
from ._turn_on import TurnOn
from ._two_beams import find_levels, two_beams

__all__ = [
    "CountSweep",
    "Curve",
    "DetectorSweep",
    "Linearity",
    "SweepPoint",
    "TurnOn",
    "against_light",
    "find_levels",
    "read_sweep",
    "read_two_beams",
    "two_beams",
]
