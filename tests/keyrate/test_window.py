"""Key lengths with a time window: how they fall, one round against the entropy's definition, and forged weights."""

from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from scipy import stats

from keyrate import Block, KeyRateError, Memory, Receiver, StateBlock, TimeWindow, key_length, tune_weights, verify

from . import test_states_attacks as flawed
from .rounds import random_state, searched

BARE = replace(Receiver.from_efficiencies([0.5] * 4, [1e-6] * 4), memory=Memory("software"))
KEY, RIGHT, WRONG, FOLLOWED, OTHER, CLOSE, ALL = range(7)
DETECTIONS = 1e8
USUAL = {"mismatch": 0.1, "spill": 1e-4, "other": 0.1, "close": 1e-4}


def block(other, close):
    shares = {"z_detections": 1, "z_errors": 0.01, "x_detections": 0.25, "x_errors": 0.0025, "z_followed": 1e-4}
    shares |= {"other_clicks": other, "close_clicks": close, "all_clicks": 2.5 + other}
    return Block(**{name: round(DETECTIONS * share) for name, share in shares.items()}, z_probability=0.8)


@cache
def tuned(mismatch, spill, other, close):
    receiver, counts = replace(BARE, window=TimeWindow(mismatch, spill)), block(other, close)
    result = key_length(receiver, counts, tune_weights(receiver, counts))
    verify(result)
    return result


def usual(**changes):
    return tuned(*(USUAL | changes).values())


@pytest.mark.parametrize(("seed", "name"), list(enumerate(USUAL)))
def test_the_length_falls_with_each_flaw(seed, name):
    worse = usual(**{name: USUAL[name] * np.random.default_rng(seed).uniform(4, 9)})
    assert 0 < worse.key_length < usual().key_length


def test_a_quiet_link_keeps_a_key_whatever_the_mismatch():
    assert usual(mismatch=1, other=1e-3).key_length > 0.8 * usual().key_length


BAND = 0.3


@cache
def by_state():
    """Three complex states with decoys, at detectors whose efficiencies have a tolerance."""
    bare = Receiver.from_efficiencies(
        flawed.EFFICIENCIES, tolerance=flawed.OF_DETECTORS, analysers=flawed.stokes(flawed.BOB)
    )
    receiver = replace(bare, memory=Memory("software"), window=TimeWindow(BAND))
    M = flawed.results(flawed.BOB, flawed.EFFICIENCIES[:, None, None])
    seen = flawed.chances(flawed.eves(flawed.noisy(0.01), flawed.ALICE[flawed.SENT], M))[:, :4]
    clicks = 1e11 * flawed.CHANCES[:, None] * (0.01 * flawed.MU[:, None] * seen + 1e-7)
    counts = StateBlock(
        state=[flawed.PLACES[each] for each in flawed.SENT],
        **dict(zip(flawed.PLACES, clicks.round().T, strict=True)),
        z_followed=1e-3 * clicks[:, :2].sum(axis=1),
        other_clicks=0.1 * clicks.sum(axis=1),
        close_clicks=1e-3 * clicks.sum(axis=1),
        level=flawed.LEVELS,
        intensity=flawed.MU,
        probability=flawed.CHANCES,
        states=flawed.stokes(flawed.ALICE),
    )
    return flawed.tuned(receiver, counts)


def worst(inside, sent=1):
    """The largest excess that a general solver finds, if the tags land in the window with the chances ``inside``."""
    weights, rng = by_state().weights, np.random.default_rng(sent)
    bits = weights.bits[:, [weights.outcome_names.index(name) for name in ("key", *flawed.PLACES, "other_clicks")]]
    whole = flawed.results(flawed.BOB, flawed.modes())[:4]
    M = np.concatenate([np.reshape(inside, (4, 1, 1)) * whole, np.tensordot([1 - np.array(inside)], whole, 1)])
    pulses = np.array([reduce(np.kron, [ket] * sent, np.ones(1)) for ket in flawed.ALICE[flawed.SENT]])
    start = random_state(rng, 2**sent * 4, 2).reshape(2**sent, 4, 2)
    if sent == 1:
        start = 0.1 * start + np.einsum("ab,m,e->abme", np.eye(2), [1, 0], [1, 0]).reshape(start.shape)

    def gained(V):
        return flawed.excess(V, pulses, flawed.CHANCES * stats.poisson.pmf(sent, flawed.MU), M, bits, weights.alpha)

    return gained(searched(lambda V: -gained(V), start, 15 if sent == 1 else 4))


@pytest.mark.parametrize(("seed", "sent"), list(enumerate([1, 1, 0, 2])))
def test_no_round_inside_the_band_breaks_the_weights(seed, sent):
    """The proof imposes only the band's vertices, and the corners of the efficiencies."""
    rng = np.random.default_rng(seed)
    assert by_state().key_length > 0
    assert worst(rng.uniform(0, 1 - BAND) + BAND * rng.random(4), sent) < 1e-8


def test_a_round_outside_the_band_breaks_them():
    assert worst([1, 0, 0.5, 0.5]) > 0


