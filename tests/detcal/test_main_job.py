import csv
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import detcal
from characterize import InputError, read_scan
from reconstruct import calibrate, read_calibration
from tests import bench
from tests.conftest import app
from tests.detcal.conftest import CALIBRATION, PAIR, SMALL, TIMING, strict
from tests.detcal.test_one_screen import height
from tests.keyrate.paper import EXAMPLE_2

RATES = {"noiseless", "closed_form", "separate", "joint", "tight", "four_phase"}


@pytest.mark.usefixtures("blank_detector_pages")
def test_run_writes_the_contract_and_the_calibration_alone_gives_the_same(cli, tmp_path):
    before = SMALL.read_bytes()
    result = cli("run", SMALL, "--qber", 0.02, "--qber-x", 0.03, "--ec-efficiency", 1.1, "--out", "out", "--json")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "calibration.h5",
        "result.json",
        "D0.html",
        "D1.html",
        "index.html",
    }
    assert result == strict((tmp_path / "out/result.json").read_text()) and SMALL.read_bytes() == before
    assert [result[key] for key in ("detectors", "dimension", "qber", "qber_x", "ec_efficiency", "zero_rate")] == [
        ["D0", "D1"],
        3,
        0.02,
        0.03,
        1.1,
        None,
    ]
    estimate, certified = result["estimate"], result["certified"]
    assert set(estimate["rates"]) == set(certified["rates"]) == RATES
    assert certified["ratio_interval"][0] < min(estimate["ratios"]) and estimate["ratios"] == sorted(estimate["ratios"])
    assert all(certified["rates"][name] <= estimate["rates"][name] for name in RATES)
    assert (result["key_rate"], certified["epsilon"]) == (certified["rates"]["tight"], 1e-10)
    assert certified["p_succ"] < estimate["p_succ"] and certified["phase_error"] > estimate["phase_error"]
    assert "asymptotic" in result["assumptions"][0] and "Trojan-horse" in result["assumptions"][-1]
    assert (
        cli("keyrate", "out/calibration.h5", "--qber", 0.02, "--qber-x", 0.03, "--ec-efficiency", 1.1, "--json")
        == result
    )
    assert cli("report", "out/calibration.h5", "--out", "again", "--json") == result
    assert (tmp_path / "again/index.html").read_text() == (tmp_path / "out/index.html").read_text()


def test_the_demo_leads_with_one_key_to_keep_and_tells_the_way_to_it(cli, tmp_path):
    text = cli("demo")
    saved, rate = (json.loads(Path("detcal-demo", name).read_text()) for name in ("keylength.json", "result.json"))
    assert text.startswith(f"Simulated: {saved['key_length']:,} secret bits") and saved["keep"]
    assert text.count("secret bits") == 1
    assert height(text) <= 24 and all(f"- {each['text']}\n" in text for each in saved["conditions"])
    assert text.index("Simulated") < text.index("fringes") < text.index("matrices") < text.index("bits per detection")
    (again,) = (line.split()[1:] for line in text.splitlines() if line.startswith("detcal keylength"))
    repeated = cli(*again, "--json")
    assert repeated["key_length"] == saved["key_length"] > 1e7 and repeated["keep"] and rate["key_rate"] > 0.3
    for detector in read_calibration("detcal-demo/calibration.h5").detectors.values():
        fit = detector.fit_test
        assert "superposition" in detector.record.tables and fit.p_value > 0.05 and not (fit.misfit or fit.warnings)
    assert "could not be made" not in (tmp_path / "detcal-demo/index.html").read_text()


def test_the_default_simulation_is_the_example_scan(cli, tmp_path):
    assert cli("simulate", "--out", "default.h5", "--json")["true_max_ratio"] == pytest.approx(1.2466, abs=0.002)
    bench.assert_same_tables(read_scan(PAIR), read_scan(tmp_path / "default.h5"))


