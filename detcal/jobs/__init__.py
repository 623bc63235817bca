"""Each job is a Python function, which the command of the same name calls."""

from ._batch import batch
from ._certificates import certificates
from ._check import check
from ._compare import compare
from ._datasheet import datasheet
from ._demo import demo
from ._import import import_files
from ._keylength import keylength
from ._keyrate import rate, rate_and_write
from ._link import LINK_FILES, link
from ._match import match
from ._plan import Plan, plan
from ._report import Outcome, links_for_report, report_again, write_reports
from ._run import calibrate, process, rated_source, run
from ._scans import source_of
from ._simulate import write_simulated
from ._simulate_records import write_simulated_records
from ._simulate_sweep import write_simulated_sweep
from ._simulate_tags import write_simulated_tags
from ._sweep import sweep
from ._tally import tally
from ._workers import map_unordered
