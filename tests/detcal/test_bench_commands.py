import csv
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

import detcal
from characterize import read_scan, write_scan
from tests import bench
from tests.conftest import ROOT, app
from tests.detcal.conftest import SMALL, TIMING


def test_a_filled_in_plan_imports_without_flags_and_meets_its_precision(cli):
    plan = cli(
        "plan", "--bandwidth", "5 GHz", "--gate-length", "0.4 ns", "--precision", 0.03, "--gate-rate", "1 MHz", "--json"
    )
    with open("plan.csv") as file:
        rows = list(csv.DictReader(file))
    assert (plan["dimension"], len(rows)) == (5, 2 * plan["settings"])
    assert plan["seconds_per_detector"] == pytest.approx(sum(int(row["gates"]) / 1e6 + 1 for row in rows) / 2)
    assert "--skip-empty" in cli("import", "plan.csv", "--out", "scan.h5", status=2)
    assert "may hold counts" in cli("plan", "--bandwidth", "5 GHz", "--gate-length", "1 ns", status=2)
    widths = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        for row in rows:
            row["clicks"] = rng.binomial(int(row["gates"]), 1 - (1 - 1e-5) * np.exp(-float(row["mu"]) * 0.1))
        with open("filled.csv", "w") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
        cli("import", "filled.csv", "--out", "scan.h5")
        widths += [matrix.upper - 1 for matrix in detcal.run("scan.h5", qber=0.02).bound.matrices]
    assert read_scan("scan.h5").modes.center == pytest.approx(plan["modes"]["center"])
    assert min(widths) > 0.015 and np.mean(np.array(widths) <= 0.03) > 0.8


def test_a_simulated_sheet_is_the_simulated_scan(cli):
    options = "--dimension", 3, "--dead-gates", 4, "--afterpulse", 0.02, "--seed", 3
    cli("simulate", "--out", "a.h5", *options)
    cli("simulate", "--out", "a.csv", *options)
    cli("import", "a.csv", "--out", "b.h5")
    bench.assert_same_tables(read_scan("a.h5"), read_scan("b.h5"))
    assert (read_scan("b.h5").detectors["D1"].dead_gates, read_scan("b.h5").metadata["note"]) == (4, "simulated")


def test_flags_become_a_recipe_that_gives_the_same_scan(cli, tmp_path):
    (tmp_path / "t.txt").write_text("t n1 n2\n0 5 6\n1 7 8\n")
    flags = ["--column", "delay=t", "--column", "clicks=n1,n2", "--unit", "delay=ns", "--gates", 100, "--mu", 0.5]
    flags += ["--attribute", "afterpulse=0.01", "--attribute", "n2.serial=X", "--meta", 'operator=Zoë "Z"']
    said = cli("import", "t.txt", "--out", "a.h5", "--save-recipe", "r.toml", *flags)
    assert "detector n2: timing_scan 2 rows, 14 clicks" in said
    cli("import", "t.txt", "--out", "b.h5", "--recipe", "r.toml")
    first, second = read_scan("a.h5"), read_scan("b.h5")
    bench.assert_same_tables(first, second)
    assert first.metadata == second.metadata and (second.detectors["n2"].serial, second.detectors["n2"].afterpulse) == (
        "X",
        0.01,
    )
    assert "never overwritten" in cli("import", "t.txt", "--out", "t.txt", "--recipe", "r.toml", status=2)


def test_the_nist_recipe_gives_the_reference_rate(cli, shared):
    files = sorted(shared.glob("lab-files/nist-polarization/*/*polscan.dat"))
    cli("import", *files, "--recipe", ROOT / "data/nist-polarization.toml", "--out", "nist.h5")
    ours, theirs = (detcal.run(path, qber=0.02) for path in ("nist.h5", shared / "scans/snspd-polarization.h5"))
    assert ours.bound.interval == pytest.approx(theirs.bound.interval, rel=1e-9)


