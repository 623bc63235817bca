"""What a user should know of a scan, a detector or a pair before relying on its bound."""

import math

import numpy as np

from characterize import Scan

from ._assumptions import Assumptions, allowed_departure
from ._detector import DetectorCalibration
from ._matrix_bound import MatrixBound

# Dark rates count as different beyond this factor, if they are also this many standard errors apart.
_DARK_FACTOR, _DARK_SIGMAS = 2.0, 5.0


def lacks_pulse_width(scan: Scan) -> bool:
    return scan.modes.center is not None and scan.modes.pulse_fwhm is None and len(scan.modes) > 1


def scan_warnings(scan: Scan) -> list[str]:
    found = list(scan.notes)
    if lacks_pulse_width(scan):
        found.append(
            "No pulse width was given. Probes that are wider than the mode spacing blur the scan and hide mismatch, "
            "and the rate can then be too high. State it as pulse_fwhm, or import with --pulse-fwhm."
        )
    phases = [d.tables["superposition"]["phase"] for d in scan.detectors.values() if "superposition" in d.tables]
    if phases and 0 < (span := math.degrees(np.ptp(np.concatenate(phases)))) <= 2 * math.pi:
        found.append(f"The phases span only {span:.3g}°. If they are radians that were read as degrees, mend the unit.")
    return found


def dark_difference(first: DetectorCalibration, second: DetectorCalibration) -> str | None:
    """The two dark rates as text, if they were measured alike and clearly differ."""
    one, two = first.fits.dark, second.fits.dark
    if one is None or two is None or (gated := first.fits._model.gated) != second.fits._model.gated:
        return None
    low, high = sorted([one.value, two.value])
    if high <= _DARK_FACTOR * low or high - low <= _DARK_SIGMAS * math.hypot(one.error, two.error):
        return None
    return f"{one.value:.3g} against {two.value:.3g} per {'gate' if gated else 'second'}"


def detector_warnings(detector: DetectorCalibration) -> list[str]:
    found = list(detector.fit_test.warnings)
    if detector.fits.dark is None:
        found.append(
            "No dark run. Dark counts hide mismatch, so the bound allows any dark rate up to the dimmest row, "
            "or up to --max-dark."
        )
    if detector._estimate.interpolated.size and detector.modes.pulse_fwhm is None:
        found.append("Some modes have no row of their own, and without a pulse width nothing justifies interpolating.")
    if not detector.converged:
        found.append("The constrained fit did not converge, so the estimate is unreliable.")
    if detector._scan.scale == "absolute" and detector._estimate.detector.peak_efficiency is not None:
        found.append("peak_efficiency is not used, because the scan is absolute.")
    return [f"{detector.name}: {warning}" for warning in found]


def pair_warnings(
    pair: tuple[DetectorCalibration, DetectorCalibration],
    bounds: tuple[MatrixBound, MatrixBound],
    assumptions: Assumptions,
) -> tuple[str, ...]:
    found = [note for detector in pair for note in (*scan_warnings(detector._scan), *detector_warnings(detector))]
    if difference := dark_difference(*pair):
        found.append(
            f"The dark counts of {pair[0].name} and {pair[1].name} differ: {difference}. The proof takes them as "
            "equal, so the rate holds only while they are a negligible share of the detections."
        )
    departure = allowed_departure(assumptions)
    assumed = [detector for detector, bound in zip(pair, bounds, strict=True) if bound.assumed]
    if departure is not None and not assumed and not any(bound.estimate is None for bound in bounds):
        found.append("No coherence was assumed: measured ones always take precedence.")
    for detector in assumed:
        test = detector.coherence
        if departure and test and test.departs and test.departure[test.strongest] > departure:
            found.append(
                f"{detector.name}: a measured coherence departs from the memoryless model by "
                f"{test.departure[test.strongest]:.2g}, more than --max-coherence allows the unmeasured ones."
            )
    if all(bound.anchored and not bound.obstacle for bound in bounds) and pair[0]._scan is pair[1]._scan:
        implied = pair[0].scale / pair[1].scale
        if not bounds[0].lower / bounds[1].upper <= implied <= bounds[0].upper / bounds[1].lower:
            found.append(
                f"The two stated peak efficiencies contradict the scan's own light levels by a factor of "
                f"{max(implied, 1 / implied):.3g}. The rate holds only if the stated ones are right."
            )
    return tuple(dict.fromkeys(found))
