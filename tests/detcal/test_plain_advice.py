"""What a new user reads can be followed, and does not contradict itself."""

import re
import sys
from pathlib import Path

import pytest

import detcal
from characterize import InputError
from characterize.tables import using_ptufile
from detcal.advice import advise, choices
from detcal.templates import render
from tests.detcal.test_datasheet_command import TICK, clicks, save
from tests.detcal.test_routes import PAPER, calibrated, lab_file, window_of


@pytest.fixture
def rate(cli):
    calibrated(cli, *lab_file(PAPER))
    return lambda **options: detcal.rate("out/calibration.h5", **{"qber": 0.02} | options)


def test_a_missing_ptufile_names_a_command_that_works_without_a_clone(monkeypatch):
    monkeypatch.setitem(sys.modules, "ptufile", None)
    with pytest.raises(InputError, match=r"pip install ptufile$"), using_ptufile(Path("a.ptu"), []):
        pass


def test_no_other_shutter_is_offered_beside_a_better_one_that_bob_has(rate):
    (fringes,) = (route for route in rate().routes if route.flags is None)
    window = tuple(window_of([fringes.action]))
    again = rate(window=window, epsilon=9e-13)
    assert [route.flags for route in again.routes] == [["--assume-diagonal"], ["--method", "four_phase"], None]
    assert window_of([again.routes[-1].action]) == list(window) and "--epsilon 9e-13" in again.routes[-1].action
    assert choices(again)[0].key_rate == again.routes[0].key_rate


def test_a_better_shutter_is_still_offered_beside_a_poor_one(rate):
    shutter, trust = rate(window=(-600, -300)).routes[:2]
    assert trust.flags == ["--assume-diagonal"] and shutter.key_rate > trust.key_rate and window_of(shutter.flags)


def test_each_route_leads_to_its_own_conditions(cli, rate):
    shutter, *_, four = (route.flags for route in rate().routes if route.flags)
    behind, swapped = (cli("keyrate", "out/calibration.h5", "--qber", 0.02, *flags) for flags in (shutter, four))
    assert "- any time window is a physical shutter" in behind and "Trojan-horse" not in behind
    assert "Trojan-horse" in swapped and "shutter" not in swapped


def test_no_longer_dark_run_is_advised_where_there_is_none(rate):
    (longer,) = (r for r in advise(rate(window=(-97, 245), assume_diagonal=True)) if "times as long" in r.action)
    assert "dark run" not in longer.action


def test_pages_keep_commands_and_flags_whole_and_other_text_as_text():
    text = "See `detcal datasheet`, --max-coherence or --shutter=-97:245. <b>`x`</b> a--b"
    page = render("datasheet_result.html", table=[["head"], [text]], warnings=[text])
    assert re.findall("<code>(.*?)</code>", page) == ["detcal datasheet", "--max-coherence", "--shutter=-97:245"] * 2
    assert page.count("&lt;b&gt;`x`&lt;/b&gt; a--b") == 2


def test_a_datasheet_says_why_its_limits_lie_so_high(cli):
    save("tags.npz", {1: clicks(1)})
    assert "Upper limits hold to epsilon 1e-06" in cli("datasheet", "tags.npz", *TICK, "--epsilon", 1e-6)
