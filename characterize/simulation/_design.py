"""A measurement as it is planned: its settings, and the light for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from characterize.model import Detector, Modes, Scan, Table

from ._settings import DARK_RUN, Settings, full_settings

# The most by which a dim setting's light is raised. Should the gate be wider than was thought, that does no harm yet.
_BRIGHTER = 8.0


@dataclass(frozen=True, eq=False)
class Design:
    """``mu`` is the light at the middle of a Gaussian gate of FWHM ``gate_width``."""

    modes: Modes
    phases: int
    mu: float
    gate_width: float

    @cached_property
    def settings(self) -> Settings:
        return full_settings(self.modes, self.phases)

    def light(self, *positions: np.ndarray) -> np.ndarray:
        """For probes with pulses at these ``positions``: so that they click about as often as the brightest."""
        share = np.mean([0.5 ** ((2 * each / self.gate_width) ** 2) for each in positions], axis=0)
        return self.mu * np.round(1 / np.maximum(share, 1 / _BRIGHTER), 1)

    def scan(self, names: Sequence[str], gates: int, efficiency: float, dark: float, seed: int | None = None) -> Scan:
        """With the counts of a flat detector: the expected ones, or with a ``seed`` drawn."""
        rng, settings, center = np.random.default_rng(seed), self.settings, self.modes.center
        assert center is not None

        def table(exposure: int, light: np.ndarray | None, **probe: Any) -> Table:
            chance = 1 - (1 - dark) * np.exp(-efficiency * (0 if light is None else light))
            clicks = np.rint(exposure * chance) if seed is None else np.asarray(rng.binomial(exposure, chance))
            return Table(clicks, np.array(exposure), light, **probe)

        tables = {
            "dark": table(DARK_RUN * gates, None),
            "timing_scan": table(gates, self.light(settings.delay), delay=settings.delay),
        }
        if len(settings.first):
            probe = {name: getattr(settings, name) for name in ("first", "second", "phase")}
            tables["superposition"] = table(gates, self.light(center[settings.first], center[settings.second]), **probe)
        return Scan("time", "coherent", self.modes, {name: Detector(name, tables) for name in names})
