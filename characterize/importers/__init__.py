"""From a lab's tables to a scan: sheets become pieces of a detector's tables, and pieces are put together."""

from ._account import datasheet_use, import_remarks, import_warnings
from ._assemble import EVERY_DETECTOR
from ._datasheet import with_datasheet
from ._importer import import_scan, load_recipe
from ._recognition import is_lab_file
from ._sweep_memory import Correction, corrections
from ._sweep_rows import SweepRows, sweep_tables

__all__ = [
    "EVERY_DETECTOR",
    "Correction",
    "SweepRows",
    "corrections",
    "datasheet_use",
    "import_remarks",
    "import_scan",
    "import_warnings",
    "is_lab_file",
    "load_recipe",
    "sweep_tables",
    "with_datasheet",
]
