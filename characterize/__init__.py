"""Scan files and importers, modes, the count model, fits and the simulator."""

from .checks import InputError
from .fits import Fits, fit_detector
from .importers import import_scan
from .model import Detector, Modes, Scan, Table, Tolerances
from .scans import read_scan, write_scan
from .simulation import DetectorModel, simulate

__all__ = [
    "Detector",
    "DetectorModel",
    "Fits",
    "InputError",
    "Modes",
    "Scan",
    "Table",
    "Tolerances",
    "fit_detector",
    "import_scan",
    "read_scan",
    "simulate",
    "write_scan",
]
