"""Attacks on three flawed states, and forged weights.

An attack is a tensor V, which takes Alice's ket to Bob's photons and Eve's system. It acts on the kets as they are
sent, so no purification, transpose or corner of the proof enters.
"""

from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from scipy import special, stats

from keyrate import Block, KeyRateError, Memory, Receiver, StateBlock, key_length, tune_weights, verify

from .rounds import KETS, power, random_state, searched

PLACES = ("Z0", "Z1", "X0", "X1")
SENT, MU = np.repeat([0, 1, 2], 3), np.array([0.55, 0.12, 0, 0.42, 0.1, 0, 0.5, 0.11, 0])
CHANCES, LEVELS = np.outer([0.42, 0.33, 0.25], [0.6, 0.3, 0.1]).ravel(), np.tile([0, 1, 2], 3)
EFFICIENCIES, DARK, OF_DETECTORS, OF_SOURCE = np.array([0.3, 0.27, 0.15, 0.17]), 1e-5, 0.01, 0.002


def kets(*angles):
    return np.array([[np.cos(polar / 2), np.sin(polar / 2) * np.exp(1j * azimuth)] for polar, azimuth in angles])


ALICE = kets((0.12, 1.2), (3.0, 0.9), (1.5, -0.1), (1.6, 3.0))
BOB = kets((0.1, 1.9), (3.05, 1.2), (1.62, 0.08), (1.5, 3.0))


def stokes(vectors):
    cross = 2 * vectors[:, 0].conj() * vectors[:, 1]
    return np.column_stack([cross.real, cross.imag, np.abs(vectors) ** 2 @ [1, -1]])


def results(analysers, modes, photons=1, dark=0.0):
    """Bob's operators for each detector's single click, and for multiple clicks."""
    own = [np.kron(np.outer(ket, ket.conj()), each) for ket, each in zip(analysers, modes, strict=True)]

    def silent(detectors):
        one = np.eye(len(own[0])) - sum(own[k] for k in detectors)
        return (1 - dark) ** len(detectors) * reduce(np.kron, [one] * photons, np.eye(1))

    alone = [silent(set(range(4)) - {k}) - silent(range(4)) for k in range(4)]
    return np.array([*alone, silent(()) - silent(range(4)) - sum(alone)])


def eves(V, sent, M):
    """Eve's unnormalised states, by Alice's ket and Bob's result."""
    arrived = np.tensordot(sent, V, 1)[:, None]
    return arrived.conj().swapaxes(2, 3) @ M @ arrived


def chances(states):
    return np.einsum("...ii", states).real


def channel(*kraus):
    return np.transpose(kraus, (2, 1, 0))


def noisy(error):
    flips = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    return channel(np.sqrt(1 - 1.5 * error) * np.eye(2), *np.sqrt(error / 2) * flips)


def secrecy(by_bit):
    """H(Z_A|Eve) in bits, times the chance of a key click."""
    zero, one, both = (special.entr(np.linalg.eigvalsh(each).clip(0)).sum() for each in (*by_bit, sum(by_bit)))
    return (zero + one - both) / np.log(2)


def by_state(sent, counts, **further):
    columns = dict(zip((*PLACES, "multiple_clicks"), counts.round().clip(0).T, strict=True))
    return StateBlock(state=[PLACES[each] for each in sent], **columns, **further)


def tuned(receiver, block):
    result = key_length(receiver, block, tune_weights(receiver, block), leaked_bits=0)
    verify(result)
    return result


# One round, against the definition of the entropy


@cache
def flawed(memory=None):
    """Three complex states, whose levels differ in intensity and probability by bit."""
    receiver = Receiver.from_efficiencies(EFFICIENCIES, [DARK] * 4, tolerance=OF_DETECTORS, analysers=stokes(BOB))
    seen = chances(eves(noisy(0.01), ALICE[SENT], results(BOB, EFFICIENCIES[:, None, None])))[:, :4]
    odds = np.exp(0.1 * MU[:, None] * seen) / (1 - DARK) - 1
    whole = (1 + odds).prod(axis=1, keepdims=True)
    counts = 1e11 * CHANCES[:, None] * np.hstack([odds, whole - 1 - odds.sum(axis=1, keepdims=True)]) / whole
    further = {"level": LEVELS, "intensity": MU, "probability": CHANCES, "intensity_tolerance": OF_SOURCE}
    if memory:
        further |= {"z_followed": (0.01 * counts[:, :2].sum(axis=1)).round(), "all_clicks": 2 * counts.sum(axis=1)}
        receiver = replace(receiver, memory=memory)
    return tuned(receiver, by_state(SENT, counts, states=stokes(ALICE), **further))


