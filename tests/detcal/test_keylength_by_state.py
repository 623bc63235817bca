"""`detcal keylength` on blocks by state: simulated ones, and the reference blocks."""

import hashlib
import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import detcal
from characterize import InputError
from detcal.results import block_record, read_block
from detcal.results.lengths import _result
from detcal.results.lengths._saved import same_counts
from keyrate import StateBlock
from keyrate.receiver import IDEAL, PLACES

RECEIVER = "--efficiencies", "0.25,0.25,0.25,0.25", "--ec-efficiency", 1.16
QUICK = "--assume-no-memory", "--intensity-tolerance", 0
TILTED = [[0, 0, 1], [0.08, 0, -0.9968], [0.995, 0.06, 0.08], [-1, 0, 0]]
STATES = "name,s1,s2,s3\n" + "".join(f"{n},{','.join(map(str, s))}\n" for n, s in zip(PLACES[:3], TILTED, strict=False))
SIFTED = (
    "intensity,probability,z_detections,z_errors,x_detections,x_errors,multiple_clicks\n"
    "0.5,0.7,2235301,22791,558824,5696,1490\n0.1,0.2,128192,1407,32048,352,21\n0,0.1,256,128,64,32,0\n"
)


def simulated(seed, states=IDEAL, *, followed=False):
    """Three states over a link with 2% of wrong clicks. The detectors click independently."""
    rng, rows = np.random.default_rng(seed), []
    for state, share in enumerate((0.4, 0.4, 0.2)):
        for mu, p in ((0.5, 0.7), (0.1, 0.2), (0.0, 0.1)):
            odds = np.expm1(0.0125 * mu * (1 + 0.96 * np.dot(IDEAL, states[state])) + 1e-5)
            chances = np.append(odds, np.prod(1 + odds) - 1 - odds.sum()) / np.prod(1 + odds)
            counts = rng.poisson(1e9 * share * p * chances).tolist()
            further = [sum(counts[:2]) // 500, sum(counts) + counts[-1] + sum(counts) // 100] if followed else []
            rows.append([PLACES[state], mu, round(share * p, 6), *counts, *further])
    header = ["state", "intensity", "probability", *PLACES, "multiple_clicks"]
    return [header + (["z_followed", "all_clicks"] if followed else []), *rows]


def write(name, rows, above=""):
    Path(name).write_text(above + "".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return Path(name)


def read(path):
    return read_block(path, {}, 0.5, "passive", counted=True)[0]


def as_block(rows, **more):
    return StateBlock(**{name: cells for name, *cells in zip(*rows, strict=True)}, **more)


@cache
def preset():
    block = as_block(simulated(1))
    return detcal.keylength(block=block, efficiencies=[0.25] * 4, assume_no_memory=True, intensity_tolerance=0)


@pytest.fixture
def length(cli):
    write("block.csv", simulated(1))
    Path("states.csv").write_text(STATES)
    Path("sifted.csv").write_text(SIFTED)

    def run(*flags, block="block.csv", receiver=RECEIVER, **status):
        found = cli("keylength", *receiver, "--block", block, *flags, **status)
        return " ".join(found.split()) if isinstance(found, str) else found

    return run


@pytest.mark.parametrize("names", ["hvd", "HV+", "HV\N{MINUS SIGN}"])
def test_other_names_and_a_spreadsheet_give_the_same_block(tmp_path, names):
    header, *rows = simulated(1)
    book = openpyxl.Workbook()
    book.active.append(["State", "Level", "Key", "mu", "p", *"HVDA", "multiple clicks"])
    for state, mu, *rest in rows:
        words = [f"Level {mu}", mu > 0] if state != "X0" else [None, None]
        book.active.append([names[PLACES.index(state)], *words, mu, *rest])
    book.save(tmp_path / "block.xlsx")
    found = read(tmp_path / "block.xlsx")
    assert found.state == ("Z0",) * 3 + ("Z1",) * 3 + ("X0" if names[2] in "d+" else "X1",) * 3
    assert found.protocol.levels == (0, 1, -1, 0, 1, -1, -1, -1, -1)
    assert np.array_equal(found.clicks, as_block([header, *rows]).clicks)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("state", "Y", "line 3: the state must be Z0"),
        ("state", "", "line 3, column 'state': the cell is empty"),
        ("key", "maybe", "line 3: key must be yes or no"),
        ("key", "", "line 3: the key is empty"),
        ("level", "", "line 3: the level is empty"),
        ("level", "MU 0.5", "line 2 and line 3 are both key rows of Z0"),
        ("X1", 2.5, "line 3: X1 must be a whole number"),
        ("Z1", -2, "Z1 in line 3"),
        ("probability", 0.5, "must sum to 1"),
    ],
)
def test_a_bad_cell_is_refused_with_its_line(tmp_path, column, cell, message):
    header, *rows = simulated(1)
    rows = [[*header, "level", "key"], *([*row, f"mu {row[1]}", "Yes"] for row in rows)]
    rows[2][rows[0].index(column)] = cell
    with pytest.raises(InputError, match=rf"block\.csv.*{message}"):
        read(write(tmp_path / "block.csv", rows))


