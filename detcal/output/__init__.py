"""What leaves the program: rounded numbers, JSON, CSV, and folders of files that replace no input."""

from ._data import columns_csv, csv_bytes, json_text, jsonable, remarks_record, xlsx_bytes
from ._existing import SIMULATED_SHEET, protect_from_recipe, protect_measurements
from ._folders import default_folder, distinct_stems, safe_stem, write_files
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
    limit_text,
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
