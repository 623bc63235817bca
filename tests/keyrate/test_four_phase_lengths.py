"""Key lengths of a Bob who swaps his detectors at random."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from keyrate import Block, KeyRateError, Memory, Receiver, key_length, verify
from keyrate.finite import _swaps, prove_weights
from tests.keyrate import rounds
from tests.keyrate.paper import h
from tests.keyrate.test_key_length import photons, tuned
from tests.keyrate.test_memory_lengths import reference_cases

SWAPPING = Receiver.with_four_phases()


def test_the_reference_lengths_are_met_and_the_menu_keeps_most_of_them(shared):
    for _, block, case in list(reference_cases(shared))[6:]:
        assert 0.97 < tuned(SWAPPING, block).key_length / case["bits"] < 1.005
        assert 0.85 < key_length(SWAPPING, block).key_length / case["bits"] < 1


@pytest.mark.parametrize("n", range(1, 9))
def test_four_dimensions_hold_the_silent_states_of_any_number_of_photons(n):
    states = np.array([reduce(np.kron, [ket] * n) for ket in rounds.KETS])
    projectors = _swaps.silent(n)
    # The product of all four also pins the overlaps' signs.
    gram = states @ states.T
    assert np.einsum("sij,tji->st", projectors, projectors) == pytest.approx(gram**2, abs=1e-12)
    loop = np.trace(reduce(np.matmul, projectors[[0, 2, 1, 3]]))
    assert loop == pytest.approx(gram[0, 2] * gram[2, 1] * gram[1, 3] * gram[3, 0], abs=1e-12)


@pytest.mark.parametrize("n", range(2, 40))
def test_delta_limits_the_distance_from_the_limit_and_is_nearly_attained(n):
    apart = np.linalg.norm(_swaps.silent(n) - _swaps.silent("beyond"), 2, axis=(1, 2))
    assert not apart[:2].any() and 0.85 * _swaps.delta(n) < apart.max() <= _swaps.delta(n) * (1 + 1e-9)


@pytest.mark.parametrize("error", [0.005, 0.03])
def test_an_endless_block_without_double_clicks_stays_just_below_an_ideal_receiver(error):
    block = replace(photons(1e13, error), multiple_clicks=0)
    kept = tuned(SWAPPING, block, ec_efficiency=1).key_length / block["z_detections"][0]
    assert 0.95 * (1 - 2 * h(error)) < kept < 1 - 2 * h(error)


def test_bright_intercept_and_resend_gives_no_key():
    """Eve measures in a random basis, and resends many photons. Bob's other basis gives a double click."""
    sent, p = 1e9, 0.7
    z, x = sent * p**2 / 2, sent * (1 - p) ** 2 / 2
    block = Block(z_detections=z, z_errors=0, x_detections=x, x_errors=0, multiple_clicks=sent / 2, z_probability=p)
    assert key_length(SWAPPING, block).key_length == 0
    assert key_length(SWAPPING, replace(block, multiple_clicks=0)).key_length > 0.9 * z


def test_backflash_is_paid_for_and_a_hold_off_is_refused():
    block = replace(photons(1e8), multiple_clicks=0)
    plain, flashing = (tuned(replace(SWAPPING, memory=Memory(backflash=each)), block) for each in (0, 0.1))
    secret = plain.key_length + plain.leaked_bits
    assert plain.key_length - flashing.key_length == pytest.approx(0.1 * secret, rel=0.02)
    with pytest.raises(KeyRateError, match="no hold-off is needed"):
        replace(SWAPPING, memory=Memory("joint"))
    with pytest.raises(KeyRateError, match="four phase"):
        key_length(SWAPPING, photons())


def test_the_tuning_does_not_stall_at_a_high_qber():
    block = photons(1e11, 0.05, 0.8)
    ideal = tuned(Receiver.from_interval(1, 1), block).key_length
    assert 0.98 * ideal < tuned(SWAPPING, replace(block, multiple_clicks=0)).key_length < 1.001 * ideal


@pytest.mark.parametrize("seed", range(12))
def test_any_weights_pass_the_audit_once_they_are_proven(seed):
    block, rng = replace(photons(1e7), multiple_clicks=1e3), np.random.default_rng(seed)
    bits = np.array([[1, 0.2, -20, -0.5]]) * rng.uniform(0, 2, 4)
    assert min(verify(key_length(SWAPPING, block, prove_weights(SWAPPING, block, bits, 1.002))).values()) >= 0
