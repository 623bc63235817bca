"""A datasheet's figures, as data and in words."""

from ._figures import stored_sheets
from ._result import DatasheetResult
from ._texts import crosstalk_lines, datasheet_table, missing_lines
from ._timing import WindowFigures
