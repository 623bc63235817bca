"""`detcal tally` refuses choices that were not drawn as stated, and takes those of honest, flawed links."""

import numpy as np
import pytest

import detcal
from characterize import InputError
from characterize.clicks import Clicks, Sample

SOURCE = {0.5: 0.7, 0.1: 0.2, 0.0: 0.1}
MU = np.array(list(SOURCE))


def drawn(count=3000, gap=50, seed=0, swaps=False):
    """Simulated clicks of single photons at a perfect, active receiver, before the detector is known."""
    rng = np.random.default_rng(seed)
    names = ["alice_basis", "alice_bit", "bob_basis", *(["swap"] if swaps else [])]
    return {"round": np.cumsum(rng.geometric(1 / gap, count))} | {name: rng.integers(2, size=count) for name in names}


def looped(clicks, period, p=0.5):
    """A table of ``period`` random bits, of which only those in use are drawn."""
    phases, back = np.unique(clicks["round"] % period, return_inverse=True)
    return np.random.default_rng(period).permutation(np.arange(len(phases)) < p * len(phases))[back].astype(int)


@pytest.fixture
def tally(tmp_path):
    def run(clicks, **options):
        if "detector" not in clicks:
            coin = np.random.default_rng(9).integers(2, size=len(clicks["round"]))
            bit = np.where(clicks["alice_basis"] == clicks["bob_basis"], clicks["alice_bit"], coin)
            clicks = clicks | {"detector": bit ^ clicks.get("swap", 0)}
        np.savez(tmp_path / "c.npz", **clicks)
        return detcal.tally(tmp_path / "c.npz", **{"z_probability": 0.5} | options)

    return run


@pytest.mark.parametrize(
    ("column", "said", "period", "count", "gap"),
    [
        ("alice_bit", "Alice's Z bit", 8, 2000, 50),
        ("alice_basis", "Alice's basis", 1000, 1000, 50),
        ("alice_basis", "Alice's basis", 37, 600, 3000),
        ("bob_basis", "Bob's basis", 2**15 - 1, 5000, 100),
        ("swap", "Bob's swap", 12_347, 4000, 100),
        ("swap", "Bob's swap", 2**21 - 1, 24_000, 10**8),
    ],
)
def test_a_loop_is_refused_with_its_length(tally, column, said, period, count, gap):
    clicks = drawn(count, gap, swaps=column == "swap")
    with pytest.raises(InputError, match=f"{said} repeats every {period:,} rounds"):
        tally(clicks | {column: looped(clicks, period)})


def test_loops_that_are_partial_are_refused(tally):
    clicks, rng = drawn(6000, 5), np.random.default_rng(1)
    loop = looped(clicks, 211)
    for column, where, said in (
        ("alice_bit", clicks["alice_basis"] == 1, "X bit"),
        ("bob_basis", rng.random(6000) < 0.9, "Bob's basis"),
        ("alice_basis", np.arange(6000) > 1000, "Alice's basis"),
    ):
        with pytest.raises(InputError, match=f"{said} repeats every 211 rounds"):
            tally(clicks | {column: np.where(where, loop, clicks[column])})
    with pytest.raises(InputError, match="intensity repeats every 211 rounds"):
        tally(clicks | {"intensity": np.where(looped(clicks, 211, 0.8), 0.5, 0.1)}, probability={0.5: 0.5, 0.1: 0.5})


@pytest.mark.parametrize(("basis", "ones"), [(1, 0), (1, 1), (0, 0), (0, 0.7)])
def test_a_missing_or_rare_state_is_refused(tally, basis, ones):
    clicks = drawn(12_000, 5)
    biased = np.random.default_rng(1).random(12_000) < ones
    with pytest.raises(InputError, match=f"Alice's {'ZX'[basis]} bit is 1 in"):
        tally(clicks | {"alice_bit": np.where(clicks["alice_basis"] == basis, biased, clicks["alice_bit"])})


