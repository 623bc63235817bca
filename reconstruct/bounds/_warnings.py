"""What a user should know of a scan, a detector or a pair before relying on its bound."""

import math

import numpy as np

from characterize import Scan
from characterize.importers import import_remarks
from detcal_findings import Condition, Finding, conditions, of_bounds, of_passive
from reconstruct.calibration import DetectorCalibration
from reconstruct.confidence import Matrices

from ._assumptions import allowed_departure
from ._joint import Joint

# Dark rates count as different beyond this factor, if they are also this many standard errors apart.
_DARK_FACTOR, _DARK_SIGMAS = 2.0, 5.0


def lacks_pulse_width(scan: Scan) -> bool:
    return scan.modes.center is not None and scan.modes.pulse_fwhm is None and len(scan.modes) > 1


def scan_warnings(scan: Scan) -> list[str]:
    found = [*import_remarks(scan), *scan.notes]
    if lacks_pulse_width(scan):
        found.append(of_bounds.no_pulse_width())
    phases = [d.tables["superposition"]["phase"] for d in scan.detectors.values() if "superposition" in d.tables]
    if phases and 0 < (span := math.degrees(np.ptp(np.concatenate(phases)))) <= 2 * math.pi:
        found.append(of_bounds.narrow_phases(span))
    return found


def dark_difference(first: DetectorCalibration, second: DetectorCalibration) -> str | None:
    """The two dark rates, if they were measured alike and clearly differ."""
    one, two = first.fits.dark, second.fits.dark
    if one is None or two is None or (gated := first.fits.count_model.gated) != second.fits.count_model.gated:
        return None
    low, high = sorted([one.value, two.value])
    if high <= _DARK_FACTOR * low or high - low <= _DARK_SIGMAS * math.hypot(one.error, two.error):
        return None
    return of_bounds.dark_rates(one.value, two.value, gated)


def detector_warnings(detector: DetectorCalibration) -> list[str]:
    found = list(detector.fit_test.warnings)
    if detector.fits.dark is None:
        found.append(of_bounds.no_dark_run())
    if detector.estimate.interpolated.size and detector.modes.pulse_fwhm is None:
        found.append(of_bounds.unjustified_interpolation())
    if not detector.converged:
        found.append(of_bounds.estimate_unconverged())
    if detector.scan.scale == "absolute" and detector.record.peak_efficiency is not None:
        found.append(of_bounds.peak_unused())
    return [of_bounds.about(detector.name, warning) for warning in found]


def taken_out(joint: Joint) -> dict[Finding, Condition]:
    """For a pair that was taken out of a passive receiver: the warning, and the condition that goes with it."""
    pair = joint.detectors
    if len(pair) == 2 and any(d.record.basis or d.among_four for d in pair):
        return {of_passive.pair_of_four([d.name for d in pair]): conditions.ACTIVE_CHOICE}
    return {}


def joint_warnings(joint: Joint, matrices: Matrices | None) -> tuple[str, ...]:
    pair, bounds, assumptions = joint.detectors, joint.own, joint.assumptions
    found = [note for detector in pair for note in (*scan_warnings(detector.scan), *detector_warnings(detector))]
    if any(d.estimate.in_turn and d.scan.tolerances.drift is None for d in pair):
        found.insert(0, of_bounds.drift_not_stated())
    found = [*taken_out(joint), *found]
    if len(pair) == 2 and (difference := dark_difference(*pair)):
        found.append(of_bounds.unequal_darks([d.name for d in pair], difference))
    positions, window = pair[0].modes.positions, assumptions.window
    if window is not None and len(joint.modes) == len(positions) and 0 < 10 * np.ptp(positions) < np.ptp(window):
        found.append(of_bounds.window_far_wider(positions.min(), positions.max(), pair[0].modes.units))
    floors = zip(pair, matrices.floors if matrices else (), strict=False)
    found += [of_bounds.background_floor(d.name, d.scale * floor.efficiency) for d, floor in floors if floor]
    noises = matrices.noises if matrices else ()
    found += [of_bounds.wander_beyond_limit(each.wander.refuted) for each in noises if each.wander.refuted]
    departure = allowed_departure(assumptions)
    assumed = [detector for detector, bound in zip(pair, bounds, strict=True) if bound.assumed]
    if (
        departure is not None
        and len(joint.modes) > 1
        and not assumed
        and not any(bound.estimate is None for bound in bounds)
    ):
        found.append(of_bounds.nothing_assumed())
    for detector in assumed:
        test = detector.coherence
        if departure and test and test.departs and test.departure[test.strongest] > departure:
            found.append(of_bounds.coherence_beyond_limit(detector.name, test.departure[test.strongest]))
    if all(bound.anchored and not bound.obstacle for bound in bounds) and all(d.scan is pair[0].scan for d in pair):
        for other, bound in zip(pair[1:], bounds[1:], strict=True):
            implied = pair[0].scale / other.scale
            if not bounds[0].lower / bound.upper <= implied <= bounds[0].upper / bound.lower:
                found.append(of_bounds.peaks_contradict_scan(max(implied, 1 / implied)))
    return tuple(dict.fromkeys(found))
