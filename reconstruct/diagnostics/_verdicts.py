"""Separate verdicts on a reconstructed matrix, each with its decision rule."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from characterize.goodness import MAX_WANDER, MISFIT_LEVEL
from detcal_findings import of_matrices
from reconstruct.confidence import Enclosure, Observations, Premises, one_matrix
from reconstruct.tomography import Estimate, inverse_root, sandwich

MAX_CONDITION = 1e3
PASS, FAIL, UNTESTED = "pass", "fail", "not tested"


@dataclass(frozen=True)
class Verdict:
    """``status`` is "pass", "fail" or "not tested". ``found`` is what the ``rule`` was applied to."""

    name: str
    status: str
    found: str
    rule: str


def _verdict(name: str, passed: bool | None, found: str, rule: str) -> Verdict:
    return Verdict(name, UNTESTED if passed is None else PASS if passed else FAIL, found, rule)


def judge_complete(estimate: Estimate) -> Verdict:
    found = of_matrices.determined(int(np.count_nonzero(estimate.known)), len(estimate.known))
    return _verdict("complete", bool(estimate.known.all()), found, of_matrices.rule("complete"))


def judge_hermitian(estimate: Estimate) -> Verdict:
    """The fit is Hermitian by construction, so only data taken in both orders can test it."""
    rule = of_matrices.rule("hermitian", MISFIT_LEVEL)
    table = estimate.detector.tables.get("superposition")
    both_orders = table is not None and len(np.unique(np.sign(table["first"] - table["second"]))) == 2
    fringes = {(f.first, f.second): f for f in estimate.fits.fringes} if both_orders else {}
    scores = []
    for (first, second), one in fringes.items():
        other = fringes.get((second, first))
        if first < second and other and one.visibility and one.phase and other.visibility and other.phase:
            gap = one.visibility.value * np.exp(1j * one.phase.value)
            gap -= other.visibility.value * np.exp(-1j * other.phase.value)
            errors = [
                max(size.error or 0, size.value * (angle.error or 0), min(estimate.goodness.wander, MAX_WANDER))
                for size, angle in ((one.visibility, one.phase), (other.visibility, other.phase))
            ]
            scores.append(abs(gap) / math.hypot(*errors))
    if not scores:
        return _verdict("hermitian", None, of_matrices.untested("one_order"), rule)
    limit = math.sqrt(2 * math.log(len(scores) / MISFIT_LEVEL))
    found = of_matrices.both_orders(len(scores), max(scores), limit)
    return _verdict("hermitian", max(scores) <= limit, found, rule)


def judge_physical(observations: Observations, scale: float, absolute: bool) -> tuple[Verdict, Verdict]:
    """Judged on the unconstrained estimate: the constrained one is physical whatever the scan says."""
    estimate = observations.group.estimates[0]
    shape = estimate.model.tomography.layout
    # Of a partly known matrix, each measured diagonal entry is still an efficiency.
    whole = bool(estimate.known.all())
    modes = np.flatnonzero(estimate.known[: shape.dimension])
    rules = {name: of_matrices.rule(name, MISFIT_LEVEL, whole) for name in ("positive", "at_most_identity")}

    def verdict(name: str, passed: bool | None, found: str) -> Verdict:
        return _verdict(name, passed, found, rules[name])

    if not modes.size:
        nothing = of_matrices.untested("nothing")
        return verdict("positive", None, nothing), verdict("at_most_identity", None, nothing)
    matrices = one_matrix(observations, modes, MISFIT_LEVEL, Premises())
    root = inverse_root(estimate.modes.overlap) if whole else np.eye(len(modes))
    fitted = sandwich(root, matrices.centers[0])
    values = np.linalg.eigvalsh(fitted) if whole else fitted.diagonal().real
    # An unmeasured matrix is judged by its two extreme diagonal entries alone.
    whiteners = [root] if whole else [root[[values.argmin()]], root[[values.argmax()]]]
    lowest, highest = scale * values.min(), scale * values.max()
    noises = [scale * matrices.risk(np.ones(1), each, both_ways=True).total() for each in whiteners]
    noise = noises[0]
    positive = verdict("positive", lowest >= -noise, of_matrices.extreme("smallest", whole, lowest, noise))
    if not absolute:
        return positive, verdict("at_most_identity", None, of_matrices.untested("relative"))
    noise = noises[-1] - special.ndtri(MISFIT_LEVEL) * (estimate.detector.scale_uncertainty or 0)
    found = of_matrices.extreme("largest", whole, highest, noise)
    return positive, verdict("at_most_identity", highest <= 1 + noise, found)


def judge_invertible(enclosure: Enclosure | None, epsilon: float) -> Verdict:
    rule = of_matrices.rule("invertible", epsilon)
    if enclosure is None:
        return _verdict("invertible", None, of_matrices.untested("incomplete"), rule)
    return _verdict("invertible", enclosure.delta < 1, of_matrices.known_within(enclosure.delta), rule)


def judge_condition(eigenvalues: np.ndarray | None) -> Verdict:
    rule = of_matrices.rule("well_conditioned", MAX_CONDITION)
    if eigenvalues is None:
        return _verdict("well_conditioned", None, of_matrices.untested("incomplete"), rule)
    condition = eigenvalues[-1] / eigenvalues[0] if eigenvalues[0] > 1e-12 * eigenvalues[-1] else math.inf
    return _verdict("well_conditioned", condition <= MAX_CONDITION, of_matrices.condition(condition), rule)
