"""What leaves the program: rounded numbers, JSON, CSV, and folders of files that replace no input."""

from ._data import columns_csv, csv_bytes, json_text, jsonable, remarks_record
from ._default_folder import default_folder
from ._existing import SIMULATED_SHEET, protect_from_recipe, protect_measurements
from ._folders import distinct_stems, safe_stem, write_files
from ._job import job, job_span, warn_of
from ._numbers import (
    BUDGET_NAMES,
    METHOD_NAMES,
    chance,
    down,
    duration,
    epsilon_text,
    errors_text,
    figures,
    measured,
    percent,
    printable,
    rate_text,
    time_text,
    time_unit,
    up,
)
from ._sheets import sheet_bytes
from ._threads import all_blas_threads, one_blas_thread

__all__ = [
    "BUDGET_NAMES",
    "METHOD_NAMES",
    "SIMULATED_SHEET",
    "all_blas_threads",
    "chance",
    "columns_csv",
    "csv_bytes",
    "default_folder",
    "distinct_stems",
    "down",
    "duration",
    "epsilon_text",
    "errors_text",
    "figures",
    "job",
    "job_span",
    "json_text",
    "jsonable",
    "measured",
    "one_blas_thread",
    "percent",
    "printable",
    "protect_from_recipe",
    "protect_measurements",
    "rate_text",
    "remarks_record",
    "safe_stem",
    "sheet_bytes",
    "time_text",
    "time_unit",
    "up",
    "warn_of",
    "write_files",
]
