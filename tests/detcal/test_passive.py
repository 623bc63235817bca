import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import detcal
from characterize import DetectorModel, InputError, Modes, Scan, Table, import_scan, read_scan, simulate, write_scan
from keyrate import Receiver, passive_rate, verify
from reconstruct import calibrate
from tests import bench
from tests.keyrate.test_key_length import photons, reference_block

MODES = Modes.nyquist(4.4e9, 300)
MODELS = {
    name: DetectorModel(peak, center, 900, reflections=((0.02, 200, phase),))
    for name, peak, center, phase in zip("HVDA", (0.1, 0.06, 0.1, 0.1), (0, 150, -10, 10), range(4), strict=True)
}
# Shor and Preskill's rate at 2% of errors, which no receiver beats.
IDEAL = 1 + 2 * (0.02 * np.log2(0.02) + 0.98 * np.log2(0.98))


@cache
def calibration(**wander):
    return calibrate(simulate(MODELS, MODES, phases=12, **wander))


def test_the_reference_receiver_goes_from_scan_to_report_and_to_its_length(cli, shared):
    found = cli("run", shared / "scans/four-detectors.h5", "--qber", 0.02, "--out", "out", "--json")
    assert found["detectors"] == list("HVDA") and 0.7 < found["key_rate"] < round(IDEAL, 4)
    assert "could not be made" not in Path("out/index.html").read_text()
    case = json.loads((shared / "reference/keylengths.json").read_text())[-2]
    block = reference_block(case)
    for tuned_on in (None, replace(block)):
        length = detcal.keylength("out/calibration.h5", window=(-170, 170), block=block, tuned_on=tuned_on)
        # The reference is for exactly known detectors. A calibration's margins may cost under a tenth of it.
        assert 0.91 * case["bits"] < length.key_length < case["bits"]
    assert detcal.keylength("out/calibration.h5", block=block).zero_rate.code == "uncovered"


def test_the_shares_hold_for_the_true_matrices_and_shared_wander_cancels():
    truths = [model.response(MODES) for model in MODELS.values()]
    least = np.array([linalg.eigvalsh(each, sum(truths))[0] for each in truths])
    results = [detcal.rate(calibration(**kind), qber=0.02) for kind in ({}, {"shared_drift": 0.01}, {"drift": 0.01})]
    steady, together, apart = (np.max(1 - each.bound.least / least) for each in results)
    assert all((each.bound.least <= least).all() for each in results) and steady < together < apart / 3
    assert 0.97 < results[0].key_rate / passive_rate(Receiver.from_shares(least), 0.02).key_rate < 1
    verify(results[0].rate, *(each.efficiency for each in calibration().detectors.values()))


@pytest.mark.usefixtures("blank_detector_pages")
def test_the_report_names_the_detector_to_fix_and_the_biases(cli):
    result = detcal.run(calibration().scan, qber=0.02, out="out", link={"distance": 10}, pulses=1e9, window=(-120, 120))
    page = Path("out/index.html").read_text()
    assert "Fix V first" in page and "H + V over D + A" in page and "Key length against distance" in page
    for bias in result.biases.values():
        assert bias["certified"][0] < bias["estimate"][0] <= bias["estimate"][1] < bias["certified"][1]
    assert cli("report", "out/calibration.h5", "--out", "again", "--json")["key_rate"] == result.key_rate


@pytest.mark.usefixtures("blank_detector_pages")
def test_a_scan_over_angles_gives_no_key_and_the_window_that_restores_it(cli):
    cli("simulate", "--passive", "--angles", 7, "--out", "scan.h5")
    clicks = np.array([each.tables["probes"].clicks for each in read_scan("scan.h5").detectors.values()])
    assert ((clicks / clicks.sum(axis=0)).max(axis=1) > 0.5).all()
    assert cli("run", "scan.h5", "--qber", 0.02, "--assume-diagonal", "--out", "out", "--json")["key_rate"] == 0
    page = Path("out/index.html").read_text()
    assert "Efficiency maps" in page and "advised shutter" in page
    route = json.loads(Path("out/result.json").read_text())["routes"][0]
    assert " ".join(route["flags"]) in " ".join(re.sub(r"<[^>]*>", "", page).split())
    found = cli("keyrate", "out/calibration.h5", "--qber", 0.02, "--assume-diagonal", *route["flags"], "--json")
    assert found["key_rate"] == route["key_rate"] > 0.3


