"""Eve's best answer to a set of weights: the least S(σ) - Tr σR over the states of each sector.

S is convex and homogeneous, so the least eigenvalue of ∇S(σ) - R at any σ is a proven lower bound. Newton's method,
kept inside the cone by a barrier, only makes that bound better.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ._entropy import Entropies, Entropy, dagger

_MAX_STEPS = 40
# No eigenvalue of a state falls below this, so that another program finds the same tangent to 1e-7.
_FLOOR = 1e-9
# Of the gap: what keeps the dual slack positive, and the barrier's next weight. Then the share of the way to the edge.
_MARGIN, _SHRINK, _REACH = 0.1, 0.03, 0.9
_CAUTION = 0.6


class Reply(NamedTuple):
    """For each sector a state, and the ``bound`` that its tangent proves."""

    states: np.ndarray
    bound: np.ndarray


def answer(
    rewards: np.ndarray,
    beta: float,
    enough: float,
    tolerance: float,
    start: np.ndarray | None,
    levels: tuple[np.ndarray, np.ndarray] | None = None,
) -> Reply:
    """A sector is done when its bound reaches ``enough``, or comes within ``tolerance`` of what its state attains.

    With ``levels``, the tilts D_l and the factors κ_l, S(σ) stands for Σ_l κ_l S(D_l σ D_l).
    """
    count, size, _ = rewards.shape
    if start is None:
        values, vectors = np.linalg.eigh(rewards)
        values = np.exp(values - values[:, -1:])
    else:
        values, vectors = np.linalg.eigh(start)
    best, open_ = Reply(np.zeros_like(rewards), np.full(count, -np.inf)), np.arange(count)
    trust, previous = np.full(count, _REACH), np.full(count, np.inf)
    for _ in range(_MAX_STEPS):
        values = np.maximum(values / values.sum(axis=1, keepdims=True), _FLOOR)
        entropy: Entropy | Entropies = (
            Entropy(values, vectors, beta)
            if levels is None
            else Entropies(values, vectors, beta, levels[0], levels[1][open_])
        )
        gradient = entropy.gradient - dagger(vectors) @ rewards[open_] @ vectors
        bound, attained = np.linalg.eigvalsh(gradient)[:, 0], np.einsum("kii,ki->k", gradient.real, values)
        gap = np.maximum(attained - bound, 1e-14)
        # Where the weights fail, a rough answer is as good a lesson as an exact one.
        close = gap <= np.maximum(tolerance, 0.1 * (enough - attained))
        # An earlier state may prove a little more and yet not break the weights, so that its cut would teach nothing.
        better = (bound > best.bound[open_]) | (close & (attained < enough))
        best.bound[open_[better]] = bound[better]
        best.states[open_[better]] = ((vectors * values[:, None]) @ dagger(vectors))[better]
        going = (best.bound[open_] < enough) & ~close
        if not going.any():
            break
        # The logarithm bends away from Newton's model. A step that made things worse shortens the later ones.
        trust[open_] *= np.where(gap > previous[open_], _CAUTION, 1)
        previous[open_] = gap
        try:
            step = _step(entropy, values, gradient - bound[:, None, None] * np.eye(size), gap, trust[open_])[going]
        except np.linalg.LinAlgError:
            break  # The best bound so far still holds.
        values, turn = np.linalg.eigh(step)
        vectors, open_ = vectors[going] @ turn, open_[going]
    return best


def answer_without_entropy(rewards: np.ndarray, totals: np.ndarray) -> Reply:
    """The states with the largest Tr σR / Tr σT, and that value."""
    whitener = np.linalg.inv(np.linalg.cholesky(totals))
    values, vectors = np.linalg.eigh(whitener @ rewards @ dagger(whitener))
    best = dagger(whitener) @ vectors[:, :, -1:]
    return Reply(best @ dagger(best), values[:, -1])


def _step(
    entropy: Entropy | Entropies, values: np.ndarray, slack: np.ndarray, gap: np.ndarray, trust: np.ndarray
) -> np.ndarray:
    """The next states, in the frame of the present ones: √σ (I + D) √σ, with the trace kept."""
    count, size = values.shape
    basis, roots = hermitian_basis(size, np.iscomplexobj(slack)), np.sqrt(values[:, :, None] * values[:, None, :])
    flat, gap = basis.reshape(len(basis), -1), gap[:, None, None]
    dual = roots * (slack + _MARGIN * gap * np.eye(size))
    barrier = (dual[:, None] @ basis).reshape(count, len(basis), -1) @ dagger(flat)
    curvature = entropy.hessian(roots[:, None] * basis) + barrier.real
    pull = ((_SHRINK * gap / size * np.eye(size) - roots * slack).reshape(count, -1) @ dagger(flat)).real
    trace = (roots * np.eye(size)).reshape(count, -1) @ flat.real.T
    free, growth = np.linalg.solve(curvature, np.stack([pull, trace], axis=2)).transpose(2, 0, 1)
    move = free - growth * (np.sum(trace * free, axis=1) / np.sum(trace * growth, axis=1))[:, None]
    move = (move @ flat).reshape(count, size, size)
    reach = -np.linalg.eigvalsh(move)[:, :1, None]
    return roots * (np.eye(size) + move / np.maximum(reach / trust[:, None, None], 1))


@cache
def hermitian_basis(size: int, complex_too: bool) -> np.ndarray:
    """Orthonormal. A real problem has a real answer, so it needs only the symmetric matrices."""
    rows, columns = np.triu_indices(size)
    upper = np.zeros((len(rows), size, size))
    upper[np.arange(len(rows)), rows, columns] = 1
    basis = np.concatenate([upper, 1j * upper[rows < columns]]) if complex_too else upper
    basis = basis + dagger(basis)
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)
