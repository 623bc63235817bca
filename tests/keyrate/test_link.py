from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from keyrate import (
    Gain,
    KeyRateError,
    Link,
    Mismatch,
    key_rates,
    link_rate,
    max_distance,
    multi_photon_share,
    optimal_intensity,
)  # fmt: skip
from tests.keyrate.paper import h

MATCHED = Mismatch.from_interval(1, 1)
GYS = Link(efficiencies=(0.045, 0.045), fibre_loss=0.21, misalignment=0.033, background=1.7e-6,
           ec_efficiency=1.22, mu=0.48, decoy="infinite", decoys=(0.05,))  # fmt: skip
METHODS = ["closed_form", "separate", "joint", "tight"]


def test_gys_with_infinite_decoys():
    rates = [link_rate(GYS, MATCHED, distance).per_pulse for distance in (0, 50, 100)]
    assert rates == pytest.approx([2.5546e-3, 2.2260e-4, 1.7184e-5], rel=0.005)
    assert max_distance(GYS, MATCHED) == pytest.approx(142.05, abs=0.2)
    assert [optimal_intensity(GYS, MATCHED, distance) for distance in (0, 50)] == pytest.approx([0.48] * 2, abs=0.01)


def test_gys_with_finitely_many_decoys():
    analytic = max_distance(replace(GYS, decoy="vacuum-weak"), MATCHED, method="four_phase")
    assert analytic == pytest.approx(140.55, abs=0.2)
    programmed = max_distance(replace(GYS, decoy="lp", decoys=(0, 0.05)), MATCHED, method="four_phase")
    assert analytic - 0.02 <= programmed <= 142.05 + 0.2
    many = replace(GYS, decoy="lp", decoys=(0, 0.02, 0.1, 0.25))
    assert link_rate(many, MATCHED, 50).per_pulse == pytest.approx(2.2260e-4, rel=0.005)


def test_without_decoys_the_rate_is_gllps_and_the_range_short():
    link = replace(GYS, decoy="none", mu=0.01)
    gain = 1.7e-6 + 1 - np.exp(-0.01 * 0.045)
    qber = (0.85e-6 + 0.033 * (gain - 1.7e-6)) / gain
    share = 1 - poisson.sf(1, 0.01) / gain
    expected = gain / 2 * (share * (1 - h(qber / share)) - 1.22 * h(qber))
    assert link_rate(link, MATCHED).per_pulse == pytest.approx(expected, rel=1e-4)
    assert 30 < max_distance(replace(link, mu=None), MATCHED, method="four_phase") < 45


def test_single_photons_reduce_to_the_key_rate_stage():
    pair = Mismatch.from_interval(1, 2)
    link = Link(efficiencies=(0.2, 0.1), source="single_photon", misalignment=0.02, misalignment_x=0.04,
                z_probability=0.9, clock_rate=1e6)  # fmt: skip
    z, x = (key_rates(pair, *errors).rates["tight"] for errors in ((0.02, 0.04), (0.04, 0.02)))
    rate = link_rate(link, pair, 50)
    assert rate.per_second == pytest.approx(1e6 * 0.015 * (0.81 * z + 0.01 * x))
    assert "Single-photon input to Bob is assumed" in " ".join(rate.assumptions)
    assert max_distance(link, pair) == np.inf
    assert max_distance(link, Mismatch.from_interval(0, 1)) == 0


def test_tagged_detections_give_no_key_and_their_errors_fall_on_the_rest():
    link = Link(efficiencies=(1, 1), source="single_photon", misalignment=0.02, tagged_fraction=0.2)
    assert link_rate(link, MATCHED).per_pulse == pytest.approx((0.8 * (1 - h(0.025)) - h(0.02)) / 2)


@pytest.mark.parametrize("decoy", ["none", "vacuum-weak", "lp"])
@given(seed=st.integers(0, 2**31), level=st.floats(-7, 0), mu=st.floats(0.2, 0.9), nu=st.floats(0.01, 0.15))
def test_decoy_bounds_hold_for_arbitrary_yields(decoy, seed, level, mu, nu):
    rng = np.random.default_rng(seed)
    photons = np.arange(60)
    yields = 10**level * rng.uniform(size=(2, 60)) * (rng.uniform(size=(2, 60)) > 0.15)
    yields[:, rng.integers(2, 8) :] = rng.uniform() ** 4
    wrong = yields * rng.uniform(size=(2, 60)) ** 4
    rows = []
    for intensity in [mu, nu, 0] + [rng.uniform(0.16, 0.19)] * (decoy == "lp"):
        gain, errors = (each @ poisson.pmf(photons, intensity) for each in (yields, wrong))
        qber = errors / np.where(gain > 0, gain, 1)
        rows.append(Gain(intensity, gain[0], qber[0], gain[1], qber[1]))
    rate = link_rate(Link(efficiencies=(1, 1), decoy=decoy, measured=rows), MATCHED, method="four_phase")
    # GLLP counts empty pulses with the single photons.
    chance = poisson.pmf(photons, mu) * ((photons == 1) | ((photons == 0) & (decoy == "none")))
    assert rate.single_photon_gain <= yields[0] @ chance * (1 + 1e-9)
    for bound, basis in ((rate.single_photon_qber, 0), (rate.single_photon_qber_x, 1)):
        assert bound == 0.5 or bound * (yields[basis] @ chance) >= wrong[basis] @ chance * (1 - 1e-9)


