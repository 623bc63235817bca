import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.key_lengths import lim
from keyrate import Block, KeyRateError, Link, Mismatch, Receiver, key_length, key_rates, tune_weights, verify
from keyrate.finite import Protocol, _tuning, prove_weights
from keyrate.finite._entropy import Entropy
from keyrate.links import forecast
from tests.keyrate import paper, rounds

PAIR = Receiver.from_interval(0.8, 1.25)
DECOYS = Protocol(0.8, (0.5, 0.15, 0.0), (0.6, 0.3, 0.1))
COUNTS = ("z_detections", "z_errors", "x_detections", "x_errors")


def photons(detections=1e5, error=0.02, p=0.7):
    z, x = detections * p**2, detections * (1 - p) ** 2
    return Block(z_detections=z, z_errors=error * z, x_detections=x, x_errors=error * x, z_probability=p)


def pulses(sent=1e9, protocol=DECOYS, error=0.01):
    link = Link(efficiencies=(0.01, 0.01), misalignment=error, background=2e-6)
    return forecast(link, PAIR, protocol, 0).block(protocol, sent)


def tuned(receiver, block, **options):
    return key_length(receiver, block, tune_weights(receiver, block), **options)


def reference_block(case):
    names = [*COUNTS, "z_probability", *["multiple_clicks"] * ("efficiencies" in case)]
    return Block(
        **{name: case[name] for name in names}, intensity=case["intensities"], probability=case["probabilities"]
    )


def test_the_reference_lengths_are_met_and_the_menu_keeps_most_of_them(shared):
    cases = [each for each in json.loads((shared / "reference/keylengths.json").read_text()) if "lim" in each]
    for case, ceiling in zip(cases, [67_463, 1_118_208, 177_384_587, np.inf, np.inf, np.inf], strict=True):
        block = reference_block(case)
        for ratio, bits in case["bits"].items():
            receiver = Receiver.from_interval(1 / float(ratio), float(ratio))
            best, menu = tuned(receiver, block), key_length(receiver, block)
            assert best.key_length == pytest.approx(bits, rel=0.01) and best.key_length < ceiling
            assert (0.85 * bits if sum(case["z_detections"]) >= 1e6 else 0) < menu.key_length < best.key_length
            assert min(verify(best).values()) >= 0 and min(verify(menu).values()) >= 0