def test_a_pair_of_the_four_warns_that_it_does_not_cover_them():
    for result in (
        detcal.rate(calibration(), qber=0.02, pair=("H", "V")),
        detcal.link(calibration(), pair=("D", "A")),
    ):
        assert "does not cover" in result.warnings[0] and "- Bob chooses the basis actively" in str(result)
    length = detcal.keylength(calibration(), pair=("H", "V"), window=(-120, 120), block=photons())
    assert length.zero_rate.code == "passive_receiver"


def test_an_uneven_splitter_costs_matched_detectors_next_to_nothing():
    models = {name: DetectorModel(peak, 0, 900) for name, peak in zip("HVDA", (0.18, 0.18, 0.02, 0.02), strict=True)}
    result = detcal.run(simulate(models, MODES, phases=12), qber=0.02)
    assert 0.71 < result.key_rate < IDEAL
    verify(result.rate, *(model.response(MODES) / 2 for model in models.values()))


def test_stated_dark_counts_do_not_override_the_dark_runs():
    stated = detcal.rate(calibration(), qber=0.02, dark_counts=[1e-6, 1e-6, 1e-3, 1e-3])
    assert "contradict --dark-counts" in stated.warnings[0]
    assert (stated.certified.receiver.darks[0] < 1e-5).all() and (stated.certified.receiver.darks[1] > 1e-5).all()


def one_by_one(darks, sources):
    """Equal detectors, each in a calibration of its own. A continuous source's ``darks`` are clicks in 100 s."""
    modes, found = bench.pulses(1, None), []
    for name, dark, source in zip("HVDA", darks, sources, strict=True):
        counting = {"source": source} | ({"light": 1e6, "exposure": 100, "dark": 0} if source == "continuous" else {})
        detector = bench.detector(name, np.eye(1) / 10, modes, **({"dark": dark} | counting))
        if source == "continuous":
            detector = replace(detector, tables={**detector.tables, "dark": Table(np.array([dark]), 100)})
        found.append(calibrate(Scan("time", source, modes, {name: detector})))
    return found


@pytest.mark.parametrize(
    ("darks", "stated", "refuted"),
    [
        ((30000, 300, 300, 0), [1e-5] * 4, True),
        ((30000, 300, 300, 300), [0] * 4, True),
        ((30000, 300, 300, 0), [1e-5, 1e-7, 1e-7, 1e-9], False),
        ((300, 280, 310, 300), [1e-5] * 4, False),
    ],
)
def test_dark_runs_per_second_refute_stated_ratios_whatever_is_zero(darks, stated, refuted):
    result = detcal.rate(*one_by_one(darks, ["continuous"] * 4), qber=0.02, dark_counts=stated, max_wander=1e-3)
    assert any("contradict --dark-counts" in text for text in result.warnings) == refuted
    # With a hundred times the others' dark counts in H, an attack with empty pulses leaves under 0.2.
    assert result.key_rate < 0.2 if darks[0] > 1000 else result.key_rate > 0.7


def test_dark_counts_per_gate_are_not_compared_with_those_per_second():
    mixed = one_by_one((3e-5, 100, 100, 100), ["coherent", *["continuous"] * 3])
    assert "V, D and A are per second" in detcal.rate(*mixed, qber=0.02).zero_rate.message
    assert detcal.rate(*mixed, qber=0.02, dark_counts=[3e-5] * 4, max_wander=1e-3).key_rate > 0.7


def test_a_pair_is_known_to_be_of_four_that_come_in_separate_files():
    four = one_by_one([1e-5] * 4, ["coherent"] * 4)
    assert "does not cover" in detcal.rate(*four, qber=0.02, pair=("H", "V")).warnings[0]
    assert detcal.keylength(*four, pair=("H", "V"), block=photons()).zero_rate.code == "passive_receiver"
    assert detcal.keylength(*four[:2], block=photons()).key_length > 0


