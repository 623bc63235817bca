import numpy as np
import pytest
from scipy import optimize

from keyrate import KeyRateError, Link, Mismatch, WholeGate, key_rates, link_rate
from keyrate.gate import faked_state_errors, time_shift_secrecy
from tests.keyrate import paper


def gates(delays, shift=30.0):
    return np.array([0.2 * np.exp(-4 * np.log(2) * ((delays - at) / 400) ** 2) for at in (-shift / 2, shift / 2)])


def unreduced_secrecy(e0, e1, gain, qber):
    """Eve's best attack that SLSQP finds: any state of trace at most 1 that gives this gain and these errors."""
    ops, size = paper.operators(e0 + 1e-30 * np.eye(len(e0)), e1 + 1e-30 * np.eye(len(e0))), 4 * len(e0)
    rules = [(ops[f"{b}_{k}"] / gain, share) for b in "zx" for k, share in (("total", 1), ("errors", qber))]
    passed, same = paper.z_filter(e0, e1) / np.sqrt(gain), np.kron(np.eye(2), np.ones((size // 2,) * 2))

    def log(matrix):
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.log2(np.maximum(values, 1e-14))) @ vectors.conj().T

    def expectation(operator, x):
        factor = x.view(complex).reshape(size, size)
        return np.vdot(factor, operator @ factor).real, 2 * (operator @ factor).ravel().view(float)

    def entropy(x):
        factor = passed @ x.view(complex).reshape(size, size)
        state = factor @ factor.conj().T
        return expectation(passed.conj().T @ (log(state) - log(state * same)) @ passed, x)

    def rule(kind, operator, target):
        return {
            "type": kind,
            "fun": lambda x: target - expectation(operator, x)[0],
            "jac": lambda x: -expectation(operator, x)[1],
        }

    rules = [rule("ineq", np.eye(size), 1), *(rule("eq", *each) for each in rules)]
    start = np.random.default_rng(0).normal(size=2 * size**2) / size / 2
    found = optimize.minimize(entropy, start, jac=True, method="SLSQP", constraints=rules, options={"maxiter": 400})
    assert max(abs(each["fun"](found.x)) for each in rules[1:]) < 1e-5 and rules[0]["fun"](found.x) > -1e-6
    return found.fun


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_never_exceeds_the_unreduced_problem(seed):
    rng = np.random.default_rng(seed)
    pair = []
    for dim in (0.0 if seed % 2 else 1e-5, 10 ** rng.uniform(-5, -3.5)):
        turn = np.linalg.qr(np.eye(2) + 0.004 * (rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))))[0]
        pair.append((turn * [rng.uniform(0.5, 0.8), dim]) @ turn.conj().T)
    gain = (0.3, 0.1, 0.03)[seed % 3]
    found = WholeGate.from_matrices(*pair).rate(gain, 0.02)
    assert 0.2 < found.secrecy <= unreduced_secrecy(*pair, gain, 0.02) + 1e-6
    assert seed % 2 == 0 or Mismatch.from_matrices(*pair).zero_rate.code == "singular"


def test_a_pair_without_tails_keeps_its_rate_at_any_gain():
    pair = np.diag([0.2, 0.18]), np.diag([0.18, 0.2])
    usual = key_rates(Mismatch.from_matrices(*pair), 0.02).rates["tight"]
    found = WholeGate.from_matrices(*pair).rate(1e-9, 0.02)
    assert (found.key_rate, found.offset) == (pytest.approx(usual), 0)


def test_the_bound_falls_with_the_gain_and_stays_below_the_time_shift_attack():
    curves = gates(np.linspace(-1500, 1500, 61))
    gate = WholeGate.from_matrices(*map(np.diag, curves))
    bounds = [gate.rate(gain, 0.02).secrecy for gain in (0.1, 1e-2, 1e-3, 1e-4)]
    attacks = [time_shift_secrecy(curves, gain, 0.02, 0.02) for gain in (0.1, 1e-2, 1e-3, 1e-4)]
    assert bounds == sorted(bounds, reverse=True)
    assert all(0.6 * attack < bound < attack for bound, attack in zip(bounds, attacks, strict=True))


def test_a_mode_that_only_one_detector_sees_ends_the_key_at_its_own_gain():
    gate = WholeGate.from_matrices(np.diag([0.2, 2e-4]), np.diag([0.2, 0]))
    assert gate.rate(0.1, 0.01).key_rate > 0.5
    assert gate.rate(1e-4, 0.0).zero_rate is not None
    assert time_shift_secrecy(np.array([[0.2, 2e-4], [0.2, 0]]), 1e-4, 0, 0) == pytest.approx(0, abs=1e-9)


def test_impossible_gains_are_refused():
    gate = WholeGate.from_matrices(0.2 * np.eye(2), 0.2 * np.eye(2))
    assert gate.rate(0.5, 0.02).zero_rate.code == "inconsistent"
    with pytest.raises(KeyRateError, match="gain must be between"):
        gate.rate(0, 0.02)


def test_faked_states_cost_makarovs_error_rate():
    # Makarov, Anisimov and Skaar: 11% at a mismatch of 1:15, and intercept-resend's 50% without one.
    assert faked_state_errors(np.array([[15, 1], [1, 15]])) == pytest.approx(1 / 9)
    assert faked_state_errors(np.ones((2, 3))) == pytest.approx(0.5)


def test_a_link_takes_the_gain_from_its_single_photon_yield():
    gate = WholeGate.from_matrices(*map(np.diag, gates(np.linspace(-1200, 1200, 25))))
    link = Link(efficiencies=(0.19, 0.19), source="single_photon", misalignment=0.02)
    for distance in (0, 50):
        gain = 0.19 * 10 ** (-0.02 * distance)
        assert link_rate(link, gate, distance).per_pulse == pytest.approx(gain / 2 * gate.rate(gain, 0.02).key_rate)