def forged(changes=(), *, receiver=(), **weights):
    """The charge on all clicks is doubled, so that it is not what fails."""
    result = usual()
    bits = result.weights.bits.copy()
    bits[:, ALL] *= 2
    for column, change in changes:
        bits[0, column] = change(bits[0])
    own = replace(result.weights.receiver, **dict(receiver))
    return replace(result, weights=replace(result.weights, bits=bits, receiver=own, **weights), key_length=0)


LOW = [(column, lambda f: -30) for column in (KEY, RIGHT, WRONG, FOLLOWED)]
FORGERIES = {
    "a higher key": ("1 at Bob fails", {"changes": [(KEY, lambda f: f[KEY] + 0.01)]}),
    "free other clicks": ("1 at Bob fails", {"changes": [(OTHER, lambda f: 0)]}),
    "other clicks that earn": ("fails", {"changes": [*LOW, (OTHER, lambda f: 1e-3)]}),
    "followed as key": ("1 at Bob, followed fails", {"changes": [(FOLLOWED, lambda f: f[KEY])]}),
    "followed above the key": ("further clicks fails", {"changes": [*LOW, (FOLLOWED, lambda f: -29)]}),
    "cheap close clicks": ("more at Bob fails", {"changes": [(CLOSE, lambda f: 0.9 * f[CLOSE])]}),
    "close clicks that earn": ("more at Bob fails", {"changes": [*LOW, (CLOSE, lambda f: 1e-3)]}),
    "spill paid for twice, not thrice": ("afterpulse fails", {"changes": [(ALL, lambda f: f[ALL] / 3)]}),
    "unpaid afterpulses": ("afterpulse fails", {"receiver": {"memory": Memory("software", 1e-3)}}),
    "dark counts mostly in Z": (
        "a dark click fails",
        {
            "changes": [(KEY, lambda f: 0.2), (RIGHT, lambda f: -30), (WRONG, lambda f: -30), (OTHER, lambda f: -30)],
            "receiver": {"darks": np.array([[1e-5, 1e-5, 1e-9, 1e-9]] * 2)},
        },
    ),
    "no tangents": ("1 at Bob fails", {"tangents": {}}),
}


def test_weights_that_are_only_lower_are_verified():
    assert min(verify(forged()).values()) >= 0
    assert min(verify(forged(LOW)).values()) >= 0


@pytest.mark.parametrize("name", FORGERIES)
def test_forged_weights_are_refused(name):
    message, how = FORGERIES[name]
    with pytest.raises(KeyRateError, match=message):
        verify(forged(**how))


def test_tangents_for_a_narrower_band_are_refused():
    """They are moved to the wider band's vertices, so that only the inequality can fail."""
    narrow, wide = usual().weights, TimeWindow(0.2, USUAL["spill"])
    band = narrow.receiver.window.band
    moved = {band: wide.band, 1 - band: 1 - wide.band}
    tangents = {tuple(moved.get(each, each) for each in label): tau for label, tau in narrow.tangents.items()}
    with pytest.raises(KeyRateError, match="1 at Bob fails"):
        verify(forged(receiver={"window": wide}, tangents=tangents))


@pytest.mark.parametrize("column", [OTHER, CLOSE, ALL])
def test_further_clicks_must_weigh_the_same_at_every_intensity(column):
    result = forged(LOW)
    protocol = replace(result.weights.protocol, intensities=(0.5, 0.1), probabilities=(0.5, 0.5))
    bits = np.repeat(result.weights.bits, 2, axis=0)
    bits[1, column] -= 1
    with pytest.raises(KeyRateError, match="must have the same weight"):
        verify(replace(result, weights=replace(result.weights, protocol=protocol, bits=bits)))


def test_a_small_block_of_three_states_keeps_a_key_with_preset_weights():
    """Half a million simulated clicks. The fine grid alone costs 55 bits of epsilon, and leaves nothing."""
    singles = np.array([
        [88000, 700, 43000, 39600], [9300, 90, 4300, 4000], [6, 5, 7, 4],
        [720, 82000, 43000, 39400], [85, 8400, 4300, 4000], [4, 4, 7, 6],
        [30200, 27000, 57000, 440], [3100, 2860, 5760, 60], [3, 4, 4, 2],
    ])  # fmt: skip
    keyed = singles[:, :2].sum(axis=1) * np.repeat([1, 1, 0], 3)
    block = StateBlock(
        state=np.repeat(["Z0", "Z1", "X0"], 3),
        intensity=[0.5, 0.1, 0.0] * 3,
        probability=np.outer([0.375, 0.375, 0.25], [0.6, 0.3, 0.1]).ravel(),
        **dict(zip(("Z0", "Z1", "X0", "X1"), singles.T, strict=True)),
        other_clicks=[38000] + [0] * 8,
        close_clicks=[2900] + [0] * 8,
        z_followed=(0.035 * keyed).round(),
    )
    receiver = Receiver.from_efficiencies([0.26, 0.24, 0.25, 0.23], [1e-5] * 4, tolerance=0.02)
    receiver = replace(receiver, memory=Memory("software", 0.002), window=TimeWindow(0.15, 0.002))
    length = key_length(receiver, block)
    assert length.key_length > 0 and verify(length) and 1 < length.weights.choices < 2**20
