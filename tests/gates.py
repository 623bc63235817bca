"""Memoryless detectors with any gate and any timing scan, for designs that no plan would lay out."""

from dataclasses import replace

import numpy as np

from characterize import Tolerances
from tests import bench

STEP, WIDTH = 113.3, 100.0


def gaussian(peak, center, width):
    return lambda t: peak * 2 ** -((2 * (t - center) / width) ** 2)


def flat_top(peak, center, width, edge=30):
    return lambda t: peak * (np.tanh((t - center + width / 2) / edge) - np.tanh((t - center - width / 2) / edge)) / 2


def curve(gate, delays):
    """The gate as a pulse sees it."""
    offsets = np.linspace(-3, 3, 301) * WIDTH
    pulse = gaussian(1, 0, WIDTH)(offsets)
    return gate(np.add.outer(delays, offsets)) @ pulse / pulse.sum()


def response(gate, modes):
    return modes.overlap * curve(gate, np.add.outer(modes.center, modes.center) / 2)


def delays(modes, per_step=4, before=3, after=3):
    steps = np.arange(-before * per_step, (len(modes) - 1 + after) * per_step + 1) / per_step
    return modes.center[0] + STEP * steps


def scan(gates, modes, rows, *, timing=(), exposure=1e9, tolerances=(), seed=0, **options):
    """``rows`` are the timing scan's delays, or a list with each detector's. ``timing`` changes their counting."""
    found = bench.scan([response(gate, modes) for gate in gates], modes, seed, exposure=exposure, **options)
    rng, counting = np.random.default_rng([seed, 1]), {"exposure": exposure, **dict(timing)}
    counting |= {"dark": options["dark"]} if "dark" in options else {}
    for name, gate, at in zip("AB", gates, rows if isinstance(rows, list) else [rows] * 2, strict=True):
        tables = {
            **found.detectors[name].tables,
            "timing_scan": bench.count(rng, curve(gate, at), delay=at, **counting),
        }
        found = bench.edited(found, name, tables=tables)
    return replace(found, tolerances=Tolerances(**dict(tolerances)))
