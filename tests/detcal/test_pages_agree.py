"""Nothing on a page seems to contradict its headline."""

import re
from pathlib import Path

import pytest

from detcal.templates import render
from detcal_findings import of_bounds
from tests.detcal.conftest import PAIR, TIMING

FAILED = ">fail</td>"


def page(name):
    """Without its figures and style sheet."""
    return re.sub(r"<(svg|style).*?</\1>", "", Path(f"out/{name}.html").read_text(), flags=re.DOTALL)


def test_a_whole_gate_report_shows_only_what_bears_on_that_rate(cli):
    cli("simulate", "--dimension", 12, "--width", 250, "--shift", 10, "--dark", 1e-6, "--out", "scan.h5")
    cli("run", "scan.h5", "--qber", 0.02, "--yield", 0.1, "--out", "out")
    detector, receiver = page("D0"), page("index")
    assert "Bounded for the whole gate" in detector and 'class="verdict good"' in detector
    assert FAILED not in detector and ">not needed</td>" in detector and "Uncertainty budget" not in detector
    (peak,) = re.findall(r'>efficiency</td><td class="brief figure">([\d.]+)', detector)
    assert float(peak) == pytest.approx(20, rel=0.04) and f"peak efficiency 0.{peak.replace('.', '')} " in receiver
    rate = re.search(r'"answer"><strong>([\d.]+)', receiver)[1]
    methods = receiver[receiver.index("Comparison of methods") :].split("</section>")[0]
    rates = re.findall(r">([\d.]+)</td>", methods)
    assert rates[0] == rate and all(float(each) >= float(rate) for each in rates)
    conditions = re.findall(r"<summary>(.*?)</summary><p>", receiver.split("</header>")[0])
    assert len(conditions) == 4 and conditions[-1].startswith("double clicks")


def test_a_scan_of_delays_alone_gives_its_answer_then_its_gates_and_no_empty_panel(cli):
    cli("run", TIMING, "--qber", 0.02, "--out", "out")
    receiver, detector = page("index"), page("D0")
    assert receiver.index("diagonal_only") < receiver.index("time-shift attack") < receiver.index("route to a key")
    assert "gate centre" in receiver and "Not determined" not in receiver and "unbounded" not in receiver
    assert FAILED in detector and not re.search("<h2>(Fringes|Eigenvalues|Coherence test|Uncertainty)", detector)


def test_a_delay_scan_says_which_ratio_matters_and_warns_once(cli):
    scan = PAIR.with_name("simulated-delay-scan.csv")
    cli("run", scan, "--gates", 1e6, "--mu", 0.1, "--pulse-fwhm", "50ps", "--qber", 0.02, "--out", "out")
    receiver = page("index")
    (named,), (warned,) = (
        re.findall(r"ratio of up to (\S+)\.", receiver),
        re.findall(r"there reaches (.*? ps)", receiver),
    )
    assert f"The ratio that matters is this {named}:" in receiver and f"{warned}, is the worst single row" in receiver
    assert receiver.count("No dark run. Dark counts hide") == 1


def test_one_kind_of_warning_is_one_item_and_keeps_each_detectors_figures():
    found = [of_bounds.about(name, of_bounds.wander_beyond_limit(size)) for name, size in (("A", 0.01), ("B", 0.03))]
    text = render("datasheet_result.html", table=[["head"]], warnings=[*found, of_bounds.no_pulse_width()])
    shown, folded = text.split("<summary>Likewise B</summary>")
    assert "Warnings (2)" in shown and found[0] in shown and found[1] in folded


def test_a_check_that_an_assumption_replaces_is_not_shown_as_failed(cli):
    cli("run", TIMING, "--qber", 0.02, "--assume-diagonal", "--shutter=-100:100", "--out", "out")
    detector = page("D0")
    assert "Bounded under an assumption" in detector and FAILED not in detector
    assert "assumption stands in" in detector and "any mode within the window" in detector


def test_a_calibration_of_a_pair_shows_both_gates(cli):
    cli("calibrate", PAIR, "--out", "out")
    assert "D1 is later by" in page("D0") and "D1 is later by" in page("D1")
