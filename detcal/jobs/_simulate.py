"""A scan of simulated detectors."""

from dataclasses import dataclass
from pathlib import Path

from characterize import DetectorModel, Scan, simulate, write_scan
from characterize.checks import require_between
from characterize.files import write_atomically
from detcal.options import SimulateOptions
from detcal.output import SIMULATED_SHEET, protect_measurements, sheet_bytes
from detcal.results import extreme_ratios


@dataclass(frozen=True, eq=False)
class Simulated:
    """``true_max_ratio`` is that of the first two detectors."""

    scan: Scan
    true_max_ratio: float | None


def simulate_bench(options: SimulateOptions) -> Simulated:
    """Gates lie ``shift`` apart, and each is ``imbalance`` times as efficient as the one before."""
    modes, count = options.modes(options.dimension), options.detectors
    assert modes.center is not None
    require_between("detectors", count, 1, 64)
    require_between("gates", options.gates, 1, 1e14)
    require_between("imbalance", options.imbalance, 0, 100)
    width = max(900.0, 2.25 * float(modes.center.max())) if options.width is None else options.width
    alike = width, options.shape, options.reflection, options.dark, options.dead_gates, options.afterpulse
    models = {
        f"D{index}": DetectorModel(
            options.peak * options.imbalance**index, (index - (count - 1) / 2) * options.shift, *alike
        )
        for index in range(count)
    }
    bench = {name: getattr(options, name) for name in ("mu", "phases", "drift", "shared_drift", "source", "seed")}
    scan = simulate(models, modes, gates=int(options.gates), **bench)
    ratios = extreme_ratios(models["D0"].response(modes), models["D1"].response(modes)) if count > 1 else None
    return Simulated(scan, ratios and max(ratios[1], 1 / ratios[0]))


def write_simulated(out: Path, options: SimulateOptions) -> Simulated:
    """As a scan file, or as a table if the name ends in .csv."""
    protect_measurements(out, importing=False)
    simulated = simulate_bench(options)
    if out.suffix.lower() == ".csv":
        note = f"{SIMULATED_SHEET}{'; import with --source single_photon' * (options.source != 'coherent')}\n"
        write_atomically(out, note.encode() + sheet_bytes(simulated.scan, filled=True))
    else:
        write_scan(simulated.scan, out)
    return simulated
