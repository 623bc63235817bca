"""A block from raw records, beside loading them whole and joining with NumPy. DETCAL_PULSES sets how many."""

import os
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

from .measure import header, isolated, row

PULSES, STEP = int(float(os.environ.get("DETCAL_PULSES", "1e9"))), 10**7
# In ps. Alice's clock is 3 ppm slow.
PERIOD, FIRST, WINDOW, SPAN, DELAYS = 50_000.15, 10**9, 1500, 3000, np.array([500, 1700, 0, 2600])
# A level for each random byte, so their probabilities are in 256ths.
INTENSITIES, SHARES = np.array([0.5, 0.1, 0.0]), np.array([160, 64, 32])
COUNTS = "z_detections", "z_errors", "x_detections", "x_errors", "z_followed", "other_clicks", "close_clicks"


def choices(step: int, name: str) -> np.ndarray:
    random = np.random.PCG64([step, name == "state"]).random_raw(STEP // 8).view(np.uint8)
    return random & 3 if name == "state" else (random >= SHARES[0]).view(np.uint8) + (random >= SHARES[:2].sum())


def write_records(folder: Path) -> int:
    """One pulse in 100 gives a click, and one click in 20 is noise. Returns the number of clicks."""
    with zipfile.ZipFile(folder / "alice.npz", "w") as archive:
        for name in ("state", "level"):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": (PULSES,)})
                for step in range(PULSES // STEP):
                    file.write(choices(step, name).data)
    rng, times, detectors = np.random.default_rng(0), [], []
    for step in range(PULSES // STEP):
        tried = rng.integers(STEP, size=int(0.0095 * STEP * INTENSITIES[0] / (INTENSITIES @ SHARES / 256)))
        lit = tried[rng.random(len(tried)) * INTENSITIES[0] < INTENSITIES[choices(step, "level")[tried]]]
        fired = choices(step, "state")[lit] ^ (rng.random(len(lit)) < 0.01)
        fired = np.where(rng.random(len(lit)) < 0.5, fired, fired & 2 ^ 2 | rng.integers(2, size=len(lit)))
        places = np.append(lit + rng.normal(0, 200 / PERIOD, len(lit)), rng.uniform(0, STEP - 1, STEP // 2000))
        detectors.append(np.append(fired, rng.integers(4, size=STEP // 2000)).astype(np.uint8))
        times.append(np.rint(FIRST + (step * STEP + places) * PERIOD).astype(np.int64) + DELAYS[detectors[-1]])
    order = np.argsort(tags := np.concatenate(times))
    np.savez(folder / "bob.npz", time=tags[order], channel=np.concatenate(detectors)[order] + 1)
    return len(order)


def with_detcal(folder: Path) -> tuple[float, list[int]]:
    import detcal.reports

    tally, start = detcal.tally, time.process_time()
    found = tally(
        folder / "bob.npz", alice=folder / "alice.npz", out=folder / "block.csv", tick="1ps", clock="20MHz",
        hold_off="50ns", time_window=WINDOW * 1e-12, timing_span=SPAN * 1e-12, delays=DELAYS * 1e-12,
        level=dict(zip("012", INTENSITIES, strict=True)), probability=dict(zip("012", SHARES / 256, strict=True)),
    ).columns  # fmt: skip
    return time.process_time() - start, [sum(found[name]) for name in COUNTS]


def with_numpy(folder: Path) -> tuple[float, list[int]]:
    """It is told the true clock and the first pulse, and checks nothing."""
    start = time.process_time()
    bob, alice = np.load(folder / "bob.npz"), np.load(folder / "alice.npz")
    k = bob["channel"] - 1
    t = bob["time"] - DELAYS[k] - FIRST
    order = np.argsort(t, kind="stable")
    t, k = t[order], k[order]
    rounds = np.rint(t / PERIOD).astype(np.int64)
    alone = np.diff(rounds) > 1
    kept = np.append(False, alone) & (np.abs(t - rounds * PERIOD) <= WINDOW / 2)
    close = np.append(False, (np.diff(t) <= 2 * SPAN) & (k[1:] != k[:-1]))
    state, level = alice["state"][rounds], alice["level"][rounds]
    z, x, wrong = kept & (state < 2) & (k < 2), kept & (state >= 2) & (k >= 2), state != k
    chosen = z, z & wrong, x, x & wrong, z & ~np.append(alone, False), ~kept, close
    found = [int(np.bincount(level[each], minlength=len(SHARES)).sum()) for each in chosen]
    return time.process_time() - start, found


def main() -> None:
    header("simulated records", "`tally` (s)", "NumPy (s)", "ratio", "`tally` (MB)", "NumPy (MB)", "counts differ by")
    with tempfile.TemporaryDirectory() as name:
        clicks, _ = isolated(write_records, folder := Path(name))
        ((ours, counts), peak), ((peer, expected), most) = (isolated(f, folder) for f in (with_detcal, with_numpy))
    apart = np.abs(np.divide(counts, expected) - 1).max()
    row(f"{PULSES:,} pulses, {clicks:,} clicks", ours, peer, ours / peer, f"{peak:.0f}", f"{most:.0f}", f"{apart:.2%}")
