"""The main job on a million timing rows per detector, beside the last release."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from characterize import DetectorModel, Modes, Table, simulate, write_scan

from .measure import header, row
from .release import ROOT, released, run_in

ROWS = 1_000_000
COLUMNS = (
    "release (CPU s)", "now (CPU s)", "ratio", "release (MB)", "now (MB)", "ratio",
    "key rate", "change of the rate", "of the interval", "of the matrices and errors",
)  # fmt: skip
_JOB = """
import json, sys, time
import detcal
from benchmarks.measure import peak_megabytes
start = time.process_time()
result = detcal.run(sys.argv[1], qber=0.02, out=sys.argv[2])
print(json.dumps([time.process_time() - start, peak_megabytes(), result.key_rate, result.bound.interval]))
"""


def _write(path: str, on_modes: bool) -> None:
    modes, rng = Modes.nyquist(4.4e9, 800), np.random.default_rng(0)
    models = {"D0": DetectorModel(0.2, -25), "D1": DetectorModel(0.18, 25)}
    scan, fine = simulate(models, modes), np.linspace(-750, 750, 1501)
    assert modes.center is not None
    delays = rng.choice(modes.center, ROWS) if on_modes else np.linspace(-750, 750, ROWS)
    detectors = {}
    for name, model in models.items():
        curve = np.interp(delays, fine, model.response(replace(modes, center=fine)).diagonal().real)
        clicks = rng.binomial(10**5, 1 - (1 - model.dark) * np.exp(-0.5 * curve))
        timing = Table(clicks, np.array(1e5), np.array(0.5), delay=delays)
        detectors[name] = replace(scan.detectors[name], tables={**scan.detectors[name].tables, "timing_scan": timing})
    write_scan(replace(scan, detectors=detectors), path)


def _matrices(out: Path) -> list[np.ndarray]:
    with h5py.File(out / "calibration.h5") as file:
        names = "response", "efficiency", "response_error", "efficiency_error"
        return [detector[name][()] for detector in file["detectors"].values() for name in names]


def _change(before: np.ndarray, after: np.ndarray) -> float:
    return float(np.abs(np.subtract(after, before)).max() / np.abs(before).max())


def beside_release(scan: str) -> list[object]:
    """The `COLUMNS` for `run` with files and reports. Both run at once, so that a busy machine hits them alike."""
    with released() as release, tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        outs = Path(folder, "release"), Path(folder, "now")
        printed = pool.map(lambda tree, out: json.loads(run_in(tree, _JOB, scan, out)), (release, ROOT), outs)
        seconds, peaks, rates, intervals = zip(*printed, strict=True)
        changes = _change(*rates), _change(*intervals), max(map(_change, *map(_matrices, outs)))
    return [*seconds, seconds[1] / seconds[0], *map(round, peaks), peaks[1] / peaks[0], rates[1], *changes]


def main() -> None:
    header("1e6 timing rows per detector", *COLUMNS)
    for label, on_modes in (("all at different delays", False), ("repeats of 8 delays", True)):
        with tempfile.TemporaryDirectory() as folder:
            _write(f"{folder}/scan.h5", on_modes)
            row(label, *beside_release(f"{folder}/scan.h5"))
