"""HTML reports and their figures. Importing them loads Matplotlib."""

from ._canvas import png
from ._certificates_page import certificates_page
from ._datasheet_page import add_datasheet_panels, datasheet_page
from ._join_plot import join_figure
from ._length_page import length_page
from ._link_plots import against_distance
from ._pages import report_files
from ._pdf import QUIET, find_browser
from ._rate_plots import against_ratio, papers_figure
from ._sweep_page import sweep_page

__all__ = [
    "QUIET",
    "add_datasheet_panels",
    "against_distance",
    "against_ratio",
    "certificates_page",
    "datasheet_page",
    "find_browser",
    "join_figure",
    "length_page",
    "papers_figure",
    "png",
    "report_files",
    "sweep_page",
]