@pytest.mark.parametrize("flags", [[], ["--yield", 0.02], ["--qber-x", 0.2]])
@pytest.mark.parametrize("scan", [PAIR, TIMING])
@pytest.mark.usefixtures("blank_reports")
def test_the_summary_fits_one_screen_and_says_nothing_twice(cli, scan, flags):
    lines = cli("run", scan, "--qber", 0.02, "--out", "out", *flags).splitlines()
    assert height("\n".join(lines)) <= 24
    sentences = [each for line in lines for each in line.split(". ") if len(each) > 60]
    assert len(set(sentences)) == len(sentences)
    result = json.loads(Path("out/result.json").read_text())
    details = cli("keyrate", "out/calibration.h5", "--qber", 0.02, "--details", *flags)
    assert all(text in details for text in result["assumptions"])
    # A warning for both detectors stands once, after both names.
    assert all(text.removeprefix("D0: ").removeprefix("D1: ") in details for text in result["warnings"])


@pytest.mark.parametrize(
    ("name", "options", "ratio", "certified", "code"),
    [
        ("gated-pair", {}, (1.2368, 0.002), (1.2368, 1.30), None),
        ("dead-time", {}, (1.2007, 0.003), (1.2007, 1.30), None),
        ("drifting", {}, (1.2238, 0.02), (1.2238, 3), None),
        ("snspd-polarization", {}, (1.008, 0.0005), (1.008, 1.1), None),
        ("timing-only", {"assume_diagonal": True}, (1.2505, 0.001), (1.2505, 1.4), None),
        ("timing-only", {}, None, None, "diagonal_only"),
        ("few-counts", {}, (3, 2), None, "unresolved"),
    ],
)
def test_the_reference_scans(shared, name, options, ratio, certified, code):
    result = detcal.run(shared / f"scans/{name}.h5", qber=0.02, **options).to_dict()
    assert result["estimate"]["max_ratio"] == (ratio and pytest.approx(ratio[0], abs=ratio[1]))
    assert any("Excess scatter" in text for text in result["warnings"]) == (name in ("drifting", "snspd-polarization"))
    if code:
        assert (result["key_rate"], result["zero_rate"]["code"], result["certified"]["max_ratio"]) == (0, code, None)
        assert code != "unresolved" or "gates per setting" in result["zero_rate"]["message"]
    else:
        assert certified[0] <= result["certified"]["max_ratio"] <= certified[1] and result["key_rate"] > 0.5


