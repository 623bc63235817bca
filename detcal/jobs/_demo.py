"""The paper's story on simulated detectors: a scan with fringes, two matrices, the rate, and one key length."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError, read_scan
from characterize.files import noting_inputs, plain
from characterize.scans import scan_bytes
from detcal.options import LengthOptions, RateOptions, ReportOptions, SimulateOptions
from detcal.output import SIMULATED_SHEET, columns_csv, json_text, protect_measurements, write_files
from detcal.results import BlockStudy, certify, length_of, link_settings, study_blocks
from keyrate.finite import COUNTS, Counted, Protocol
from keyrate.links import forecast

from ._report import Outcome, Progress, folder_contents
from ._run import process
from ._simulate import simulate_bench

# Gates 900 ps wide and 50 ps apart, each with an echo, under steady light.
_BENCH = SimulateOptions(dead_gates=10, afterpulse=0.02, dark=1e-6, gates=1e9)
# It passes the six central modes of the eight.
_SHUTTER = (-290.0, 290.0)
_LINK = {"distance": 50, "misalignment": 0.02, "ec_efficiency": 1.16, "clock_rate": "100 MHz", "pulses": 1e10}
# Round numbers near the best for that link.
_PROTOCOL = Protocol(0.9, (0.42, 0.07, 0.0), (0.89, 0.1, 0.01))


def demo(out: Path, progress: Progress) -> Outcome:
    """The scan and the block are written together with their results."""
    scan, path = simulate_bench(_BENCH).scan, out / "simulated-scan.h5"
    with noting_inputs(apart=True):
        if path.exists() and not scan.metadata.items() <= read_scan(path).metadata.items():
            raise InputError(f"{path}: this is not the demo's scan, and would be overwritten. Choose another --out")
    protect_measurements(out / "simulated-block.csv", importing=False)
    data = scan_bytes(scan)
    scan = replace(scan, inputs=((plain(str(path)), hashlib.sha256(data).hexdigest()),))
    outcome = process(scan, RateOptions(qber=0.02, window=_SHUTTER), None, ReportOptions(), progress)

    progress("Counting a block")
    options = LengthOptions(
        window=_SHUTTER, joint_hold_off="1us", late_afterpulse=0.001, z_probability=0.9, ec_efficiency=1.16
    )
    certified = certify(tuple(outcome.calibration.detectors.values()), options, finite=True)
    block = _counted(study_blocks(certified, link_settings(_LINK, {}), (), progress, options))
    length = length_of(certified, block, None, options, ())

    files, problems = folder_contents(outcome.calibration, outcome.result, ReportOptions(), progress, studies=[length])
    table = {name: block[name] for name in ("intensity", "probability")}
    table |= {name: block[name].astype(int) for name in COUNTS[:4]}
    files = {path.name: data, "simulated-block.csv": f"{SIMULATED_SHEET}\n".encode() + columns_csv(table)} | files
    files["keylength.json"] = json_text(length.to_dict()).encode()
    return replace(outcome, files=write_files(out, files), problems=problems, length=length)


def _counted(study: BlockStudy) -> Counted:
    assert study.certified.receiver is not None and study.pulses is not None
    expected = forecast(study.link, study.certified.receiver, _PROTOCOL, study.distance_km)
    rng, counts = np.random.default_rng(0), dict[str, Any]()
    for basis, (detections, errors) in zip("zx", (expected[:2], expected[2:4]), strict=True):
        counts[f"{basis}_detections"] = rng.poisson(study.pulses * np.asarray(detections))
        counts[f"{basis}_errors"] = rng.binomial(counts[f"{basis}_detections"], np.asarray(errors) / detections)
    return replace(expected.block(_PROTOCOL, study.pulses), **counts)
