"""Each job's function gives what its command prints."""

import pickle
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import detcal
from characterize import InputError, read_scan
from detcal.output import job
from reconstruct import read_calibration
from tests.detcal.conftest import CALIBRATION, PAIR, TIMING


def test_check_takes_a_scan_or_its_file(cli):
    assert detcal.check(read_scan(TIMING)) == cli("check", TIMING, "--json") != detcal.check(TIMING, max_coherence=0.01)


def test_compare_and_match_take_calibrations_or_their_files(cli):
    calibration = read_calibration(CALIBRATION)
    assert detcal.compare(calibration, CALIBRATION, level=0.1) == cli(
        "compare", CALIBRATION, CALIBRATION, "--level", 0.1, "--json"
    )
    assert detcal.match([calibration], qber=0.02) == cli("match", CALIBRATION, "--qber", 0.02, "--json")
    with pytest.raises(InputError, match="takes no --pair"):
        detcal.match(calibration, qber=0.02, pair=("D0", "D1"))


def test_link_takes_the_commands_flags(cli):
    study = detcal.link(read_calibration(CALIBRATION), preset="gys", nu=0.1, distance=30, method="closed_form")
    printed = cli(
        "link", CALIBRATION, "--preset", "gys", "--nu", 0.1, "--distance", 30, "--method", "closed-form", "--json"
    )
    assert study.to_dict() == printed and study.key_rate == printed["key_rate"] > 0


def test_plan_writes_only_when_asked(cli, tmp_path):
    planned = detcal.plan(bandwidth="4.4 GHz", gate_length="200 ps")
    assert not list(tmp_path.iterdir())
    assert planned.gates == cli("plan", "--bandwidth", "4.4 GHz", "--gate-length", "200 ps", "--json")["gates"]


def test_every_sentence_of_a_result_has_its_code_and_numbers():
    result = detcal.run(TIMING, qber=0.02, window=(-100, 100))
    found = result.to_dict()["findings"]
    assert found["zero_rate"]["code"] == "diagonal_only"
    assert {"code": "window", "values": {"low": [-100], "high": [100], "unit": "ps"}} in found["assumptions"]
    assert "note" not in [each["code"] for each in found["assumptions"] + found["warnings"]]
    sent = pickle.loads(pickle.dumps(result.zero_rate.message))
    assert (sent, sent.code, sent.values["detector"]) == (result.zero_rate.message, "diagonal_only", "D0")


def test_jobs_that_draw_nothing_load_neither_matplotlib_nor_lmfit():
    slow = {"matplotlib", "lmfit", "scipy.stats"}
    code = f"import sys, detcal; detcal.run(sys.argv[1], qber=0.02); print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code, PAIR], text=True).strip() == "set()"


def test_a_job_runs_on_one_blas_thread_and_gives_the_others_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads()
        assert job(threads)() == {1} and threads() == before
