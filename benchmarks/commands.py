"""The command line beside the cost of importing the libraries under it, and the size of a report."""

import sys
import tempfile
from pathlib import Path

from .measure import command, header, interleaved, row

DETCAL = sys.executable, "-m", "detcal"
ROOT = Path(__file__).parents[1]


def main() -> None:
    # The reference scan is not part of the project. The example has the same size.
    scan = ROOT.parent / "shared/scans/gated-pair.h5"
    scan = scan if scan.exists() else ROOT / "data/simulated-pair.h5"
    with tempfile.TemporaryDirectory() as folder:
        tasks = {
            "import numpy, scipy, h5py, lmfit, matplotlib.pyplot": None,
            f"`detcal run {scan.name}`, with reports": command(*DETCAL, "run", scan, "--qber", 0.02, "--out", folder),
            "`detcal --help`": command(*DETCAL, "--help"),
        }
        ready = [task or command(sys.executable, "-c", name) for name, task in tasks.items()]
        interleaved(ready, 1)
        seconds = interleaved(ready, 7)
        header("task", "seconds", "over the imports")
        for name, each in zip(tasks, seconds, strict=True):
            row(name, each, each / seconds[0])
        command(*DETCAL, "simulate", "--dimension", 32, "--gates", 1e9, "--out", f"{folder}/32.h5")()
        command(*DETCAL, "run", f"{folder}/32.h5", "--qber", 0.02, "--out", f"{folder}/32")()
        largest = max(path.stat().st_size for path in Path(folder, "32").glob("*.html"))
    print(f"\nThe largest report at d = 32 is {largest / 1e6:.2f} MB.")