@given(st.integers(0, 10**6), st.sampled_from([1e-3, 0.05, 0.5, 1.0]), st.sampled_from([4, 8]))
def test_q_is_the_sandwiched_entropy_of_the_key_given_the_purification(seed, beta, size):
    state = np.random.default_rng(seed).normal(size=(size, size)) / size
    bits = [np.kron(each, np.eye(size // 2)) for each in rounds.STATES[:2]]
    chance, total = rounds.sandwiched(state, bits, 1 + beta)
    values, vectors = np.linalg.eigh(state @ state.T)
    assert Entropy(values[None], vectors[None], beta).value[0] == pytest.approx((chance - total) / beta, abs=1e-7)


@pytest.mark.parametrize(("seed", "spread", "detections"), [(0, 0.1, 1e4), (1, 0.5, 1e6), (2, 1.5, 3e3)])
def test_the_inequality_holds_on_the_unreduced_receiver_and_is_nearly_attained(seed, spread, detections):
    matrices, rng = rounds.random_matrices(seed, 2, spread, 0.6), np.random.default_rng(seed)
    assert np.abs(matrices[0] @ matrices[1] - matrices[1] @ matrices[0]).max() > 1e-4
    weights = tune_weights(Receiver.from_matrices(*matrices), photons(detections))
    for count, darks in ((0, (0.3, 0.0)), (1, (0.0, 0.0)), (1, (0.2, 0.01)), (2, (0.0, 0.0)), (3, (0.01, 0.1))):
        operators = rounds.outcomes(matrices, count, darks, 0.7)
        size = len(operators[0][0])
        for _ in range(20):
            state = rounds.random_state(rng, size, rng.integers(1, 9)) * rng.choice([0.03, 0.2, 5])
            if count:
                state[:, :1] += np.kron(rounds.honest_state(2), rounds.random_state(rng, size // 8, 1))
            assert rounds.excess(state, operators, weights.bits[0], weights.alpha) < 1e-9
    operators = rounds.outcomes(matrices, 1, (0, 0), 0.7)

    def slack(state):
        return -rounds.excess(state, operators, weights.bits[0], weights.alpha)

    start = rounds.honest_state(2) * [1, 0, 0, 0] + 0.2 * rounds.random_state(rng, 8, 4)
    assert -1e-9 < slack(rounds.searched(slack, start, 60)) < 5e-3


def test_the_weighted_bound_holds_for_states_entangled_across_two_rounds():
    matrices, rng = [np.array([[0.9]]), np.array([[0.6]])], np.random.default_rng(0)
    weights = tune_weights(Receiver.from_matrices(*matrices), photons(3e3))
    one = rounds.outcomes(matrices, 1, (0, 0), 0.7)
    one.append([np.eye(4) - sum(map(sum, one))])
    both = [[np.kron(a, b) for a in first for b in second] for first in one for second in one]

    def total(state, bonus=0.0):
        """At most 1 if the weighted H↑ of both rounds is at least 0."""
        bits, alpha = np.append(weights.bits[0] + [bonus, 0, 0], 0), weights.alpha
        chances, totals = np.transpose([rounds.sandwiched(state / np.linalg.norm(state), each, alpha) for each in both])
        return np.sum(
            (2 ** ((alpha - 1) * np.add.outer(bits, bits).ravel()) * totals * chances ** (alpha - 1)) ** (1 / alpha)
        )

    pairs = np.kron(rounds.honest_state(1), rounds.honest_state(1)) * [1, 0, 0, 0]
    states = [pairs + size * rounds.random_state(rng, 16, 4) for size in np.geomspace(0.02, 5, 40)]
    states.append(rounds.searched(lambda state: -1e3 * total(state), max(states, key=total), 4))
    assert max(map(total, states)) <= 1 < max(total(state, 0.25) for state in states)


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=4), st.integers(0, 2**16))
def test_no_number_of_photons_sent_earns_more_than_it_may(steps, seed):
    rng = np.random.default_rng(seed)
    mu, chances = np.cumsum(steps) - steps[0] * rng.integers(2), rng.dirichlet(np.full(len(steps), 3))
    block = pulses(1e8, Protocol(0.8, tuple(mu), tuple(chances)))
    weights = prove_weights(PAIR, block, rng.normal(0.5, 2, (len(mu), 3)), 1.05)
    for sent in (0, *range(2, 120)):
        given_sent = special.softmax(np.log(chances) + stats.poisson.logpmf(sent, mu))
        key, right, wrong = given_sent @ 2 ** (0.05 * weights.bits) / given_sent.sum()
        assert (max(key, right, wrong) if sent else max(key / 2**0.05, (right + wrong) / 2)) <= 1
    assert min(verify(key_length(PAIR, block, weights)).values()) >= 0


@pytest.mark.parametrize("ratio", [1, 1.25, 2])
def test_large_blocks_approach_the_asymptotic_rate_from_below(ratio):
    """With mismatch a little is lost for good, as the weights make no use of the Z errors."""
    limit = key_rates(Mismatch.from_interval(1 / ratio, ratio), 0.02).rates["tight"]
    blocks = [photons(size) for size in (1e4, 1e6, 1e8, 1e12)]
    receiver = Receiver.from_interval(1 / ratio, ratio)
    rates = [tuned(receiver, each, ec_efficiency=1).key_length / each["z_detections"][0] for each in blocks]
    assert rates == sorted(rates) and limit - {1: 2e-4, 1.25: 1.5e-3, 2: 3e-3}[ratio] < rates[-1] < limit


def test_intercept_and_resend_gives_no_key_even_if_z_shows_no_errors():
    for error in (0.25, 0.5):
        block = replace(photons(1e9, error), z_errors=0.25e9 * 0.49 * (error == 0.25))
        for result in (
            tuned(PAIR, block),
            key_length(PAIR, block),
            key_length(PAIR, block, tune_weights(PAIR, photons())),
        ):
            assert result.key_length == 0 and result.zero_rate.code == "error_rate_too_high"


def test_splitting_the_photons_gives_no_key():
    """Eve blocks single photons, and passes one of every larger pulse without error."""
    mu, chances = np.array(DECOYS.intensities), np.array(DECOYS.probabilities)
    detections = 1e9 * chances * stats.poisson.sf(1, mu)
    block = replace(
        pulses(), z_detections=0.64 * detections, x_detections=0.04 * detections, z_errors=0 * mu, x_errors=0 * mu
    )
    for weights in (None, tune_weights(PAIR, block), tune_weights(PAIR, pulses())):
        assert key_length(PAIR, block, weights).key_length == 0


@pytest.mark.parametrize("ratio", [1.25, 3, 20])
def test_no_more_is_kept_than_a_time_shift_attack_leaves(ratio):
    block, left = photons(1e10, 0), paper.h(1 / (1 + ratio))
    kept = tuned(Receiver.from_interval(1 / ratio, ratio), block).key_length / block["z_detections"][0]
    assert (0.98 * left if ratio < 10 else 0) < kept < left


def test_a_block_with_very_few_tests_is_tuned_to_more_than_the_menu_gives():
    block = photons(1e6, 0, 0.99)
    assert tuned(PAIR, block).key_length > max(key_length(PAIR, block).key_length, 2e5)


def test_stopping_early_only_shortens_the_key(monkeypatch):
    best, lengths = tuned(PAIR, pulses()).key_length, []
    for most in (1, 2, 4):
        monkeypatch.setattr(_tuning, "MAX_ROUNDS", most)
        result = tuned(PAIR, pulses())
        verify(result)
        lengths.append(result.key_length)
    assert lengths[0] < 0.99 * best and max(lengths) <= best


def test_the_audit_catches_every_kind_of_tampering():
    result = tuned(PAIR, pulses())
    weights = result.weights
    changes = [{"bits": weights.bits + 0.05 * step.reshape(3, 3)} for step in np.eye(9)[:6]]
    changes += [{"alpha": 1 + 2 * (weights.alpha - 1)}, {"receiver": Receiver.from_interval(0.5, 2)}, {"choices": 100}]
    changes += [{"protocol": replace(weights.protocol, z_probability=0.7)}, {"tangents": {}}]
    forged = [replace(result, weights=replace(weights, **change)) for change in changes]
    forged += [replace(result, key_length=result.key_length + 3), replace(result, epsilon_secret=1e-12)]
    forged += [replace(result, weights=None), replace(result, leaked_bits=result.leaked_bits + 5)]
    forged += [replace(result, key_length=10**7, leaked_bits=-1e8), replace(result, epsilon_secret=1e300)]
    forged += [replace(result, weights=replace(weights, bits=weights.bits + 1e9))]
    for each in forged:
        with pytest.raises(KeyRateError, match="not verified"):
            verify(each)
    verify(result, np.diag([0.5, 0.4]), np.diag([0.4, 0.5]))
    for matrices in ((np.diag([0.5, 0.3]), np.diag([0.4, 0.5])), (np.eye(2), np.eye(2))):
        with pytest.raises(KeyRateError, match="not verified"):
            verify(result, *matrices)


def test_the_menu_depends_on_the_counts_only_through_its_choice():
    first, second = (
        key_length(PAIR, pulses(sent, error=error)).weights for sent, error in ((1e9, 0.01), (1.02e9, 0.0101))
    )
    assert np.array_equal(first.bits, second.bits) and first.alpha == second.alpha and first.choices > 1000


def test_weights_serve_a_later_block_with_one_sum_in_any_order_of_rows():
    weights, later = tune_weights(PAIR, pulses()), pulses(1.3e9, error=0.012)
    turned = replace(later, **{name: later[name][::-1] for name in (*COUNTS, "intensity", "probability")})
    result = key_length(PAIR, turned, weights, leaked_bits=2e5)
    fixed = weights.alpha / (weights.alpha - 1) * np.log2(1e10) + 50 - 2
    assert result.key_length == int(weights.total(later) - 2e5 - fixed) > 0
    with pytest.raises(KeyRateError, match="intensities"):
        key_length(PAIR, replace(later, intensity=[0.6, 0.15, 0]), weights)


def test_counts_that_no_attack_gives_get_no_key():
    result = key_length(PAIR, replace(photons(1e7), z_probability=0.5))
    assert (
        result.zero_rate.code == "inconsistent" and "probability of 0.7 (--z-probability)" in result.zero_rate.message
    )


def test_detectors_too_efficient_for_their_corners_are_refused_and_the_papers_are_not():
    Receiver.from_matrices(*paper.EXAMPLE_2)
    with pytest.raises(KeyRateError, match="mean detector efficiency"):
        Receiver.from_matrices(np.diag([1, 0.5, 1]), np.diag([0.5, 1, 1]))


def test_the_benchmarks_peer_gives_the_reference_values_of_lim_et_al(shared):
    for case in json.loads((shared / "reference/keylengths.json").read_text())[:4]:
        assert max(lim(reference_block(case)), 0) == pytest.approx(case["lim"], rel=1e-3)


@pytest.mark.parametrize(
    ("sent", "error", "code"), [(1e6, 0.01, "block_too_small"), (1e10, 0.08, "error_rate_too_high")]
)
def test_a_block_is_called_too_small_exactly_if_a_larger_one_gives_key(sent, error, code):
    assert key_length(PAIR, pulses(sent, error=error)).zero_rate.code == code
    assert (key_length(PAIR, pulses(1e4 * sent, error=error)).key_length > 0) == (code == "block_too_small")
