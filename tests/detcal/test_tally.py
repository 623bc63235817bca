"""`detcal tally` against a plain loop over the rounds, in every format, and its refusals."""

import csv
import json
import shlex
from collections import Counter
from itertools import groupby

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from typer.testing import CliRunner

import detcal
from characterize import InputError
from detcal.results import rules_of
from tests.conftest import app

SOURCE = {0.5: 0.7, 0.1: 0.2, 0.0: 0.1}
HEADER = "round,detector,intensity,alice_basis,alice_bit,bob_basis"
FLAGS = [word for mu, p in SOURCE.items() for word in ("--probability", f"{mu}={p}")]


def random_clicks(seed, passive, shortest_gap=1, rounds=120):
    rng, rows, now = np.random.default_rng(seed), [], 2**55 * (seed % 2)
    for _ in range(rounds):
        now += shortest_gap + int(rng.integers(8))
        chosen = {"intensity": float(rng.choice(list(SOURCE))), "alice_basis": "ZX"[rng.integers(2)]}
        chosen |= {"alice_bit": int(rng.integers(2))} | ({} if passive else {"bob_basis": "ZX"[rng.integers(2)]})
        for _ in range(rng.choice([1, 1, 1, 2, 3, 7])):
            click = {"round": now, "detector": str(rng.choice(list("HVDA" if passive else "01")))}
            window = {"window": str(rng.choice(["early", "late", *["inside"] * 6]))} if passive else {}
            rows.append(click | chosen | window)
    return rows


def write_csv(path, rows, **form):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), **form)
        writer.writeheader()
        writer.writerows(rows)
    return path


def plain_loop(rows, software, seed):
    coin, found = np.random.default_rng(seed), Counter(("all_clicks", row["intensity"]) for row in rows)
    busy = {row["round"] for row in rows}
    for now, group in groupby(rows, lambda row: row["round"]):
        clicks = list(group)
        alice, mu = clicks[0], clicks[0]["intensity"]
        if software and (now == min(busy) or any(now - k in busy for k in range(1, software + 1))):
            continue
        fired = {click["detector"] for click in clicks if click.get("window", "inside") == "inside"}
        if not fired or any(click.get("window") == "early" for click in clicks):
            continue
        if "bob_basis" in alice:
            basis, bit = alice["bob_basis"], int(coin.random() < 0.5) if len(fired) > 1 else int(*fired)
        elif len(fired) > 1:
            found["multiple_clicks", mu] += 1
            continue
        else:
            basis, bit = {"H": ("Z", 0), "V": ("Z", 1), "D": ("X", 0), "A": ("X", 1)}[fired.pop()]
        if basis == alice["alice_basis"]:
            found[f"{basis.lower()}_detections", mu] += 1
            found[f"{basis.lower()}_errors", mu] += bit != alice["alice_bit"]
            if software and basis == "Z":
                later = now == max(busy) or any(now + k in busy for k in range(1, software + 1))
                found["z_followed", mu] += later or any(click.get("window") == "late" for click in clicks)
    return +found


def counted(result):
    columns = result.counts.columns.items()
    return +Counter({(name, mu): n for name, cells in columns for mu, n in zip(SOURCE, cells, strict=True)})


@pytest.mark.parametrize("passive", [False, True])
@pytest.mark.parametrize("kind", [None, "hold_off", "joint_hold_off"])
@pytest.mark.parametrize("seed", range(5))
def test_the_counts_are_those_of_a_plain_loop_however_the_file_is_cut(tmp_path, monkeypatch, passive, kind, seed):
    monkeypatch.setattr("characterize.tables._long_text._CHARACTERS", [1, 40, 150, 999, 10**6][seed])
    rounds = 1 + seed
    rows = random_clicks(seed, passive, rounds + 1 if kind == "joint_hold_off" else 1)
    if kind == "joint_hold_off":
        inside = {row["round"] for row in rows if row.get("window") == "inside"}
        rows = [row for row in rows if row.get("window") != "late" or row["round"] not in inside]
    hold_off = {kind: f"{10 * rounds - 3 * (seed % 2)} ns", "clock": "100 MHz"} if kind else {}
    result = detcal.tally(write_csv(tmp_path / "c.csv", rows), probability=SOURCE, seed=seed, **hold_off)
    assert counted(result) == plain_loop(rows, rounds * (kind == "hold_off"), seed)
    assert ("z_followed" in result.columns, "multiple_clicks" in result.columns) == (kind == "hold_off", passive)
    counts = result.counts
    assert counts.kept + counts.outside + counts.held_off == len({row["round"] for row in rows})


