"""What a calibration shows of a receiver with four phase settings.

The proof needs E₀ + E₁ ≤ I, and the modulator's phase, for all light. A scan tries some light only, so it can refute
these but never prove them. They stay conditions of the headline, and no epsilon is spent here.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from characterize.checks import factor
from characterize.model import mode_difference
from detcal_findings import of_swaps
from reconstruct import DetectorCalibration
from reconstruct.bounds import common_curves

# In standard errors. Noise lifts one row in three million by as much, so not even a long scan shows what is not there.
_CLEARLY = 5.0


@dataclass(frozen=True, eq=False)
class Scanned:
    """One or two ``detectors``. Efficiencies are means over two, of which a missing one has 0."""

    detectors: Sequence[DetectorCalibration]

    @property
    def absolute(self) -> bool:
        return all(each.scan.scale == "absolute" or each.record.peak_efficiency for each in self.detectors)

    @cached_property
    def efficiency(self) -> tuple[float, float]:
        """For the light that shows it most surely: the least that it can be, and its estimate."""
        values, errors = np.hstack([np.zeros((2, 1)), *self._sums()])
        best = np.argmax(values - _CLEARLY * errors)
        return float(values[best] - _CLEARLY * errors[best]) / 2, float(values[best]) / 2

    def _sums(self) -> Iterator[np.ndarray]:
        """Σ E and its error: for each delay, for each mode, and for the best superposition."""
        first, found = self.detectors[0], self.detectors
        if any(each.scan.domain != first.scan.domain for each in found):
            return
        _, values, errors = common_curves(found)
        yield np.array([np.nansum(values, axis=0), np.sqrt(np.nansum(errors**2, axis=0))])
        if any(mode_difference(first.modes, each.modes) for each in found):
            return
        values = np.array([each.response.diagonal().real for each in found])
        errors = np.array([each.response_error.diagonal().real for each in found])
        yield np.array([np.nansum(values, axis=0), np.sqrt(np.nansum(errors**2, axis=0))])
        if not any(each.missing for each in found):
            levels, modes = np.linalg.eigh(np.sum([each.efficiency for each in found], axis=0))
            # The entries' errors are correlated, so they add.
            spread = np.sum([np.abs(each.efficiency_error) for each in found], axis=0)
            top = np.abs(modes[:, -1])
            yield np.nan_to_num([[levels[-1]], [top @ spread @ top]], nan=1.0)

    @property
    def peaks(self) -> float:
        """The mean of the detectors' own peaks, each as stated or fitted without the pulse's blur."""
        gates = [each.fits.gate for each in self.detectors]
        return sum(
            each.record.peak_efficiency or (each.scale * gate.peak.value if gate and gate.peak else 0.0)
            for each, gate in zip(self.detectors, gates, strict=True)
        ) / 2  # fmt: skip

    @cached_property
    def _gates(self) -> list[tuple[float, float, bool] | None]:
        return [_gate(each, self._unit) for each in self.detectors]

    @property
    def _unit(self) -> str:
        return next((each.modes.units or "" for each in self.detectors if each.scan.domain == "time"), "")

    @property
    def span(self) -> tuple[float, float, str] | None:
        """From when to when any detector was seen to respond."""
        if not (seen := [each for each in self._gates if each]):
            return None
        return min(each[0] for each in seen), max(each[1] for each in seen), self._unit

    @property
    def free_running(self) -> list[str]:
        return [each.name for each in self.detectors if _is_free_running(each)]

    @property
    def warnings(self) -> Iterator[str]:
        gates = list(zip((each.name for each in self.detectors), self._gates, strict=True))
        if self.free_running:
            yield of_swaps.free_running(self.free_running)
        if names := [name for name, gate in gates if gate is None]:
            yield of_swaps.gate_unseen(names)
        if names := [name for name, gate in gates if gate and not gate[2]]:
            yield of_swaps.gate_goes_on(names)


def _gate(detector: DetectorCalibration, unit: str) -> tuple[float, float, bool] | None:
    """The delays just outside all rows that respond, and whether the scan has such a delay on both sides."""
    delays, values, errors = common_curves([detector])
    if detector.scan.domain != "time" or not delays.size:
        return None
    background = detector.scale * detector.fits.gate.background if detector.fits.gate else 0.0
    rows = np.flatnonzero(values[0] - max(background, 0.0) > _CLEARLY * errors[0])
    if not rows.size:
        return None
    first, last = delays[np.clip([rows[0] - 1, rows[-1] + 1], 0, len(delays) - 1)]
    length = factor(detector.modes.units or "", unit, "modes")
    return float(first * length), float(last * length), bool(rows[0] > 0 and rows[-1] < len(delays) - 1)


def _is_free_running(detector: DetectorCalibration) -> bool:
    record = detector.record
    if record.datasheet is not None and record.datasheet.gaps is not None:
        return not record.datasheet.gaps.gate
    return detector.scan.source == "continuous" and not record.gate_rate and record.dead_gates is None
