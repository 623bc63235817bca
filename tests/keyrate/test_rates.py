import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

import keyrate
from keyrate import KeyRateError, Mismatch, key_rates, verify
from tests.keyrate import paper
from tests.keyrate.paper import EXAMPLE_2, h

seeds = st.integers(0, 2**31)
errors = st.floats(0.002, 0.12)
ORDER = ["closed_form", "separate", "joint", "tight", "four_phase"]


def rates_of(e0, e1, *args, **options):
    return key_rates(Mismatch.from_matrices(e0, e1), *args, **options)


def test_example_2_has_the_papers_numbers():
    pair = Mismatch.from_matrices(*EXAMPLE_2)
    assert pair.ratios == pytest.approx([0.356, 3.03], abs=1e-3)
    assert key_rates(pair, 0).rates["noiseless"] == pytest.approx(0.496, abs=5e-4)
    assert np.abs(pair.virtual_filter()) == pytest.approx(np.array([[0.51, 0.17], [0.12, 0.56]]), abs=0.011)
    printed = np.array([[0.51, -0.17], [0.12, 0.56]])
    rounding = 0.005 * (np.abs(printed).sum(axis=0)[:, None] + np.abs(printed).sum(axis=0))
    ours = pair.virtual_filter().conj().T @ pair.virtual_filter()
    assert (np.abs(ours - printed.T @ printed) <= rounding).all()


def test_example_2_at_three_percent_matches_general_solvers():
    result = rates_of(*EXAMPLE_2, 0.03)
    expected = {"noiseless": 0.4963902, "closed_form": 0, "separate": 0.0710487, "joint": 0.0832082,
                "tight": 0.3491957, "four_phase": 0.6112163}  # fmt: skip
    assert result.rates == pytest.approx(expected, abs=2e-7)
    assert result.zero_rate("tight") is None
    assert result.zero_rate("closed_form").code == "error_rate_too_high"


def test_example_1_scalar_formulas():
    assert keyrate.scalar_rate(0.1, 0.2, 0, 0) == pytest.approx(2 / 3)
    assert keyrate.scalar_rate(0.2, 0.1, 0.02, 0.03) == pytest.approx(2 / 3 * (1 - h(0.03)) - h(0.02))
    discarded = keyrate.scalar_rate(0.2, 0.1, 0.02, 0.03, discard=True)
    assert discarded == pytest.approx(2 / 3 * (1 - h(0.03) - h(0.02)))
    assert keyrate.scalar_rate(0, 0.1, 0, 0) == 0


def test_a_symmetric_attack_on_scalars_gives_example_1():
    table = [[0.98 * 2, 0.02], [0.02 * 2, 0.98]]
    result = rates_of(0.2, 0.1, counts=[table, table])
    assert (result.p_succ, result.phase_error) == pytest.approx((2 / 3, 0.02), abs=1e-8)


def test_every_reference_case(shared):
    reference = json.loads((shared / "reference/keyrates.json").read_text())
    for case in reference["error_rates"]:
        pair = [np.array(case[name]["real"]) + 1j * np.array(case[name]["imag"]) for name in ("E0", "E1")]
        result = rates_of(*pair, case["qber"], case["qber_x"])
        assert result.rates == pytest.approx({k: max(v, 0) for k, v in case["rates"].items()}, abs=2e-6)
        assert result.mismatch.ratios == pytest.approx(case["ratios"], abs=2e-6)
        assert (result.p_succ, result.phase_error) == pytest.approx((case["p_succ"], case["phase_error"]), abs=2e-6)
        verify(result, *pair)
    for case in reference["count_tables"]:
        result = rates_of(case["E0"], case["E1"], counts=[case["z"], case["x"]])
        assert result.rates["tight"] == pytest.approx(case["tight"], abs=2e-6)
        verify(result, case["E0"], case["E1"])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:Initializing a Constant")
@settings(max_examples=12)
@given(seeds, st.integers(1, 3), errors, errors)
def test_agrees_with_cvxpy_on_the_unreduced_problems(seed, dimension, qber, qber_x):
    pair = paper.random_pair(seed, dimension)
    result = rates_of(*pair, qber, qber_x)
    ours = {"p_succ": result.p_succ, "phase_error": result.phase_error, "joint": result.secrecy["joint"]}
    for problem, value in ours.items():
        assert value == pytest.approx(paper.solve_with_cvxpy(*pair, problem, qber, qber_x), abs=5e-6)


def random_attack(seed, dimension, noise):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(4 * dimension, 3)) + 1j * rng.normal(size=(4 * dimension, 3))
    factor[dimension:] *= noise
    return factor @ factor.conj().T


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=8)
@given(seeds, st.integers(2, 3))
def test_count_tables_agree_with_cvxpy(seed, dimension):
    pair = paper.random_pair(seed, dimension, spread=3)
    counts = paper.statistics_of(random_attack(seed, dimension, 0.15), *pair)
    result = rates_of(*pair, counts=counts)
    ours = {"p_succ": result.p_succ, "phase_error": result.phase_error, "joint": result.secrecy["joint"]}
    for problem, value in ours.items():
        assert value == pytest.approx(paper.solve_with_cvxpy(*pair, problem, counts=counts), abs=5e-6)


