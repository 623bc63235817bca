"""Key rates beside general solvers on the unreduced problems, and beside one eigendecomposition."""

import statistics
import warnings

import numpy as np
from scipy import linalg

from keyrate import Mismatch, key_rates
from tests.keyrate import paper

from .measure import header, interleaved, row, timed

QBER = 0.03


def ours(pair: tuple[np.ndarray, np.ndarray], method: str) -> float:
    return key_rates(Mismatch.from_matrices(*pair), QBER, methods=[method]).secrecy[method]


def with_cvxpy(pair: tuple[np.ndarray, np.ndarray]) -> float:
    with warnings.catch_warnings(action="ignore"):
        p_succ, phase_error = (paper.solve_with_cvxpy(*pair, name, QBER, QBER) for name in ("p_succ", "phase_error"))
    return p_succ * (1 - paper.h(phase_error))


def with_qics(pair: tuple[np.ndarray, np.ndarray]) -> float:
    """With its cone for key distribution, the fastest way that it offers."""
    import qics

    operators = paper.operators(*pair)
    rows = [operators["z_total"], *paper.constraints(operators, QBER, QBER)]
    matrix = np.array([[0.0, *qics.vectorize.mat_to_vec(each.astype(complex)).ravel()] for each in rows])
    cone = qics.cones.QuantKeyDist([paper.z_filter(*pair).astype(complex)], 2, iscomplex=True)
    model = qics.Model(c=np.eye(matrix.shape[1], 1), A=matrix, b=np.eye(3, 1), cones=[cone])
    return qics.Solver(model, verbose=0).solve()["p_obj"] / np.log(2)


def main() -> None:
    header("complex d = 8", "peer", "peer (s)", "detcal (ms)", "times faster", "largest difference")
    for method, name, peer in (("separate", "CVXPY with Clarabel", with_cvxpy), ("tight", "QICS", with_qics)):
        peer(paper.random_pair(0, 2))  # Imports and compiles, which is not the peer's solving time.
        theirs, mine, gaps = [], [], []
        for seed in range(3):
            pair = paper.random_pair(seed, 8)
            seconds, value = timed(lambda: peer(pair))  # noqa: B023
            theirs.append(seconds)
            mine += interleaved([lambda: ours(pair, method)], 41)  # noqa: B023
            gaps.append(abs(value - ours(pair, method)))
        slow, fast = statistics.median(theirs), statistics.median(mine)
        row(f"`{method}`", name, slow, 1e3 * fast, f"{slow / fast:,.0f}", f"{max(gaps):.0e}")

    print()
    header("d = 1024", "`scipy.linalg.eigh(E0, E1)` (s)", "all methods, with the input checks (s)", "ratio")
    for kind, convert in (("complex", np.asarray), ("real", np.real)):
        large = [np.ascontiguousarray(convert(matrix)) for matrix in paper.random_pair(0, 1024)]
        tasks = [lambda: linalg.eigh(*large), lambda: key_rates(Mismatch.from_matrices(*large), QBER)]  # noqa: B023
        eigh, everything = interleaved(tasks, 7)
        row(kind, eigh, everything, everything / eigh)