def write_as(form, folder, rows):
    path, arrays = folder / f"clicks.{form}", {name: np.array([row[name] for row in rows]) for name in rows[0]}
    if form == "npz":
        np.savez(path, **arrays | {"intensity": arrays["intensity"].astype("f4"), "alice_bit": arrays["alice_bit"] > 0})
    elif form == "npy":
        np.save(path, np.rec.fromarrays(list(arrays.values()), names=list(arrays)))
    elif form == "h5":
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file[f"run/{name}"] = array.astype("S") if array.dtype.kind == "U" else array
    elif form == "mat":
        numbers = {name: arrays[name] == "X" for name in ("alice_basis", "bob_basis")}
        scipy.io.savemat(path, {name: array.astype(float) for name, array in (arrays | numbers).items()})
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in [rows[0].keys(), *(row.values() for row in rows)]:
            book.active.append(list(row))
        book.save(path)
    elif form == "quoted":
        write_csv(path, rows, quoting=csv.QUOTE_NONNUMERIC)
    elif form == "german":
        text = write_csv(path, rows, delimiter=";").read_text().replace(".", ",").lower()
        path.write_text(f"Lauf 7\n\n{text}# Ende\n", encoding="utf-16")
    else:
        write_csv(path, [row | {"round": f"{row['round']:.18e}"} for row in rows], delimiter=" ")
    return path


@pytest.mark.parametrize("form", ["npz", "npy", "h5", "mat", "xlsx", "quoted", "german", "exponents"])
def test_every_table_format_gives_the_same_counts(tmp_path, monkeypatch, form):
    for name in ("_stored.BLOCK", "_streamed.BLOCK", "_long_text._CHARACTERS"):
        monkeypatch.setattr(f"characterize.tables.{name}", 37)
    rows = random_clicks(2, passive=False)
    result = detcal.tally(write_as(form, tmp_path, rows), probability=SOURCE, seed=1, clock=1e6, hold_off=2e-6)
    assert counted(result) == plain_loop(rows, 2, 1)
    assert [each.code for each in result.findings] == ["seeded"]


def test_columns_and_detectors_can_be_named(tmp_path):
    table = np.array([[5, 7, 0, 1, 0], [9, 3, 0, 1, 0], [12, 3, 1, 0, 1]])
    np.savez(tmp_path / "c.npz", data=table)
    np.savetxt(tmp_path / "c.txt", table, fmt="%d")
    names = "round", "detector", "alice_basis", "alice_bit", "bob_basis"
    for file, column in (("c.npz", "data[:,{}]".format), ("c.txt", lambda i: i + 1)):
        columns = {name: column(i) for i, name in enumerate(names)}
        found = detcal.tally(tmp_path / file, columns=columns, detectors=["3", "7"]).columns
        assert found == {"z_detections": [2], "z_errors": [1], "x_detections": [1], "x_errors": [0], "all_clicks": [3]}