def test_exact_matrices_sweeps_attacks_and_counts(cli, tmp_path):
    for name, matrix in zip("ab", EXAMPLE_2, strict=True):
        np.save(f"{name}.npy", matrix)
    exact = "keyrate", "--matrices", "a.npy", "b.npy"
    result = cli(*exact, "--qber", 0.03, "--method", "separate", "--attack", "--sweep", "--out", ".", "--json")
    assert (result["certified"], result["key_rate"]) == (None, pytest.approx(0.0710487, abs=1e-6))
    assert result["attacks"]["p_succ"]["value"] == pytest.approx(0.4081963, abs=1e-6)
    assert 0.03 < result["thresholds"]["separate"] < 0.05 < result["thresholds"]["tight"]
    with open("sweep-qber.csv") as file:
        row = next(row for row in csv.DictReader(file) if row["qber"] == "0.03")
    assert float(row["tight"]) == pytest.approx(0.3491957, abs=1e-6)
    assert all((tmp_path / f"sweep-{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("qber", "ratio"))
    (tmp_path / "counts.json").write_text('{"z": [[5880, 80], [120, 3920]], "x": [[5820, 120], [180, 3880]]}')
    for counts in ("counts.json", "5880,80,120,3920,5820,120,180,3880"):
        assert cli(*exact, "--counts", counts, "--json")["key_rate"] == pytest.approx(0.4149861, abs=1e-6)
    assert cli(*exact, "--counts", "9,0,0,1,9,0,0,1", "--json")["zero_rate"]["code"] == "inconsistent"
    assert cli("keyrate", "--interval", 0.3555271, 3.0290882, "--qber", 0.03, "--json")["key_rate"] == pytest.approx(
        0.3491957, abs=1e-6
    )


def test_a_zero_rate_is_a_result_unless_key_is_required(cli):
    assert cli("keyrate", CALIBRATION, "--qber", 0.2, "--json")["zero_rate"]["code"] == "error_rate_too_high"
    assert "No certified key" in cli("keyrate", CALIBRATION, "--qber", 0.2, "--require-key", status=3)
    four = detcal.run(TIMING, qber=0.02, method="four_phase")
    assert four.key_rate > 0.7 and four.zero_rate is None and "Trojan-horse" in four.assumptions[1]


def spoil(name, value):
    def spoiled(path):
        with h5py.File(path, "r+") as file:
            if name in file:
                del file[name]
            if value is not None:
                file[name] = value

    return spoiled


def set_attribute(place, **attributes):
    def spoiled(path):
        with h5py.File(path, "r+") as file:
            file[place].attrs.update(attributes)

    return spoiled


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "no such file"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_text("delay,clicks"), "not an HDF5 file"),
        (lambda path: shutil.copy(CALIBRATION, path), "give this calibration to"),
        (spoil("detectors/D0/dark/gates", None), "gates is missing"),
        (spoil("detectors/D0/probes/mu", [0.5, 0.5]), "equally long"),
        (spoil("detectors/D0/dark/clicks", [10**10]), "clicks in 1000000000 gates"),
        (spoil("detectors/D0/dark/clicks", [np.nan]), "finite"),
        (set_attribute("modes/center", units="ells"), "unknown unit"),
        (set_attribute("/", version=7), "newer"),
        (spoil("detectors/D1", None), "needs two detectors"),
        (set_attribute("detectors/D1", bit=0), "--pair"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(cli, tmp_path, damage, message):
    damage(shutil.copy(SMALL, tmp_path / "scan.h5"))
    said = cli("run", "scan.h5", "--qber", 0.02, "--out", "out", status=2)
    assert said.startswith("error: scan.h5") and message in said and said.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--qber"),
        (["--qber", 2], "2% is 0.02"),
        (["--qber", "nan"], "qber must be"),
        (["--qber", 0.02, "--method", "noiseless"], "only when the QBER is 0 in both bases"),
        (["--qber", 0.02, "--ec-efficiency", 0.9], "at least 1"),
        (["--qber", 0.02, "--epsilon", 1e-16], "epsilon must be"),
        (["--qber", 0.02, "--max-coherence", -1], "max_coherence must be"),
        (["--qber", 0.02, "--shutter", "5"], "A:B"),
        (["--qber", 0.02, "--shutter", "9:1"], "lower first"),
        (["--qber", 0.02, "--pair", "D0", "D0"], "two different"),
        (["--qber", 0.02, "--counts", "1,0,0,1,1,0,0,1"], "not both"),
        (["--qber", 0.02, "--figures", "gif"], "figures must be"),
        (["--qber", 0.02, "--link", "nowhere.toml"], "no such file"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(cli, tmp_path, words, message):
    assert message in cli("run", SMALL, "--out", "out", *words, status=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("blank_reports")
def test_an_input_is_never_overwritten(cli, tmp_path):
    shutil.copy(SMALL, "calibration.h5")
    assert "never overwritten" in cli("calibrate", "calibration.h5", "--out", ".", status=2)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SMALL.read_bytes()]


def test_the_same_detector_twice_is_no_pair():
    scan = read_scan(PAIR)
    single = replace(scan, detectors={"D0": scan.detectors["D0"]})
    with pytest.raises(InputError, match="twice"):
        detcal.rate(calibrate(single), calibrate(single), qber=0.02)


def test_help_imports_no_numerics_and_every_command_takes_json(cli):
    code = "import sys, detcal.cli; detcal.cli.build_app(['run']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    for name in [command.name for command in app.registered_commands]:
        assert "--json" in cli(name, "--help")
