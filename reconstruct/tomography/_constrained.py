"""Maximum likelihood under 0 <= M <= S.

Fisher scoring turns the likelihood into least-squares problems, which ADMM solves: its linear step
keeps the sparse structure, and its other step is one eigendecomposition per constraint.
"""

import numpy as np

from characterize.model import stiffness, working_values

from ._estimate import Estimate
from ._hermitian import apply, orthonormal, sandwich
from ._least_squares import Normal

_MAX_ROUNDS, _STEPS_PER_ROUND = 150, 12
_RELAXATION = 1.7
# The root-mean-square change of the parameters at which to stop, in standard errors.
_TOLERANCE = 3e-4


def constrain(estimate: Estimate, bounded: bool) -> tuple[np.ndarray, bool]:
    """The physical response that is most likely, and whether the search converged.

    Without ``bounded`` the light level is unknown, and only M >= 0 applies.
    """
    overlap, shape = estimate.modes.overlap, estimate.model.tomography.layout
    response = shape.matrix(estimate.fit.solution.parameters)
    spectrum = np.linalg.eigvalsh(orthonormal(response, overlap))
    if spectrum[0] >= 0 and (not bounded or spectrum[-1] <= 1):
        return response, estimate.fit.converged
    # The upper constraint doubles the work, so it is dropped when it cannot be near.
    response, converged = _admm(estimate, bounded and float(np.ptp([*spectrum[[0, -1]], 0])) > 0.9)
    efficiency = apply(orthonormal(response, overlap), lambda values: np.clip(values, 0, 1 if bounded else None))
    return sandwich(apply(overlap, np.sqrt), efficiency), converged


def _admm(estimate: Estimate, bounded: bool) -> tuple[np.ndarray, bool]:
    model, solution = estimate.model, estimate.fit.solution
    tomography, shape = model.tomography, model.tomography.layout
    information = solution.normal.weights @ (tomography.design * tomography.design) + model.ridge
    # A diagonal congruence keeps both cones, and evens out how well dim and bright modes are known.
    balance = information[: shape.dimension] ** 0.25
    scale = balance[shape.row] * balance[shape.column]
    metric = scale**2 * np.where(shape.row == shape.column, 1, 2)
    penalty = float(np.exp(np.mean(np.log(information / metric))))
    edges = [(1, np.zeros(len(scale)))] + [(-1, shape.parameters(estimate.modes.overlap))] * bounded

    def project(points: np.ndarray) -> np.ndarray:
        inside = []
        for point, (sign, edge) in zip(points, edges, strict=True):
            slack = apply(shape.matrix(sign * (point - edge) * scale), lambda values: np.maximum(values, 0))
            inside.append(edge + sign * shape.parameters(slack) / scale)
        return np.array(inside)

    def size(change: np.ndarray) -> float:
        return float(np.sqrt(np.mean(change**2 * information)))

    copies = project(np.array([solution.parameters] * len(edges)))
    duals, efficiency = np.zeros_like(copies), solution.predicted
    for _ in range(_MAX_ROUNDS):
        values, variance = working_values(estimate.counts, efficiency)
        damping = stiffness(estimate.counts, efficiency)
        values = efficiency + (values - efficiency) / damping
        weights = damping / (variance + (estimate.goodness.wander * efficiency) ** 2)
        normal = Normal(tomography, weights, model.ridge + len(edges) * penalty * metric)
        right, start = model.right_side(values, weights), copies
        for _ in range(_STEPS_PER_ROUND):
            parameters = normal.solve(right + penalty * metric * (copies - duals).sum(axis=0))
            relaxed = _RELAXATION * parameters + (1 - _RELAXATION) * copies
            before, copies = copies, project(relaxed + duals)
            duals = duals + relaxed - copies
        apart, moving = size(parameters - copies), size(copies - before)
        if max(apart, size(copies - start)) < _TOLERANCE:
            return shape.matrix(copies[0]), True
        # Half steps keep the weights of nearly dark rows from oscillating.
        efficiency = (efficiency + tomography.design @ copies[0]) / 2
        change = 2.0 if apart > 5 * moving else 0.5 if moving > 5 * apart else 1.0
        penalty, duals = penalty * change, duals / change
    return shape.matrix(copies[0]), False
