"""A receiver's timing in the terminal, the JSON and the page."""

import numpy as np
from pytest import approx
from scipy.stats import norm

from detcal.cli._datasheet_summary import say_datasheet
from detcal.options import DatasheetOptions
from detcal.reports._datasheet_plots import time_window
from detcal.results import DatasheetResult
from tests.characterize.test_timing_limits import JITTERS, NAMES, measured, true_mismatch
from tests.detcal.test_one_screen import height


def test_four_detectors_get_their_timing_on_one_screen(capsys):
    result = DatasheetResult(measured(), DatasheetOptions(time_window="1ns", hold_off="100ns"))
    say_datasheet(result, details=False)
    text = capsys.readouterr().out
    # One line is left for the files written.
    assert height(text) <= 23 and "in a 1 ns window" in text and "\ndelay " in text, text
    timing = result.to_dict()["timing"]
    # The ceiling of 0.4 in test_timing_limits, with margins and drift a fifth wider at this smaller epsilon.
    assert timing["delays"]["3"] == approx(2.8e-9, abs=3e-12) and true_mismatch() < timing["mismatch"] < 0.45


def test_the_plot_shows_each_share_against_the_delay():
    for line, jitter in zip(time_window(measured().timing(NAMES), 1e-9).axes[1].lines, JITTERS, strict=True):
        picoseconds, percent = line.get_data()
        assert percent / 100 == approx(norm.cdf((500 - np.abs(picoseconds)) / jitter), abs=0.02)


def test_timing_that_was_asked_for_and_cannot_be_given_says_why(cli):
    cli("simulate", "--tags", 2000, "--out", "tags.csv")
    found = cli("datasheet", "tags.csv", "--pulse-length", "1ps", "--json")
    assert found["timing"] is None and "pulsed light" in found["timing_unknown"]
    assert "must not be negative" in cli("datasheet", "tags.csv", "--pulse-length=-1ps", status=2)
    assert "must be positive" in cli("datasheet", "tags.csv", "--time-window", "0ns", status=2)
