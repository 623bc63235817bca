"""One detector's confidence bound under the user's assumptions, or the reason why it has none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ._assumptions import Assumptions, allowed_departure, modes_in_use
from ._completeness import describe_missing, missing_entries
from ._detector import SCALE_SHARE, DetectorCalibration, scaled
from ._enclosure import Enclosure
from ._hermitian import inverse_root, orthonormal, sandwich
from ._memoryless import contradicts_rows, memoryless
from ._verdicts import FAIL

_REMEDIES = {
    "scatter": "the scatter between settings dominates: steady the source or record a monitor",
    "dark": "the dark rate is unknown: add a dark run, or state a limit with --max-dark",
    "coherence": "the allowed coherence is too large: measure the superpositions",
}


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
    share = epsilon / 2 if len(needed) > len(modes) else epsilon
    enclosure = whole = detector._enclose(modes, share, departure or 0.0, assumptions.max_dark)
    estimate, center, spread = filled[block], enclosure.center, 0.0
    if anchored:
        whole = detector._enclose(everything, share, departure or 0.0, assumptions.max_dark)
        stated = detector._estimate.detector.peak_efficiency
        assert stated is not None
        peaks = [np.linalg.eigvalsh(orthonormal(m, detector.modes.overlap))[-1] for m in (filled, whole.center)]
        estimate, center = (
            m * stated / peak if peak > 0 else m for m, peak in zip((estimate, center), peaks, strict=True)
        )
        spread = whole.delta

    drift = -float(special.ndtri(SCALE_SHARE * epsilon / 2)) * (detector._estimate.detector.scale_uncertainty or 0)
    budget = {**enclosure.budget, "scale": drift + (spread if spread < 1 else 0.0)}
    obstacle = _misfit(detector, needed, departure if assumed else None)
    for candidate, used in ((enclosure, modes), (whole, needed)):
        if obstacle is None and candidate.delta >= 1:
            obstacle = _unresolved(detector, candidate, used)
    if obstacle is None and drift >= 1:
        message = f"The scale_uncertainty of {detector.name} is too large to exclude zero efficiency. Reduce it."
        obstacle = Obstacle("unresolved", message)
    if obstacle is not None:
        return MatrixBound(estimate, None, budget=budget, obstacle=obstacle, assumed=assumed, anchored=anchored)
    lower = (1 - enclosure.delta) * (1 - drift) / (1 + spread)
    upper = (1 + enclosure.delta) * (1 + drift) / (1 - spread)
    return MatrixBound(estimate, center, lower, upper, budget, None, assumed, anchored)


def _filled(detector: DetectorCalibration, modes: np.ndarray, departure: float | None) -> np.ndarray | Obstacle:
    """The response in the scan's light units, with the model's values where they may be assumed."""
    estimate, shape = detector._estimate, detector._estimate.model.tomography.layout
    parameters = shape.parameters(detector.response) / detector.scale
    unknown = shape.within(modes) & ~estimate.known
    diagonal = shape.row == shape.column
    remedy = "Or state an assumption with --assume-diagonal or --max-coherence"
    if departure is not None and unknown.any():
        model = memoryless(estimate)
        values = np.concatenate([np.zeros(shape.dimension), model.per_pair(model.curve.value), np.zeros(shape.pairs)])
        parameters = np.where(estimate.known, parameters, values)
        unknown &= np.concatenate([np.ones(shape.dimension, bool), ~model.available, np.zeros(shape.pairs, bool)])
        remedy = "The memoryless model needs a timing scan that covers the modes"
    if not unknown.any():
        return shape.matrix(np.where(shape.within(modes), parameters, 0))
    missing = describe_missing(missing_entries(estimate, unknown), detector.modes.names)
    if departure is None and not (shape.within(modes) & (estimate.known != diagonal)).any():
        return Obstacle(
            "diagonal_only",
            f"Only the diagonal of {detector.name} was measured, and unknown coherences could hide a mode that "
            f"it cannot see. With superpositions, measure {missing}. {remedy}.",
        )
    if departure is None and (unknown & diagonal).any():
        remedy = "A --window can leave such modes out"
    return Obstacle("incomplete", f"The scan does not determine all of {detector.name}. Measure {missing}. {remedy}.")


def _misfit(detector: DetectorCalibration, modes: np.ndarray, departure: float | None) -> Obstacle | None:
    """``departure`` is what was assumed of unmeasured coherences among ``modes``, if anything."""
    withheld = f"The certified rate is withheld for {detector.name}."
    if detector.fit_test.misfit:
        advice = "Check the phase, light level and dead time there, then correct or remeasure."
        return Obstacle("misfit", f"{withheld} {detector.fit_test.misfit} {advice}")
    for verdict in detector._consistency:
        if verdict.status == FAIL:
            advice = "Check the light level, the dark run, the phases and the pulse width."
            return Obstacle("misfit", f"{withheld} It fails the check '{verdict.name}': {verdict.found}. {advice}")
    errors = scaled(detector.response_error, 1 / detector.scale)
    if departure is not None and contradicts_rows(detector._estimate, modes, departure, errors):
        return Obstacle(
            "misfit",
            f"{withheld} Its partly measured coherences contradict what was assumed of them. Measure both "
            "quadratures, or allow more with --max-coherence.",
        )
    if departure == 0 and detector.coherence and detector.coherence.departs:
        size = detector.coherence.departure[detector.coherence.strongest]
        return Obstacle(
            "misfit",
            f"{withheld} Its measured coherences depart from a memoryless detector by {size:.2g}, so the others "
            "cannot be assumed not to. Measure them, or allow for them with --max-coherence.",
        )
    return None


def _unresolved(detector: DetectorCalibration, enclosure: Enclosure, modes: np.ndarray) -> Obstacle:
    estimate = detector._estimate
    root = inverse_root(detector.modes.overlap[np.ix_(modes, modes)])
    weights = np.abs(np.linalg.eigh(sandwich(root, enclosure.center))[1][:, 0]) ** 2
    parts = [
        f"{weights[k]:.0%} mode {modes[k]} ({detector.modes.names[modes[k]]})"
        for k in np.argsort(-weights)[:3]
        if weights[k] >= 0.2 * weights.max()
    ]
    message = f"The data cannot exclude that {detector.name} is blind to its weakest mode: {', '.join(parts)}."
    if math.isinf(enclosure.more_counts):
        open_items = {name: size for name, size in enclosure.budget.items() if name in _REMEDIES}
        if estimate.fits.dark is not None:
            del open_items["dark"]
        cause = _REMEDIES[max(open_items, key=lambda name: open_items[name])]
        return Obstacle(
            "unresolved", f"{message} Counting for longer will not help, as {cause}. A narrower --window may."
        )
    now = float(
        np.median(np.concatenate([t.exposure for kind, t in estimate.detector.tables.items() if kind != "dark"]))
    )
    needed = float(f"{now * enclosure.more_counts:.1e}")
    unit = "gates" if estimate.counts.model.gated else "seconds"
    coarse = (
        " Finer timing steps would help too."
        if enclosure.budget["interpolation"] > enclosure.budget["counting"]
        else ""
    )
    return Obstacle(
        "unresolved",
        f"{message} About {needed:.2g} {unit} per setting (now {now:.2g}), and a dark run longer in proportion, "
        f"would resolve it unless that mode is dimmer than it looks. A narrower --window may too.{coarse}",
        needed,
    )
