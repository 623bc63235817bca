"""The search for operating points, against brute force."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from keyrate import Link, Mismatch, Receiver, link_rate
from keyrate.links import OperatingPoint, OperatingSearch, Planner, background_of

LINK = Link(efficiencies=(1, 1), mu=0.5, misalignment=0.02, ec_efficiency=1.16)


def rate_at(distance, link=LINK):
    @cache
    def rate(*points):
        efficiencies, darks, _ = zip(*points, strict=True)
        own = replace(link, efficiencies=efficiencies, background=background_of(points))
        if len(points) == 4:
            planner = Planner(own, Receiver.from_efficiencies(efficiencies, darks), z_probability=0.9)
            return planner.best(distance, None).per_pulse
        ratio = efficiencies[0] / efficiencies[1]
        return link_rate(own, Mismatch.from_interval(ratio, ratio), distance).per_pulse

    return lambda points: rate(*points)


def diode(rng, count, top=0.3):
    """The efficiency saturates with the bias, and the dark counts do not. Both are measured with noise."""
    bias = np.linspace(0.3, 3, count)
    efficiency = top * rng.uniform(0.4, 1) * -np.expm1(-bias) * rng.normal(1, 0.01, count)
    dark = 10 ** rng.uniform(-7, -6) * np.exp(rng.uniform(1, 2) * bias) * rng.normal(1, 0.05, count)
    return [OperatingPoint(*each) for each in zip(efficiency.tolist(), dark.tolist(), strict=True)]


def found_by(detectors, distance, rate=None):
    search = OperatingSearch(LINK, distance, detectors, rate or rate_at(distance))
    return search, search.best()


@pytest.mark.parametrize(("seed", "distance"), list(enumerate([0, 40, 80, 110])))
def test_a_pair_gets_what_brute_force_finds(seed, distance):
    rng, rate = np.random.default_rng(seed), rate_at(distance)
    detectors = [diode(rng, 6), diode(rng, 6)]
    search, best = found_by(detectors, distance, rate)
    assert search.rate(best) == max(map(rate, itertools.product(*detectors))) > 0
    assert len(search.rated) < 12


def test_four_detectors_get_what_brute_force_finds():
    rng, rate = np.random.default_rng(5), rate_at(70)
    detectors = [diode(rng, 5, 0.15)[1::2] for _ in range(4)]
    detectors[3] = detectors[3][:1]
    search, best = found_by(detectors, 70, rate)
    assert search.rate(best) == pytest.approx(max(map(rate, itertools.product(*detectors))), rel=1e-3)
    assert search.rate(best) > 0


def test_the_joint_choice_turns_the_brighter_detector_down():
    """Its brighter point has no more dark counts, so by itself it would never take the dimmer one."""
    bright, dim = [OperatingPoint(0.1, 1e-6), OperatingPoint(0.8, 1e-6)], [OperatingPoint(0.05, 1e-6)]
    apart = tuple(found_by([each], 25)[1][0] for each in (bright, dim))
    search, joint = found_by([bright, dim], 25)
    assert (apart, joint) == ((1, 0), (0, 0))
    assert search.rate(joint) > 1.1 * search.rate(apart)


@pytest.mark.parametrize(("below", "advised"), [(0.598, 1), (0.55, 2)])
def test_an_edge_is_left_only_if_that_costs_nearly_nothing(below, advised):
    points = [OperatingPoint(0.3, 1e-7), OperatingPoint(below, 1e-7), OperatingPoint(0.6, 1e-7, edge=True)]
    assert found_by([points], 25)[1] == (advised,)


def test_without_key_the_quietest_point_is_returned():
    search, best = found_by([[OperatingPoint(0.2, 1e-5), OperatingPoint(0.3, 1e-3)]], 200)
    assert (best, search.rate(best)) == ((0,), 0)
