"""The paper's unreduced problems, in its own Pauli coordinates, for a general solver.

Nothing here imports the project: the tests and the benchmarks both use it as the independent side.
"""

import numpy as np
from scipy import linalg

EXAMPLE_2 = np.array([[0.8, -0.2], [-0.2, 0.4]]), np.array([[0.3, 0.1], [0.1, 0.9]])


def _projector(*vector):
    return np.outer(vector, vector) / 2


# Appendix C, keyed by (Alice's bit, Bob's bit).
Z = {(0, 0): _projector(1, 0, 0, 1), (1, 0): _projector(0, 1, 1, 0),
     (0, 1): _projector(0, 1, -1, 0), (1, 1): _projector(1, 0, 0, -1)}  # fmt: skip
X = {(0, 0): _projector(1, 1, 0, 0), (1, 0): _projector(0, 0, -1, 1),
     (0, 1): _projector(0, 0, 1, 1), (1, 1): _projector(1, -1, 0, 0)}  # fmt: skip


def random_pair(seed, dimension, spread=1.0):
    rng = np.random.default_rng(seed)

    def draw():
        factor = rng.normal(size=(dimension, dimension)) + 1j * rng.normal(size=(dimension, dimension))
        matrix = np.eye(dimension) + spread * factor @ factor.conj().T / dimension
        return matrix * rng.uniform(0.5, 0.9) / linalg.eigvalsh(matrix)[-1]

    return draw(), draw()


def filter_gram(e0, e1):
    """C†C by Appendix B."""
    f0 = linalg.sqrtm(e0).astype(complex)  # Older SciPy returns extended precision, which CVXPY cannot take.
    ratios, unitary = linalg.eigh(f0 @ linalg.inv(e1) @ f0.conj().T)
    c = np.diag(np.sqrt(np.minimum(1 / ratios, 1))) @ unitary.conj().T @ f0
    return c.conj().T @ c


def operators(e0, e1):
    gram = filter_gram(e0, e1)
    found = {"filtered": np.kron(np.eye(4), gram), "phase_errors": np.kron(X[0, 1] + X[1, 0], gram)}
    for name, basis in (("z", Z), ("x", X)):
        cells = {bits: np.kron(matrix, (e0, e1)[bits[1]]) for bits, matrix in basis.items()}
        found |= {f"{name}_cells": cells, f"{name}_total": sum(cells.values())}
        found[f"{name}_errors"] = cells[0, 1] + cells[1, 0]
    return found


def constraints(ops, qber=None, qber_x=None, counts=None):
    """Operators whose expectation is zero."""
    if counts is None:
        return [ops["z_errors"] - qber * ops["z_total"], ops["x_errors"] - qber_x * ops["x_total"]]
    return [
        ops[f"{name}_cells"][bits] - table[bits] / table.sum() * ops[f"{name}_total"]
        for name, table in zip("zx", np.array(counts), strict=True)
        for bits in [(0, 0), (0, 1), (1, 0)]
    ]


def solve_with_cvxpy(e0, e1, problem, *statistics, **tables):
    import cvxpy as cp

    ops = operators(e0, e1)
    state = cp.Variable((4 * len(e0),) * 2, hermitian=True)

    def mean(operator):
        return cp.real(cp.sum(cp.multiply(operator.conj(), state)))

    norm = ops["filtered" if problem == "phase_error" else "z_total"]
    rules = [state >> 0, mean(norm) == 1] + [mean(a) == 0 for a in constraints(ops, *statistics, **tables)]
    passed, wrong = mean(ops["filtered"]), mean(ops["phase_errors"])
    goal = {
        "p_succ": cp.Minimize(passed),
        "phase_error": cp.Maximize(wrong),
        "joint": cp.Minimize((cp.rel_entr(wrong, passed / 2) + cp.rel_entr(passed - wrong, passed / 2)) / np.log(2)),
    }[problem]
    return cp.Problem(goal, rules).solve(solver="CLARABEL")


def z_filter(e0, e1):
    """From Pauli coordinates x modes to |Alice, Bob> x modes, after Bob's Z-basis filter."""
    rows = {(0, 0): [1, 0, 0, 1], (0, 1): [0, 1, -1, 0], (1, 0): [0, 1, 1, 0], (1, 1): [1, 0, 0, -1]}
    roots = linalg.sqrtm(e0), linalg.sqrtm(e1)
    return np.vstack([np.kron(np.array(row) / np.sqrt(2), roots[bob]) for (_, bob), row in rows.items()])


def entropy(matrix):
    values = linalg.eigvalsh(matrix)
    values = values[values > 1e-15]
    return -np.sum(values * np.log2(values))


def secrecy_of(state, e0, e1):
    """H(Z_A|Eve) per Z detection, for one attack."""
    filtered = z_filter(e0, e1) @ state @ z_filter(e0, e1).conj().T
    filtered /= np.trace(filtered).real
    half = len(filtered) // 2
    return entropy(filtered[:half, :half]) + entropy(filtered[half:, half:]) - entropy(filtered)


def statistics_of(state, e0, e1):
    ops = operators(e0, e1)
    return np.array([[[np.trace(state @ ops[f"{b}_cells"][a, c]).real for c in (0, 1)] for a in (0, 1)] for b in "zx"])


def h(p):
    return 0.0 if p in (0, 1) else -p * np.log2(p) - (1 - p) * np.log2(1 - p)
