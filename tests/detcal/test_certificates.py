"""Certificates: one record for every report, and those of a stock from one command."""

import csv
import hashlib
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import detcal
from characterize import InputError
from characterize.simulation import ClickModel, Light, simulate_tags
from detcal.reports import find_browser
from detcal.reports._pdf import print_to_pdf
from detcal.results import CertificateStock, DetectorCertificate, Entry, gathered
from detcal.results.certificates._record import QUANTITIES
from detcal.templates import render
from tests.detcal.conftest import CALIBRATION, TIMING

PHOTONS, SECONDS, BIASES = 1e5, 2.0, (52, 53.5, 55)
SWEPT = ("--over", "bias", "--photon-rate", PHOTONS)
NAMED = ("--from-name", "{detector}_{bias}V")


def truth(number, bias):
    return ClickModel(
        efficiency=(0.1 + 0.01 * number) * (bias - 50) / 4, dark_rate=100 * (bias - 50), dead_time=(20 + number) * 1e-9
    )


def write_sweep(path, names, seed=0, biases=BIASES):
    """Counts behind the true dead time, by the textbook's formula."""
    rng, rows = np.random.default_rng(seed), []
    for number, name in enumerate(names, 1):
        for bias in biases:
            true = truth(number, bias)
            rates = np.array([true.efficiency * PHOTONS + true.dark_rate, true.dark_rate])
            rows.append([name, bias, SECONDS, *rng.poisson(SECONDS * rates / (1 + rates * true.dead_time))])
    with open(path, "w", newline="") as file:
        file.write("# note: simulated\n# date: 2026-03-04\n")
        csv.writer(file).writerows([["detector", "bias (V)", "seconds", "counts", "dark counts"], *rows])


def write_tags(path, number, bias):
    tags = simulate_tags([truth(number, bias)], Light(rate=3e7), 3000, seed=int(100 * number + 2 * bias))
    np.savez(path, time_ps=tags.time, channel=tags.channel)


