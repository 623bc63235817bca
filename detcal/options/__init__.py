"""Each job's options, declared once for Python and the command line. Importing them loads no NumPy."""

from ._bench import PlanOptions, SimulateOptions
from ._declaring import split_off
from ._link import LinkOptions
from ._rates import AssumptionOptions, CompareOptions, MethodOptions, RateOptions, require_tight
from ._reports import ReportOptions
from ._tables import TableOptions

__all__ = [
    "AssumptionOptions",
    "CompareOptions",
    "LinkOptions",
    "MethodOptions",
    "PlanOptions",
    "RateOptions",
    "ReportOptions",
    "SimulateOptions",
    "TableOptions",
    "require_tight",
    "split_off",
]
