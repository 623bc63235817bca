"""`detcal sweep`, on a lab's file and on simulated ones."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import detcal
from tests.conftest import app


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exit_code == 0, result.output
    return result.stdout


def fits_a_screen(text):
    return len(text.splitlines()) <= 23 and max(map(len, text.splitlines())) <= 80


def test_a_nanowire_gives_its_published_efficiencies(shared):
    folder = shared / "lab-files/nist-bias"
    words = "sweep", folder / "05_23_maxpol_1550nm.dat", "--over", "vbias", "--photon-rate", 240386
    (found,) = json.loads(run(*words, "--json"))["detectors"].values()
    published = np.loadtxt(folder / "05_23_maxpol_1550nm_de_analysis.neo.dat", delimiter=",")
    kept = [point for point in found["points"] if point["efficiency"]]
    assert [point["setting"] for point in kept] == published[:, 0].tolist()
    # That is the last of the published digits, and the rounding of the photon rate.
    assert [point["efficiency"]["value"] for point in kept] == pytest.approx(published[:, 1], abs=2e-6)
    assert [point["setting"] for point in found["points"] if point["left_out"]] == [0.54, 0.55, 0.56, 0.57]
    assert fits_a_screen(run(*words))


def test_twelve_simulated_detectors(tmp_path):
    path = tmp_path / "stock.csv"
    flags = "--sweep", "--detectors", 12, "--voltages", "52,53,54", "--afterpulse", 0.05, "--out", path, "--json"
    truth = json.loads(run("simulate", *flags))["truth"]
    found = json.loads(run("sweep", path, "--over", "bias", "--json"))
    assert found["simulated"] and list(found["detectors"]) == list(truth)
    for name, model in truth.items():
        for point, bias in zip(found["detectors"][name]["points"], (52, 53, 54), strict=True):
            expected = model["plateau"] * (1 - np.exp((model["breakdown"] - bias) / model["rise"]))
            assert abs(point["efficiency"]["value"] - expected) < 4 * point["efficiency"]["error"]
    assert fits_a_screen(run("sweep", path, "--over", "bias"))


def test_a_datasheet_corrects_the_counts(tmp_path):
    flags = "--detectors", 1, "--dead-time", "1 us", "--afterpulse", 0.04
    run("simulate", "--tags", 1e5, "--afterpulse-decay", "100 ns", "--out", tmp_path / "tags.npz", *flags)
    run("simulate", "--sweep", "--voltages", 56, "--out", tmp_path / "a.csv", *flags)
    sheet = detcal.datasheet(tmp_path / "tags.npz", tick="1 ps")
    exact, raw, measured = (
        detcal.sweep(tmp_path / "a.csv", "bias", **given)
        for given in (
            {},
            {"ignore_stated": "dead_time,afterpulse"},
            {"ignore_stated": "dead_time,afterpulse", "datasheet": sheet, "datasheet_channels": "D0=1"},
        )
    )
    truth, wrong, found = (each.detectors["D0"].points[0].efficiency for each in (exact, raw, measured))
    assert abs(found.value - truth.value) < 3 * found.error < abs(wrong.value - truth.value)
    assert found.error > truth.error
    assert "corrected_by_datasheet" in [line.code for line in measured.caveats]


def test_the_outputs_keep_a_name_as_text(tmp_path):
    rows = (f"=<b>,{t},{v},{9000 - 9000 // 2**v if v < 7 else 0},{t}\n" for t in (2, 3) for v in range(8))
    (tmp_path / "a.csv").write_text("detector,temperature (K),bias,counts,dark counts\n" + "".join(rows))
    result = detcal.sweep(tmp_path / "a.csv", ["bias", "temperature"], seconds=1, out=tmp_path / "out")
    page = (tmp_path / "out/sweep.html").read_text(encoding="utf-8")
    assert "<svg" in page and "=<b>" not in page and "could not be made" not in page and "mathdefault" not in page
    *_, sound, _, _, latched = csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines())
    assert (sound["detector"], sound["efficiency"], float(sound["dark_rate (1/s)"])) == ("'=<b>", "", 2)
    assert (latched["left_out"], latched["signal (1/s)"]) == ("latched", "")
    assert json.loads((tmp_path / "out/sweep.json").read_text()) == result.to_dict()