def test_double_clicks_get_fair_bits_that_differ_between_runs(tmp_path):
    rows, zeros = np.arange(200_000), np.zeros(200_000, np.int8)
    bits = np.random.default_rng(0).integers(2, size=100_000).repeat(2)
    np.savez(tmp_path / "c.npz", round=rows // 2, detector=rows % 2, alice_basis=zeros, alice_bit=bits, bob_basis=zeros)
    results = [detcal.tally(tmp_path / "c.npz") for _ in range(5)]
    errors = {result.columns["z_errors"][0] for result in results}
    assert len(errors) > 1 and all(abs(each - 50_000) < 7 * 158 for each in errors)
    assert [each.code for each in results[0].findings] == ["implausible_errors"]


@pytest.mark.parametrize(
    ("rows", "flags", "said"),
    [
        ("9,0,0.5,Z,0,Z\n8,0,0.5,Z,0,Z", FLAGS, "c.csv line 4: round 8 comes after round 9"),
        ("1,1,0.5,Z,1,Z", FLAGS, "c.csv line 3: the alice_bit differs"),
        ("1,1,0.1,Z,0,Z", FLAGS, "c.csv line 3: the intensity differs"),
        ("1,1,0.5,Z,0,X", FLAGS, "c.csv line 3: the bob_basis differs"),
        ("\n# pause\n5,2,0.5,Z,0,Z", FLAGS, "c.csv line 5: unknown detector '2'"),
        ("5,1,0.3,Z,0,Z", FLAGS, "c.csv line 3: unknown intensity '0.3'"),
        ("5,1,0.5,Y,0,Z", FLAGS, "c.csv line 3: unknown alice_basis 'Y'"),
        ("5,1,0.5,X,,Z", FLAGS, "c.csv line 3: the alice_bit is empty"),
        ("5,1,0.5", FLAGS, "c.csv line 3: 3 cells under 6 headers"),
        ("5.5,1,0.5,Z,0,Z", FLAGS, "c.csv line 3: the round must be a whole number"),
        ("1.20E+07,1,0.5,Z,0,Z", FLAGS, "c.csv line 3: the round '1.20E+07' is rounded"),
        ("1.23457E+11,1,0.5,Z,0,Z", FLAGS, "c.csv line 3: the round '1.23457E+11' is rounded"),
        (
            "11,1,0.5,Z,0,Z",
            [*FLAGS, "--clock", "1MHz", "--joint-hold-off", "10us"],
            "c.csv line 3: a click in round 11",
        ),
        ("", [], "give --probability MU=P"),
        ("", FLAGS[:4], "must sum to 1, found 0.9"),
        ("", [*FLAGS, "--hold-off", "1us"], "--hold-off needs --clock"),
        ("", [*FLAGS, "--clock", "1MHz", "--hold-off", "1"], "needs a unit"),
        ("", [*FLAGS, "--clock", "1MHz", "--hold-off", "0us"], "must be positive"),
        ("", [*FLAGS, "--clock", "1MHz", "--hold-off", "1us", "--joint-hold-off", "1us"], "not both"),
        ("", [*FLAGS, "--detectors", "H,V,D,A"], "the receiver is active"),
    ],
)
def test_bad_clicks_are_refused_with_their_line(tmp_path, monkeypatch, rows, flags, said):
    monkeypatch.setattr("characterize.tables._long_text._CHARACTERS", 1)
    (tmp_path / "c.csv").write_text(f"{HEADER}\n1,0,0.5,Z,0,Z\n{rows}\n")
    done = CliRunner().invoke(app, ["tally", str(tmp_path / "c.csv"), "--out", str(tmp_path / "b.csv"), *flags])
    assert done.exit_code == 2 and said in done.output and not (tmp_path / "b.csv").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{HEADER},window\n1,0,0.5,Z,0,Z,inside", "active receiver must not use a time window"),
        ("round,detector,intensity,alice_basis,alice_bit\n1,0,0.5,Z,0", "Without a column 'bob_basis'"),
        ("round,detector,intensity,alice_basis,alice_bit,window\n1,H,0.5,Z,0,1", "early, inside or late"),
        ("round,detector,alice_basis,alice_bit\n1,H,Z,0", "needs a column 'intensity'"),
    ],
)
def test_columns_that_do_not_fit_the_receiver_are_refused(tmp_path, text, said):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        detcal.tally(tmp_path / "c.csv", probability=SOURCE)


def test_only_an_earlier_tally_is_replaced(tmp_path):
    clicks, other = (write_csv(tmp_path / name, random_clicks(0, True)) for name in ("a.csv", "b.csv"))
    before = clicks.read_bytes()
    for out in (clicks, other):
        with pytest.raises(InputError):
            detcal.tally(clicks, out=out, probability=SOURCE)
        assert out.read_bytes() == before
    for time in (1e-6, 2e-6):
        detcal.tally(clicks, out=tmp_path / "block.csv", probability=SOURCE, clock=1e6, hold_off=time)
        assert rules_of(tmp_path / "block.csv").hold_off_time == time


def test_the_rules_survive_a_spreadsheet_and_refuse_other_flags(tmp_path):
    clicks, block = write_csv(tmp_path / "c.csv", random_clicks(0, True)), tmp_path / "my block.csv"
    words = ["tally", str(clicks), "--out", str(block), *FLAGS, "--clock", "76MHz", "--hold-off", "30ns"]
    command = shlex.split(CliRunner().invoke(app, words).output.splitlines()[-1])
    assert command[3:7] == json.loads(CliRunner().invoke(app, [*words, "--json"]).output)["keylength_flags"]
    rules, (comment, *lines) = rules_of(block), block.read_text().splitlines()
    assert (rules.hold_off, rules.rounds, rules.passive, rules.window) == ("software", 3, True, True)

    book = openpyxl.Workbook()
    for line in (comment, *lines):
        book.active.append(line.split(","))
    book.save(tmp_path / "b.xlsx")
    assert rules_of(tmp_path / "b.xlsx") == rules
    for saved, encoding in ((f'"{comment}";;;', "utf-16"), (comment.replace(" ", ",") + ",,", "utf-8-sig")):
        block.write_text("\r\n".join([saved, *lines]), encoding=encoding)
        assert rules_of(block) == rules
    block.write_text("\n".join([comment[:40], *lines]))
    with pytest.raises(InputError, match="damaged"):
        rules_of(block)

    for time in (30e-9, float(command[6].removesuffix("us")) * 1e-6):
        rules.refuse_contradiction("software", time, True)
    for other in (("software", 40e-9, True), ("joint", 30e-9, True), (None, None, True), ("software", 30e-9, False)):
        with pytest.raises(InputError, match="the block was tallied"):
            rules.refuse_contradiction(*other)
