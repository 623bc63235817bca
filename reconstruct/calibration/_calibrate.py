"""From a scan to a calibration of all its detectors."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from characterize import InputError, Scan
from characterize.model import require_dimension, require_valid
from reconstruct.tomography import Estimate, constrain, estimate_matrix, orthonormal, scaled

from ._detector import DetectorCalibration
from ._version import VERSION

_MAX_OVERLAP_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class Calibration:
    """Calibrated ``detectors`` by name, with the ``scan`` that they came from.

    ``options`` are those of the run that made it, and ``version`` that program's version.
    """

    scan: Scan = field(repr=False)
    detectors: Mapping[str, DetectorCalibration]
    options: Mapping[str, Any] = field(default_factory=dict)
    version: str = VERSION

    def _repr_markdown_(self) -> str:
        head = f"Calibration on {len(self.scan.modes)} {self.scan.domain} modes"
        return "\n\n".join([head, *(detector._repr_markdown_() for detector in self.detectors.values())])


def calibrate(scan: Scan, *, progress: Callable[[str], None] | None = None) -> Calibration:
    """Reconstruct every detector's efficiency matrix. ``progress`` is told each name as its turn comes."""
    estimates, fitted = {}, {}
    for name, estimate in estimate_all(scan, progress):
        estimates[name] = estimate
        if estimate.known.all():
            fitted[name] = constrain(estimate, bounded=scan.scale == "absolute")
        else:
            fitted[name] = estimate.matrix(estimate.fit.solution.parameters), estimate.fit.converged
    scales = _scales(scan, {name: response for name, (response, _) in fitted.items()})
    detectors = {
        name: DetectorCalibration(name, scaled(response, scales[name]), converged, scales[name], scan, estimates[name])
        for name, (response, converged) in fitted.items()
    }
    return Calibration(scan, detectors)


def estimate_all(scan: Scan, progress: Callable[[str], None] | None = None) -> Iterator[tuple[str, Estimate]]:
    require_usable(scan)
    for name, detector in scan.detectors.items():
        if progress:
            progress(name)
        yield name, estimate_matrix(scan, detector)


def require_usable(scan: Scan) -> None:
    where = ", ".join(name for name, _ in scan.inputs) or "the scan"
    require_dimension(len(scan.modes), f"{where} has")
    require_valid(scan)
    spectrum = np.linalg.eigvalsh(scan.modes.overlap)
    if spectrum[0] * _MAX_OVERLAP_CONDITION < spectrum[-1]:
        raise InputError(
            f"{where}: modes: the pulses overlap too much to tell apart (neighbours by "
            f"{scan.modes.neighbour_overlap:.3f}). Space the modes at least half a pulse width apart"
        )


def _scales(scan: Scan, responses: Mapping[str, np.ndarray]) -> dict[str, float]:
    """For a relative scan: by `peak_efficiency`, or else so that the best detector peaks at 1."""
    if scan.scale == "absolute":
        return dict.fromkeys(responses, 1.0)
    peaks = {}
    for name, response in responses.items():
        complete = np.isfinite(response).all()
        values = np.linalg.eigvalsh(orthonormal(response, scan.modes.overlap)) if complete else response.real.diagonal()
        peaks[name] = float(np.nanmax([0.0, *values]))
    fixed = {
        name: stated / peak
        for name, peak in peaks.items()
        if (stated := scan.detectors[name].peak_efficiency) is not None and peak > 0
    }
    shared = float(np.mean(list(fixed.values()))) if fixed else 1 / (max(peaks.values()) or 1.0)
    return {name: fixed.get(name, shared) for name in responses}
