"""Every rate and length names the conditions without which the whole key is lost."""

import html
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import write_scan
from detcal_findings import conditions
from keyrate import Block
from reconstruct import calibrate
from tests import bench

BLOCK = Block(z_detections=490_000, z_errors=9800, x_detections=90_000, x_errors=1800, z_probability=0.7)
RECORDED = "(A: 7 dead gates; B: 0.01% afterpulses)"


@cache
def slow_scan():
    modes = bench.pulses(2)
    scan = bench.scan([bench.random_response(seed, modes, 0.02, 0.022) for seed in (0, 1)], modes)
    return bench.edited(bench.edited(scan, "A", dead_gates=7), "B", afterpulse=1e-4)


@cache
def slow():
    return calibrate(slow_scan())


def assert_conditions(text, clicks=conditions.DOUBLE_CLICKS):
    words = " ".join(text.split())
    assert [each.code for each in (conditions.SHUTTER, conditions.NO_MEMORY, clicks) if each.text not in words] == []


def assert_records(data):
    """The JSON has each condition by its code, and all of them in one clause."""
    assert {"shutter", "no_memory"} <= {each["code"] for each in data["conditions"]}
    assert all(list(each) == ["code", "text"] and each["text"] in data["condition"] for each in data["conditions"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: detcal.rate(slow(), qber=0.02),
        lambda: detcal.link(slow()),
        lambda: detcal.keylength(slow(), block=BLOCK, assume_no_memory=True),
    ],
)
def test_the_headline_and_the_json_name_the_recorded_memory(make):
    result = make()
    assert_conditions(str(result))
    assert_records(data := result.to_dict())
    assert RECORDED in str(result) and all(each["text"] in str(result) for each in data["conditions"])


def test_the_rate_with_four_phases_has_its_own_conditions():
    rate, link = detcal.rate(slow(), qber=0.02, method="four_phase"), detcal.link(slow(), method="four_phase")
    for result in (rate, link):
        codes = {each.code for each in result.conditions}
        assert codes >= {"secret_swaps", "every_click", "no_blinding", "gated"} and not codes & {"shutter", "no_memory"}
        assert all(each.text in str(result) for each in result.conditions)
    assert "at most one photon" in rate.to_dict()["condition"]
    assert not any("lies in the characterised modes" in text for text in rate.assumptions)


def test_a_forecast_of_blocks_names_it_too():
    assert RECORDED in detcal.link(slow(), pulses=1e9, assume_no_memory=True).condition
    # Without a key there is no curve to compute.
    assert_records(detcal.link(slow(), pulses=1e9).to_dict())


def test_exact_input_the_whole_gate_and_four_detectors_have_the_conditions_too(cli):
    np.save("a.npy", np.diag([0.2, 0.1]))
    np.save("b.npy", np.diag([0.19, 0.11]))
    for flags in (["--interval", 0.8, 1.25], ["--matrices", "a.npy", "b.npy", "--yield", 0.05]):
        assert_conditions(cli("keyrate", "--qber", 0.02, *flags))
    assert_conditions(cli("link", "--matrices", "a.npy", "b.npy", "--background", 1e-6))
    four = cli("keyrate", "--qber", 0.02, "--efficiencies", "0.1,0.1,0.1,0.1")
    assert_conditions(four, conditions.MULTIPLE_CLICKS)
    assert_records(cli("keyrate", "--qber", 0.02, "--efficiencies", "0.1,0.1,0.1,0.1", "--json"))


@pytest.mark.usefixtures("blank_detector_pages", "blank_figures")
def test_tables_of_rates_and_reports_have_them(cli):
    Path("scans").mkdir()
    write_scan(slow_scan(), "scans/slow.h5")
    texts = [cli("batch", "scans", "--qber", 0.02, "--out", "out")]
    texts.append(cli("match", "out/slow/calibration.h5", "--qber", 0.02, "--out", "out"))
    files = "summary.csv", "summary.html", "match.csv", "match.json", "slow/index.html", "slow/result.json"
    for text in texts + [html.unescape(Path("out", name).read_text(encoding="utf-8")) for name in files]:
        assert_conditions(text)
        assert RECORDED in " ".join(text.split())
    (reused,) = detcal.batch("scans", "out", qber=0.02)
    (fresh,) = detcal.batch("scans", "again", qber=0.02)
    assert reused["reused"] and reused["conditions"] == fresh["conditions"]
    for data in (fresh, *json.loads(Path("out/match.json").read_text())["pairs"]):
        assert_records(data)


def test_nothing_advises_that_dropping_gates_removes_the_memory(cli):
    refused = detcal.keylength(slow(), block=BLOCK).zero_rate
    assert refused.code == "memory" and "Dropping the gates after a click does not stop her" in refused.message
    assumed = detcal.keylength(slow(), block=BLOCK, assume_no_memory=True).assumptions
    assert any("does not make that true" in text for text in assumed)
    assert any("Toeplitz" in text for text in assumed)
    words = " ".join(cli("keylength", "--help").replace("│", " ").split())
    assert "does not make that true" in words and "given a random bit" in words
