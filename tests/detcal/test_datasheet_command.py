"""`detcal datasheet` and its function, on tags and histograms that are made here."""

import json
import math
import textwrap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import detcal
from characterize import InputError
from characterize.datasheets import read_datasheet
from detcal.cli import _terminal

DEAD, AFTERPULSE, LIFETIME, PERIOD, SIGMA = 40_000, 0.03, 100_000, 100_000, 85
TICK = "--tick", "1ps"


def clicks(seed, count=40_000, wait=2e7):
    """In ps. After the dead time, the light races an afterpulse, if there is one."""
    rng = np.random.default_rng(seed)
    after = np.where(rng.random(count) < AFTERPULSE, rng.exponential(LIFETIME, count), np.inf)
    return np.cumsum(DEAD + np.minimum(rng.exponential(wait, count), after).astype(np.int64))


def save(name, channels):
    times = np.concatenate(list(channels.values()))
    order, numbers = np.argsort(times), np.repeat(list(channels), [len(each) for each in channels.values()])
    np.savez(name, time=times[order], channel=numbers[order])
    return name


def near(figure, truth):
    return figure["value"] == approx(truth, abs=4 * figure["error"]) and figure["error"] < 0.15 * truth


def test_the_json_keeps_to_its_contract_and_the_files_agree(cli):
    first, second = clicks(1), clicks(2)
    save("tags.npz", {1: first, 2: np.sort(np.append(second, first[::100] + 10_000))})
    found = cli("datasheet", "tags.npz", *TICK, "--hold-off", "140ns", "--out", "out", "--json")
    sheet = found["detectors"]["1"]
    assert list(found["detectors"]) == ["1", "2"] and sheet["clicks"] == 40_000
    assert near(sheet["dead_time"], DEAD * 1e-12) and near(sheet["afterpulse"], AFTERPULSE)
    assert near(sheet["late_afterpulse"], AFTERPULSE / math.e)
    assert sheet["decay"]["half"] == approx((DEAD + LIFETIME * math.log(2)) * 1e-12, rel=0.1)
    assert sheet["dead_time"].keys() == {"value", "error"}
    assert (
        sheet["afterpulse"].keys() == sheet["late_afterpulse"].keys() == {"value", "error", "upper", "span", "method"}
    )
    assert sheet["jitter"] is None and sheet["reasons"].keys() == {key for key in sheet if sheet[key] is None}
    forth, back = found["crosstalk"]
    assert forth.keys() == {"from", "to", "value", "error"} and (forth["from"], forth["to"]) == ("1", "2")
    assert near(forth, 0.01) and back["value"] < 4 * back["error"]

    assert json.loads(Path("out/datasheet.json").read_text()) == found
    assert read_datasheet("out").detectors["1"].afterpulse(1e-10).upper == sheet["afterpulse"]["upper"]
    assert detcal.datasheet("tags.npz", tick="1ps", hold_off=140 * 1e-9).to_dict() == found
    page = Path("out/datasheet.html").read_text()
    assert page.count("<svg") == 3 and "could not be made" not in page

    lines = cli("datasheet", "tags.npz", *TICK, "--hold-off", "140ns").splitlines()
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in lines) <= 22


def test_epsilon_and_span_reach_the_figures(cli):
    save("tags.npz", {1: clicks(1)})

    def afterpulse(*flags):
        return cli("datasheet", "tags.npz", *TICK, *flags, "--json")["detectors"]["1"]["afterpulse"]

    assert AFTERPULSE < afterpulse("--epsilon", "0.01")["upper"] < afterpulse()["upper"]
    assert afterpulse("--span", "2us")["span"] == approx(2e-6, rel=0.05)
    assert afterpulse("--span", "10ns") is None


def test_a_sync_channel_is_no_detector_and_gives_the_jitter(cli):
    rng = np.random.default_rng(0)
    pulses = np.arange(200_000) * PERIOD
    lit = pulses[rng.random(len(pulses)) < 0.1]
    save("tags.npz", {0: pulses, 1: lit + rng.normal(30_000, SIGMA, len(lit)).astype(np.int64)})
    found = cli("datasheet", "tags.npz", *TICK, "--sync", 0, "--out", "out", "--json")
    assert list(found["detectors"]) == ["1"] and found["crosstalk"] == found["crosstalk_unknown"] == []
    assert near(found["detectors"]["1"]["jitter"], 2.355e-12 * SIGMA)
    assert near(found["detectors"]["1"]["width_tenth"], 4.292e-12 * SIGMA)
    page = Path("out/datasheet.html").read_text()
    assert "Timing response" in page and "could not be made" not in page


