"""A quick route to the minimum of H(Z_A|Eve) for one block.

At the minimum, log sigma - log pinched(sigma) is a combination of the constraints. Newton's method
solves that for log sigma, where it is smooth even if sigma is nearly singular. This takes a third
of the interior-point method's time. It only proposes a point, and where it fails that method runs.
"""

from collections.abc import Iterator

import numpy as np

from . import _interior_point
from ._interior_point import Iterate
from ._objectives import SAME_ALICE_BIT, Objective

_PINCH = SAME_ALICE_BIT.ravel()


def propose(objective: Objective, operators: np.ndarray, z_filter: np.ndarray, start: np.ndarray) -> Iterator[Iterate]:
    """At most one point. The arguments are stacks of one block, as `iterates` takes them."""
    inverse, count = np.linalg.inv(z_filter[0]), len(operators)
    rows = (inverse.T @ operators[:, 0] @ inverse).reshape(count, 16)
    system = np.zeros((16 + count, 16 + count))
    system[:16, 16:] = -rows.T
    logs, vectors = np.linalg.eigh(z_filter[0] @ start[0] @ z_filter[0].T)
    logs, identity = np.log(np.maximum(logs, 1e-300)), np.eye(16)
    for _ in range(min(_interior_point.MAX_ITERATIONS, 14)):
        logs = logs - logs[-1] - np.log(np.exp(logs - logs[-1]).sum())
        state = (vectors * np.exp(logs)) @ vectors.T
        pinched, axes = np.linalg.eigh(state * SAME_ALICE_BIT)
        if not pinched[0] > 1e-12:
            return
        pinched, logarithm = np.log(pinched), (vectors * logs) @ vectors.T
        growth = _on_eigenbasis(vectors, _exp_slopes(logs))
        system[:16, :16] = identity - _on_eigenbasis(axes, 1 / _exp_slopes(pinched)) * _PINCH @ growth
        system[16:, :16] = rows @ growth
        missing = np.eye(count)[0] - rows @ state.ravel()
        right = np.concatenate([((axes * pinched) @ axes.T - logarithm).ravel(), missing])
        try:
            solution = np.linalg.solve(system, right)
        except np.linalg.LinAlgError:
            return
        move = solution[:16].reshape(4, 4)
        size = np.abs(move).max()
        if size < 1e-11 * max(-logs[0], 1):
            found = (inverse @ state @ inverse.T)[None]
            yield Iterate(found, solution[16:] / np.log(2), objective(found, found), float(np.abs(missing).max()), 0.0)
        if not 1e-11 * max(-logs[0], 1) <= size < 1e3:
            return
        logs, vectors = np.linalg.eigh(logarithm + (move + move.T) / 2)


def _exp_slopes(logs: np.ndarray) -> np.ndarray:
    """(e^a - e^b) / (a - b) for every pair of ``logs``."""
    gaps = np.maximum(np.abs(logs[:, None] - logs), 1e-30)
    return -np.exp(np.maximum(logs[:, None], logs)) * np.expm1(-gaps) / gaps


def _on_eigenbasis(vectors: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The map on flattened matrices that multiplies their entries, in this basis, by ``factors``."""
    both = (vectors[:, None, :, None] * vectors[None, :, None, :]).reshape(16, 16)
    return (both * factors.ravel()) @ both.T
