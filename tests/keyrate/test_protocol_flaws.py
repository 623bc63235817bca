"""A setting 0 that leaks light, a Bob whose bases differ from Alice's, and counts that fit no attack."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from keyrate import Block, KeyRateError, Receiver, key_length, tune_weights, verify
from tests.keyrate import rounds

IDEAL = Receiver.from_interval(1, 1)
MU, CHANCES = np.array([0.5, 0.1, 0.0]), np.array([0.7, 0.2, 0.1])


def honest(p=0.8, q=None, vacuum=0.0, pulses=1e10, **stated):
    """A lossy channel with 1% errors and a few dark counts."""
    light = -np.expm1(-0.01 * np.where(MU > 0, MU, vacuum))
    clicks, errors = (pulses * CHANCES * each for each in (light + 1e-7, 0.01 * light + 5e-8))
    z, x = p * (q or p), (1 - p) * (1 - (q or p))
    counts = {"z_detections": z * clicks, "z_errors": z * errors, "x_detections": x * clicks, "x_errors": x * errors}
    counts = {name: np.round(each) for name, each in counts.items()}
    return Block(**counts, intensity=MU, probability=CHANCES, z_probability=p, **stated)


def test_a_leaking_vacuum_is_inconsistent_and_the_advised_flag_gives_key():
    refused = key_length(IDEAL, honest(vacuum=5e-4))
    assert refused.zero_rate.code == "inconsistent" and "--max-vacuum" in refused.zero_rate.message
    length = key_length(IDEAL, honest(vacuum=5e-4, max_vacuum=1e-3))
    assert verify(length) and 0.9 < length.key_length / key_length(IDEAL, honest()).key_length < 1


@pytest.mark.parametrize("vacuum", [0, 0.003, 0.01])
def test_weights_for_a_leaking_vacuum_hold_at_every_true_intensity(vacuum):
    weights = tune_weights(IDEAL, honest(max_vacuum=0.01))
    powers = 2 ** ((weights.alpha - 1) * weights.bits)
    for photons in range(2, 30):
        chances = CHANCES * stats.poisson.pmf(photons, [0.5, 0.1, vacuum])
        assert (chances @ powers <= chances.sum()).all()
    chances = CHANCES * stats.poisson.pmf(1, [0.5, 0.1, vacuum])
    bits = np.log2(chances @ powers / chances.sum()) / (weights.alpha - 1)
    operators = rounds.outcomes([np.eye(1)] * 2, 1, [0], 0.8)
    start = rounds.random_state(np.random.default_rng(1), 4, 4)
    worst = rounds.searched(lambda state: -rounds.excess(state, operators, bits, weights.alpha), start, 60)
    assert rounds.excess(worst, operators, bits, weights.alpha) <= 0


def test_weights_for_an_exact_vacuum_do_not_serve_a_leaking_one():
    length = key_length(IDEAL, honest(), tune_weights(IDEAL, honest()))
    with pytest.raises(KeyRateError, match="max_vacuum"):
        key_length(IDEAL, honest(max_vacuum=1e-3), length.weights)
    with pytest.raises(KeyRateError, match="not verified"):
        verify(replace(length, block=honest(max_vacuum=1e-3)))


def test_a_bob_with_even_bases_is_named_and_gets_his_key():
    refused = key_length(IDEAL, honest(0.9, 0.5))
    assert "probability of 0.5 (--bob-z-probability)" in refused.zero_rate.message
    length = key_length(IDEAL, honest(0.9, 0.5, bob_z_probability=0.5))
    # Equal bases of 0.75 have the same ratio of key to tests, and 0.5625/0.45 as many of both.
    alike = key_length(IDEAL, honest(0.75, pulses=0.8e10))
    assert verify(length) and length.key_length == pytest.approx(alike.key_length, rel=1e-3)
    with pytest.raises(KeyRateError, match="another protocol"):
        verify(replace(length, block=replace(length.block, bob_z_probability=0.6)))


def test_four_phases_take_bobs_own_bases_too():
    block = replace(honest(0.9, 0.5, bob_z_probability=0.5), multiple_clicks=[3000, 40, 0])
    length = key_length(Receiver.with_four_phases(), block)
    assert (
        verify(length) and 0 < length.key_length <= key_length(IDEAL, replace(block, multiple_clicks=None)).key_length
    )


def test_other_misfits_name_their_counts_and_blame_no_basis():
    block = honest()
    tripled = {name: block[name] * [1, 3, 1] for name in ("z_detections", "z_errors", "x_detections", "x_errors")}
    message = key_length(IDEAL, replace(block, **tripled)).zero_rate.message
    assert (
        f"{tripled['z_detections'][1]:,.0f} Z detections at intensity 0.1" in message and "z-probability" not in message
    )


def test_z_errors_are_needed_only_to_guess_the_leak():
    blank = replace(honest(), z_errors=None)
    assert (
        key_length(IDEAL, blank, leaked_bits=2e6).key_length == key_length(IDEAL, honest(), leaked_bits=2e6).key_length
    )
    with pytest.raises(KeyRateError, match="--leaked-bits"):
        key_length(IDEAL, blank)
