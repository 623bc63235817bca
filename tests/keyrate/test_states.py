"""Blocks by state, from simulated links with flawed optics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from keyrate import Block, KeyRateError, Memory, Receiver, StateBlock, key_length, tune_weights, verify

PLACES = ("Z0", "Z1", "X0", "X1")
IDEAL = np.array([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0]], float)
EVEN = Receiver.from_efficiencies([0.2] * 4, [1e-6] * 4)


def simulated(rows, efficiencies, pulses, *, states=IDEAL, arrived=0.98 * IDEAL, analysers=IDEAL, gain=0.1, rng=None):
    """``rows`` hold a state, a level, an intensity and a probability. The detectors click independently."""
    sent, level, mu, p = map(np.array, zip(*rows, strict=True))
    silent = (1 - 1e-6) * np.exp(-gain * mu[:, None] * efficiencies * (1 + arrived[sent] @ analysers.T) / 2)
    none = silent.prod(axis=1, keepdims=True)
    alone = none * (1 / silent - 1)
    mean = pulses * p[:, None] * np.hstack([alone, 1 - none - alone.sum(axis=1, keepdims=True)])
    counts = rng.poisson(mean) if rng else mean.round()
    columns = dict(zip((*PLACES, "multiple_clicks"), counts.T, strict=True))
    names = [PLACES[each] for each in sent]
    return StateBlock(state=names, level=list(level), intensity=mu, probability=p, states=states, **columns)


def crossed(shares, levels=((0.5, 0.7), (0.1, 0.2), (0.0, 0.1))):
    return [(j, str(mu), mu, share * p) for j, share in enumerate(shares) for mu, p in levels]


def tilted(rng, spread):
    vectors = IDEAL + spread * rng.normal(size=(4, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def random_link(seed):
    """A receiver, and two blocks of one good link."""
    rng = np.random.default_rng(seed)
    states, analysers = tilted(rng, 0.06), tilted(rng, 0.04) * rng.uniform(0.99, 1, (4, 1))
    arrived = rng.uniform(0.97, 0.995) * Rotation.from_rotvec(0.04 * rng.normal(size=3)).apply(states)
    efficiencies = rng.uniform(0.18, 0.22, 4) * np.repeat([1, rng.uniform(0.4, 1)], 2)
    shares = rng.uniform(0.9, 1.1, 4) * [1, 1, 0.3, 0.3]
    levels = [(rng.uniform(0.35, 0.55), 0.6), (rng.uniform(0.08, 0.15), 0.3), (0.0, 0.1)][: 3 - seed // 2 % 2]
    rows = [(j, name, mu * rng.uniform(0.95, 1.05), p) for j, name, mu, p in crossed(shares[: 3 + seed % 2], levels)]
    rows = [(*row[:3], row[3] / sum(each[3] for each in rows)) for row in rows]
    memory = [Memory(), Memory("software", 1e-4), Memory("joint", 1e-4, 1e-3)][seed % 3]
    tolerance, of_source = rng.choice([0, 0.005]), rng.choice([0, 0.002])
    receiver = Receiver.from_efficiencies(
        efficiencies, [[8e-7] * 4, [1.2e-6] * 4], tolerance=tolerance, analysers=analysers
    )
    true = efficiencies * (1 + tolerance * rng.uniform(-1, 1, 4))
    optics = {"states": states, "arrived": arrived, "analysers": analysers, "gain": 10 ** rng.uniform(-1.5, -0.5)}
    pulses, blocks = 10 ** rng.uniform(10.5, 12), []
    for _ in range(2):
        block = simulated(rows, true, pulses, rng=rng, **optics)
        further = {"intensity_tolerance": of_source, "max_vacuum": of_source / 100 if len(levels) == 3 else 0}
        if memory.in_software:
            further["z_followed"] = rng.binomial((block["Z0"] + block["Z1"]).astype(int), 0.005)
        if memory.late_afterpulse:
            further["all_clicks"] = (1.01 * block.clicks.sum(axis=1) + 3 * block["multiple_clicks"]).round()
        blocks.append(replace(block, **further))
    return replace(receiver, memory=memory), *blocks


@pytest.mark.parametrize(("seed", "tuned"), [(0, False), (1, True), (2, True)])
def test_a_good_link_gives_a_verified_length(seed, tuned):
    receiver, earlier, block = random_link(seed)
    result = key_length(receiver, block, tune_weights(receiver, earlier) if tuned else None)
    assert result.zero_rate is None
    assert 0 < result.key_length < block["z_detections"].sum()
    assert min(verify(result).values()) >= 0


@cache
def four_states():
    block = simulated(crossed([0.4, 0.4, 0.1, 0.1]), 0.2, 1e11)
    return block, key_length(EVEN, block, tune_weights(EVEN, block))


def test_the_order_of_the_rows_does_not_matter():
    block, result = four_states()
    order = np.random.default_rng(0).permutation(len(block.state))
    names = ("state", "level", "intensity", "probability", *PLACES, "multiple_clicks")
    shuffled = replace(block, **{name: np.asarray(getattr(block, name))[order] for name in names})
    again = key_length(EVEN, shuffled, result.weights)
    assert again.key_length == result.key_length > 0
    verify(again)


def test_a_sifted_block_gives_about_the_length_of_its_counts_by_state():
    block, result = four_states()
    names = ("z_detections", "z_errors", "x_detections", "x_errors", "multiple_clicks")
    columns = {name: block[name].reshape(4, 3).sum(axis=0) for name in names}
    sifted = Block(z_probability=0.8, intensity=[0.5, 0.1, 0], probability=[0.7, 0.2, 0.1], **columns)
    assert key_length(EVEN, sifted, tune_weights(EVEN, sifted)).key_length == pytest.approx(result.key_length, rel=0.02)
    with pytest.raises(KeyRateError, match="cannot stand for each other"):
        key_length(EVEN, sifted, result.weights)


@pytest.mark.parametrize("z1", [(0, 0, -1 + 1e-16), (3e-8, 0, -1 + 1e-16), (0, 1e-6, -1 + 5e-13)])
def test_rounding_in_a_state_does_not_change_the_length(z1):
    block, result = four_states()
    rounded = replace(block, states=[IDEAL[0], z1, *IDEAL[2:]])
    again = key_length(EVEN, rounded, tune_weights(EVEN, rounded))
    verify(again)
    assert again.key_length == pytest.approx(result.key_length, rel=1e-3)


SMALL = {"state": ["Z0", "Z1", "X0"], "intensity": [0.5] * 3, "probability": [0.4, 0.4, 0.2]}
SMALL |= {name: [10] * 3 for name in (*PLACES, "multiple_clicks")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": ["Z0", "Z1", "Y0"]}, "state in row 3"),
        ({"state": ["Z0", "X1", "X0"]}, "needs Z0, Z1 and at least one state of X"),
        ({"probability": None}, "probability"),
        ({"probability": [0.4, 0.4, 0.4]}, "probabilit"),
        ({"level": ["a", "a"]}, "one entry for each of the 3 rows"),
        ({"intensity": [0.5, 0.5, 0]}, "every row of X0 has the intensity 0"),
        ({"intensity": [0.5, 0.4, 0.5]}, "gives the bit away"),
        ({"key": [True, False, False]}, "gives the bit away"),
        ({"X1": [10, -1, 10]}, "X1"),
        ({"z_followed": [0, 21, 0]}, "row 2 has more z_followed"),
        ({"states": 0.9 * IDEAL}, "pure states"),
        ({"states": IDEAL[[0, 0, 2, 3]]}, "almost the same"),
    ],
)
def test_a_malformed_block_is_refused(change, message):
    StateBlock(**SMALL)
    with pytest.raises(KeyRateError, match=message):
        StateBlock(**SMALL | change)


def test_two_key_rows_of_one_state_in_a_level_are_refused():
    block, _ = four_states()
    with pytest.raises(KeyRateError, match="both key rows of Z0 in one level"):
        replace(block, level=["signal"] * 12)


def test_weights_for_other_key_rows_are_refused():
    block, result = four_states()
    other = replace(block, key=block["intensity"] > 0.2)
    with pytest.raises(KeyRateError, match="weights are for"):
        key_length(EVEN, other, result.weights)
    with pytest.raises(KeyRateError, match="another protocol"):
        verify(replace(result, block=other))
