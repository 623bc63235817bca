"""A primal-dual interior-point method for a few small semidefinite blocks.

It minimises a convex objective over X >= 0 subject to Tr(X A_0) = 1 and Tr(X A_i) = 0, with
Nesterov-Todd scaling and Mehrotra's correction. It only proposes points: the caller checks each.
A general solver spends longer setting these problems up than this takes to solve them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._objectives import Objective, Tangent

MAX_ITERATIONS = 80


class Iterate(NamedTuple):
    state: np.ndarray
    multipliers: np.ndarray
    tangent: Tangent
    infeasibility: float
    complementarity: float


def iterates(objective: Objective, operators: np.ndarray) -> Iterator[Iterate]:
    """Yield successive points for ``operators`` (constraints, blocks, n, n), until progress stops."""
    constraints, count, size, _ = operators.shape
    identity = np.eye(size)
    target = np.eye(constraints)[0]
    # The state is R diag(values) R' and the dual slack is R^-T diag(values) R^-1, with R = scaling.
    scaling = identity / np.sqrt(np.abs(operators[0]).max(axis=(1, 2), keepdims=True))
    values = np.ones((count, size))
    multipliers = np.zeros(constraints)
    for _ in range(MAX_ITERATIONS):
        adjoint = scaling.transpose(0, 2, 1)
        state = (scaling * values[:, None, :]) @ adjoint
        tangent = objective(state, scaling)
        center = values[..., None] * identity
        scaled = (adjoint @ operators @ scaling).reshape(constraints, -1)
        primal = target - scaled @ center.ravel()
        dual = (adjoint @ tangent.witness @ scaling - center).ravel() - multipliers @ scaled
        gap = float(np.vdot(values, values))
        # Extreme ratios make the state large, and the homogeneous constraints with it.
        size_of_state = max(float(np.einsum("kii->", state)) / 8, 1.0)
        infeasibility = max(abs(primal[0]), np.abs(primal).max() / size_of_state)
        yield Iterate(state, multipliers, tangent, float(infeasibility), gap)
        if not 1e-17 < gap < 1e30 or np.abs(multipliers).max() > 1e20:
            return
        try:
            step, change = _step(values, center, scaled, primal, dual, tangent.hessian)
            factors = np.linalg.cholesky(center + step)
            _, values, right = np.linalg.svd(factors[1].transpose(0, 2, 1) @ factors[0])
        except np.linalg.LinAlgError:
            return  # Rounding has ended the progress. The caller keeps its best point and reports the gap.
        scaling = scaling @ factors[0] @ right.transpose(0, 2, 1) / np.sqrt(values)[:, None, :]
        multipliers = multipliers + change


def _step(
    values: np.ndarray,
    center: np.ndarray,
    scaled: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    hessian: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The damped change of (state, slack), stacked, and that of the multipliers."""
    root = None if hessian is None else np.linalg.inv(np.linalg.cholesky(np.eye(len(hessian)) + hessian))
    damped = scaled if root is None else scaled @ root.T
    # An SVD, as normal equations lose half the digits and count tables can repeat a constraint.
    left, singular, right = np.linalg.svd(damped, full_matrices=False)
    inverse = singular / (singular**2 + (1e-15 * singular[0]) ** 2)
    restoring = inverse * (primal @ left)
    roots = np.sqrt(values[:, :, None] * values[:, None, :])

    def direction(aim: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        free = aim.ravel() - dual if root is None else root @ (aim.ravel() - dual)
        correction = restoring - inverse * singular * (right @ free)
        move = free + correction @ right
        move = (move if root is None else move @ root).reshape(aim.shape)
        move = (move + move.transpose(0, 2, 1)) / 2
        both = np.array([move, aim - move])
        return both, left @ (inverse * correction), float(-np.linalg.eigvalsh(both / roots).min())

    both, _, reach = direction(-center)
    trial = center + both / max(reach, 1.0)
    gap = np.vdot(values, values)
    shrink = max((np.vdot(trial[0], trial[1]) / gap) ** 3, 1e-4)
    if hessian is not None:
        # Curvature puts new error into the dual equation at each step. The gap must not outrun it.
        shrink = max(shrink, min(0.03 + 0.2 * np.abs(dual / roots.ravel()).max(), 0.8))
    product = both[0] @ both[1] / max(reach, 1.0)
    second_order = (product + product.transpose(0, 2, 1)) / (values[:, :, None] + values[:, None, :])
    aim = (shrink * gap / values.size / values**2 - 1)[..., None] * center - second_order
    both, change, reach = direction(aim)
    length = 1 / max(reach / 0.98, 1.0)
    return length * both, length * change
