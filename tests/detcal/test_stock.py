import csv
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import detcal
from characterize import DetectorModel, Modes, read_scan, simulate, write_scan
from detcal.jobs import map_unordered
from detcal.output import csv_bytes
from reconstruct import calibrate, read_calibration, write_calibration
from tests import bench
from tests.conftest import ROOT
from tests.detcal.conftest import strict

pytestmark = pytest.mark.usefixtures("blank_reports")
MODES = bench.pulses(3)


def store(path, models, modes=MODES, seed=0, **changes):
    write_scan(replace(simulate(models, modes, seed=seed), **changes), f"scan-{path}")
    write_calibration(calibrate(read_scan(f"scan-{path}")), path)
    return path


def test_match_finds_the_best_pairing_where_greed_would_not(cli):
    peaks = {"=1+1": 0.1, "b": 0.19, "c": 0.2, "d": 0.4, "e": 0.02}
    files = [
        store(f"{seed}.h5", {name: DetectorModel(peak)}, seed=seed) for seed, (name, peak) in enumerate(peaks.items())
    ]
    found = cli("match", *files, "--qber", 0.02, "--out", ".", "--json")
    rates = {frozenset(each["detectors"]): each["key_rate"] for each in found["candidates"]}
    best = max(rates[frozenset(order[:2])] + rates[frozenset(order[2:4])] for order in itertools.permutations(peaks))
    assert found["total_rate"] == pytest.approx(best)
    assert (sorted(each["detectors"] for each in found["pairs"]), found["unpaired"]) == (
        [["=1+1", "b"], ["c", "d"]],
        ["e"],
    )
    assert rates[frozenset("bc")] < cli("keyrate", files[1], files[2], "--qber", 0.02, "--json")["key_rate"]
    with open("match.csv") as file:
        assert next(csv.DictReader(file))["first"] == "'=1+1"
    assert "both hold" in cli("match", files[0], shutil.copy(files[0], "copy.h5"), "--qber", 0.02, status=2)


def test_single_calibrations_must_share_modes_and_scale(cli):
    model = {"D": DetectorModel()}
    first = store("a.h5", model)
    again = store("b.h5", model, seed=1)
    assert cli("keyrate", first, again, "--qber", 0.02, "--json")["estimate"]["max_ratio"] < 1.01
    shifted = store("c.h5", model, Modes(MODES.center + 5, "ps", 100.0))
    assert "differ in positions" in cli("keyrate", first, shifted, "--qber", 0.02, status=2)
    assert "relative scan" in cli(
        "keyrate", first, store("d.h5", model, seed=2, scale="relative"), "--qber", 0.02, status=2
    )


def test_compare_tells_drift_from_noise(cli):
    old = store("old.h5", {"A": DetectorModel(), "B": DetectorModel()})
    assert (
        cli("compare", old, store("same.h5", {"A": DetectorModel(), "B": DetectorModel()}, seed=1), "--json")["drifted"]
        is False
    )
    found = cli(
        "compare",
        old,
        store("new.h5", {"A": DetectorModel(), "B": DetectorModel(0.19), "C": DetectorModel()}, seed=2),
        "--json",
    )
    assert [entry["verdict"] for entry in found["detectors"].values()] == ["steady", "drifted"]
    assert (found["detectors"]["B"]["change"], found["not_compared"]) == (
        pytest.approx([-0.05, -0.05], abs=0.003),
        ["C"],
    )
    assert "share no detector" in cli("compare", old, store("other.h5", {"Z": DetectorModel()}), status=2)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\n=1"])
def test_formulas_stay_text(text):
    header, row = csv.reader(csv_bytes([text, "b"], [[text, -1.5]]).decode().splitlines(keepends=True))
    assert header[0] == row[0] == f"'{text}" and row[1] == "-1.5"
    assert csv_bytes(["a"], [["x;=1+1"]]).endswith(b'"x;=1+1"\n')


# For other processes, which the fixture does not reach.
BLANK_REPORTS = """
from tests.detcal.blank import leave_blank
leave_blank()
"""
# Spawned workers run this file's top too. The last scan never ends, so the kill always finds work left.
STALLING_COMMAND = f"""{BLANK_REPORTS}
import time
from detcal.cli import main
from detcal.jobs import _batch_scan
read = _batch_scan.read_scan
_batch_scan.read_scan = lambda path: time.sleep(600) if path.name == "6.h5" else read(path)
if __name__ == "__main__":
    main()
"""


def tiny_scans(folder, names):
    for seed, name in enumerate(names):
        modes = Modes(label=("a",))
        write_scan(bench.scan([bench.random_response(0, modes)] * 2, modes, seed, domain="space"), folder / name)


