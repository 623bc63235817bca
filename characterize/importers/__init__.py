"""From a lab's tables to a scan: sheets become pieces of a detector's tables, and pieces are put together."""

from ._assemble import EVERY_DETECTOR
from ._importer import import_scan, load_recipe

__all__ = ["EVERY_DETECTOR", "import_scan", "load_recipe"]