def test_a_clock_that_fails_leaves_the_other_figures(cli):
    save("tags.npz", {0: clicks(5, 500), 1: clicks(1, 10_000)})
    found = cli("datasheet", "tags.npz", *TICK, "--sync", 0, "--json")
    assert found["detectors"]["1"]["jitter"] is None and near(found["detectors"]["1"]["afterpulse"], AFTERPULSE)
    assert "no regular period" in found["warnings"][0]
    assert (
        "no gate near"
        in cli("datasheet", save("few.npz", {1: clicks(1, 300)}), *TICK, "--gate-rate", "100MHz", "--json")["warnings"][
            0
        ]
    )


def test_files_of_one_detector_are_added_only_at_one_rate(cli):
    a, b, dim = save("a.npz", {1: clicks(1)}), save("b.npz", {1: clicks(2)}), save("c.npz", {1: clicks(3, 9000, 6e7)})
    alone, both, unlike = (
        cli("datasheet", *files, *TICK, "--span", "1us", "--json") for files in ([a], [a, b], [dim, a])
    )
    sheet = both["detectors"]["1"]
    assert sheet["clicks"] == 80_000 and near(sheet["afterpulse"], AFTERPULSE) and not both["warnings"]
    assert sheet["afterpulse"]["error"] < 0.85 * alone["detectors"]["1"]["afterpulse"]["error"]
    assert unlike["detectors"] == alone["detectors"] and "Only a.npz" in unlike["warnings"][0]
    assert "2 files hold 1" in cli("datasheet", a, b, *TICK)
    assert list(cli("datasheet", a, b, *TICK, "--detector", "{stem}", "--json")["detectors"]) == ["a", "b"]
    assert "same data" in cli("datasheet", a, a, *TICK, status=2)


def test_crosstalk_keeps_its_direction_when_files_list_the_channels_in_another_order(cli):
    for name, seed, order in (("a.csv", 1, "xy"), ("b.csv", 3, "yx")):
        x = clicks(seed, 8000)
        times = {"x": x, "y": np.sort(np.append(clicks(seed + 1, 8000), x[::50] + 10_000))}
        rows = sorted((time, channel) for channel in order for time in times[channel].tolist())
        lines = [f"{time},{channel}\n" for time, channel in [(0, order[0]), *rows]]
        Path(name).write_text("".join(["time (ps),channel\n", *lines]))
    forth, back = cli("datasheet", "a.csv", "b.csv", "--json")["crosstalk"]
    assert forth["from"] == "x" and near(forth, 0.02) and back["value"] < 4 * back["error"]


def test_files_without_channels_name_their_detectors(cli):
    for seed, name in enumerate(("a/run.npy", "b/run.npy", "other.npy")):
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, clicks(seed, 500))
    assert list(cli("datasheet", "a/run.npy", "other.npy", *TICK, "--json")["detectors"]) == ["run", "other"]
    assert "{folder}" in cli("datasheet", "a/run.npy", "b/run.npy", *TICK, status=2)
    found = cli("datasheet", "a/run.npy", "b/run.npy", *TICK, "--detector", "{folder}", "--json")
    assert list(found["detectors"]) == ["a", "b"]


