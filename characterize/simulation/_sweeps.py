"""Counts against bias, of free-running avalanche diodes under steady light."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BiasModel:
    """Above ``breakdown`` the efficiency nears ``plateau`` as 1 - exp(-excess / rise). Voltages are in volts.

    ``dark_rate`` follows that, and grows by e in each ``rise`` as well. Above ``latches_at`` the detector stops
    counting: at the first such voltage after a random part of the time, and at the later ones throughout.
    """

    plateau: float = 0.2
    breakdown: float = 50.0
    rise: float = 1.5
    dark_rate: float = 10.0
    dead_time: float = 0.0
    afterpulse: float = 0.0
    latches_at: float = math.inf

    def efficiency(self, bias: float) -> float:
        return -self.plateau * math.expm1(-max(bias - self.breakdown, 0) / self.rise)

    def dark(self, bias: float) -> float:
        return self.dark_rate * math.expm1(max(min(bias, self.latches_at) - self.breakdown, 0) / self.rise)


def simulate_sweep(
    models: Mapping[str, BiasModel],
    voltages: Sequence[float],
    photon_rate: float,
    *,
    repeats: int = 5,
    fluctuation: float = 0.0,
    drift: float = 0.0,
    seed: int = 0,
) -> list[tuple[str, float, bool, int]]:
    """Rows of one second: the detector, the bias, whether the light was on, and the clicks.

    The light has the relative rms ``fluctuation`` from row to row, and ``drift`` in a slow swing over the sweep.
    """
    rng, rows = np.random.default_rng(seed), []
    for name, model in models.items():
        swing = np.sin(rng.uniform(0, 2 * np.pi) + np.linspace(0, np.pi, len(voltages))) * math.sqrt(2) * drift
        first = min((bias for bias in voltages if bias > model.latches_at), default=math.inf)
        for lit in (False, True):
            for bias, slow in zip(voltages, swing, strict=True):
                light = photon_rate * np.maximum(1 + slow + fluctuation * rng.normal(size=repeats), 0)
                rate = model.dark(bias) + model.efficiency(bias) * (light if lit else np.zeros(repeats))
                alive = repeats if bias < first else 0.0
                if bias == first:
                    alive = rng.uniform(0, repeats - 0.5)
                clicks = _clicks(rng, model, rate, np.clip(alive - np.arange(repeats), 0, 1))
                rows += [(name, bias, lit, int(n)) for n in clicks]
    return rows


def _clicks(rng: np.random.Generator, model: BiasModel, rate: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Each click has an afterpulse with the same chance, and each costs the dead time."""
    live = seconds / (1 + model.dead_time * rate / (1 - model.afterpulse))
    first = rng.poisson(rate * live)
    clicks = first + np.where(first > 0, rng.negative_binomial(np.maximum(first, 1), 1 - model.afterpulse), 0)
    # These took a little more or less than the row's time, in which they are counted at the same pace.
    return np.rint(clicks * seconds / np.maximum(live + model.dead_time * clicks, np.finfo(float).tiny))
