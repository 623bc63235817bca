"""The assumptions that belong with a bound."""

from characterize.goodness import MAX_WANDER, WANDER_CONFIDENCE
from detcal_findings import of_bounds
from reconstruct.calibration import DetectorCalibration

from ._assumptions import Assumptions, allowed_departure
from ._single import MatrixBound
from ._warnings import lacks_pulse_width


def premises(
    pair: tuple[DetectorCalibration, DetectorCalibration],
    bounds: tuple[MatrixBound, MatrixBound],
    epsilon: float,
    assumptions: Assumptions,
) -> tuple[str, ...]:
    found = [of_bounds.confidence(epsilon), of_bounds.wander_model(MAX_WANDER, WANDER_CONFIDENCE)]
    if untested := [d.name for d in pair if d.estimate.goodness.setting_dof < 0.5]:
        found.append(of_bounds.wander_untested(untested))
    if lacks_pulse_width(pair[0].scan):
        found.append(of_bounds.orthonormal_probes())
    assumed = [detector for detector, bound in zip(pair, bounds, strict=True) if bound.assumed]
    if anchored := [detector.name for detector, bound in zip(pair, bounds, strict=True) if bound.anchored]:
        found.append(of_bounds.scale_from_peak(anchored))
    if read_off := [d.name for d in pair if d.estimate.interpolated.size or (d in assumed and d.modes.pulse_fwhm)]:
        found.append(of_bounds.interpolated(read_off, bool(pair[0].modes.pulse_fwhm)))
    if unstated := [d.name for d in pair if d.record.scale_uncertainty is None]:
        found.append(of_bounds.exact_light(unstated))
    if unstated := [d.name for d in pair if d.record.dead_gates is None and d.record.dead_time is None]:
        found.append(of_bounds.taken_as_zero("dead time", unstated))
    if unstated := [d.name for d in pair if d.record.afterpulse is None]:
        found.append(of_bounds.taken_as_zero("afterpulsing", unstated))
    if assumed:
        found.append(of_bounds.assumed_coherences([d.name for d in assumed], allowed_departure(assumptions) or 0.0))
    if assumptions.window is not None:
        found.append(of_bounds.window(assumptions.window[::2], assumptions.window[1::2], pair[0].modes.units))
    if assumptions.max_dark is not None and (unstated := [d.name for d in pair if d.fits.dark is None]):
        found.append(of_bounds.max_dark(unstated, assumptions.max_dark))
    found += [
        of_bounds.stated_with_scan(d.scan.metadata["assumption"]) for d in pair if "assumption" in d.scan.metadata
    ]
    return tuple(dict.fromkeys(found))
