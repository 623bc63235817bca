"""One detector's confidence bound under the user's assumptions, or the reason why it has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from detcal_findings import of_bounds
from reconstruct.calibration import SCALE_SHARE, DetectorCalibration
from reconstruct.confidence import Enclosure, budget_of
from reconstruct.diagnostics import FAIL, contradicts_rows
from reconstruct.tomography import (
    describe_missing,
    inverse_root,
    memoryless,
    missing_entries,
    orthonormal,
    sandwich,
    scaled,
)

from ._assumptions import Assumptions, allowed_departure, modes_in_use, premises_of

# More modes have more pairs than a message lists, and a window spares most of their fringes.
_FEW_MODES = 4


@dataclass(frozen=True)
class Obstacle:
    """Why there is no bound. ``code`` is diagonal_only, incomplete, misfit or unresolved.

    ``exposure_needed`` is about how many gates (or seconds) per setting would resolve the matrix.
    """

    code: str
    message: str
    exposure_needed: float | None = None


@dataclass(frozen=True, eq=False)
class MatrixBound:
    """``lower`` x ``center`` <= M <= ``upper`` x ``center`` on the modes in use, unless ``obstacle``.

    ``estimate`` is the best guess of M there, with assumed entries filled in. ``budget`` gives the
    relative half-width that each source of uncertainty adds. ``assumed`` says whether coherences were
    assumed, and ``anchored`` whether the scale comes from a stated peak efficiency.
    """

    estimate: np.ndarray | None = field(default=None, repr=False)
    center: np.ndarray | None = field(default=None, repr=False)
    lower: float = 0.0
    upper: float = math.inf
    budget: Mapping[str, float] = field(default_factory=dict)
    obstacle: Obstacle | None = None
    assumed: bool = False
    anchored: bool = False


def bound_matrix(
    detector: DetectorCalibration, epsilon: float, assumptions: Assumptions, anchored: bool
) -> MatrixBound:
    """With ``anchored``, the scale comes from `peak_efficiency`; otherwise it is the scan's own."""
    everything = np.arange(len(detector.modes))
    modes = modes_in_use(detector.modes, assumptions.window)
    # The stated peak is the largest eigenvalue over all modes, so it ties a window to the whole matrix.
    needed = everything if anchored else modes
    departure = allowed_departure(assumptions)
    filled = _filled(detector, needed, departure)
    if isinstance(filled, Obstacle):
        return MatrixBound(obstacle=filled)
    block = np.ix_(modes, modes)
    assumed = not np.isfinite(detector.response[np.ix_(needed, needed)]).all()
    share = epsilon / 2 if anchored else epsilon
    enclosure = whole = detector.enclose(modes, share, premises_of(assumptions))
    estimate, center, spread = filled[block], enclosure.center, 0.0
    if anchored:
        whole = detector.enclose(everything, share, premises_of(assumptions), peak=True)
        stated = detector.record.peak_efficiency
        assert stated is not None
        peaks = [np.linalg.eigvalsh(orthonormal(m, detector.modes.overlap))[-1] for m in (filled, whole.center)]
        estimate, center = (
            m * stated / peak if peak > 0 else m for m, peak in zip((estimate, center), peaks, strict=True)
        )
        spread = whole.delta

    level = -float(special.ndtri(SCALE_SHARE * epsilon / 2)) * (detector.record.scale_uncertainty or 0)
    budget = {**budget_of(enclosure.risk), "scale": level + (spread if spread < 1 else 0.0)}
    obstacle = _misfit(detector, needed, departure if assumed else None)
    for candidate, used in ((enclosure, modes), (whole, needed)):
        if obstacle is None and candidate.delta >= 1:
            obstacle = _unresolved(detector, candidate, used)
    if obstacle is None and level >= 1:
        obstacle = Obstacle("unresolved", of_bounds.scale_unresolved(detector.name))
    if obstacle is not None:
        return MatrixBound(estimate, None, budget=budget, obstacle=obstacle, assumed=assumed, anchored=anchored)
    lower = (1 - enclosure.delta) * (1 - level) / (1 + spread)
    upper = (1 + enclosure.delta) * (1 + level) / (1 - spread)
    return MatrixBound(estimate, center, lower, upper, budget, None, assumed, anchored)