@given(seeds, st.integers(1, 4), st.floats(0.001, 0.25))
def test_no_attack_leaves_less_secret_than_the_tight_bound(seed, dimension, noise):
    pair = paper.random_pair(seed, dimension, spread=3)
    state = random_attack(seed, dimension, noise)
    by_table = rates_of(*pair, counts=paper.statistics_of(state, *pair) * [[[9]], [[1]]])
    by_average = rates_of(*pair, by_table.qber, by_table.qber_x)
    assert by_table.obstacle is None and not by_table.warnings
    assert by_average.secrecy["tight"] - 1e-8 <= by_table.secrecy["tight"] <= paper.secrecy_of(state, *pair)
    verify(by_table, *pair)


@given(seeds, st.integers(1, 5), st.floats(0, 0.5), st.floats(0, 0.5), st.floats(0.01, 30))
def test_methods_are_ordered_and_certified(seed, dimension, qber, qber_x, spread):
    pair = paper.random_pair(seed, dimension, spread)
    result = rates_of(*pair, qber, qber_x)
    assert np.diff([result.secrecy[method] for method in ORDER]).min() >= 0
    # The result takes the best of a chain, so the order is also checked on the separate optimisations.
    assert result.secrecy["separate"] - 1e-7 <= result.certificates["joint"].bound
    assert result.certificates["joint"].bound <= result.certificates["tight"].bound + 1e-7
    assert max(certificate.gap for certificate in result.certificates.values()) < 1e-7
    verify(result, *pair)


@given(seeds, st.integers(1, 4), errors, errors)
def test_rates_ignore_detector_order_basis_and_common_scale(seed, dimension, qber, qber_x):
    e0, e1 = paper.random_pair(seed, dimension)
    change = (
        paper.random_pair(seed + 1, dimension)[0]
        @ unitary_group.rvs(max(dimension, 2), random_state=seed)[:dimension, :dimension]
    )
    expected = pytest.approx(rates_of(e0, e1, qber, qber_x).secrecy, abs=1e-8)
    assert rates_of(e1, e0, qber, qber_x).secrecy == expected
    assert rates_of(1e-6 * e0, 1e-6 * e1, qber, qber_x).secrecy == expected
    assert rates_of(*(change.conj().T @ e @ change for e in (e0, e1)), qber, qber_x).secrecy == expected


@given(seeds, errors, errors)
def test_matched_detectors_give_shor_preskill(seed, qber, qber_x):
    e0 = paper.random_pair(seed, 3)[0]
    result = rates_of(e0, e0, qber, qber_x, ec_efficiency=1.16)
    for method in ORDER:
        assert result.rates[method] == pytest.approx(max(1 - h(qber_x) - 1.16 * h(qber), 0), abs=1e-9)


