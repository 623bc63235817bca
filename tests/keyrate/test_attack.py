import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keyrate import Mismatch, key_rates, optimal_attack
from tests.keyrate import paper

errors = st.sampled_from([0, 0.001, 0.03, 0.2, 0.5])


@given(st.integers(0, 2**31), st.integers(1, 4), errors, errors, st.booleans())
def test_one_pure_state_reaches_each_bound(seed, dimension, qber, qber_x, matched):
    e0, e1 = paper.random_pair(seed, dimension, spread=3)
    e1 = e0 if matched else e1
    pair, ops = Mismatch.from_matrices(e0, e1), paper.operators(e0, e1)
    result = key_rates(pair, qber, qber_x)
    to_pauli = paper.z_filter(np.eye(dimension), np.eye(dimension)).T
    for problem, top, bottom in (
        ("p_succ", "filtered", "z_total"),
        ("phase_error", "phase_errors", "filtered"),
    ):
        attack = optimal_attack(pair, qber, qber_x, problem=problem)
        vector = to_pauli @ attack.state.ravel()
        mean = {name: np.vdot(vector, op @ vector).real for name, op in ops.items() if "cells" not in name}
        assert mean["z_errors"] / mean["z_total"] == pytest.approx(qber, abs=1e-7)
        assert mean["x_errors"] / mean["x_total"] == pytest.approx(qber_x, abs=1e-7)
        assert [mean[top] / mean[bottom], attack.value] == pytest.approx([getattr(result, problem)] * 2, abs=1e-7)
