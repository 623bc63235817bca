"""The main job on a simulated receiver."""

import hashlib
from dataclasses import replace
from pathlib import Path

from characterize import InputError, read_scan
from characterize.files import noting_inputs, plain
from characterize.scans import scan_bytes
from detcal.options import RateOptions, ReportOptions, SimulateOptions
from detcal.output import write_files

from ._report import Outcome, Progress, folder_contents
from ._run import process
from ._simulate import simulate_bench


def demo(out: Path, progress: Progress) -> Outcome:
    """The scan is the one that `detcal simulate` gives by default. It is written together with its results."""
    scan, path = simulate_bench(SimulateOptions()).scan, out / "simulated-scan.h5"
    with noting_inputs(apart=True):
        if path.exists() and read_scan(path).metadata != scan.metadata:
            raise InputError(f"{path}: this is not the demo's scan, and would be overwritten. Choose another --out")
    data = scan_bytes(scan)
    scan = replace(scan, inputs=((plain(str(path)), hashlib.sha256(data).hexdigest()),))
    outcome = process(scan, RateOptions(qber=0.02), None, ReportOptions(), progress)
    files, problems = folder_contents(outcome.calibration, outcome.result, ReportOptions(), progress)
    return replace(outcome, files=write_files(out, {path.name: data} | files), problems=problems)
