"""What a real interferometer makes of the probe |j> + exp(i phase)|k>."""

import math
from dataclasses import dataclass, replace

import numpy as np

from characterize import Detector, Modes

# What an ordinary bench does: the rms of its phase, the relative difference of its arms' powers, its visibility.
PHASE_NOISE, IMBALANCE, VISIBILITY = math.radians(1), 0.02, 0.98


@dataclass(frozen=True, eq=False)
class Fringes:
    """Rows of a superposition table. With ``fixed_arms`` their light was worked out from the arms, not measured."""

    first: np.ndarray
    second: np.ndarray
    phase: np.ndarray
    overlap: np.ndarray
    fixed_arms: bool

    def recorded(
        self,
        response: np.ndarray,
        *,
        visibility: float = 1.0,
        imbalance: float = 0.0,
        phase_error: float = 0.0,
        overlap: np.ndarray | None = None,
    ) -> np.ndarray:
        """Each row's apparent efficiency, (M_jj + b M_kk + 2 V √b Re(e^iφ M_jk)) / (1 + b + 2 V √b S_jk cos φ).

        b is 1 + ``imbalance``, and ``overlap`` that of the real pulses. Unmeasured light is the ideal probe's.
        """
        j, k, power = self.first, self.second, 1 + imbalance
        cross = 2 * visibility * math.sqrt(power) * np.exp(1j * (self.phase + phase_error))
        detected = (response[j, j] + power * response[k, k] + cross * response[j, k]).real
        if self.fixed_arms:
            return detected / ((1 + power) * (1 + self.overlap[j, k] * np.cos(self.phase)))
        return detected / (1 + power + cross.real * (self.overlap if overlap is None else overlap)[j, k])

    def phase_slope(self, response: np.ndarray) -> np.ndarray:
        return (self.recorded(response, phase_error=1e-3) - self.recorded(response, phase_error=-1e-3)) / 2e-3


def fringes_of(detector: Detector, modes: Modes, fixed_arms: bool) -> Fringes:
    table = detector.tables.get("superposition")
    columns = np.zeros((3, 0)) if table is None else [table[name] for name in ("first", "second", "phase")]
    return Fringes(columns[0].astype(int), columns[1].astype(int), columns[2], modes.overlap, fixed_arms)


def with_fixed_arms(detector: Detector, modes: Modes, arms: int) -> Detector:
    """With the light of probes whose arms have a fixed power: the stated one in ``arms`` = 1 of them, or in both."""
    table, fringes = detector.tables["superposition"], fringes_of(detector, modes, True)
    total = 2 / arms * (1 + modes.overlap[fringes.first, fringes.second] * np.cos(fringes.phase))
    return replace(detector, tables={**detector.tables, "superposition": replace(table, light=table["light"] * total)})
