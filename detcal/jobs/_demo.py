"""The main job on a simulated receiver."""

from pathlib import Path

from characterize import InputError, read_scan, write_scan
from detcal.options import RateOptions, ReportOptions, SimulateOptions

from ._report import Outcome, Progress
from ._run import process
from ._simulate import simulate_bench


def demo(out: Path, progress: Progress) -> Outcome:
    """The scan is the one that `detcal simulate` gives by default."""
    scan, path = simulate_bench(SimulateOptions()).scan, out / "simulated-scan.h5"
    if path.exists() and read_scan(path).metadata != scan.metadata:
        raise InputError(f"{path}: this is not the demo's scan, and would be overwritten. Choose another --out")
    write_scan(scan, path)
    return process(path, RateOptions(qber=0.02), out, ReportOptions(), progress)
