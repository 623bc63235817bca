import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keyrate import KeyRateError, Link, Receiver, key_length, passive_rate, tune_weights, verify
from keyrate.finite import Protocol
from keyrate.links import forecast
from tests.keyrate import paper, rounds
from tests.keyrate.test_key_length import reference_block


def test_the_reference_lengths_are_met(shared):
    cases = [each for each in json.loads((shared / "reference/keylengths.json").read_text()) if "efficiencies" in each]
    assert len(cases) == 2
    for case in cases:
        for darks in (None, [1e-5] * 4):
            receiver, block = Receiver.from_efficiencies(case["efficiencies"], darks), reference_block(case)
            result = key_length(receiver, block, tune_weights(receiver, block))
            assert result.key_length == pytest.approx(case["bits"], rel=0.03) and min(verify(result).values()) >= 0


@pytest.mark.parametrize("efficiencies", [[0.25] * 4, [0.45, 0.45, 0.05, 0.05], [0.495, 0.495, 0.005, 0.005]])
@pytest.mark.parametrize("error", [0, 0.02, 0.08])
def test_equal_detectors_give_the_ideal_rate_however_the_light_is_split(efficiencies, error):
    result = passive_rate(Receiver.from_efficiencies(efficiencies), error)
    assert 1 - 2 * paper.h(error) - 5e-4 < result.key_rate <= 1 - 2 * paper.h(error)
    verify(result)


@pytest.mark.parametrize("seed", range(4))
def test_the_rate_never_exceeds_a_general_solvers_on_the_unreduced_receiver(seed):
    matrices, error = rounds.random_matrices(seed, 4, 0.1 + 0.1 * seed, 0.3), 0.01 * (1 + seed)
    operators = rounds.outcomes(matrices, 1, [0] * 4, 0.5)

    def spare(state):
        _, right, wrong, _ = rounds.chances(state, operators)
        return error - wrong / (right + wrong)

    start = rounds.honest_state(2) * [1, 0, 0, 0] + 0.2 * rounds.random_state(np.random.default_rng(seed), 8, 4)
    attack = rounds.searched(lambda state: rounds.secrecy(state, operators), start, 60, [spare])
    seen = error - spare(attack)
    result, left = passive_rate(Receiver.from_matrices(*matrices), seen), rounds.secrecy(attack, operators)
    assert seen == pytest.approx(error, rel=0.01) and 0.6 * left < result.secrecy <= left < 1 - paper.h(error)
    verify(result, *matrices)


@pytest.mark.parametrize("seed", range(3))
def test_the_inequality_holds_with_several_photons_and_unequal_dark_counts(seed):
    matrices, rng = rounds.random_matrices(seed, 4, 0.3, 0.35), np.random.default_rng(seed)
    darks, protocol = rng.uniform(1e-4, 1e-2, 4), Protocol(0.7)
    receiver = Receiver.from_matrices(*matrices, darks=darks)
    link = Link(
        efficiencies=tuple(each[0, 0].real for each in matrices), source="single_photon", background=darks.sum()
    )
    weights = tune_weights(receiver, forecast(link, receiver, protocol, 0).block(protocol, 1e6))
    assert weights.bits[0, 0] > 0.3
    for count in range(4):
        operators = rounds.outcomes(matrices, count, darks, 0.7)

        def slack(state, operators=operators):
            return -rounds.excess(state, operators, weights.bits[0], weights.alpha)

        states = [rounds.random_state(rng, len(operators[0][0]), 2) for _ in range(10)]
        if count < 2:
            states.append(rounds.searched(slack, min(states, key=slack), 30))
        assert min(map(slack, states)) > -1e-9


def test_the_forecast_is_what_the_unreduced_receiver_counts():
    efficiencies, darks = np.array([0.3, 0.2, 0.15, 0.25]), np.array([1e-3, 2e-3, 3e-3, 2e-3])
    link = Link(
        efficiencies=tuple(efficiencies), source="single_photon", misalignment=0, background=1 - np.prod(1 - darks)
    )
    found = forecast(link, Receiver.from_efficiencies(efficiencies, darks), Protocol(0.7), 0).outcomes[0]
    operators = rounds.outcomes(list(efficiencies[:, None, None]), 1, darks, 0.7)
    assert found == pytest.approx(rounds.chances(rounds.honest_state(1), operators), rel=2e-3)


def test_dark_counts_that_favour_x_let_eve_pass_tests_with_the_vacuum():
    rates = [passive_rate(Receiver.from_efficiencies([0.25] * 4, darks), 0.02).key_rate
             for darks in ([1e-5] * 4, [1e-6, 1e-6, 1e-4, 1e-6], [0, 0, 1e-5, 0])]  # fmt: skip
    assert rates[0] > 0.71 and rates[0] > rates[1] >= rates[2] == 0


def test_multiple_clicks_cost_key():
    receiver = Receiver.from_efficiencies([0.25] * 4)
    rates = [passive_rate(receiver, 0.02, multiple_clicks=share).key_rate for share in (0, 1e-3, 1e-2, 1)]
    assert rates[0] > rates[1] > rates[2] > rates[3] == 0


def test_efficiencies_must_include_the_splitter():
    with pytest.raises(KeyRateError, match="splitter"):
        Receiver.from_efficiencies([0.9] * 4)


@given(st.floats(0.5, 0.99), st.floats(0.002, 0.09))
def test_no_splitter_and_no_error_rate_gives_a_false_zero(z, error):
    receiver = Receiver.from_efficiencies(np.repeat([z, 1 - z], 2) / 2, [1e-6] * 4)
    assert passive_rate(receiver, error).key_rate == pytest.approx(1 - 2 * paper.h(error), abs=1e-3)
