"""Linearity, on counts that owe nothing to the count model: clicks made one by one, and the textbook's formulas."""

import numpy as np
import pytest

from characterize.checks import InputError
from characterize.model import CountModel
from characterize.sweeps import against_light, find_levels, two_beams

FREE, PULSED = CountModel("continuous"), CountModel("coherent")
DEAD, DARK = 50e-9, 200.0
LIGHT = np.append(0, np.geomspace(1e3, 4e7, 12))


def blocking(x):
    return x / (1 + x * DEAD)


def paralysing(x):
    return x * np.exp(-x * DEAD)


def afterpulsing(x):
    """Slow traps: r = (1 - r tau)(x + 0.1 r)."""
    b = 1 + x * DEAD - 0.1
    return 2 * x / (b + np.sqrt(b**2 + 0.4 * DEAD * x))


def superlinear(x):
    return blocking(x * (1 + 0.3 * x / (x + 1e5)))


def darks(rng, light):
    return DARK * (1 + 0.05 * rng.normal(size=light.shape))


def swept(law, rng, light=LIGHT, wander=0.01, drift=0.0):
    true = light * (1 + wander * rng.normal(size=len(light)) + drift * np.linspace(-0.5, 0.5, len(light)))
    return against_light(FREE, light, rng.poisson(law(darks(rng, light) + true)).astype(float), np.ones(len(light)))


def beams(law, rng, light=LIGHT, rows=10, drift=0.0):
    """The source wanders by 0.1% a reading, and gains ``drift`` over each level."""
    source = 1 + drift * np.linspace(0, 1, 3 * rows).reshape(rows, 3) + 1e-3 * rng.normal(size=(len(light), rows, 3))
    light = light[:, None, None]
    clicks = rng.poisson(law(darks(rng, light) + light * [0.45, 0.55, 1] * source)).reshape(-1, 3).astype(float)
    return two_beams(FREE, clicks, 1.0, find_levels(clicks))


def pull(figure, truth):
    return (figure.value - truth) / figure.error


def test_errors_cover_the_truth_against_the_light():
    """Honest errors give 40 pulls an rms of 1 ± 0.11. Errors may be cautious, but not three times too wide."""
    rng, pulls = np.random.default_rng(1), []
    for _ in range(40):
        found = swept(blocking, rng)
        assert found.fits and found.superlinear is None and not found.halved.extrapolated
        losses = [pull(found.levels[i].nonlinearity, 1 - 1 / (1 + LIGHT[i] * DEAD)) for i in (1, 6, 11)]
        halved = pull(found.halved.rate, 0.5 / DEAD), pull(found.halved.light, 1 / DEAD)
        pulls.append([pull(found.dead_time, DEAD), *halved, *losses])
    rms = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert np.all((rms > 0.35) & (rms < 1.3)), rms


def test_errors_cover_the_truth_with_two_beams():
    """Honest errors give 30 pulls an rms of 1 ± 0.13. Errors may be cautious, but not three times too wide."""
    rng, pulls = np.random.default_rng(2), []
    for _ in range(30):
        found = beams(blocking, rng)
        assert found.fits and found.superlinear is None and len(found.levels) == len(LIGHT)
        a, b, both = blocking(DARK + LIGHT * np.array([[0.45], [0.55], [1]]))[:, 1:] - blocking(DARK)
        losses = [pull(found.levels[i + 1].nonlinearity, ((a + b) / both - 1)[i]) for i in (0, 5, 10)]
        pulls.append([pull(found.dead_time, DEAD), pull(found.dark_rate, DARK), *losses])
    rms = np.sqrt(np.mean(np.square(pulls), axis=0))
    assert np.all((rms > 0.35) & (rms < 1.3)), rms