def excess(V, sent, w, M, bits, alpha):
    """By how much a round breaks the weights' inequality, in nats per round with an outcome."""
    states = w[:, None, None, None] * eves(V, sent, M)
    # The columns are key, Z0, Z1, X0, X1 and multiple clicks. The first six rows are Z0's levels, and then Z1's.
    powers, public = 2 ** ((alpha - 1) * bits), chances(states)
    whole = public.sum()
    public[:6, :2] = 0
    total = np.sum(powers[:, 1:] * public)
    for level, by_bit in enumerate(states[:6, :2].sum(axis=1).reshape(2, 3, *states.shape[2:]).swapaxes(0, 1)):
        side = power(by_bit.sum(axis=0), (1 - alpha) / (2 * alpha))
        total += powers[level, 0] * np.sum(np.linalg.eigvalsh(side @ by_bit @ side).clip(0) ** alpha)
    return (total / whole - 1) / (alpha - 1)


def modes():
    """Each detector is at either end of its tolerance, in modes of its own."""
    turns = kets((0, 0), (2.9, 1), (1.2, 2), (2.0, -1))
    signs = 2 * turns[:, :, None] * turns[:, None].conj() - np.eye(2)
    return EFFICIENCIES[:, None, None] * (np.eye(2) + OF_DETECTORS * signs)


