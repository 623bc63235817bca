"""The main job on a million timing rows per detector, beside merely reading that scan."""

import tempfile
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import detcal
from characterize import DetectorModel, Modes, Table, read_scan, simulate, write_scan

from .measure import header, isolated, row, timed

ROWS = 1_000_000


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


def _read(path: str) -> None:
    read_scan(path)


def _run(path: str, out: str) -> tuple[float, float]:
    with threadpool_limits(1):
        seconds, result = timed(lambda: detcal.run(path, qber=0.02, out=out))
    return seconds, result.key_rate


def main() -> None:
    header("1e6 timing rows per detector", "key rate", "`run` (s)", "`run` (MB)", "`read_scan` (MB)", "ratio")
    for label, on_modes in (("all at different delays", False), ("repeats of 8 delays", True)):
        with tempfile.TemporaryDirectory() as folder:
            _write(f"{folder}/scan.h5", on_modes)
            (seconds, rate), peak = isolated(_run, f"{folder}/scan.h5", f"{folder}/out")
            reading = isolated(_read, f"{folder}/scan.h5")[1]
            row(label, rate, seconds, round(peak), round(reading), peak / reading)
