"""The quick searches along a curve, against full ones that start afresh."""

import pytest

from keyrate import Link, Receiver, verify
from keyrate.links import BestBlock, Planner

LINK = Link(efficiencies=(0.1, 0.1), background=2e-6, misalignment=0.01)


@pytest.mark.parametrize(
    "path",
    [[(40, 1e9), (60, 1e9), (80, 1e9), (100, 1e9)], [(50, 1e10), (50, 1e9), (50, 3e7)]],
    ids=["further", "smaller"],
)
def test_a_followed_point_is_proven_and_nearly_the_best(path):
    planner, trail = Planner(LINK, Receiver.from_interval(0.8, 1.25)), list[BestBlock]()
    for distance, pulses in path:
        trail.append(planner.follow(distance, pulses, trail))
    assert verify(trail[-1].length)
    # A search stops at a step that gains 0.5%, and a few more such steps may be left.
    assert trail[-1].per_pulse == pytest.approx(planner.anew().best(*path[-1]).per_pulse, rel=0.02)