def table(folder="out"):
    with open(f"{folder}/certificates.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_twelve_detectors_at_three_voltages_give_their_certificates_from_one_command(cli):
    cases = [(number, bias) for number in range(1, 13) for bias in BIASES]
    write_sweep("stock.csv", [f"D{number}" for number in range(1, 13)])
    for number, bias in cases:
        write_tags(f"D{number}_{bias:.1f}V.npz", number, bias)
    said = cli("certificates", "stock.csv", *Path().glob("*.npz"), *SWEPT, *NAMED, "--out", "out")
    assert said.startswith("36 certificates of 12 detectors")
    rows, scores = table(), []
    assert [(row["detector"], float(row["bias (V)"])) for row in rows] == [(f"D{n}", bias) for n, bias in cases]
    for row, (number, bias) in zip(rows, cases, strict=True):
        for key, unit in (("efficiency", ""), ("dark_rate", " (1/s)"), ("dead_time", " (s)")):
            departure = float(row[key + unit]) - getattr(truth(number, bias), key)
            scores.append(departure / float(row[f"{key}_error{unit}"]))
        assert (row["efficiency_source"], row["dead_time_source"], row["jitter (s)"]) == ("sweep", "tags", "")
        assert (row["date"], row["date_of"], row["simulated"]) == ("2026-03-04", "measurement", "True")
        assert hashlib.sha256(Path(f"D{number}_{bias:.1f}V.npz").read_bytes()).hexdigest() in row["inputs"]
    assert np.abs(scores).max() < 4 and 0.5 < np.std(scores) < 1.4
    page = Path("out/certificates.html").read_text()
    assert page.count('<div class="certificate') == page.count("simulated data") == 36
    assert page.count("conformity to no standard, and no traceability") == 36


def test_a_bad_file_costs_only_its_own_rows_and_text_stays_text(cli):
    names = ["=SUM(A1:A2)", "<b>007"]
    write_sweep("stock.csv", names)
    Path("D1_52V.npz").write_bytes(b"PK\x03\x04 cut off")
    write_tags("unlabelled.npz", 1, 52)
    write_tags("SPD_7_52V.npz", 1, 52)
    bad = ["D1_52V.npz", "unlabelled.npz", "SPD_7_52V.npz", "absent.h5"]
    found = cli("certificates", "stock.csv", *bad, *SWEPT, *NAMED, "--out", "out", "--json", status=2)
    assert [each["name"] for each in found["failed"]] == bad and len(found["certificates"]) == 6
    assert all(each["name"] in each["reason"] for each in found["failed"])
    assert [row["inputs"] for row in table() if row["failed"]] == bad
    assert "'=SUM(A1:A2)" in {row["detector"] for row in table()}
    header, *rows = openpyxl.load_workbook("out/certificates.xlsx").active
    assert {(row[0].value, row[0].data_type) for row in rows[:6]} == {(name, "s") for name in names}
    cells = {name.value: cell.value for name, cell in zip(header, rows[0], strict=True)}
    assert cells["dead_time (s)"] is None and 0 < cells["efficiency"] < 1
    assert "<b>007" not in Path("out/certificates.html").read_text()


def test_sources_that_disagree_are_both_shown_and_give_no_figure(cli):
    write_sweep("monday.csv", ["A", "B"])
    write_sweep("friday.csv", ["A", "C", "B"], seed=1)
    said = cli("certificates", "monday.csv", "friday.csv", *SWEPT, "--out", "out")
    assert "B, bias 52 V, efficiency: " in said and "A, bias" not in said
    for row in table():
        assert (row["efficiency"] == "") == (row["efficiency_source"] == "disagree") == (row["detector"] == "B")
        assert row["dark_rate (1/s)"]
    assert Path("out/certificates.html").read_text().count("Disagrees.") == 6


def test_saved_datasheets_scans_and_calibrations_join_a_stock(cli):
    write_tags("tags.npz", 1, 52)
    own = cli("datasheet", "tags.npz", "--out", "X_52.5V", "--json")["certificates"]["1"]
    assert own["figures"]["dead_time"]["value"] == pytest.approx(21e-9, rel=0.03) and own["date_of"] == "issue"
    assert own["figures"]["efficiency"] is None and "not measured" in Path("X_52.5V/datasheet.html").read_text()
    cli("simulate", "--out", "Y_52V.h5", "--dimension", 2, "--phases", 0, "--width", 700, "--peak", 0.2)
    shutil.copy(CALIBRATION, "Z_52V.h5")
    stock = detcal.certificates(["X_52.5V", "Y_52V.h5", "Z_52V.h5"], from_name="{detector}_{bias}")
    found = {each.name: each for each in stock.certificates}
    assert not stock.failed and {name[0] for name in found} == set("XYZ")
    assert found["X"].setting == "bias 52.5V" and found["X"].to_dict()["figures"] == own["figures"]
    scanned = found["Y D0"]
    assert scanned.figure("efficiency").value == pytest.approx(0.2, rel=0.02) and scanned.simulated
    assert scanned.figure("gate_width").value == pytest.approx(700e-12, rel=0.02)
    assert scanned.figure("afterpulse").stated and scanned.figure("jitter") is None


def test_a_relative_scan_has_no_measured_efficiency(cli):
    scan = TIMING.with_name("simulated-delay-scan.csv")
    flags = "--gates", 1e6, "--mu", 0.1, "--pulse-fwhm", "50ps", "--relative", "--attribute", "D0.peak_efficiency=0.25"
    said = cli("calibrate", scan, *flags, "--meta", "date=2026-01-02", "--meta", "bias=52 V", "--out", "o", "--json")
    stated, bare = (said["detectors"][name]["certificate"] for name in ("D0", "D1"))
    assert (stated["figures"]["efficiency"]["source"], stated["figures"]["efficiency"]["error"]) == ("stated", None)
    assert bare["figures"]["efficiency"] is None and bare["figures"]["dead_time"] is None
    assert (bare["date"], bare["date_of"], bare["operating_point"]) == ("2026-01-02", "measurement", {"bias": "52 V"})
    assert re.search(r"25 %</td><td[^>]*>stated, not measured", Path("o/D0.html").read_text())


def test_a_serial_number_or_a_further_setting_keeps_certificates_apart():
    def count(**other):
        first = {"name": "D", "operating_point": {"bias": "52 V", "temperature": "-40 C"}, "serial": "1"}
        parts = (
            (DetectorCertificate(**first), {"bias": "52 V"}),
            (DetectorCertificate(**first | other), {"Bias": "52.0V"}),
        )
        return len(gathered(parts))

    assert count(serial=None) == count(operating_point={"bias": "52V"}) == 1
    assert count(serial="2") == count(operating_point={"temperature": "-50 C"}) == 2


@pytest.mark.parametrize(("stated", "agrees"), [(22e-9, True), (30e-9, False)])
def test_a_stated_figure_yields_to_a_measured_one_only_within_its_rounding(stated, agrees):
    entries = Entry("dead_time", stated, None, "stated"), Entry("dead_time", 22.4e-9, 1e-11, "tags")
    assert DetectorCertificate("D", entries).figure("dead_time") == (entries[1] if agrees else None)


def test_nothing_is_written_without_a_certificate_or_over_an_input(tmp_path):
    write_sweep(path := tmp_path / "certificates.csv", ["A"])
    with pytest.raises(InputError, match="--over"):
        detcal.certificates(path, out=tmp_path / "out")
    with pytest.raises(InputError, match="never overwritten"):
        detcal.certificates(path, over="bias", photon_rate=PHOTONS, out=tmp_path)
    assert [each.name for each in tmp_path.glob("[!.]*")] == [path.name]


def test_a_sweep_opens_with_a_certificate(cli):
    write_sweep("stock.csv", ["A"], biases=np.arange(51, 56))
    cli("sweep", "stock.csv", *SWEPT, "--out", "out")
    found = json.loads(Path("out/sweep.json").read_text())["certificates"]["A"]
    figure, bias = found["figures"]["efficiency"], float(found["operating_point"]["bias"].split()[0])
    assert figure["value"] == pytest.approx(truth(1, bias).efficiency, abs=4 * figure["error"])
    assert '<div class="certificate' in Path("out/sweep.html").read_text().split("</header>")[0]


def fullest():
    """Every quantity twice and in dispute, with long labels, many inputs and many warnings."""
    entries = [
        Entry(key, value, 1e-3, "tags", "from 1.25 µs up to 2.67 µs", "counting and bin width", upper, 1e-10)
        for key in QUANTITIES
        for value in (0.1, 0.2)
        for upper in [0.3 if "afterpulse" in key else None]
    ]
    long = "Wide words " * 40
    inputs = tuple((long, f"{k:064}") for k in range(50))
    return DetectorCertificate(long, tuple(entries), {"bias": long}, inputs, long, (long,), True, (long,) * 9)


def test_the_fullest_certificates_print_on_one_page_each():
    """On Letter, which is shorter than A4. The second is as full as one gets at full size."""
    try:
        browser = find_browser()
    except InputError:
        pytest.skip("needs Chromium, Chrome or Edge on the PATH")
    full = fullest()
    plain = replace(full, entries=full.entries[8:20], inputs=full.inputs[:1], warnings=())
    found = full, plain, replace(full, entries=())
    page = render("certificates.html", stock=CertificateStock(found, {}), version="1")
    printed = print_to_pdf(page.replace("size: A4", "size: letter").encode(), browser)
    assert len(re.findall(rb"/Type\s*/Page\b", printed)) == len(found)