def test_the_columns_of_a_time_window_reach_the_record(tmp_path):
    header, *rows = simulated(1)
    rows = [[*header[:-1], "other_clicks", "close_clicks"], *([*row[:-1], 9, 2] for row in rows)]
    record = block_record(read(write(tmp_path / "block.csv", rows)))
    assert (sum(record["other_clicks"]), sum(record["close_clicks"])) == (81, 18)


def test_what_has_no_proof_or_contradicts_the_block_is_refused(length):
    def refusal(*flags, **how):
        return length(*flags, status=2, **how)

    for receiver in (("--interval", 0.9, 1.1), ("--four-phase",)):
        assert "no proof for them where Bob picks the basis" in refusal(receiver=receiver)
    assert "no proof" in refusal("--states", "states.csv", block="sifted.csv", receiver=("--four-phase",))
    assert "no row for the state X1" in refusal("--states", "states.csv", block="sifted.csv")
    assert "no proof for entangled pairs" in refusal("--source", "entangled")
    assert "no proof for time-bin receivers" in refusal("--source", "time-bin")
    assert "0.8 in all, which contradicts --z-probability 0.5" in refusal("--z-probability", 0.5)
    assert "for an active Bob" in refusal("--bob-z-probability", 0.5)
    assert "cannot come from one that is sifted" in refusal("--tuned-on", "sifted.csv")
    Path("other.csv").write_text(STATES.replace("X0", "X1"))
    assert "other.csv: there is no row for the state X0, which the block sends" in refusal("--states", "other.csv")
    rules = "# detcal tally rules: hold_off=joint rounds=10 clock_hz=1e7 receiver=passive window=no seeded=no\n"
    assert "Give --joint-hold-off 1us" in refusal(block=write("tallied.csv", simulated(1), rules))


def test_preset_weights_are_saved_whole_and_stay_paid_for(length):
    first = preset()
    Path("first.json").write_text(json.dumps(first.to_dict()))
    again = length(*QUICK, "--weights", "first.json", "--z-probability", 0.8, "--json")
    assert again["key_length"] == pytest.approx(first.key_length, rel=1e-3) and first.key_length > 1e6
    # The cheapest entries are those of the coarse grid, which has half of epsilon.
    assert again["weights"]["choices"] == first.weights.choices >= 2 * 10 * 6 * 3 * 4
    assert any("2^-" in text for text in again["assumptions"])
    assert "Alice's states are ideal BB84 states" in again["condition"]
    assert not {"even_bases", "earlier_weights"} & {each["code"] for each in again["conditions"]}