def test_a_headline_names_the_modes_and_not_the_wider_window_around_them(cli):
    cli("simulate", "--passive", "--angles", 3, "--out", "scan.h5")
    result = detcal.run("scan.h5", qber=0.02, assume_diagonal=True, window=(-0.6, 0.6))
    assert "- Bob blocks all light outside the mode at 0, 0 mrad" in str(result)


def test_a_link_rates_the_whole_receiver_with_decoys():
    endless = detcal.link(calibration(), distance=20, ec_efficiency=1.16, window=(-120, 120))
    finite = detcal.link(calibration(), distance=20, pulses=1e8, window=(-120, 120))
    assert 0 < finite.key_rate < endless.key_rate and finite.max_distance_km < endless.max_distance_km
    exact = detcal.link(config={"efficiencies": [0.1] * 4, "background": 1e-7, "misalignment": 0}, mu=0.5)
    # Without errors, every single photon that Bob detects in Z is secret: μ exp(-μ) η, as Z is nearly always sent.
    assert 0.9 < exact.key_rate / (0.5 * np.exp(-0.5) * 0.1) < 1


def test_dark_counts_must_be_measured_or_stated():
    scan = bench.edited(calibration().scan, "D", "dark")
    options = {"qber": 0.02, "max_dark": 2e-5}
    assert detcal.run(scan, **options).zero_rate.code == "no_dark_run"
    assert "dark run" in detcal.check(scan, max_dark=2e-5)["needed"][0]
    assert detcal.run(scan, dark_counts=[1e-5] * 4, **options).key_rate > 0.5


@pytest.mark.parametrize("options", [{"gain": 0.1}, {"method": "joint"}, {"pair": ("H", "V"), "multiple_clicks": 0.1}])
def test_options_of_the_other_kind_of_receiver_are_refused(options):
    with pytest.raises(InputError):
        detcal.rate(calibration(), qber=0.02, **options)


@pytest.mark.usefixtures("blank_reports")
def test_detectors_are_placed_by_basis_and_bit_whatever_their_names(tmp_path):
    scan, places = calibration().scan, {"H": ("q", "X", 1), "V": ("r", "Z", 0), "D": ("s", "X", 0), "A": ("t", "Z", 1)}
    moved = {
        new: replace(scan.detectors[old], name=new, basis=basis, bit=bit) for old, (new, basis, bit) in places.items()
    }
    write_scan(replace(scan, detectors=moved), tmp_path / "scan.h5")
    assert detcal.run(tmp_path / "scan.h5", qber=0.02).detectors == ("r", "t", "s", "q")
    assert [row["status"] for row in detcal.batch(tmp_path, tmp_path / "out", qber=0.02)] == ["rated"]
    with pytest.raises(InputError, match="one detector at each of Z0, Z1, X0 and X1"):
        detcal.run(bench.edited(replace(scan, detectors=moved), "q", bit=0), qber=0.02)


def test_a_basis_that_means_something_else_stays_metadata(tmp_path):
    pair = simulate(dict(list(MODELS.items())[:2]), MODES)
    write_scan(bench.edited(pair, "H", metadata={"basis": "time-bin"}), tmp_path / "scan.h5")
    detector = read_scan(tmp_path / "scan.h5").detectors["H"]
    assert detector.basis is None and detector.metadata["basis"] == "time-bin"
    assert detcal.run(tmp_path / "scan.h5", qber=0.02).key_rate > 0


@pytest.mark.parametrize(
    "header", ["H,V,D,A", "counts H,counts V,counts D,counts A", "counts (H),counts (V),counts (D),counts (A)"]
)
def test_columns_named_for_the_polarisations_place_themselves(tmp_path, header):
    (tmp_path / "wide.csv").write_text(f"delay (ps),gates,mu,{header}\n0,1000000,0.5,41,42,43,44\n")
    found = {name: (each.basis, each.bit, each.tables["timing_scan"].clicks[0])
             for name, each in import_scan(tmp_path / "wide.csv").detectors.items()}  # fmt: skip
    assert found == {"H": ("Z", 0, 41), "V": ("Z", 1, 42), "D": ("X", 0, 43), "A": ("X", 1, 44)}


