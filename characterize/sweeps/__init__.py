"""Counts with and without light against a setting: efficiency, dark rate, the turn-on, and where a detector fails."""

from ._reading import read_sweep
from ._records import Curve, DetectorSweep, Point, Sweep
from ._turn_on import TurnOn

__all__ = ["Curve", "DetectorSweep", "Point", "Sweep", "TurnOn", "read_sweep"]