@pytest.mark.parametrize("offset", [None, 0, 0.5])
def test_a_histogram_of_gaps_gives_what_its_tags_do(cli, offset):
    counts = np.bincount(np.diff(clicks(1, wait=2e6)) // 5000)
    rows = [f"{count}" if offset is None else f"{5 * (k + offset)},{count}" for k, count in enumerate(counts)]
    Path("gaps.csv").write_text("\n".join(["counts" if offset is None else "time (ns),counts", *rows]))
    flags = "--histogram", "gaps", *(["--bin-width", "5ns"] if offset is None else [])
    sheet = cli("datasheet", "gaps.csv", *flags, "--json")["detectors"]["gaps"]
    assert sheet["dead_time"]["value"] == approx(40e-9, rel=0.02) and near(sheet["afterpulse"], AFTERPULSE)
    assert near(sheet["count_rate"], 40_000e12 / clicks(1, wait=2e6)[-1]) and sheet["jitter"] is None
    assert "--histogram gaps" in cli("datasheet", "gaps.csv", status=2)


def test_histograms_of_arrivals_and_names_that_stay_text(cli):
    rng, edges = np.random.default_rng(0), np.arange(0, 4001, 10)
    a, b = (np.histogram(rng.normal(2000, sigma, 50_000), edges)[0] for sigma in (50, 100))
    rows = (f"{t},{x},{y}\n" for t, x, y in zip(edges, a, b, strict=False))
    Path("h.csv").write_text("".join(["delay (ps),counts <i>,counts B\n", *rows]))
    found = cli("datasheet", "h.csv", "--histogram", "arrivals", "--seconds", 2, "--out", "out", "--json")["detectors"]
    assert near(found["<i>"]["jitter"], 117.7e-12) and near(found["B"]["jitter"], 235.5e-12)
    assert found["B"]["count_rate"]["value"] == 25_000 and found["B"]["afterpulse"] is None
    assert "<i>" not in Path("out/datasheet.html").read_text()


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("counts\n5\n9\n2", "--histogram gaps", "--bin-width"),
        ("counts\n5\n9.5\n2", "--histogram gaps --bin-width 1ns", "line 3"),
        ("counts\n5\n-9\n2", "--histogram gaps --bin-width 1ns", "line 3"),
        ("counts\n0\n0\n0", "--histogram gaps --bin-width 1ns", "empty"),
        ("counts\n5\n9\n2", "--histogram pairs --bin-width 1ns", "gaps or arrivals"),
        ("delay (ns),counts\n0,5\n1,9\n2,3\n4,1\n5,1", "--histogram arrivals", "line 5"),
        ("delay (ns),counts\n-1,5\n0,9\n1,3", "--histogram gaps", "negative"),
        ("delay (ns),counts\n0,5\n1,9\n2,3", "--histogram gaps --bin-width 2ns", "--bin-width"),
        ("time (ps)\n1\n5", "--hold-off 5", "needs a unit"),
        ("time (ps)\n1\n5", "--hold-off 2us --span 1us", "--span"),
        ("time (ps)\n1\n5", "--epsilon 0", "--epsilon"),
        ("time (ps)\n1\n5", "--gate-rate 0Hz", "--gate-rate"),
        ("time (ps)\n1\n5", "--pdf", "--out"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, text, flags, cause):
    Path("f.csv").write_text(text)
    assert cause in cli("datasheet", "f.csv", *flags.split(), status=2)


def test_a_mistyped_keyword_is_refused():
    with pytest.raises(InputError, match="did you mean hold_off"):
        detcal.datasheet("tags.csv", holdoff="1 us")


@settings(max_examples=6)
@given(st.lists(st.tuples(st.integers(0, 10**9), st.integers(1, 2)), min_size=1, max_size=40))
def test_a_few_tags_give_reasons_and_a_whole_page(cli, tags):
    Path("few.csv").write_text("time (ps),channel\n" + "".join(f"{t},{c}\n" for t, c in sorted(tags)))
    found = cli("datasheet", "few.csv", "--hold-off", "1us", "--out", "out", "--json")["detectors"]
    assert sum(sheet["clicks"] for sheet in found.values()) == len(tags)
    for sheet in found.values():
        assert sheet["afterpulse"] is None and sheet["reasons"]["afterpulse"]
    assert "could not be made" not in Path("out/datasheet.html").read_text()


def test_progress_runs_once_through_all_files_and_passes(cli, monkeypatch, capsys):
    files, seen = [save("a.npz", {1: clicks(1, 2000)}), save("b.npz", {2: clicks(2, 2000)})], []
    detcal.datasheet(files, tick="1 ps", period="100 ns", progress=seen.append)
    assert seen == sorted(seen) and 0 < seen[0] < 0.5 and seen[-1] == 1
    with _terminal.reading() as progress:
        progress(0.25)
        monkeypatch.setattr(_terminal, "_LOG_SECONDS", 0)
        progress(0.5)
    assert capsys.readouterr().err == "50% read\n"
