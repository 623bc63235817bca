"""Eve's optimal attack on the paper's problems P1 and P2, as a single pure state."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from keyrate.receiver import Mismatch
from keyrate.refusals import KeyRateError

from ._bounds import solve
from ._observed import from_error_rates


@dataclass(frozen=True, eq=False)
class Attack:
    """A rank-one attack that gives the observed error rates and reaches the bound.

    Attributes
    ----------
    problem : "p_succ" (P1) or "phase_error" (P2).
    value : the filtering probability or the phase error that it reaches.
    state : unit vector of shape (2, 2, d): Alice's bit, Bob's bit (both Z basis), mode.
    """

    problem: str
    value: float
    state: np.ndarray


def optimal_attack(mismatch: Mismatch, qber: float, qber_x: float | None = None, *, problem: str = "p_succ") -> Attack:
    """The state that minimises the filtering probability, or maximises the phase error."""
    if problem not in ("p_succ", "phase_error"):
        raise KeyRateError(f"problem must be p_succ or phase_error, found {problem!r}")
    pencil = mismatch.pencil()
    # A real attack needs the ratios themselves, and each only once: bounds widen them for rounding.
    exact = replace(mismatch, interval=tuple(pencil.ratios[[0, -1]]), source=replace(pencil, rounding=0.0))
    solution = solve(problem, exact, from_error_rates(qber, qber_x))
    if solution.state is None:
        raise KeyRateError(f"the search for an attack did not converge at a max ratio of {mismatch.max_ratio:g}")
    blocks = solution.blocks
    target, norm = blocks.filtered, blocks.z_detections
    if problem == "phase_error":
        target, norm = -blocks.phase_errors, blocks.filtered
    cost, *kept = (linalg.block_diag(*stack) for stack in (target, norm, *blocks.constraints))
    vector = _rank_one(linalg.block_diag(*solution.state), kept, cost)

    qubits = np.einsum("kij,kj->ki", blocks.transform, vector.reshape(len(blocks.ratios), -1))
    nearest = [np.abs(np.log(pencil.ratios / ratio)).argmin() for ratio in blocks.ratios]
    state = (qubits.T @ pencil.eigenmodes()[:, nearest].T).reshape(2, 2, -1)
    value = abs(np.vdot(vector, cost @ vector) / np.vdot(vector, kept[0] @ vector))
    return Attack(problem, float(value), state / np.linalg.norm(state))


def _rank_one(state: np.ndarray, kept: list[np.ndarray], cost: np.ndarray) -> np.ndarray:
    """A vector with the same (at most three) ``kept`` expectations and no higher ``cost``.

    Hermitian 2 x 2 matrices have four parameters, so on any two columns of the state's factor some
    direction changes no constraint. Following it to the edge of the cone merges the two into one.
    """
    values, vectors = linalg.eigh(state)
    columns = (vectors * np.sqrt(np.maximum(values, 0))).T[::-1].astype(complex)
    paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    vector = columns[0]
    for column in columns[1:]:
        pair = np.stack([vector, column], axis=1)
        effects = np.array([np.einsum("pij,ji->p", paulis, pair.conj().T @ a @ pair).real for a in (*kept, cost)])
        direction = np.linalg.svd(effects[:-1])[2][-1]
        candidates = []
        for sign in (1, -1):
            steps, axes = linalg.eigh(np.tensordot(sign * direction, paulis, 1))
            if steps[0] < -1e-9:
                candidates.append(pair @ axes[:, 1] * np.sqrt(1 - steps[1] / steps[0]))
        vector = min(candidates, key=lambda option: np.vdot(option, cost @ option).real)
    return vector
