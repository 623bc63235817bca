"""A table of simulated detectors' counts against bias."""

from pathlib import Path

import numpy as np

from characterize.checks import InputError, quantity, require_between
from characterize.files import write_atomically
from characterize.simulation import BiasModel, simulate_sweep
from detcal.options import SimulateOptions
from detcal.output import SIMULATED_SHEET, csv_bytes, protect_measurements

from ._simulate_tags import DEAD_TIME, MICROSECOND, refuse_unused

# In volts: diodes of one type break down near 50 V, and these latch some way above.
_BREAKDOWN, _SPREAD, _HEADROOM = 50.0, 0.3, 8.0
_VOLTAGES = tuple(49 + step / 2 for step in range(23))


def write_simulated_sweep(out: Path, options: SimulateOptions) -> dict[str, BiasModel]:
    """Returns the detectors. The file's comments state the light, the dead time and the afterpulses."""
    refuse_unused(options)
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: a sweep is written as a table. End the name in .csv")
    dead, voltages = quantity(options.dead_time or DEAD_TIME, "s", "--dead-time"), options.voltages or _VOLTAGES
    limits = {"detectors": (1, 64), "peak": (0, 1), "imbalance": (0, 1), "mu": (1e-9, 1e4), "dark": (0, 1)}
    for name, (low, high) in (limits | {"afterpulse": (0, 0.9), "drift": (0, 1), "seed": (0, 2**63)}).items():
        require_between(name, getattr(options, name), low, high)
    require_between("--dead-time", dead, 0, 1e-3)
    for bias in voltages:
        require_between("--voltages", bias, 0, 1e3)
    protect_measurements(out, importing=False)
    breakdowns = np.random.default_rng(options.seed).normal(_BREAKDOWN, _SPREAD, options.detectors).tolist()
    models = {
        f"D{index}": BiasModel(
            plateau=options.peak * options.imbalance**index,
            breakdown=breakdown,
            dark_rate=options.dark / MICROSECOND,
            dead_time=dead,
            afterpulse=options.afterpulse,
            latches_at=breakdown + _HEADROOM,
        )
        for index, breakdown in enumerate(breakdowns)
    }
    flux = options.mu / MICROSECOND
    rows = simulate_sweep(models, voltages, flux, fluctuation=options.drift, seed=options.seed)
    stated = f"{SIMULATED_SHEET}\n# flux: {flux:.10g}\n# dead time: {dead * 1e9:.10g} ns\n"
    stated += f"# afterpulse: {options.afterpulse}\n"
    cells = ((name, bias, "on" if lit else "off", 1, clicks) for name, bias, lit, clicks in rows)
    write_atomically(out, stated.encode() + csv_bytes(("detector", "bias (V)", "light", "seconds", "counts"), cells))
    return models