@pytest.mark.parametrize(("cells", "placed"), [(["x", "x"], "X"), (["Z", "X"], None), (["HV", "HV"], None)])
def test_a_basis_column_places_a_detector_only_if_it_can_mean_that(tmp_path, cells, placed):
    rows = "".join(f"one,{cell},{delay},1000000,0.5,40\n" for delay, cell in enumerate(cells))
    (tmp_path / "long.csv").write_text("detector,basis,delay (ps),gates,mu,clicks\n" + rows)
    scan = import_scan(tmp_path / "long.csv")
    assert scan.detectors["one"].basis == placed and ("not used" in scan.metadata["import"]) == (placed is None)


def test_a_plan_and_a_simulated_sheet_hold_four_detectors(cli):
    assert "circular" in cli("plan", "--bandwidth", "4.4 GHz", "--gate-length", "200 ps", "--passive")
    assert {line.split(",")[0] for line in Path("plan.csv").read_text().splitlines()[1:]} == set("HVDA")
    cli("simulate", "--passive", "--dimension", 2, "--out", "sheet.csv")
    assert detcal.run(import_scan("sheet.csv"), qber=0.02).key_rate > 0.6


@pytest.mark.usefixtures("blank_reports")
def test_the_advice_names_the_limit_on_the_wander_where_that_costs_the_key(cli):
    cli("simulate", "--passive", "--angles", 5, "--out", "scan.h5")
    flags = "--qber", 0.02, "--assume-diagonal", "--shutter=-0.1:0.1"
    text = cli("run", "scan.h5", *flags, "--out", "out")
    promised = float(re.search(r"--max-fluctuation if a monitor shows it. That gives ([\d.]+)", text)[1])
    assert cli("keyrate", "out/calibration.h5", *flags, "--max-wander", 1e-4, "--json")["key_rate"] > 0.98 * promised
    assert "coherences are as assumed" in cli(
        "keyrate", "out/calibration.h5", *flags[:3], "--shutter=-0.7:0.7", "--qber", 0
    )


def test_a_dark_run_without_counts_refutes_stated_dark_counts_too():
    """Dark counts that are wrongly taken to exist in Z would hide an attack with the vacuum."""
    scan = calibration().scan
    for name in "HV":
        scan = bench.edited(scan, name, "dark", clicks=0)
    result = detcal.run(scan, qber=0.02, dark_counts=[1e-5] * 4)
    assert "H and V contradict --dark-counts" in result.warnings[0] and not result.certified.receiver.darks[0, :2].any()


def test_dark_rates_per_second_refute_stated_ratios():
    modes, flat = bench.pulses(2), np.eye(2) / 10
    counting = {"source": "continuous", "light": 1e6, "exposure": 1e3}
    detectors = {
        name: bench.detector(name, flat @ modes.overlap, modes, seed, dark=dark, **counting)
        for seed, (name, dark) in enumerate(zip("HVDA", (100, 100, 10, 10), strict=True))
    }
    scan = Scan("time", "continuous", modes, detectors)
    right, wrong = (detcal.run(scan, qber=0.02, dark_counts=each) for each in ([1e-5, 1e-5, 1e-6, 1e-6], [1e-5] * 4))
    assert "contradict --dark-counts" in wrong.warnings[0] and "contradict --dark" not in " ".join(right.warnings)
    assert wrong.key_rate <= right.key_rate


def test_the_headline_says_how_many_multiple_clicks_it_allows_for():
    assert "no multiple clicks" in str(detcal.rate(calibration(), qber=0.02))
    assert "at most 0.01 multiple clicks" in str(detcal.rate(calibration(), qber=0.02, multiple_clicks=0.01))
