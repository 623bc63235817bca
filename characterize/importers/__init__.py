"""From a lab's tables to a scan: sheets become pieces of a detector's tables, and pieces are put together."""

from ._account import datasheet_use, import_remarks, import_warnings
from ._assemble import EVERY_DETECTOR
from ._datasheet import with_datasheet
from ._importer import import_scan, load_recipe
from ._recognition import is_lab_file

__all__ = [
    "EVERY_DETECTOR",
    "datasheet_use",
    "import_remarks",
    "import_scan",
    "import_warnings",
    "is_lab_file",
    "load_recipe",
    "with_datasheet",
]
