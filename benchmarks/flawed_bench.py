"""A simulated bench with the flaws of a real one. It shares only the gate's shape with the project's simulator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from characterize import Detector, DetectorModel, Modes, Scan, Table, Tolerances
from characterize.simulation import Design


@dataclass(frozen=True)
class Flaws:
    """What the bench really does, and the scan does not record. Times are in ps, and angles in radians.

    ``time_zero`` delays the second detector's scan. ``dead_time`` (relative) and ``afterpulse`` (absolute) are by how
    much the first detector's exceed the stated ones, and the second's fall short.
    """

    shared_wander: float = 0.0
    wander: float = 0.0
    visibility: float = 1.0
    imbalance: float = 0.0
    phase_noise: float = 0.0
    fixed_arms: bool = False
    together: bool = True
    time_zero: float = 0.0
    jitter: float = 0.0
    pulse_width: float = 0.0
    dead_time: float = 0.0
    afterpulse: float = 0.0


ORDINARY = Flaws(visibility=0.98, imbalance=0.02, phase_noise=math.radians(1), fixed_arms=True)


@lru_cache(maxsize=64)
def _response(model: DetectorModel, positions: tuple[float, ...], width: float, jitter: float) -> np.ndarray:
    shifts, weights = np.polynomial.hermite_e.hermegauss(7 if jitter else 1)
    matrices = [model.response(Modes(np.add(positions, jitter * shift), "ps", width)) for shift in shifts]
    return np.average(matrices, axis=0, weights=weights)


def _clicks(
    rng: np.random.Generator, photons: np.ndarray, gates: float, dark: float, dead: float, echo: float
) -> np.ndarray:
    """Counts of a renewal process; with memory, in the Gaussian limit."""
    fresh = 1 - (1 - dark) * np.exp(-photons)
    if not dead and not echo:
        return rng.binomial(int(gates), fresh)
    # After its blind gates, a click is followed at once by an afterpulse, or else by a geometric wait.
    idle, square = (1 - echo) * (1 - fresh) / fresh, (1 - echo) * (1 - fresh) * (2 - fresh) / fresh**2
    cycle = dead + 1 + idle
    return np.rint(rng.normal(gates / cycle, np.sqrt(gates * (square - idle**2) / cycle**3)))


def measure(
    models: Mapping[str, DetectorModel],
    design: Design,
    flaws: Flaws,
    seed: int,
    gates: float = 1e8,
    tolerances: Tolerances | None = None,
) -> Scan:
    rng, modes, settings = np.random.default_rng(seed), design.modes, design.settings
    assert modes.center is not None and modes.pulse_fwhm is not None
    width, (j, k, phase) = modes.pulse_fwhm * (1 + flaws.pulse_width), (settings.first, settings.second, settings.phase)
    overlap = np.exp(-math.log(2) * ((modes.center[j] - modes.center[k]) / width) ** 2)
    light = np.concatenate([design.light(settings.delay), design.light(modes.center[j], modes.center[k])])
    shared, error = rng.normal(size=len(light)), rng.normal(size=len(phase))
    detectors = {}
    for index, (name, model) in enumerate(models.items()):
        if not flaws.together:
            shared, error = rng.normal(size=len(light)), rng.normal(size=len(phase))
        late, sign = flaws.time_zero * (index == 1), 1 - 2 * (index % 2)
        timing = _response(model, tuple(settings.delay + late), width, flaws.jitter).diagonal().real
        matrix, power = _response(model, tuple(modes.center + late), width, flaws.jitter), 1 + flaws.imbalance
        cross = 2 * flaws.visibility * math.sqrt(power) * np.exp(1j * (phase + flaws.phase_noise * error))
        fringe = (matrix[j, j] + power * matrix[k, k] + cross * matrix[j, k]).real
        fringe = fringe / (1 + power + (not flaws.fixed_arms) * cross.real * overlap)
        wander = 1 + flaws.shared_wander * shared + flaws.wander * rng.normal(size=len(light))
        memory = model.dark, model.dead_gates * (1 + sign * flaws.dead_time), model.afterpulse + sign * flaws.afterpulse
        clicks = _clicks(rng, light * wander * np.concatenate([timing, fringe]), gates, *memory)
        rows, exposure = len(timing), np.array(gates)
        tables = {
            "dark": Table(_clicks(rng, np.zeros(1), 10 * gates, *memory), 10 * exposure),
            "timing_scan": Table(clicks[:rows], exposure, light[:rows], delay=settings.delay),
        }
        if len(phase):
            tables["superposition"] = Table(clicks[rows:], exposure, light[rows:], first=j, second=k, phase=phase)
        detectors[name] = Detector(name, tables, dead_gates=model.dead_gates, afterpulse=model.afterpulse)
    return Scan(
        "time", "coherent", modes, detectors, metadata={"note": "simulated"}, tolerances=tolerances or Tolerances()
    )
