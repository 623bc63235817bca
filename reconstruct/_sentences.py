"""The assumptions that belong with a bound."""

from characterize._wander import MAX_WANDER, WANDER_CONFIDENCE

from ._assumptions import Assumptions, allowed_departure
from ._detector import DetectorCalibration
from ._matrix_bound import MatrixBound
from ._warnings import lacks_pulse_width


def assumption_sentences(
    pair: tuple[DetectorCalibration, DetectorCalibration],
    bounds: tuple[MatrixBound, MatrixBound],
    epsilon: float,
    assumptions: Assumptions,
) -> tuple[str, ...]:
    found = [
        f"The calibration's bound holds except with probability {epsilon:g}, given the count model and the stated "
        "probes.",
        f"The light wanders independently from setting to setting, alike in all, and by {MAX_WANDER:.0%} at most. "
        f"Where a fit shows no excess scatter, the wander is below its {WANDER_CONFIDENCE:.0%} upper limit.",
    ]
    if untested := [d.name for d in pair if d._estimate.goodness.setting_dof < 0.5]:
        found.append(
            f"The settings of {' and '.join(untested)} leave no redundancy, so any wander that neither repeated rows "
            "nor a timing scan show is taken as zero."
        )
    if lacks_pulse_width(pair[0]._scan):
        found.append("No pulse width was given, so each probe is taken to light one mode and none of its neighbours.")
    assumed = [detector for detector, bound in zip(pair, bounds, strict=True) if bound.assumed]
    if anchored := [detector.name for detector, bound in zip(pair, bounds, strict=True) if bound.anchored]:
        found.append(f"The scale of {' and '.join(anchored)} comes from the stated peak_efficiency, not from the scan.")
    if read_off := [d.name for d in pair if d._estimate.interpolated.size or (d in assumed and d.modes.pulse_fwhm)]:
        smooth = (
            "the pulse is the only blur"
            if pair[0].modes.pulse_fwhm
            else "it has no feature narrower than the mode spacing"
        )
        found.append(
            f"Values between the rows of the timing scan of {' and '.join(read_off)} are interpolated. That assumes "
            f"that {smooth}, and that the unblurred efficiency nowhere exceeds 1.5 times the scan's peak."
        )
    if unstated := [d.name for d in pair if d._estimate.detector.scale_uncertainty is None]:
        found.append(f"The light level at {' and '.join(unstated)} is taken as exact: no scale_uncertainty was given.")
    records = [d._estimate.detector for d in pair]
    if unstated := [r.name for r in records if r.dead_gates is None and r.dead_time is None]:
        found.append(f"No dead time was recorded for {' and '.join(unstated)}, so it is taken as zero.")
    if unstated := [r.name for r in records if r.afterpulse is None]:
        found.append(f"No afterpulsing was recorded for {' and '.join(unstated)}, so it is taken as zero.")
    if assumed:
        names, departure = " and ".join(d.name for d in assumed), allowed_departure(assumptions)
        found.append(
            f"max-coherence: each unmeasured coherence of {names} is within {departure:g} sqrt(M_jj M_kk) of a "
            "memoryless detector's."
            if departure
            else f"assume-diagonal: the unmeasured coherences of {names} are those of a memoryless detector."
        )
    if assumptions.window is not None:
        low, high = assumptions.window
        found.append(
            f"window: Bob physically blocks all light outside the modes from {low:g} to {high:g} {pair[0].modes.units}."
        )
    if assumptions.max_dark is not None and (unstated := [d.name for d in pair if d.fits.dark is None]):
        found.append(f"max-dark: the dark rate of {' and '.join(unstated)} is at most {assumptions.max_dark:g}.")
    for scan in {id(d._scan): d._scan for d in pair}.values():
        if "assumption" in scan.metadata:
            found.append(f"Stated with the scan: {scan.metadata['assumption']}")
    return tuple(dict.fromkeys(found))
