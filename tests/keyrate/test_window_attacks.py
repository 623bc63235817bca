"""Attacks on a time window, click by click. No claim may exceed what Eve leaves, and each term must be needed."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from keyrate import Block, Memory, Receiver, TimeWindow, key_length, tune_weights, verify

from .free_running import (
    ALICE,
    DEAD_TIMES,
    HOLD_OFF,
    PERIOD,
    SPAN,
    UNPOLARISED,
    WIDTH,
    Z_PROBABILITY,
    Bench,
    mixed,
    tried,
)

# On the second, other clicks cost almost nothing, so that they cannot stand in for a term that is left out.
UNEVEN, MATCHED = Bench((0.3, 0.9, 0.3, 0.9)), Bench((0.5, 0.501, 0.5, 0.501))
COLUMNS = ("z_detections", "z_errors", "x_detections", "x_errors", "z_followed", "other_clicks", "close_clicks")
PHOTONS, DARK_COUNTS = 1e10, 2e-3
# The times of absorption whose tags lie about the window's opening, its middle and its end.
OPENING, MIDDLE, END = -SPAN / 2, (WIDTH - SPAN) / 2, WIDTH - SPAN / 2
# So far outside the window, only the two detectors with the wide jitter still reach it.
OUTSIDE = 0.15


def at_the_edge(bench):
    """Eve delays Alice's photon until Z0 can no longer give a kept click."""
    return tried(bench, [(END + OUTSIDE, ALICE)])


def on_the_dead_time(bench):
    """A round later she sends a photon in Z0. If no click follows, that detector was dead, and gave the bit."""
    return tried(bench, [(MIDDLE, ALICE), (MIDDLE + PERIOD, 0)])


def at_the_end_of_a_hold_off(bench):
    """She starts a hold-off, and tries the edge as it ends. A miss starts the next, and she goes on until a hit."""
    photons = [(-(HOLD_OFF + 0.5) * PERIOD, UNPOLARISED), (OPENING - OUTSIDE, ALICE)]
    first, again = tried(bench, photons), tried(bench, photons, since=-1)
    return mixed((again["kept"], first), (1 - again["kept"], again))


def with_two_photons(bench):
    """Her photon in Z0 joins Alice's just before the window. Two tags are seldom both inside, so one detector wins."""
    early = OPENING - 0.235
    return tried(bench, [(early, ALICE), (early + 1e-6, 0)])


# Each with its bench, a share of the tries that must leave a key, and one at which the attack dominates.
ATTACKS = {
    at_the_edge: (UNEVEN, 0.3, 0.8),
    on_the_dead_time: (MATCHED, 0.1, 0.5),
    at_the_end_of_a_hold_off: (UNEVEN, 0.3, 0.8),
    with_two_photons: (MATCHED, 0.1, 0.997),
}


@cache
def counted(attack, share):
    bench = ATTACKS[attack][0]
    darks = [(DARK_COUNTS / 5, tried(bench, [(MIDDLE + n * WIDTH, UNPOLARISED)])) for n in range(5)]
    return mixed((PHOTONS, mixed((1 - share, tried(bench, [(MIDDLE, ALICE)])), (share, attack(bench)), *darks)))


def claimed(counts, mismatch):
    """The secret bits, with weights that are tuned on this very block and with no leak."""
    bare = Receiver.from_efficiencies([0.5] * 4, [1e-6] * 4)
    receiver = replace(bare, memory=Memory("software"), window=TimeWindow(mismatch))
    block = Block(**{name: round(counts[name]) for name in COLUMNS}, z_probability=Z_PROBABILITY)
    result = key_length(receiver, block, tune_weights(receiver, block), leaked_bits=0)
    verify(result)
    return result.key_length


def test_the_benches_meet_the_premises():
    assert max(UNEVEN.jitter + MATCHED.jitter) <= SPAN <= PERIOD - WIDTH
    assert max(DEAD_TIMES) + 2 * SPAN <= HOLD_OFF * PERIOD
    assert UNEVEN.mismatch == pytest.approx(1 / 3)


def test_what_eve_learns_has_its_closed_form():
    edge, probed = at_the_edge(UNEVEN), on_the_dead_time(MATCHED)
    assert edge["kept"] == pytest.approx(1 / 6)
    assert edge["secret"] == pytest.approx(0, abs=1e-9)
    # Three of four key clicks are followed, and one in three of those has the bit 0.
    assert probed["secret"] / probed["z_detections"] == pytest.approx(0.75 * (np.log2(3) - 2 / 3))


@pytest.mark.parametrize("attack", ATTACKS)
def test_a_mild_attack_leaves_a_key_and_more_than_is_claimed(attack):
    bench, share, _ = ATTACKS[attack]
    counts = counted(attack, share)
    assert 0.75 * counts["secret"] < claimed(counts, bench.mismatch) <= counts["secret"]


@pytest.mark.parametrize("attack", ATTACKS)
def test_a_strong_attack_leaves_more_than_is_claimed(attack):
    bench, _, share = ATTACKS[attack]
    counts = counted(attack, share)
    assert claimed(counts, bench.mismatch) <= counts["secret"]


def test_the_edge_breaks_a_claim_without_the_mismatch():
    counts = counted(at_the_edge, ATTACKS[at_the_edge][2])
    assert claimed(counts, 0) > 1.1 * counts["secret"]


@pytest.mark.parametrize(
    ("attack", "column", "left_out"),
    [
        (on_the_dead_time, "z_followed", "z_followed"),
        (at_the_end_of_a_hold_off, "other_clicks", "dropped"),
        (with_two_photons, "close_clicks", "close_clicks"),
    ],
)
def test_an_attack_breaks_a_claim_that_leaves_its_clicks_out(attack, column, left_out):
    bench, _, share = ATTACKS[attack]
    counts = counted(attack, share).copy()
    counts[column] -= counts[left_out]
    assert claimed(counts, bench.mismatch) > 1.1 * counts["secret"]
