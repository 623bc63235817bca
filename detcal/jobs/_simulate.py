"""A scan of simulated detectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from characterize import DetectorModel, InputError, Scan, simulate, write_scan
from characterize.checks import require_between
from characterize.files import write_atomically
from characterize.model import PASSIVE_NAMES, placed_by_name
from characterize.simulation import simulate_angles
from detcal.options import PlanOptions, SimulateOptions
from detcal.output import SIMULATED_SHEET, protect_measurements, sheet_bytes
from detcal.results import extreme_ratios

from ._simulate_tags import refuse_unused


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
    if options.passive and count not in (2, 4):
        raise InputError(f"a passive receiver has four detectors, not {count}")
    names = PASSIVE_NAMES if options.passive else [f"D{index}" for index in range(count)]
    peak, middle = options.peak / (1 + options.passive), (len(names) - 1) / 2
    models = {
        name: DetectorModel(peak * options.imbalance**index, (index - middle) * options.shift, *alike)
        for index, name in enumerate(names)
    }
    bench = {name: getattr(options, name) for name in ("mu", "shared_drift", "seed")} | {"gates": int(options.gates)}
    if options.angles is None:
        scan = simulate(models, modes, phases=options.phases, drift=options.drift, source=options.source, **bench)
    elif options.passive and not options.drift and options.source == "coherent":
        scan = simulate_angles(models, options.angles, **bench)
    else:
        raise InputError(
            "--angles needs --passive, whose detectors count coherent light at once: use --shared-fluctuation"
        )
    scan = replace(scan, detectors={each.name: each for each in placed_by_name(scan.detectors.values())})
    if len(names) < 2 or options.angles is not None:
        return Simulated(scan, None)
    ratios = extreme_ratios(*(models[name].response(modes) for name in names[:2]))
    return Simulated(scan, ratios and max(ratios[1], 1 / ratios[0]))


def write_simulated(out: Path, options: SimulateOptions) -> Simulated:
    """As a scan file, or as a table if the name ends in .csv."""
    refuse_unused(options)
    protect_measurements(out, importing=False)
    simulated = simulate_bench(options)
    if out.suffix.lower() == ".csv":
        if options.angles is not None:
            raise InputError(f"{out}: a scan over angles is written only as a scan file. End the name in .h5")
        note = f"{SIMULATED_SHEET}{'; import with --source single_photon' if options.source != 'coherent' else ''}\n"
        write_atomically(out, note.encode() + sheet_bytes(simulated.scan, filled=True))
    else:
        write_scan(simulated.scan, out)
    return simulated


def planned_names(options: PlanOptions) -> Sequence[str]:
    """Of a bench that is yet to be measured. A passive one has the names that are simulated here."""
    if not options.passive:
        return options.detectors
    if tuple(options.detectors) not in (PlanOptions.detectors, PASSIVE_NAMES) or options.whole_gate:
        raise InputError("--passive names its detectors H, V, D and A, and needs a shutter in place of --whole-gate")
    return PASSIVE_NAMES
