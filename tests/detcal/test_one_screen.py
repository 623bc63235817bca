"""An answer fits 24 lines of 80 columns, with one condition a line. The help is in groups."""

import re
import textwrap
from pathlib import Path

import pytest

from detcal_findings import conditions
from tests.conftest import ROOT

SCAN = ROOT / "data/simulated-delay-scan.csv", "--gates", 1e6, "--mu", 0.1, "--pulse-fwhm", "50ps"
BLOCK = """intensity,probability,z_detections,z_errors,x_detections,x_errors,{}
0.5,0.7,2235301,22791,139706,1424,1490
0.1,0.2,128192,1407,8012,88,21
0,0.1,256,128,16,8,0
"""
SOFTWARE = "--shutter=-100:100", "--assume-diagonal", "--hold-off", "1us", "--late-afterpulse", 0.001


def height(text):
    return sum(len(textwrap.wrap(line, 80, break_on_hyphens=False)) or 1 for line in text.splitlines())


@pytest.mark.usefixtures("blank_reports")
def test_a_delay_scan_and_its_longest_key_lengths_each_fit(cli):
    text = cli("run", *SCAN, "--qber", 0.02, "--out", "mine")
    assert text.startswith("No certified key") and "--method four_phase" in text and height(text) <= 24
    assert "Nyquist" not in text and text.count("Warning: D0, D1:") >= 1 and "Warning: D0:" not in text
    for column, flags in {"multiple_clicks": ["--four-phase"], "z_followed": SOFTWARE}.items():
        Path("block.csv").write_text(BLOCK.format(column))
        words = "keylength", "mine/calibration.h5", "--block", "block.csv", "--z-probability", 0.8, "--out", "key"
        text = cli(*words, *flags)
        assert re.match(r"[\d,]+ secret bits.*\nKeep.*\nValid if:\n(- .*\n){9}", text) and height(text) <= 24
        assert "Bob must block" not in text
    details = cli(*words, *SOFTWARE, "--intensity-tolerance", 0, "--details")
    assert "Nyquist" in details and "Bob must block" in details
    for each in (conditions.BLOCKING, conditions.SOFTWARE_HOLD_OFF):
        assert f"- {each.code}: " in details and each.reason in details and each.remedy in details


@pytest.mark.parametrize("command", ["run", "keyrate", "keylength", "link", "simulate", "datasheet"])
def test_the_help_has_the_common_flags_first_and_no_long_group(cli, command):
    _, *parts = re.split(r"^(\w[^\n:]*):$", cli(command, "--help"), flags=re.MULTILINE)
    groups = {
        name: re.findall(r"^  --", body, re.MULTILINE) for name, body in zip(parts[::2], parts[1::2], strict=True)
    }
    groups.pop("Arguments", None)
    assert next(iter(groups)) == "Common options" and len(groups) > 2 and max(map(len, groups.values())) <= 16


def test_the_commands_are_grouped(cli):
    assert re.search(r"Common commands:\n  demo .*\n  run ", cli("--help"))


@pytest.mark.usefixtures("blank_reports")
def test_batch_and_match_give_one_condition_a_line(cli):
    Path("scans").mkdir()
    cli("simulate", "--dimension", 2, "--out", "scans/a.h5")
    batch = cli("batch", "scans", "--qber", 0.02, "--out", "out")
    for text in (batch, cli("match", "out/a/calibration.h5", "--qber", 0.02)):
        assert "Valid if:\n- " in text and f"\n- {conditions.ONE_PHOTON.text}\n- {conditions.SHUTTER.text}\n" in text
