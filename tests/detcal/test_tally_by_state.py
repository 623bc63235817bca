"""Blocks by state: `detcal tally` against a plain loop, its checks of the choices, and a link of three states."""

import json
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from typer.testing import CliRunner

import detcal
from characterize import InputError
from keyrate import StateBlock
from tests.conftest import app
from tests.detcal.test_tally import SOURCE, random_clicks, write_csv

NAMES = "Z0", "Z1", "X0", "X1"
THREE = 0.35, 0.35, 0.3, 0
LEVELS = {"level": {"signal": 0.5, "decoy": 0.1, "Z0:decoy": 0.092}, "probability": {"signal": 0.7, "decoy": 0.3}}


def plain_loop(rows, hold_off):
    found, busy = Counter(), {row["round"] for row in rows}
    for now, group in groupby(rows, lambda row: row["round"]):
        clicks = list(group)
        setting = f"{clicks[0]['alice_basis']}{clicks[0]['alice_bit']}", clicks[0]["intensity"]
        found["all_clicks", *setting] += len(clicks)
        fired = {NAMES["HVDA".index(click["detector"])] for click in clicks if click["window"] == "inside"}
        windows = {click["window"] for click in clicks}
        held = hold_off and (now == min(busy) or any(now - k in busy for k in range(1, hold_off + 1)))
        if held or "early" in windows or not fired:
            continue
        name = "multiple_clicks" if len(fired) > 1 else fired.pop()
        found[name, *setting] += 1
        if hold_off and name[0] == setting[0][0] == "Z":
            later = now == max(busy) or any(now + k in busy for k in range(1, hold_off + 1))
            found["z_followed", *setting] += later or "late" in windows
    return +found


@pytest.mark.parametrize("hold_off", [0, 2])
@pytest.mark.parametrize("states", [THREE, (0.35, 0.35, 0, 0.3), (0.25,) * 4])
def test_the_counts_are_those_of_a_plain_loop(tmp_path, states, hold_off):
    rows = random_clicks(hold_off, passive=True, rounds=150)
    rows = [row for row in rows if states[2 * (row["alice_basis"] == "X") + row["alice_bit"]]]
    flags = {"clock": 1e6, "hold_off": hold_off * 1e-6} if hold_off else {}
    files = [write_csv(tmp_path / f"{i}.csv", part) for i, part in enumerate((rows[:99], rows[99:]))]
    columns = detcal.tally(files, probability=SOURCE, state_probabilities=states, **flags).columns
    StateBlock(**columns)
    settings = list(zip(columns.pop("state"), columns.pop("intensity"), strict=True))
    assert columns.pop("probability") == pytest.approx([states[NAMES.index(s)] * SOURCE[mu] for s, mu in settings])
    found = {(name, *setting): n for name in columns for setting, n in zip(settings, columns[name], strict=True) if n}
    assert found == plain_loop(rows, hold_off)


def simulated(path, states=THREE, efficiencies=(0.2, 0.1, 0.3, 0.05), rounds=400_000):
    """A passive receiver with unequal detectors, misalignment and dark counts."""
    rng = np.random.default_rng(1)
    state, decoy = rng.choice(4, rounds, p=states), rng.random(rounds) < 0.3
    mu, angles = np.where(decoy, np.where(state, 0.1, 0.092), 0.5), np.array([0, 2, 1, 3]) * np.pi / 4
    malus = np.cos(angles[:, None] - angles + 0.1) ** 2
    at, detector = np.nonzero(rng.random((rounds, 4)) < mu[:, None] * malus[state] * efficiencies / 2 + 1e-5)
    columns = {"state": state[at], "intensity": np.where(decoy, "decoy", "signal")[at]}
    columns |= {"detector": np.array(NAMES)[detector]}
    np.savez(path / "c.npz", round=at, **columns)
    return path / "c.npz"


@pytest.mark.parametrize("states", [THREE, (0.3, 0.45, 0.05, 0.2)])
def test_an_honest_list_passes_and_its_levels_tie_the_rows(tmp_path, states):
    result = detcal.tally(simulated(tmp_path, states), state_probabilities=states, **LEVELS)
    assert not result.findings and not result.keylength_flags
    assert result.columns["intensity"][:4] == [0.5, 0.092, 0.5, 0.1]
    assert StateBlock(**result.columns).protocol.levels[:5] == (0, 1, 0, 1, -1)