def worst(sent, at_bob, *, raised=0.0, steps):
    """The largest excess that a general solver finds, with these numbers of photons."""
    weights, rng = flawed().weights, np.random.default_rng(at_bob)
    bits = weights.bits + raised * np.eye(6)[0]
    M = results(BOB, modes(), at_bob, DARK)
    w = CHANCES * stats.poisson.pmf(sent, MU * (1 + OF_SOURCE * np.sign(bits[:, 0] + bits[:, 3])))
    pulses = np.array([reduce(np.kron, [ket] * sent, np.ones(1)) for ket in ALICE[SENT]])
    start = random_state(rng, len(pulses[0]) * len(M[0]), 3 - at_bob // 2).reshape(len(pulses[0]), len(M[0]), -1)
    if sent == at_bob == 1:
        start = 0.1 * start + np.einsum("ab,m,e->abme", np.eye(2), [1, 0], [1, 0, 0]).reshape(start.shape)

    def gained(V):
        return excess(V, pulses, w, M, bits, weights.alpha)

    return gained(searched(lambda V: -gained(V), start, steps))


@pytest.mark.parametrize(("sent", "at_bob", "steps"), [(1, 1, 25), (1, 0, 15), (1, 2, 4), (0, 1, 5), (2, 1, 4)])
def test_no_round_breaks_the_weights(sent, at_bob, steps):
    assert flawed().key_length > 0
    assert worst(sent, at_bob, steps=steps) < 1e-8


def test_the_search_breaks_weights_that_are_too_high():
    assert worst(1, 1, raised=0.02, steps=25) > 0


# Whole blocks

EVEN = Receiver.from_efficiencies([0.5] * 4)
PERFECT = results(KETS, np.full((4, 1, 1), 0.5))


def damping(share):
    """Of X1 toward X0."""
    plus, minus = KETS[2:]
    kept = np.outer(plus, plus) + np.sqrt(1 - share) * np.outer(minus, minus)
    return channel(kept, np.sqrt(share) * np.outer(plus, minus))


def test_preset_weights_bear_a_little_damping():
    V, p = np.concatenate([0.99**0.5 * damping(0.01), 0.1 * noisy(0.5)], axis=2), np.array([0.4, 0.4, 0.2])
    states = 1e9 * p[:, None, None, None] * eves(V, KETS[:3], PERFECT)
    left = secrecy(states[:2, :2].sum(axis=1))
    result = key_length(EVEN, by_state(range(3), chances(states), probability=p), leaked_bits=0)
    assert 0.8 * left < result.key_length < left


def test_the_four_state_length_is_unsafe_on_three_states():
    """Eve damps X1 toward X0. Only the state that is never sent would show errors."""
    V, p = damping(0.2), np.array([0.4, 0.4, 0.2])
    states = 1e9 * p[:, None, None, None] * eves(V, KETS[:3], PERFECT)
    counts, left = chances(states).round(), secrecy(states[:2, :2].sum(axis=1))
    sifted = Block(
        z_detections=counts[:2, :2].sum(),
        z_errors=counts[0, 1] + counts[1, 0],
        x_detections=counts[2, 2:4].sum(),
        x_errors=abs(counts[2, 3]),
        multiple_clicks=0,
        z_probability=0.8,
    )
    assert tuned(EVEN, sifted).key_length > 1.2 * left
    assert 0.6 * left < tuned(EVEN, by_state(range(3), counts, probability=p)).key_length < left


def discrimination(sent):
    """The chance of each conclusive result, by state, for two photons."""
    pairs = np.array([np.kron(ket, ket) for ket in sent])
    found = np.linalg.svd(pairs, compute_uv=False)[-1] * np.linalg.pinv(pairs)
    assert np.linalg.norm(found, 2) <= 1 + 1e-12
    return np.abs(pairs @ found) ** 2


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("favoured", [(1, 1, 1), (0.2, 0.2, 1)])
def test_discriminating_two_photons_gains_nothing(measured, favoured):
    """Eve resends the states that she identifies, some more often. Single photons pass, or are measured in Z."""
    told = discrimination(KETS[:3])
    assert told == pytest.approx((1 - 0.5**0.5) * np.eye(3))
    mu = np.tile([0.5, 0.1, 0], 3)
    V = channel(np.diag([1, 0]), np.diag([0, 1])) if measured else noisy(0.01)
    single = 1e11 * 0.01 * (CHANCES * stats.poisson.pmf(1, mu))[:, None, None, None] * eves(V, KETS[SENT], PERFECT)
    resent = (told * favoured @ chances(eves(noisy(0.01), KETS[:3], PERFECT)))[SENT]
    counts = chances(single) + 1e11 * (CHANCES * stats.poisson.sf(1, mu))[:, None] * resent
    left = sum(secrecy(single[[level, level + 3], :2].sum(axis=1)) for level in (0, 1))
    result = tuned(EVEN, by_state(SENT, counts, intensity=mu, probability=CHANCES))
    assert result.key_length <= max(left, 0)
    assert (result.key_length > 0) != measured


# Forged weights

KEY, X0, X1, MULTIPLE, FOLLOWED, ALL = 0, 3, 4, 5, 6, 7
SIGNAL, DECOY, VACUUM = 6, 7, 8


def forged(changes=(), *, everywhere=None, darks=None, **protocol):
    """The charge for afterpulses is doubled, so that it is not what fails."""
    result = flawed(Memory("software", 1e-4))
    weights, bits = result.weights, result.weights.bits.copy()
    bits[:, ALL] *= 2
    if everywhere is not None:
        bits[:, :ALL] = everywhere
    for cells, change in changes:
        bits[cells] = change(bits[cells], bits)
    receiver = weights.receiver if darks is None else replace(weights.receiver, darks=np.array(darks))
    weights = replace(weights, bits=bits, receiver=receiver, protocol=replace(weights.protocol, **protocol))
    return replace(result, weights=weights, key_length=0)


def to(value):
    return lambda own, bits: value


def by(value):
    return lambda own, bits: own + value


DECOYS, VACUA, EVERY = [1, 4], [2, 5], slice(None)
FORGERIES = {
    "vacuum test": ("no photon sent fails", {"changes": [((VACUUM, X1), by(1e3))]}),
    "vacuum key": ("no photon sent fails", {"changes": [((VACUA, KEY), by(1e3))]}),
    "two photons": ("several photons sent fails", {"changes": [((DECOY, X0), by(0.5)), ((VACUUM, X0), by(-10))]}),
    "very many photons": ("several photons sent fails", {"everywhere": -1, "changes": [((SIGNAL, X1), to(1e-6))]}),
    "wider intensities": ("sent fails", {"tolerance": 0.05}),
    "one photon": (
        "1 at Bob fails",
        {"everywhere": -1e-3, "changes": [((DECOYS, KEY), to(10)), (([0, 3], KEY), to(-0.5)), ((VACUA, KEY), to(-99))]},
    ),
    "dark counts mostly in X": ("a dark click fails", {"darks": [[1e-7, 1e-7, DARK, 1e-7]] * 2}),
    "followed as key": (
        "1 at Bob, followed fails",
        {"changes": [((EVERY, FOLLOWED), lambda own, bits: bits[:, KEY]), ((VACUA, FOLLOWED), by(-99))]},
    ),
    "followed dark clicks": (
        "a dark click, followed fails",
        {
            "everywhere": -20,
            "darks": [[DARK, DARK, 0, 0]] * 2,
            "changes": [((DECOYS, FOLLOWED), to(0.01)), (([0, 3], FOLLOWED), to(-0.001))],
        },
    ),
    "free multiple clicks": ("more at Bob fails", {"changes": [((EVERY, MULTIPLE), to(0))]}),
    "free afterpulses": ("a late afterpulse fails", {"changes": [((EVERY, ALL), to(0))]}),
    "a weight for each bit": ("must weigh the same", {"changes": [((0, KEY), by(-0.1))]}),
}


def test_weights_that_are_only_lower_are_verified():
    assert min(verify(forged()).values()) >= 0


@pytest.mark.parametrize("name", FORGERIES)
def test_forged_weights_are_refused(name):
    message, how = FORGERIES[name]
    with pytest.raises(KeyRateError, match=message):
        verify(forged(**how))