def test_a_batch_isolates_failures_and_redoes_only_what_changed(cli, tmp_path):
    scans = tmp_path / "scans"
    tiny_scans(scans, ["=1+1.h5", "a.h5", "sub/A.h5"])
    (scans / "broken.h5").write_text("no")

    def batch(*more):
        rows = cli("batch", scans, "--qber", 0.02, *more, "--json", status=2)["scans"]
        return [row["scan"] for row in rows if not row["reused"]], rows

    done, rows = batch()
    assert [row["status"] for row in rows] == ["rated", "rated", "failed", "rated"] and len(done) == 4
    assert rows[1]["key_rate"] == detcal.run(scans / "a.h5", qber=0.02).key_rate
    out = scans / "detcal-batch"
    assert (out / "summary.csv").read_text().splitlines()[1].startswith("'=1+1.h5,rated")
    assert (
        all((out / row["report"]).exists() for row in rows if row["report"])
        and "not an HDF5" in (out / "summary.html").read_text()
    )
    assert batch()[0] == ["broken.h5"]
    (out / rows[0]["report"]).write_text("cut")
    (scans / "a.h5").write_text("now broken")
    assert batch()[0] == ["=1+1.h5", "a.h5", "broken.h5"]
    assert not (out / "a/result.json").exists()
    assert len(batch("--epsilon", 1e-9)[0]) == 4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_a_batch_runs_on_any_executor(tmp_path, kind):
    from distributed import Client

    tiny_scans(tmp_path / "scans", ["a.h5", "b.h5"])
    local = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ThreadPoolExecutor(2) if kind == "threads" else Client(**local) as pool:
        if kind == "dask":
            pool.run(exec, BLANK_REPORTS, {})
        rows = detcal.batch(
            tmp_path / "scans", tmp_path / "out", executor=pool if kind == "threads" else pool.get_executor(), qber=0.02
        )
    assert [row["key_rate"] for row in rows] == pytest.approx(
        [detcal.run(tmp_path / "scans" / name, qber=0.02).key_rate for name in ("a.h5", "b.h5")]
    )


def test_a_dying_worker_costs_only_its_own_task(monkeypatch):
    # A built-in task and start spare each new worker all imports. The killed batch has the real start.
    monkeypatch.setattr("detcal.jobs._workers._start_worker", int)
    a, b, c = "'a'.upper()", "__import__('os')._exit(1)", "'c'.upper()"
    outcomes = dict(map_unordered(eval, [a, b, c], 2, None))
    assert (outcomes[a], outcomes[c]) == ("A", "C") and isinstance(outcomes[b], Exception)


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_a_killed_batch_leaves_only_whole_files_and_resumes(tmp_path):
    tiny_scans(tmp_path / "scans", [f"{index}.h5" for index in range(7)])
    out = tmp_path / "out"
    script = tmp_path / "stalling.py"
    script.write_text(STALLING_COMMAND)
    words = [sys.executable, script, "batch", tmp_path / "scans", "--out", out, "--qber", "0.02", "--jobs", "2"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, start_new_session=True, env=environment) as process:
        while len(list(out.glob("*/A.html"))) < 3 and process.poll() is None:
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
    assert (out / "summary.csv").read_text().count(",unfinished,") == 7
    locks = set(out.rglob(".detcal*.lock"))
    assert locks and not any(path.read_bytes() for path in locks)
    for path in filter(Path.is_file, set(out.rglob("*")) - locks - {out / "summary.csv"}):
        data = path.read_bytes()
        assert (
            read_calibration(path)
            if data.startswith(b"\x89HDF")
            else strict(data)
            if data.startswith(b"{")
            else data.endswith(b"</html>")
        )
    finished = len(list(out.glob("*/done.json")))
    rows = detcal.batch(tmp_path / "scans", out, qber=0.02)
    assert 0 < finished == sum(row["reused"] for row in rows) < 7 and {row["status"] for row in rows} == {"rated"}
    assert not list(out.glob("*.lock"))


def test_a_changed_dark_rate_and_pairs_that_were_not_rated_are_said(cli):
    for name, options in (("old", []), ("hot", ["--dark", 1e-3]), ("other", ["--bandwidth", "5 GHz"])):
        cli("simulate", "--out", f"{name}.h5", "--dimension", 2, *options)
        write_calibration(calibrate(read_scan(f"{name}.h5")), f"{name}-calibration.h5")
    assert "D0: the dark counts have changed" in cli("compare", "old-calibration.h5", "hot-calibration.h5")
    assert "4 of 6 pairs were not rated" in cli("match", "old-calibration.h5", "other-calibration.h5", "--qber", 0.02)