def test_shares_and_ties_are_checked(tally):
    clicks = drawn()
    for changed, options, said in (
        ({}, {"z_probability": 0.7}, "Alice's basis is Z in .* Check --z-probability"),
        ({"bob_basis": clicks["alice_basis"]}, {}, "List every click"),
        ({"swap": 1 - clicks["alice_basis"]}, {}, "Alice's basis foretells Bob's swap"),
        ({"intensity": np.full(3000, 0.5)}, {"probability": SOURCE}, "0.1 and 0.5, it is 0.5 in 100.0%"),
        ({"intensity": np.random.default_rng(1).choice(MU, 3000)}, {"probability": SOURCE}, "Check --probability"),
    ):
        with pytest.raises(InputError, match=said):
            tally(clicks | changed, **options)


def test_bob_may_have_his_own_z_probability(tally, tmp_path):
    clicks = drawn() | {"alice_basis": (np.random.default_rng(1).random(3000) > 0.9).astype(int)}
    for wrong in (None, 0.8):
        with pytest.raises(InputError, match=r"Bob's basis is Z .* --bob-z-probability"):
            tally(clicks, z_probability=0.9, bob_z_probability=wrong)
    found = tally(clicks, z_probability=0.9, bob_z_probability=0.5, out=tmp_path / "b.csv")
    assert not found.findings and found.keylength_flags[-2:] == ["--bob-z-probability", "0.5"]
    assert detcal.results.rules_of(found.file).bob_z_probability == 0.5
    assert "bob_z" not in tally(drawn()).table
    del clicks["bob_basis"]
    with pytest.raises(InputError, match="passive and picks no basis"):
        tally(clicks | {"detector": np.full(3000, "H")}, bob_z_probability=0.5)


def flawed_link(seed, passive, rounds=60_000, dead=None):
    """Simulated round by round, with unequal detectors, dead time, afterpulses, misalignment and a blinking channel."""
    rng = np.random.default_rng(seed)
    z, count = rng.choice([0.5, 0.7, 0.9]), 4 if passive else 2
    dead, angle = dead or int(rng.choice([1, 8, 30])), rng.uniform(0, 0.2)
    mu, bit = rng.choice(MU, rounds, p=list(SOURCE.values())), rng.integers(2, size=rounds)
    alice, bob = (rng.random((2, rounds)) > z).astype(int)
    k = np.arange(count)[:, None]
    basis, split = (k // 2, np.where(k < 2, z, 1 - z)) if passive else (bob, 1)
    malus = np.cos((alice - basis) * np.pi / 4 + (bit - k % 2) * np.pi / 2 + angle) ** 2
    channel = np.where(np.arange(rounds) // 5000 % 3, 1, 0.02)
    light = mu * channel * split * malus * rng.uniform(0.2, 0.9, (count, 1))
    fires = rng.random((count, rounds)) < -np.expm1(-light - 2e-3)
    clicks = []
    for detector, row in enumerate(fires):
        now, causes = -dead, np.flatnonzero(row)
        while (at := np.searchsorted(causes, now + dead, "right")) < len(causes):
            now = now + dead + 1 if rng.random() < 0.1 else causes[at]
            clicks.append((now, detector))
    at, detector = np.array(sorted(clicks)).T
    columns = {"round": at, "intensity": mu[at], "alice_basis": alice[at], "alice_bit": bit[at]}
    columns |= (
        {"detector": np.array(list("HVDA"))[detector]} if passive else {"detector": detector, "bob_basis": bob[at]}
    )
    return columns, float(z)


@pytest.mark.parametrize("seed", range(4))
def test_an_honest_flawed_link_passes(tally, seed):
    clicks, z = flawed_link(seed, passive=seed % 2)
    assert {each.code for each in tally(clicks, z_probability=z, probability=SOURCE).findings} <= {"implausible_errors"}


def test_the_sample_is_bounded_spans_the_list_and_does_not_depend_on_its_parts():
    rounds, found = np.arange(3_000_000) // 2, []
    for parts in (7, 200):
        sample = Sample()
        for part in np.array_split(rounds, parts):
            sample.add(Clicks(part, part % 2, part, {}, str))
        found.append(sample.columns()["round"])
    assert np.array_equal(*found) and np.all(np.diff(found[0]) > 0)
    assert 2**18 - 512 < len(found[0]) <= 2**18 and found[0][-1] > 0.95 * rounds[-1]
