"""Scan files and importers, modes, the count model, fits and the simulator."""

from ._errors import InputError
from ._fits import Fits, fit_detector
from ._import._importer import import_scan
from ._modes import Modes
from ._scan import Detector, Scan, Table
from ._scan_reader import read_scan
from ._scan_writer import write_scan
from ._simulate import DetectorModel, simulate

__all__ = [
    "Detector",
    "DetectorModel",
    "Fits",
    "InputError",
    "Modes",
    "Scan",
    "Table",
    "fit_detector",
    "import_scan",
    "read_scan",
    "simulate",
    "write_scan",
]
