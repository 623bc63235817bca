"""Separate verdicts on a reconstructed matrix, each with its decision rule."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from characterize._outliers import MISFIT_LEVEL
from characterize._wander import MAX_WANDER

from ._enclosure import Deviation, Enclosure
from ._estimate import Estimate
from ._hermitian import inverse_root, sandwich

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


def complete(estimate: Estimate) -> Verdict:
    found = f"{np.count_nonzero(estimate.known):,} of {len(estimate.known):,} real parameters are determined"
    return _verdict("complete", bool(estimate.known.all()), found, "The settings determine every entry of the matrix.")


def hermitian(estimate: Estimate) -> Verdict:
    """The fit is Hermitian by construction, so only data taken in both orders can test it."""
    rule = (
        "Fringes of (j, k) and of (k, j) give conjugate coherences, within their errors at a level of "
        f"{MISFIT_LEVEL:g}."
    )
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
        return _verdict("hermitian", None, "Hermitian by construction; no pair was measured in both orders", rule)
    limit = math.sqrt(2 * math.log(len(scores) / MISFIT_LEVEL))
    found = f"{len(scores)} pairs in both orders differ by at most {max(scores):.1f} errors, of {limit:.1f} allowed"
    return _verdict("hermitian", max(scores) <= limit, found, rule)


def physical(estimate: Estimate, scale: float, absolute: bool) -> tuple[Verdict, Verdict]:
    """Judged on the unconstrained estimate: the constrained one is physical whatever the scan says."""
    shape = estimate.model.tomography.layout
    # Of a partly known matrix, each measured diagonal entry is still an efficiency.
    whole = bool(estimate.known.all())
    modes = np.flatnonzero(estimate.known[: shape.dimension])
    subject = "eigenvalue" if whole else "diagonal entry"
    level = f"by more than the noise allows at a level of {MISFIT_LEVEL:g}"
    rules = (f"No {subject} of the unconstrained estimate is below 0 {level}.",
             f"No {subject} of the unconstrained estimate is above 1 {level}.")  # fmt: skip
    if not modes.size:
        return _verdict("positive", None, "nothing is determined", rules[0]), _verdict(
            "at_most_identity", None, "nothing is determined", rules[1]
        )
    limits = Deviation(estimate, modes, MISFIT_LEVEL, 0.0, None, diagonal_only=not whole)
    root = inverse_root(estimate.modes.overlap) if whole else np.eye(len(modes))
    lowest, highest = scale * np.linalg.eigvalsh(sandwich(root, limits.center))[[0, -1]]
    noise = scale * sum(limits.terms(root).values())
    found = f"the smallest {subject} is {lowest:.4g}, and noise can move it by {noise:.2g}"
    positive = _verdict("positive", lowest >= -noise, found, rules[0])
    if not absolute:
        return positive, _verdict("at_most_identity", None, "the light level is known only up to a factor", rules[1])
    noise -= special.ndtri(MISFIT_LEVEL) * (estimate.detector.scale_uncertainty or 0)
    found = f"the largest {subject} is {highest:.4g}, and noise can move it by {noise:.2g}"
    return positive, _verdict("at_most_identity", highest <= 1 + noise, found, rules[1])


def invertible(enclosure: Enclosure | None, epsilon: float) -> Verdict:
    rule = f"The confidence bound, at epsilon {epsilon:g} for a pair, excludes every singular matrix."
    if enclosure is None:
        return _verdict("invertible", None, "the matrix is not complete", rule)
    found = f"the matrix is known within {enclosure.delta:.2%}" if enclosure.delta < 1 else "a mode may be blind"
    return _verdict("invertible", enclosure.delta < 1, found, rule)


def well_conditioned(eigenvalues: np.ndarray | None) -> Verdict:
    rule = f"The largest efficiency is at most {MAX_CONDITION:g} times the smallest."
    if eigenvalues is None:
        return _verdict("well_conditioned", None, "the matrix is not complete", rule)
    if eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
        return _verdict("well_conditioned", False, "the smallest efficiency is 0", rule)
    condition = eigenvalues[-1] / eigenvalues[0]
    found = f"the largest efficiency is {condition:.5g} times the smallest"
    return _verdict("well_conditioned", condition <= MAX_CONDITION, found, rule)