def test_stated_states_combine_with_memory_and_tolerances(length, monkeypatch):
    header, *rows = simulated(3, TILTED, followed=True)
    write("earlier.csv", [header, *rows[::-1]])
    write("block.csv", simulated(2, TILTED, followed=True))
    flags = "--states", "states.csv", "--hold-off", "100ns", "--late-afterpulse", 0.001, "--max-vacuum", 1e-4
    found = length(*flags, "--intensity-tolerance", 0.01, "--tuned-on", "earlier.csv", "--out", "key", "--json")
    assert found["keep"] and 5e5 < found["key_length"] < preset().key_length
    assert {"file": "states.csv", "sha256": hashlib.sha256(Path("states.csv").read_bytes()).hexdigest()} in found[
        "inputs"
    ]
    assert np.allclose(found["weights"]["tuned_on"]["states"][:3], TILTED[:3], atol=1e-3)
    assert {"stated_states", "only_the_qubit"} <= {each["code"] for each in found["conditions"]}

    assert f"{found['key_length']:,} secret bits" in Path("key/keylength.html").read_text(encoding="utf-8")

    # With saved weights, the terminal's answer needs no tuning at all.
    monkeypatch.setattr(_result, "tune_weights", lambda *_, **__: pytest.fail("it tuned"))
    text = length(*flags, "--weights", "key/keylength.json")
    assert int(text.split()[0].replace(",", "")) == pytest.approx(found["key_length"], rel=0.01)


def test_a_link_fixes_the_weights(length):
    Path("link.toml").write_text("extra_loss = 10\nbackground = 4e-5\nmisalignment = 0.02\npulses = 1e9\n")
    found = length(*QUICK, "--tuned-on", "link.toml", "--json")
    assert found["weights"]["choices"] == 1 and found["key_length"] > 0.95 * preset().key_length


def test_a_copy_is_known_in_any_order_of_its_rows():
    header, *rows = simulated(1)
    assert same_counts(as_block([header, *rows]), as_block([header, *rows[::-1]]))
    assert not same_counts(as_block([header, *rows]), as_block(simulated(2)))


def test_counts_that_fit_no_attack_are_named_by_their_line(length):
    rows = simulated(1)
    rows[8][rows[0].index("X1")] *= 40
    found = length(*QUICK, "--json", block=write("bad.csv", rows, "# a comment\n"))["zero_rate"]
    assert found["code"] == "inconsistent" and "clicks of X1 in line 10 (X0 at intensity 0.1)" in found["message"]


def of_reference(cli, shared, name, *flags, block=None):
    folder = shared / "reference/passive"
    case = json.loads((folder / f"{name}.json").read_text())
    words = [folder / word if word.endswith(".csv") else word for word in case["flags"].split()]
    path = folder / f"{block or name}.csv"
    shutil.copy(path, "copy.csv")
    return cli("keylength", "--block", path, *words, *flags, "--intensity-tolerance", 0, "--json"), case.get("bits")


@pytest.mark.parametrize(
    "name", ["four-states", "three-states", "three-states-one-decoy", "real-cars", "real-table-top"]
)
def test_the_reference_lengths_are_met(cli, shared, name):
    found, bits = of_reference(cli, shared, name, "--tuned-on", "copy.csv")
    assert 0.97 <= found["key_length"] / bits <= 1.01
    assert "earlier_weights" in {each["code"] for each in found["unmet"]}


@pytest.mark.parametrize(
    ("name", "flags"), [("real-cars", ()), ("real-drones", ()), ("real-table-top", ("--tuned-on", "copy.csv"))]
)
def test_the_real_runs_with_lit_vacuum_rows_fit_no_attack(cli, shared, name, flags):
    found, _ = of_reference(cli, shared, name, *flags, block=f"{name}-as-stated")
    assert found["zero_rate"]["code"] == "inconsistent" and " in line " in found["zero_rate"]["message"]


def test_preset_weights_keep_most_of_a_real_run(cli, shared):
    """The ceiling is the reference, tuned on the block. The floor is no truth: it guards against a worse menu."""
    found, bits = of_reference(cli, shared, "real-table-top")
    assert 0.75 <= found["key_length"] / bits <= 1