@pytest.mark.parametrize("decoy", ["none", "vacuum-weak", "lp"])
@given(level=st.floats(-7, -1), excess=st.floats(1.01, 5), kind=st.sampled_from(["gain", "errors", "vacuum"]))
def test_measured_data_that_no_channel_gives_are_refused(decoy, level, excess, kind):
    # Q e^mu and E Q e^mu can only grow with mu.
    gain, too_much = 10**level, excess * np.exp(0.4)
    rows = {
        "gain": [Gain(0.5, gain, 0.02), Gain(0.1, gain * too_much, 0.02), Gain(0, 0, 0)],
        "errors": [Gain(0.5, gain, 0.01), Gain(0.1, gain / 4, 0.04 * too_much), Gain(0, 0, 0)],
        "vacuum": [Gain(0.5, gain, 0.02), Gain(0.1, gain / 4, 0.02), Gain(0, gain * excess / 3, 0.02)],
    }[kind]
    with pytest.raises(KeyRateError, match="no channel gives"):
        link_rate(Link(efficiencies=(1, 1), decoy=decoy, measured=rows), MATCHED)


@given(st.integers(0, 2**31), st.floats(0.01, 1), st.floats(0.05, 0.95))
def test_the_detector_decoy_bound_holds_for_any_light(seed, eta, transmission):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(7, 0.3))
    photons = [rng.uniform(eta, min(1, eta * rng.choice([1, 3])), count) for count in range(7)]
    full, reduced = (weights * [1 - np.prod(1 - t * each) for each in photons] for t in (1, transmission))
    bound = multi_photon_share(full.sum(), reduced.sum(), transmission, eta)
    assert full[2:].sum() / full.sum() <= bound + 1e-9


def test_the_detector_decoy_bound_is_reached_by_two_photons_and_refuses_the_impossible():
    one, two = (lambda t: 0.3 * t), (lambda t: 1 - (1 - 0.3 * t) ** 2)
    clicks = [0.9 * one(t) + 0.1 * two(t) for t in (1, 0.5)]
    assert multi_photon_share(*clicks, 0.5, 0.3) == pytest.approx(0.1 * two(1) / clicks[0])
    for attenuated in (0.04, 0.11):
        with pytest.raises(KeyRateError, match="no light gives"):
            multi_photon_share(0.1, attenuated, 0.5, 0.3)


@pytest.mark.parametrize("misalignment", [0, 0.01, 0.03])
def test_a_time_shift_attack_breaks_the_naive_rate_and_none_of_ours(misalignment):
    """Counted photon by photon, with the two ratios that Zhao et al. (2008) measured."""
    efficiencies = np.array([[0.1, 0.1 / 7.13], [0.1 / 3.30, 0.1]])
    # Eve mixes the shifts so that both detectors click equally often, and Bob sees nothing odd.
    early = np.diff(efficiencies[1])[0] / (np.diff(efficiencies[1])[0] - np.diff(efficiencies[0])[0])
    rng = np.random.default_rng(2008)
    shift, alice, flipped = (rng.random(2_000_000) < p for p in (1 - early, 0.5, misalignment))
    bob = alice ^ flipped
    detected = rng.random(len(bob)) < efficiencies[shift.astype(int), bob.astype(int)]
    shift, alice, bob = shift[detected], alice[detected], bob[detected]
    qber = np.mean(alice != bob)
    unknown_to_eve = sum(np.mean(shift == s) * h(alice[shift == s].mean()) for s in (False, True))
    secret = unknown_to_eve - h(qber)

    pair = Mismatch.from_matrices(np.diag(efficiencies[:, 0]), np.diag(efficiencies[:, 1]))
    rates = key_rates(pair, qber).rates
    assert abs(bob.mean() - 0.5) < 0.01
    assert 1 - 2 * h(qber) > secret + 0.05
    assert rates["tight"] > 0 and all(rates[method] < secret for method in METHODS)
    link = Link(efficiencies=(0.1, 0.1), source="single_photon", measured=[Gain(1, detected.mean(), qber)])
    assert all(link_rate(link, pair, method=m).per_pulse < secret * detected.mean() / 2 for m in METHODS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"decoy": "vacuum-weak", "decoys": (0.6,)}, "below mu"),
        ({"decoy": "lp", "decoys": ()}, "at least one"),
        ({"source": "laser"}, "source must be"),
        ({"misalignment": 3.3}, "misalignment"),
        ({"measured": [Gain(0.48, 0.01, 0.03)]}, "finitely many"),
        ({"decoy": "lp", "measured": [Gain(0.5, 0.01, 0.03)]}, "include the signal"),
    ],
)
def test_bad_links_are_refused(change, message):
    with pytest.raises(KeyRateError, match=message):
        replace(GYS, **change)


def test_efficiencies_that_contradict_the_ratios_are_refused():
    with pytest.raises(KeyRateError, match="contradict"):
        link_rate(replace(GYS, efficiencies=(0, 0.2)), Mismatch.from_interval(0.9, 1.1))


def test_given_decoys_are_used_and_infinitely_many_are_an_assumption():
    link = Link(efficiencies=(0.1, 0.1), background=1e-5, mu=0.5, decoys=(0.2,))
    one, endless = (link_rate(each, MATCHED, 50).per_pulse for each in (link, replace(link, decoy="infinite")))
    assert 0 < one < 0.9 * endless
    assert "Infinitely many decoy" in " ".join(link_rate(GYS, MATCHED).assumptions)
