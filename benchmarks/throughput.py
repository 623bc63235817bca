"""Importing large tables and time tags, and batches on one and two processes."""

import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np

from characterize import DetectorModel, Modes, import_scan, simulate, write_scan

from .commands import DETCAL
from .measure import command, header, interleaved, isolated, peak_megabytes, row, timed

SCANS = 24
TAGS, PERIOD, WIDTH = 10**8, 12_500, 4


def convert(table: Path) -> tuple[float, float]:
    before = peak_megabytes()
    return timed(lambda: write_scan(import_scan(table), table.with_suffix(".h5")))[0], before


def load_with_numpy(table: Path) -> float:
    return timed(lambda: np.genfromtxt(table, delimiter=",", names=True, dtype=None, encoding="utf-8"))[0]


def imports(folder: Path) -> None:
    header("rows", "seconds", "µs per row", "memory added (MB)", "bytes per row", "time over `numpy.genfromtxt`")
    for count in (100_000, 300_000, 1_000_000):
        clicks = np.random.default_rng(0).binomial(10**6, 0.05, count)
        lines = (f"D{index % 2},{index // 2 % 200 * 12.5},1000000,0.5,{each}\n" for index, each in enumerate(clicks))
        table = folder / f"{count}.csv"
        table.write_text("detector,delay (ps),gates,mu,clicks\n" + "".join(lines))
        (seconds, before), peak = sorted(isolated(convert, table) for _ in range(3))[1]
        peer = sorted(isolated(load_with_numpy, table)[0] for _ in range(3))[1]
        added = peak - before
        row(f"{count:,}", seconds, 1e6 * seconds / count, f"{added:.0f}", f"{1e6 * added / count:.0f}", seconds / peer)


def fold(path: Path) -> tuple[float, np.ndarray]:
    seconds, scan = timed(lambda: import_scan(path, period=f"{PERIOD} ps", bin_width=f"{WIDTH} ps", uniform_light=True))
    return seconds, np.concatenate([each.tables["timing_scan"].clicks for each in scan.detectors.values()])


def fold_with_numpy(path: Path) -> tuple[float, np.ndarray]:
    def whole() -> np.ndarray:
        with h5py.File(path) as file:
            tags, channel = file["timestamps"][()], file["channel"][()]
        tags %= PERIOD
        tags //= WIDTH
        tags += channel * np.int16(PERIOD // WIDTH)
        return np.bincount(tags, minlength=2 * PERIOD // WIDTH)

    return timed(whole)


def time_tags(folder: Path) -> None:
    path, rng, step = folder / "tags.h5", np.random.default_rng(0), 10**6
    with h5py.File(path, "w") as file:
        tags, channel = file.create_dataset("timestamps", (TAGS,), "i8"), file.create_dataset("channel", (TAGS,), "i1")
        tags.attrs["units"] = "ps"
        for start in range(0, TAGS, step):
            tags[start : start + step] = np.arange(start, start + step) * PERIOD + rng.integers(5000, 7000, step)
            channel[start : start + step] = rng.integers(0, 2, step, dtype="i1")
    (seconds, counts), peak = isolated(fold, path)
    (peer_seconds, peer_counts), peer_peak = isolated(fold_with_numpy, path)
    path.unlink()
    header(f"{TAGS:,} simulated time tags in HDF5", "seconds", "peak memory (MB)", "bins that differ")
    row("`import_scan`", seconds, f"{peak:.0f}", np.count_nonzero(counts != peer_counts))
    row("loading all, then `numpy.bincount`", peer_seconds, f"{peer_peak:.0f}", "")
    row("ratio", seconds / peer_seconds, peak / peer_peak, "")


def batches(folder: Path) -> None:
    models = {"D0": DetectorModel(center=-25), "D1": DetectorModel(center=25)}
    for seed in range(SCANS):
        write_scan(simulate(models, Modes.nyquist(4.4e9, 800), seed=seed), folder / f"scans/{seed}.h5")

    def batch(jobs: int) -> None:
        shutil.rmtree(folder / "out", ignore_errors=True)
        command(*DETCAL, "batch", folder / "scans", "--out", folder / "out", "--qber", 0.02, "--jobs", jobs)()

    one, two = interleaved([lambda: batch(1), lambda: batch(2)], 3)
    header("batch", "`--jobs 1` (s)", "`--jobs 2` (s)", "times faster")
    row(f"{SCANS} scans, d = 8, with reports", one, two, one / two)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        imports(Path(folder))
        print()
        time_tags(Path(folder))
        print()
        batches(Path(folder))
