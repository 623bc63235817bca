"""A shutter with a hold-off beside four phase settings: what reports and routes promise, their flags give."""

import html
import re
from pathlib import Path

import pytest

import detcal
from characterize import DetectorModel, Modes, simulate
from detcal.advice import choices
from detcal.options import RateOptions
from detcal.results import rate_pair
from reconstruct import calibrate

BLOCK = """intensity,probability,z_detections,z_errors,x_detections,x_errors
0.5,0.7,2235301,22791,139706,1424
0.1,0.2,128192,1407,8012,88
0,0.1,256,128,16,8
"""
LINK = 'distance = 20\nmisalignment = 0.02\npulses = 1e9\nbackground = 1e-6\nsource = "single_photon"\n'
DELAY_SCAN = Path(__file__).parents[2] / "data/simulated-delay-scan.csv"
PAIR = DELAY_SCAN.with_name("simulated-pair.h5")
SCAN = DELAY_SCAN, "--gates", 1e6, "--mu", 0.1, "--pulse-fwhm", "50ps"
MEMORY = "--attribute", "dead_gates=10", "--attribute", "gate_rate=1e8", "--attribute", "afterpulse=0.01"


def choices_on(page):
    """Each row of the table, as (shutter, four phases)."""
    section = Path(page).read_text().split("Two ways to a key length")[1].split("</section>")[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row.replace("\n", " ")) for row in section.split("<tr>")[2:]]
    return {name: [html.unescape(cell) for cell in cells] for name, *cells in rows}


def keylength(cli, *flags):
    rows = BLOCK.splitlines()
    if "--four-phase" in flags:
        rows = [f"{row},{cell}" for row, cell in zip(rows, ("multiple_clicks", 0, 0, 0), strict=True)]
    Path("block.csv").write_text("\n".join(rows))
    protocol = "--z-probability", 0.8, "--intensity-tolerance", 0
    return cli("keylength", "out/calibration.h5", "--block", "block.csv", *protocol, *flags, "--json")


@pytest.mark.usefixtures("blank_detector_pages", "blank_figures")
def test_without_a_link_each_choice_has_its_rate_and_flags_that_give_a_length(cli):
    routes = cli("run", *SCAN, *MEMORY, "--qber", 0.02, "--out", "out", "--json")["routes"]
    table = choices_on("out/index.html")
    shutter, swapped = (next(each for each in routes if word in each["needs"]) for word in ("Block", "four phase"))
    rates = [float(cell) for cell in table["asymptotic rate"]]
    assert rates == pytest.approx([shutter["key_rate"], swapped["key_rate"]], abs=1e-3)
    assert "hold-off of 100 ns" in shutter["needs"] and "off for 100 ns" in table["needs"][0]

    held, four = (keylength(cli, *flags.split()) for flags in table["flags"])
    assert held["key_length"] > 0 and held["memory"]["hold_off_time"] == pytest.approx(100e-9)
    assert four["key_length"] > 0 and held["routes"] == four["routes"] == []
    span = f"{four['modulator_span']['to'] - four['modulator_span']['from']:.4g} ps"
    assert span in swapped["needs"] and span in table["needs"][1]


@pytest.mark.usefixtures("blank_detector_pages", "blank_figures")
def test_with_a_link_each_choice_has_the_bits_that_its_flags_forecast(cli):
    Path("link.toml").write_text(f'{LINK}clock_rate = "100 MHz"')
    cli("run", *SCAN, *MEMORY, "--qber", 0.02, "--assume-diagonal", "--link", "link.toml", "--out", "out")
    table = choices_on("out/index.html")
    assert "--joint-hold-off" in table["flags"][0] and table["flags"][1] == "--four-phase"
    changes = {"joint_hold_off": "100ns", "assume_diagonal": True}
    window, epsilon = re.search(r"--shutter=(\S+) --assume-diagonal --epsilon (\S+)", table["flags"][0]).groups()
    changes |= {"window": tuple(map(float, window.split(":"))), "epsilon": float(epsilon)}
    for bits, options in zip(table["secret bits"], (changes, {"four_phase": True}), strict=True):
        assert int(bits.replace(",", "")) == detcal.link("out/calibration.h5", config="link.toml", **options).key_length


@pytest.mark.usefixtures("blank_detector_pages", "blank_figures")
def test_a_link_without_a_clock_still_forecasts_four_phases(cli):
    Path("link.toml").write_text(LINK)
    cli("run", *SCAN, *MEMORY, "--qber", 0.02, "--link", "link.toml", "--out", "out")
    shutter, swapped = choices_on("out/index.html")["secret bits"]
    assert "clock rate" in shutter and int(swapped.replace(",", "")) > 0


@pytest.mark.parametrize(
    ("code", "flags"),
    [("diagonal_only", []), ("memory", ["--assume-diagonal", "--shutter=-158:184"]), ("uncovered", [])],
)
@pytest.mark.usefixtures("blank_reports")
def test_a_zero_length_lists_both_choices_and_each_needs_a_new_block(cli, code, flags):
    cli("calibrate", *([PAIR] if code == "uncovered" else [*SCAN, *MEMORY]), "--out", "out")
    found = keylength(cli, *flags)
    assert found["zero_rate"]["code"] == code and len(found["routes"]) == 2
    for route in found["routes"]:
        assert route["flags"] is None
        named = re.search(r"and give (.*?)\. The", route["needs"])[1].split()
        assert keylength(cli, *named)["key_length"] == route["key_length"] > 0


@pytest.mark.usefixtures("blank_reports")
def test_trust_needs_no_new_block(cli):
    cli("calibrate", *SCAN, "--out", "out")
    trust, swapped = keylength(cli, "--shutter=-158:184")["routes"]
    assert trust["flags"] == ["--assume-diagonal"] and swapped["flags"] is None
    assert keylength(cli, "--shutter=-158:184", *trust["flags"])["key_length"] == trust["key_length"] > 0


@pytest.mark.usefixtures("blank_detector_pages")
def test_a_run_with_four_phases_on_its_link_still_advises_a_shutter(cli):
    Path("link.toml").write_text(LINK)
    found = cli("run", *SCAN, "--qber", 0.02, "--link", "link.toml", "--four-phase", "--out", "out", "--json")
    assert any("--assume-diagonal" in (route["flags"] or ()) for route in found["routes"])
    assert "could not be made" not in Path("out/index.html").read_text()


@pytest.mark.parametrize(("peak", "foreseen"), [(0.2, True), (1.0, False)])
def test_an_outline_of_many_modes_has_the_conditions_or_the_refusal_of_the_certificate(monkeypatch, peak, foreseen):
    monkeypatch.setattr("reconstruct.bounds._pair._FEW_MODES", 4)
    models = {name: DetectorModel(peak, at, width=2000.0) for name, at in (("A", -100), ("B", 100))}
    pair = tuple(calibrate(simulate(models, Modes.nyquist(4.4e9, 800), gates=10**10)).detectors.values())
    result = rate_pair(pair, RateOptions(qber=0.02, assume_no_memory=True))
    rough, exact = (choices(result, outline=each)[0].certified for each in (True, False))
    assert (rough.bound is None, exact.zero_rate is None) == (foreseen, foreseen)
    assert (rough.conditions, rough.zero_rate) == (exact.conditions, exact.zero_rate)