def test_choices_are_held_against_the_stated_probabilities(tmp_path):
    clicks = simulated(tmp_path, efficiencies=(0.2, 0.15, 0.2, 0.15))
    for states, said in (
        ((0.45, 0.45, 0.1, 0), "Alice's basis is Z .* --state-probabilities"),
        ((0.2, 0.5, 0.3, 0), "Z bit is 1 .* --state-probabilities"),
        ((0.35, 0.35, 0.15, 0.15), "X bit is 1 in 0.0%"),
        ((0.35, 0.35, 0, 0.3), "Alice sent X0"),
        ((0.5, 0, 0.25, 0.25), "needs Z0, Z1"),
        ((0.5, 0.5, 0.5, 0), "sum to 1"),
        (None, "needs --state-probabilities"),
    ):
        with pytest.raises(InputError, match=said):
            detcal.tally(clicks, state_probabilities=states, **LEVELS)


def test_three_states_without_the_flag_are_refused_with_what_can_be_done(tmp_path):
    levels = LEVELS | {"level": {"signal": 0.5, "decoy": 0.1}}
    with pytest.raises(InputError, match="give --state-probabilities"):
        detcal.tally(simulated(tmp_path), **levels)
    rows = [
        row for row in random_clicks(0, passive=False, rounds=900) if (row["alice_basis"], row["alice_bit"]) != ("X", 1)
    ]
    for flags in ({}, {"state_probabilities": THREE}):
        with pytest.raises(InputError, match=r"no proof for three states.* an active receiver"):
            detcal.tally(write_csv(tmp_path / "c.csv", rows), probability=SOURCE, **flags)


def test_single_photons_by_state_need_their_bits(tmp_path):
    (clicks := tmp_path / "c.csv").write_text("round,detector,state\n1,H,D\n")
    assert detcal.tally(clicks, state_probabilities=THREE).table.splitlines()[-1] == "X0,0.3,1,0,0,0,0,1"
    clicks.write_text("round,detector,state\n1,H,Z\n")
    with pytest.raises(InputError, match="line 2: Alice's Z bit is blank"):
        detcal.tally(clicks, state_probabilities=THREE)


@pytest.mark.parametrize("keys", [(0, 1, 2), tuple(SOURCE)])
def test_probabilities_name_numbered_levels_or_their_intensities(tmp_path, keys):
    (clicks := tmp_path / "c.csv").write_text("round,detector,state,intensity\n1,H,H,0\n")
    probability = dict(zip(keys, SOURCE.values(), strict=True))
    assert detcal.tally(clicks, level=dict(enumerate(SOURCE)), probability=probability).probability == SOURCE


def test_keylength_takes_the_block_with_the_printed_flags(tmp_path):
    flags = {"clock": 1e6, "hold_off": 1e-6, "state_probabilities": THREE, "out": tmp_path / "b.csv"}
    result = detcal.tally(simulated(tmp_path), **flags, **LEVELS)
    stated = ["--efficiencies", "0.2,0.1,0.3,0.05", "--late-afterpulse", "0", "--json"]
    done = CliRunner().invoke(app, ["keylength", *result.keylength_flags, *stated])
    assert done.exit_code == 0, done.output
    block = json.loads(done.stdout)["block"]
    assert all(block[name] == result.columns[name] for name in ("state", "intensity", "z_followed", *NAMES))


def test_a_link_holds_the_states_and_lists_each_intensity_once():
    link = {"efficiencies": [0.2] * 4, "background": 1e-6, "pulses": 1e11, "z_probability": 0.5}
    study = detcal.link(config=link | {"state_probabilities": THREE}, mu=0.4, decoy="0,0.1")
    assert study.key_length > 0 and study.state_probabilities == pytest.approx(THREE)
    assert study.protocol.intensities == (0.4, 0.1, 0) and sum(study.protocol.probabilities) == pytest.approx(1)


@pytest.mark.parametrize("pulses", [None, 1e10])
def test_a_link_refuses_three_states_at_a_pair(tmp_path, pulses):
    np.save(matrix := tmp_path / "E.npy", 0.2 * np.eye(2))
    with pytest.raises(InputError, match="only at a passive receiver"):
        detcal.link(matrices=[matrix, matrix], background=1e-6, pulses=pulses, three_states=True)