def _filled(detector: DetectorCalibration, modes: np.ndarray, departure: float | None) -> np.ndarray | Obstacle:
    """The response in the scan's light units, with the model's values where they may be assumed."""
    estimate, shape = detector.estimate, detector.estimate.model.tomography.layout
    parameters = shape.parameters(detector.response) / detector.scale
    unknown = shape.within(modes) & ~estimate.known
    diagonal = shape.row == shape.column
    remedy = "assume"
    if departure is not None and unknown.any():
        model = memoryless(estimate)
        values = np.concatenate([np.zeros(shape.dimension), model.per_pair(model.curve.value), np.zeros(shape.pairs)])
        parameters = np.where(estimate.known, parameters, values)
        unknown &= np.concatenate([np.ones(shape.dimension, bool), ~model.available, np.zeros(shape.pairs, bool)])
        remedy = "timing_scan"
    if not unknown.any():
        return shape.matrix(np.where(shape.within(modes), parameters, 0))
    missing = describe_missing(missing_entries(estimate, unknown), detector.modes.names)
    if departure is None and not (shape.within(modes) & (estimate.known != diagonal)).any():
        listed = len(modes) <= _FEW_MODES or not detector.modes.positions.size
        return Obstacle("diagonal_only", of_bounds.diagonal_only(detector.name, missing if listed else None))
    if departure is None and (unknown & diagonal).any():
        remedy = "window"
    return Obstacle("incomplete", of_bounds.incomplete(detector.name, missing, remedy))


def _misfit(detector: DetectorCalibration, modes: np.ndarray, departure: float | None) -> Obstacle | None:
    """``departure`` is what was assumed of unmeasured coherences among ``modes``, if anything."""
    if blurred := detector.scan.detectors[detector.name].no_key:
        return Obstacle("misfit", f"{blurred[0].upper()}{blurred[1:]}.")
    if detector.fit_test.misfit:
        return Obstacle("misfit", of_bounds.counts_misfit(detector.name, detector.fit_test.misfit))
    for verdict in detector.consistency:
        if verdict.status == FAIL:
            return Obstacle("misfit", of_bounds.failed_verdict(detector.name, verdict.name, verdict.found))
    errors = scaled(detector.response_error, 1 / detector.scale)
    if departure is not None and contradicts_rows(detector.estimate, modes, departure, errors):
        return Obstacle("misfit", of_bounds.assumption_contradicted(detector.name))
    if departure == 0 and detector.coherence and detector.coherence.departs:
        size = detector.coherence.departure[detector.coherence.strongest]
        return Obstacle("misfit", of_bounds.not_memoryless(detector.name, size))
    return None


def _unresolved(detector: DetectorCalibration, enclosure: Enclosure, modes: np.ndarray) -> Obstacle:
    estimate = detector.estimate
    root = inverse_root(detector.modes.overlap[np.ix_(modes, modes)])
    weights = np.abs(np.linalg.eigh(sandwich(root, enclosure.center))[1][:, 0]) ** 2
    largest = [k for k in np.argsort(-weights)[:3] if weights[k] >= 0.2 * weights.max()]
    weakest = of_bounds.weakest_mode(
        detector.name, [(weights[k], modes[k], detector.modes.names[modes[k]]) for k in largest]
    )
    if enclosure.lasting is not None:
        return Obstacle("unresolved", of_bounds.unresolved_by_more_counts(weakest, enclosure.lasting))
    exposures = [table.exposure for kind, table in estimate.detector.tables.items() if kind != "dark"]
    now = float(np.median(np.concatenate(exposures)))
    needed = float(f"{now * enclosure.more_counts:.1e}")
    unit = "gates" if estimate.counts.model.gated else "seconds"
    coarse = budget_of(enclosure.risk)["interpolation"] > budget_of(enclosure.risk)["counting"]
    return Obstacle("unresolved", of_bounds.too_few_counts(weakest, needed, now, unit, coarse), needed)
