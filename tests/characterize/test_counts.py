import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from characterize import Detector, DetectorModel, Table
from characterize.model import CountModel, Counts
from characterize.simulation import renewal_clicks


def gate_by_gate(rng, chance, dead, afterpulse, gates, runs):
    clicks, blind, armed = np.zeros(runs), np.zeros(runs), np.zeros(runs, bool)
    for _ in range(gates):
        live = blind <= 0
        click = live & ((rng.random(runs) < chance) | (armed & (rng.random(runs) < afterpulse)))
        armed = np.where(live, click, armed)
        blind = np.where(click, dead, blind - 1)
        clicks += click
    return clicks


@pytest.mark.parametrize(("dead", "afterpulse"), [(0, 0.2), (10, 0), (5, 0.1)])
def test_model_and_simulator_match_a_detector_run_gate_by_gate(dead, afterpulse):
    rng, gates, runs = np.random.default_rng(0), 8000, 1500
    chance = 1 - (1 - 0.002) * np.exp(-0.5 * 0.2)
    clicks = gate_by_gate(rng, chance, dead, afterpulse, gates, runs)
    counts = Counts.of(CountModel("coherent", dead, afterpulse, 0.002), Table(clicks, gates, 0.5))
    assert counts.efficiency().mean() == pytest.approx(0.2, rel=0.005)
    assert counts.efficiency().std() == pytest.approx(counts.errors().mean(), rel=0.06)
    drawn = renewal_clicks(rng, DetectorModel(dead_gates=dead, afterpulse=afterpulse), np.full(runs, chance), gates)
    assert stats.ks_2samp(drawn, clicks).pvalue > 0.001


@given(
    st.sampled_from(["coherent", "single_photon", "continuous"]),
    st.floats(0, 0.3),
    st.floats(0, 0.01),
    st.floats(0.01, 1),
)
def test_inversion_and_slope_agree_with_the_forward_model(source, afterpulse, dark, efficiency):
    def counts(clicks):
        return Counts(CountModel(source, 0, afterpulse, dark), np.array([clicks]), np.array([1e9]), np.array([0.7]))

    here, there = (counts(0).predict(np.array([value])) for value in (efficiency, efficiency + 1e-7))
    assert counts(here.clicks[0]).efficiency() == pytest.approx(efficiency)
    assert (there.clicks - here.clicks) / 1e-7 == pytest.approx(here.slope, rel=1e-5)


def test_what_the_linear_formula_and_ignoring_dead_time_would_cost():
    table = Table(1e9 * -np.expm1(-0.1), 1e9, 1.0)
    assert table.clicks / 1e9 / Counts.of(CountModel("coherent"), table).efficiency() == pytest.approx(0.95, abs=0.003)
    chance = -np.expm1(-0.02)
    table = Table(1e9 * chance / (1 + 10 * chance), 1e9, 1.0)
    assert Counts.of(CountModel("coherent", 10), table).efficiency() == pytest.approx(0.02)
    assert Counts.of(CountModel("coherent"), table).efficiency() / 0.02 == pytest.approx(0.83, abs=0.005)


def test_dead_time_in_seconds():
    model = CountModel.of("continuous", Detector("D", {}, dead_time=1e-6))
    assert Counts.of(model, Table(1e5 / 1.1, 1.0, 1e6)).efficiency() == pytest.approx(0.1)
    assert CountModel.of("coherent", Detector("D", {}, dead_time=10.5e-6, gate_rate=1e6)).dead == 10


def test_the_deviance_is_the_binomial_likelihood_ratio():
    counts = Counts.of(CountModel("single_photon"), Table([0, 3, 40, 50], 50, 1.0))
    ratio = stats.binom.logpmf(counts.clicks, 50, counts.clicks / 50) - stats.binom.logpmf(counts.clicks, 50, 0.3)
    assert counts.deviance_residuals(np.full(4, 0.3)) ** 2 == pytest.approx(2 * ratio)
