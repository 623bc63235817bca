"""No input is written over, a folder is all new or all old, and an old result is named."""

import csv
import errno
import itertools
import os
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import detcal
from characterize import InputError, read_scan, write_scan
from characterize.files import read_unicode, write_together
from detcal.cli._app import run_words
from detcal.output import job, write_files
from tests.detcal.conftest import CALIBRATION, SMALL, strict
from tests.detcal.test_stock import tiny_scans

pytestmark = pytest.mark.usefixtures("blank_reports")
COUNTS = '{"z": [[5880, 80], [120, 3920]], "x": [[5820, 120], [180, 3880]]}'
SHEET = "delay (ps),gates,mu,clicks\n0,100000,0.5,900\n"
EXACT = "--matrices", "E.npy", "E.npy"


def contents(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def named(warnings):
    return {Path(str(each.message).split(" is from an earlier run")[0]).name for each in warnings}


@pytest.fixture
def held_open(monkeypatch):
    """Emulates Windows, where a file that another program holds can be neither renamed, replaced nor removed."""
    names = set()

    def refusing(call):
        def refused(*paths, **more):
            if any(Path(path).name in names and os.path.exists(path) for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*paths, **more)

        return refused

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    monkeypatch.setattr("characterize.files._paths.sys", type("sys", (), {"platform": "win32"}))
    monkeypatch.setattr("characterize.files._writing._RETRY_SECONDS", (0,))
    return names


def test_gains_named_inside_a_config_are_protected(cli):
    np.save("E.npy", [[0.5]])
    Path("link.csv").write_text("intensity,gain,qber\n0.5,0.005,0.02\n0.1,0.001005,0.022\n0,0.000002,0.5\n")
    Path("l.toml").write_text('measured = "link.csv"\nec_efficiency = 1.16\n')
    before = contents()
    assert "never overwritten" in cli("link", *EXACT, "--config", "l.toml", "--out", ".", status=2)
    with pytest.raises(InputError, match="never overwritten"):
        detcal.link(matrices=EXACT[1:], config="l.toml", out=".")
    assert contents() == before


@pytest.mark.parametrize("out", [".", "new/..", "alias"])
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_count_tables_are_protected_under_any_name(cli, out, link):
    Path("result.json").write_text(COUNTS)
    try:
        os.symlink(".", "alias")
        link and link("result.json", "counts.json")
    except OSError:
        pytest.skip("this system allows no links")
    counts = "counts.json" if link else "result.json"
    assert "never overwritten" in cli("keyrate", "--interval", 0.9, 1.1, "--counts", counts, "--out", out, status=2)
    assert Path("result.json").read_text() == COUNTS


def test_a_reports_link_a_recipe_and_a_monitor_are_protected(cli):
    Path("result.json").write_text('preset = "gys"\n')
    Path("a.csv").write_text("delay (ps),gates,clicks\n0,100000,900\n")
    Path("monitor.toml").write_text("delay (ps),monitor\n0,1.0\n")
    Path("r.toml").write_text("mu = 0.5\n")
    before = contents()
    importing = "import", "a.csv", "--recipe", "r.toml", "--monitor-file", "monitor.toml", "--out", "s.h5"
    for words in (
        ("report", CALIBRATION, "--qber", 0.02, "--link", "result.json", "--out", "."),
        (*importing, "--save-recipe", "monitor.toml"),
        (*importing, "--save-recipe", "new/../r.toml"),
    ):
        assert "never overwritten" in cli(*words, status=2)
    assert "exists already" in cli("simulate", "--out", "new/../a.csv", status=2)
    assert contents() == before


def test_a_new_job_is_protected_and_warns_without_doing_anything_for_it(tmp_path):
    @job
    def later(source, name):
        write_files(tmp_path, {f"{name}.json": read_unicode(source).encode(), f"{name}.csv": b"1"})

    (tmp_path / "in.txt").write_text('{"assumptions": [], "warnings": []}')
    later(tmp_path / "in.txt", "first")
    with pytest.raises(InputError, match="never overwritten"):
        later(tmp_path / "first.json", "first")
    later(tmp_path / "in.txt", "first")
    with pytest.warns(UserWarning) as caught:
        later(tmp_path / "in.txt", "second")
    assert named(caught) == {"first.json", "first.csv"} and caught[0].filename == __file__
    assert all(pickle.loads(pickle.dumps(each)) is each for each in (detcal.link, detcal.run))


NAMES = st.sets(st.sampled_from(["a", "b", "c", "sub/d", "sub/deep/e"]))


@given(NAMES, NAMES, st.sampled_from([OSError(errno.EIO, "failed"), KeyboardInterrupt()]), st.booleans())
def test_a_failure_at_any_rename_changes_nothing_and_no_moment_mixes(tmp_path_factory, old, new, error, afterwards):
    folder, real = tmp_path_factory.mktemp("out"), os.replace
    afterwards &= isinstance(error, KeyboardInterrupt) and len(old | new) > 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        write_together({folder / name: b"old" for name in old})
        before = contents(folder)
        for step in itertools.count():
            calls = itertools.count()

            def failing(source, target, step=step, calls=calls):
                fails = next(calls) == step
                if not fails or afterwards:
                    real(source, target)
                assert len({(folder / name).read_bytes() for name in old | new if (folder / name).exists()}) < 2
                if fails:
                    raise error

            patch.setattr(os, "replace", failing)
            try:
                write_together({folder / name: b"new" for name in new}, [folder / name for name in old - new])
                break
            except (InputError, KeyboardInterrupt):
                assert contents(folder) == before
    assert step >= len(old | new)
    assert {path: data for path, data in contents(folder).items() if data} == {folder / name: b"new" for name in new}


def test_a_size_limit_met_midway_leaves_the_old_run(cli):
    resource = pytest.importorskip("resource")
    cli("run", SMALL, "--qber", 0.02, "--out", "out")
    before, limits = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    size = Path("out/calibration.h5").stat().st_size - 5000
    assert Path("out/index.html").stat().st_size < size
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        said = [cli("run", SMALL, "--qber", 0.05, "--out", out, status=2) for out in ("out", "new/out")]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert all("calibration.h5: cannot be written: File too large" in each for each in said) and contents() == before


def test_a_file_held_open_leaves_a_run_a_demo_and_an_import_as_they_were(cli, held_open):
    Path("a.csv").write_text(SHEET)
    cli("import", "a.csv", "--out", "s.h5", "--save-recipe", "r.toml")
    cli("run", SMALL, "--qber", 0.02, "--out", "out")
    before = contents()
    held_open |= {"D1.html", "r.toml"}
    for words in (
        ("run", SMALL, "--qber", 0.05, "--out", "out"),
        ("demo", "--out", "out"),
        ("import", "a.csv", "--out", "s.h5", "--save-recipe", "r.toml", "--meta", "operator=B"),
    ):
        assert "If another program has it open" in cli(*words, status=2) and contents() == before


def test_a_file_held_open_leaves_a_scans_folder_in_a_batch_as_it_was(tmp_path, held_open):
    tiny_scans(tmp_path / "scans", ["a.h5", "b.h5"])
    detcal.batch(tmp_path / "scans", tmp_path / "out", qber=0.02)
    before = [contents(tmp_path / "out" / name) for name in "ab"]
    held_open.add("index.html")
    (tmp_path / "scans/b.h5").write_text("broken")
    rows = detcal.batch(tmp_path / "scans", tmp_path / "out", qber=0.05)
    assert [contents(tmp_path / "out" / name) for name in "ab"] == before
    assert all(row["status"] == "failed" and "earlier run" in row["message"] for row in rows)


def test_an_interrupted_batch_is_marked_unfinished_from_its_start(tmp_path):
    scans, out, seen = tmp_path / "scans", tmp_path / "out", []
    tiny_scans(scans, ["a.h5", "b.h5"])

    def summary():
        rows = csv.DictReader((out / "summary.csv").read_text().splitlines())
        return [(row["status"], bool(row["key_rate"])) for row in rows], "Unfinished" in (
            out / "summary.html"
        ).read_text()

    def interrupt(done, total):
        seen.append(summary())
        if done:
            raise KeyboardInterrupt

    detcal.batch(scans, out, qber=0.02)
    with pytest.raises(KeyboardInterrupt):
        detcal.batch(scans, out, qber=0.03, progress=interrupt)
    assert seen[0] == ([("unfinished", False)] * 2, True)
    assert summary() == ([("rated", True), ("unfinished", False)], True)
    assert [row["reused"] for row in detcal.batch(scans, out, qber=0.03)] == [True, False]
    assert summary() == ([("rated", True)] * 2, False)
    (scans / "b.h5").unlink()
    with pytest.warns(UserWarning) as caught:
        detcal.batch(scans, out, qber=0.03)
    assert named(caught) == {"b"}


def test_a_batch_tells_scans_from_calibrations_by_their_format(tmp_path):
    scans = tmp_path / "scans"
    tiny_scans(scans, ["calibration.h5"])
    (scans / "notes.html").write_text("<p>")
    (scans / "run").mkdir()
    for name in ("run/calibration.h5", "kept.h5"):
        shutil.copy(CALIBRATION, scans / name)
    with pytest.warns(UserWarning, match="kept.h5 is a calibration") as caught:
        rows = detcal.batch(scans, tmp_path / "out", qber=0.02)
    assert [(row["scan"], row["status"]) for row in rows] == [("calibration.h5", "rated")] and len(caught) == 1


def test_old_results_are_named_and_a_users_own_files_are_not(cli, capsys):
    scan = read_scan(SMALL)
    detcal.run(scan, qber=0.02, out="out")
    for name in ("notes.html", "settings.json", "D0.csv"):
        Path("out", name).write_text("{}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", pytest.fail)
        detcal.link("out/calibration.h5", preset="gys", out="out")
        detcal.match("out/calibration.h5", qber=0.02, out="out")
    others = {"link.json", "link.csv", "link.png", "match.json", "match.csv"}
    with pytest.raises(SystemExit):
        run_words(["keyrate", "out/calibration.h5", "--qber", "0.05", "--sweep", "--out", "out"], windows=False)
    said = {Path(line.split()[1]).name for line in capsys.readouterr().err.splitlines()}
    assert said == others | {"index.html", "D0.html", "D1.html"}
    renamed = {name: replace(each, name=name) for name, each in zip("AB", scan.detectors.values(), strict=True)}
    write_scan(replace(scan, detectors=renamed), "renamed.h5")
    with pytest.warns(UserWarning) as caught:
        detcal.run("renamed.h5", qber=0.02, out="out")
    sweeps = {f"sweep-{axis}.{kind}" for axis in ("qber", "ratio") for kind in ("csv", "png")}
    assert named(caught) == others | sweeps | {"D0.html", "D1.html"}


@pytest.fixture
def on_windows(cli, capsys):
    """Emulates the words that a Windows shell hands over, with their wildcards."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            run_words(line.split(), windows=True)
        said = capsys.readouterr()
        assert stop.value.code == status, said.err
        return said.err if status else strict(said.out)

    return run


def test_on_windows_a_flags_pattern_reaches_the_program(on_windows):
    for folder, level in ((".", 9), ("day[1]", 1), ("day[2]", 2)):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "x-mon.csv").write_text(f"delay (ps),monitor\n{level},{level}\n")
        Path(folder, "scan.csv").write_text(f"delay (ps),gates,mu,clicks\n{level},100000,0.5,900\n")
    on_windows("import --monitor-file *-mon.csv --json day[1]/sc*.csv day?2?/scan.csv --detector D --out s.h5")
    light = read_scan("s.h5").detectors.values()
    first, second = next(iter(light)).tables["timing_scan"]["light"]
    assert second == pytest.approx(2 * first)


def test_on_windows_file_arguments_are_expanded(on_windows):
    for name in "ab":
        shutil.copy(CALIBRATION, f"{name}.h5")
        np.save(f"{name}.npy", [[0.5]])
    assert on_windows("compare *.h5 --json")["drifted"] is False
    assert on_windows("keyrate --matrices ?.npy --qber 0.02 --json")["detectors"] == ["a", "b"]
    assert "*.none: no such file" in on_windows("report *.none", 2)
    assert "Missing option '--out'" in on_windows("import a.h5", 2)


@pytest.mark.parametrize(
    "error", [MemoryError("8 GiB"), OSError(errno.ENOMEM, "8 GiB"), ImportError("8 GiB: failed to map segment")]
)
def test_running_out_of_memory_gives_one_message(cli, monkeypatch, error):
    def exhausted(*_, **__):
        raise error

    monkeypatch.setattr("reconstruct.calibrate", exhausted)
    said = cli("run", SMALL, "--qber", 0.02, "--out", "out", status=2)
    assert said.startswith("error: ran out of memory") and "8 GiB" in said and said.count("\n") == 1
    assert not contents()


def test_a_scan_that_runs_out_of_memory_fails_alone_and_keeps_no_old_rate(tmp_path, monkeypatch):
    tiny_scans(tmp_path / "scans", ["a.h5"])
    detcal.batch(tmp_path / "scans", tmp_path / "out", qber=0.02)
    monkeypatch.setattr("detcal.jobs._batch_scan.read_scan", lambda _: np.empty(2**58))
    (row,) = detcal.batch(tmp_path / "scans", tmp_path / "out", qber=0.03)
    assert row["message"].startswith("a.h5: ran out of memory") and not contents(tmp_path / "out/a")