def test_check_lists_every_problem_and_what_is_missing(cli):
    assert cli("check", SMALL, "--json")["needed"] == []
    found = cli("check", TIMING, "--json")
    assert len(found["needed"]) == 2 and len(found["detectors"]["D0"]["missing"]) == 30
    assert cli("check", TIMING, "--assume-diagonal", "--json")["needed"] == []
    with h5py.File(shutil.copy(SMALL, "bad.h5"), "r+") as file:
        file["detectors/D0/timing_scan/clicks"][3] = -1
        file["detectors/D1/timing_scan/delay"].attrs["units"] = "ells"
        file["detectors/D1"].attrs["afterpulse"] = 7
    assert len(cli("check", "bad.h5", "--json", status=2)["problems"]) == 3


def test_no_command_replaces_measured_data(cli, tmp_path):
    (tmp_path / "a.csv").write_text("delay (ps),gates,mu,clicks\n0,1000,0.5,90\n")
    shutil.copy("a.csv", "b.csv")
    write_scan(replace(read_scan(SMALL), metadata={}), "measured.h5")
    for _ in range(2):
        cli("import", "a.csv", "--out", "imported.h5", "--save-recipe", "r.toml")
        cli("simulate", "--out", "made.csv", "--dimension", 2)
        cli("simulate", "--out", "made.h5", "--dimension", 2)
    cli("import", "a.csv", "--out", "made.h5", "--recipe", "r.toml")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for target in ("b.csv", "measured.h5"):
        assert "exists already" in cli("import", "a.csv", "--out", target, status=2)
    for target in ("b.csv", "measured.h5", "imported.h5"):
        assert "exists already" in cli("simulate", "--out", target, status=2)
    for target in ("b.csv", "new.h5"):
        assert "other data" in cli("import", "a.csv", "--out", "new.h5", "--save-recipe", target, status=2)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_flag_fills_in_only_the_files_without_that_column(cli, tmp_path):
    (tmp_path / "fringe.csv").write_text("Pulse 1 delay (ps),Pulse 2 delay (ps),phase (deg),D0\n0,90,0,50\n0,90,90,60")
    (tmp_path / "dark.csv").write_text("Gates,D0\n1000000,3\n")
    said = cli("import", "fringe.csv", "dark.csv", "--gates", 1000, "--mu", 0.1, "--out", "s.h5")
    tables = read_scan("s.h5").detectors["D0"].tables
    assert (tables["dark"].exposure.tolist(), tables["superposition"].exposure.tolist()) == ([1e6], [1e3, 1e3])
    assert "its own gates column" in said


@pytest.mark.usefixtures("blank_figures")
def test_outputs_that_a_run_leaves_outdated_are_named(tmp_path):
    detcal.run(SMALL, qber=0.02, out=tmp_path, figures="svg")
    (tmp_path / "index.pdf").write_bytes(b"%PDF")
    with pytest.warns(UserWarning) as caught:
        detcal.write_reports(tmp_path / "calibration.h5", tmp_path, qber=0.1)
    named = {str(each.message).split(" is from an earlier run")[0] for each in caught}
    assert named == {str(tmp_path / name) for name in ("index.pdf", "figures/index", "figures/D0", "figures/D1")}
    again = CliRunner().invoke(app, ["calibrate", str(SMALL), "--out", str(tmp_path)])
    assert "result.json is from an earlier run" in again.stderr and "index.html is from" in again.stderr


def test_a_plan_counts_both_at_once_in_random_order_with_more_light_where_it_is_dim(cli):
    plan = cli("plan", "--bandwidth", "0.04 nm", "--gate-length", "150 ps", "--json")
    with open("plan.csv") as file:
        rows = list(csv.DictReader(file))
    assert plan["modes"]["pulse_fwhm"] == pytest.approx(441.3 / 4.991, rel=1e-3) and plan["phases"] == 12
    assert [row | {"detector": "D1"} for row in rows[::2]] == rows[1::2]
    light = {float(row["delay (ps)"]): float(row["mu"]) for row in rows if row["table"] == "timing_scan"}
    assert list(light) != sorted(light) and light[0] == 0.5 and light[min(light)] == 4


def test_a_plan_takes_more_phases_for_more_wander():
    options = {"bandwidth": "4.4 GHz", "gate_length": "400 ps", "precision": 0.003}
    assert detcal.plan(**options, wander=0.001).phases < detcal.plan(**options, wander=0.02).phases