@pytest.mark.parametrize("ratio", [1, 1 + 1e-9, 1.3, 25, 1e6])
@pytest.mark.parametrize("qber", [0, 0.03, 0.5])
def test_without_x_errors_the_papers_limits_hold(ratio, qber):
    secrecy = rates_of(np.diag([1, 0.5]), np.diag([1 / ratio, 0.5]), qber, 0).secrecy
    assert (secrecy["separate"], secrecy["joint"]) == pytest.approx([2 / (1 + ratio)] * 2, abs=2e-9)
    if qber == 0:
        assert secrecy["tight"] == pytest.approx(h(1 / (1 + ratio)), abs=2e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ratio", [1, 1 + 1e-9, 3, 1e6])
def test_hard_corners_close_their_gaps(ratio):
    pair = np.diag([1e-6, 1e-6]), np.diag([1e-6 / ratio, 1e-6])
    found = {}
    for qber, qber_x in itertools.product([0, 1e-9, 0.02, 0.5], repeat=2):
        result = found[qber, qber_x] = rates_of(*pair, qber, qber_x)
        assert not result.warnings
        assert max(certificate.gap for certificate in result.certificates.values()) < 1e-7
        verify(result, *pair)
    assert found[1e-9, 1e-9].rates["tight"] == pytest.approx(found[0, 0].rates["tight"], abs=1e-4)
    assert found[0.02, 0.5].secrecy["tight"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("rotated", "tolerance"), [(False, 1e-9), (True, 2e-5)])
def test_a_condition_number_of_1e10_is_not_singular(rotated, tolerance):
    unitary = unitary_group.rvs(3, random_state=1) if rotated else np.eye(3)
    pair = [unitary @ np.diag(v) @ unitary.conj().T for v in ([1, 1e-5, 1e-10], [0.9, 1e-5, 0.5e-10])]
    result = rates_of(*pair, 0.02)
    exact = rates_of(np.diag([1, 1, 1]), np.diag([0.9, 1, 0.5]), 0.02)
    for method, rate in result.rates.items():
        assert exact.rates[method] - tolerance <= rate <= exact.rates[method] + 1e-9
    verify(result, *pair)


@given(seeds, st.floats(0.2, 3), st.floats(1, 4), errors, errors)
def test_an_interval_is_the_worst_case_over_its_pairs(seed, low, width, qber, qber_x):
    high = low * width
    worst = key_rates(Mismatch.from_interval(low, high), qber, qber_x)
    inside = np.diag(np.random.default_rng(seed).uniform(low, high, 3)) / 12, np.eye(3) / 12
    extreme = np.diag([low, np.clip(1, low, high), high]) / 12, np.eye(3) / 12
    assert worst.secrecy == pytest.approx(rates_of(*extreme, qber, qber_x).secrecy, abs=1e-8)
    assert all(worst.secrecy[m] <= rates_of(*inside, qber, qber_x).secrecy[m] + 1e-8 for m in ORDER)
    verify(worst, *inside)


@given(st.floats(1, 30), st.floats(0, 0.5), st.floats(0, 0.5), st.floats(0, 1), st.floats(0, 1))
def test_upper_bounds_on_error_rates_may_stand_in(ratio, qber, qber_x, less_z, less_x):
    pair = Mismatch.from_interval(1, ratio)
    bound, true = key_rates(pair, qber, qber_x), key_rates(pair, qber * less_z, qber_x * less_x)
    assert all(bound.secrecy[method] <= true.secrecy[method] + 1e-8 for method in ORDER)


@pytest.mark.parametrize(
    "counts",
    [
        [[[9, 0], [0, 1]], [[1, 0], [0, 1]]],
        [[[1, 0], [0, 0]], [[1, 0], [0, 0]]],
        [[[990, 1], [1, 8]], [[990, 1], [1, 8]]],
    ],
)
def test_a_table_that_no_attack_produces_is_inconsistent(counts):
    result = rates_of(*EXAMPLE_2, counts=counts)
    assert result.zero_rate().code == "inconsistent"
    assert [result.rates[method] for method in ("noiseless", *ORDER[:-1])] == [0] * 5


@pytest.mark.parametrize("pair", [(0.2, 0.1), (np.diag([0.2, 0.1]), np.diag([0.1, 0.1]))])
def test_an_error_free_table_on_the_edge_is_consistent(pair):
    result = rates_of(*pair, counts=[[[2, 0], [0, 1]]] * 2)
    assert result.rates["tight"] == pytest.approx(h(1 / 3), abs=1e-6)


def test_stopping_the_solver_early_only_lowers_rates(monkeypatch):
    full = rates_of(*EXAMPLE_2, 0.01)
    for limit in (1, 3, 5):
        monkeypatch.setattr("keyrate.asymptotic._interior_point.MAX_ITERATIONS", limit)
        early = rates_of(*EXAMPLE_2, 0.01)
        assert early.warnings and early.rates["tight"] < full.rates["tight"]
        assert all(early.rates[method] <= full.rates[method] for method in ORDER)
        verify(early, *EXAMPLE_2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qber": 2}, "2% is 0.02"),
        ({"qber": float("nan")}, "qber must be between"),
        ({"qber": 0.1, "qber_x": -0.1}, "qber_x"),
        ({"qber": 0.1, "ec_efficiency": 0.95}, "ec_efficiency must be at least 1"),
        ({"qber": 0.1, "methods": ["best"]}, "method must be one of"),
        ({}, "give either"),
        ({"qber": 0.1, "counts": np.ones((2, 2, 2))}, "not both"),
        ({"counts": np.ones((2, 2))}, "two 2 x 2"),
        ({"counts": -np.ones((2, 2, 2))}, "none negative"),
        ({"counts": [[[1, 9], [9, 1]]] * 2}, "above one half"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(KeyRateError, match=message):
        rates_of(*EXAMPLE_2, **options)


@given(st.floats(0.5, 4.5), st.sampled_from([1, 0.5]), st.sampled_from([0, 1e-12, -1e-10, 1e-9]), st.integers(0, 2**31))
def test_a_table_on_the_very_edge_proves_no_more_than_its_attack_leaves(digits, ratio, nudge, seed):
    pair = np.eye(1) / 2, np.eye(1) * ratio / 2
    vector = np.array([10**digits, 1, 0, 0]) if seed % 2 else np.random.default_rng(seed).normal([9, 0, 0, 0])
    state = np.outer(vector, vector)
    counts = np.maximum(paper.statistics_of(state, *pair), 0) * (1 + nudge * np.eye(8)[0].reshape(2, 2, 2))
    result = rates_of(*pair, counts=counts)
    assert result.secrecy["tight"] <= paper.secrecy_of(state, *pair) + 1e-7
    verify(result, *pair)


def test_a_table_that_forces_the_phase_error_past_one_half_gives_no_joint_key():
    state = np.outer(*[np.array([0.3, -1.2, -1.1, 1.4])] * 2)
    pair = np.eye(1) / 20, np.eye(1) / 2
    result = rates_of(*pair, counts=paper.statistics_of(state + 1e-4 * np.eye(4), *pair))
    assert result.phase_error > 0.5 and result.secrecy["joint"] == 0