def test_gates_simulated_click_by_click_give_their_dead_gates():
    rng, mu, gates, dead = np.random.default_rng(3), np.array([0, 0.02, 0.1, 0.3, 1, 3, 10]), 400_000, 4
    ends = [np.cumsum(rng.geometric(1 - 0.999 * np.exp(-0.2 * each), gates // dead) + dead) for each in mu]
    clicks = np.array([np.searchsorted(each, gates) for each in ends], float)
    found = against_light(PULSED, mu, clicks, np.full(len(mu), float(gates)), 0.0)
    assert found.fits and abs(pull(found.dead_time, dead)) < 3 and found.dead_time.error < 0.05
    assert not found.halved.extrapolated and found.superlinear is None


def test_the_linear_law_of_pulses_is_exponential():
    mu = np.array([0, 0.1, 0.3, 1, 3, 10, 20])
    clicks = np.random.default_rng(4).binomial(10**6, 1 - 0.999 * np.exp(-0.2 * mu)).astype(float)
    found = against_light(PULSED, mu, clicks, np.full(len(mu), 1e6))
    assert found.fits and found.halved is None and not found.shows_dead_time
    assert all(abs(pull(each.nonlinearity, 0)) < 3 and each.nonlinearity.error < 0.02 for each in found.levels[1:])


@pytest.mark.parametrize("method", [swept, beams])
@pytest.mark.parametrize("law", [lambda x: x, blocking, afterpulsing, paralysing])
def test_drift_darks_and_afterpulses_are_not_superlinear(method, law):
    rng = np.random.default_rng(5)
    for light in (LIGHT, LIGHT[1:], LIGHT * 5):
        assert [method(law, rng, light, drift=drift).superlinear for drift in (-0.02, 0.02)] == [None, None]


@pytest.mark.parametrize("method", [swept, beams])
def test_a_superlinear_stretch_is_found_below_the_saturation(method):
    found = method(superlinear, np.random.default_rng(6))
    assert 1e4 < found.superlinear < 3e6 and found.fits is False


@pytest.mark.parametrize("method", [swept, beams])
def test_only_a_model_that_fits_is_extrapolated(method):
    rng = np.random.default_rng(7)
    halved = method(blocking, rng, LIGHT / 10).halved
    assert halved.extrapolated and abs(pull(halved.rate, 0.5 / DEAD)) < 3
    kinked = method(lambda x: np.minimum(x, 1e6 + 0.6 * (x - 1e6)), rng, LIGHT / 5)
    assert kinked.fits is False and kinked.halved is None


@pytest.mark.parametrize("method", [swept, beams])
def test_a_detector_that_paralyses_does_not_fit_and_still_shows_its_halving(method):
    found = method(
        paralysing, np.random.default_rng(8), np.append(0, np.geomspace(1e4, 1.8e7, 20)) * (1 + (method is swept))
    )
    assert found.fits is False and not found.halved.extrapolated
    assert abs(pull(found.halved.rate, np.log(2) / 2 / DEAD)) < 3


def test_levels_that_show_nothing_are_refused():
    with pytest.raises(InputError, match="three light levels"):
        against_light(FREE, np.array([0.0, 1]), np.array([5.0, 500]), np.ones(2))
    with pytest.raises(InputError, match="do not rise"):
        against_light(FREE, np.arange(4.0), np.zeros(4), np.ones(4))
    with pytest.raises(InputError, match="one light level"):
        two_beams(FREE, np.full((9, 3), 100.0), 1.0, np.array([0]))


def test_a_measured_diode_gives_its_check_values(shared):
    clicks = np.loadtxt(shared / "lab-files/linearity/AQRH.txt")
    found = two_beams(FREE, clicks, 20.0, find_levels(clicks))
    ratios = {f"{each.rate:.1e}": round(each.uncorrected, 4) for each in found.levels[20:]}
    assert len(found.levels) == 41 and (ratios["5.3e+05"], ratios["4.2e+06"]) == (0.0093, 0.0862)
    assert round(found.dead_time.value * 1e9) == 37 and found.fits is False and found.superlinear is None
