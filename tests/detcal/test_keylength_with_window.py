"""`detcal keylength` on blocks with a time window: made-up counts, simulated datasheets, and the reference blocks."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import InputError
from characterize.datasheets import datasheet_bytes
from characterize.files import warning
from characterize.simulation import ClickModel, Light, simulate_tags
from detcal.options import LengthOptions
from detcal.results import Rules, rules_of, window_receiver
from detcal.results.lengths._saved import same_counts
from keyrate import Block, TimeWindow

COUNTS = (
    "intensity,probability,z_detections,z_errors,z_followed,x_detections,x_errors,other_clicks,close_clicks,all_clicks\n"
    "0.5,0.7,2235301,22791,4400,558824,5696,300000,8800,6500000\n"
    "0.1,0.2,128192,1407,250,32048,352,0,0,0\n0,0.1,256,128,0,64,32,0,0,0\n"
)
RULES = Rules(
    hold_off="software", hold_off_time=1e-7, clock=2e7, passive=True, z_probability=0.8,
    time_window=1.5e-9, timing_span=3e-9, delays=(0.0, 1.2e-9, -5e-10, 2e-9),
)  # fmt: skip
OLD = "# detcal tally rules: hold_off=none rounds=0 clock_hz=none receiver=passive window=yes seeded=no"
EFFICIENCIES = 0.55, 0.45, 0.5, 0.4
EQUAL = "--efficiencies", "0.25,0.25,0.25,0.25"
STATED = *EQUAL, "--late-afterpulse", 0, "--timing-spill", 0
QUICK = "--intensity-tolerance", 0, "--ec-efficiency", 1.16


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def block(rules=RULES, counts=COUNTS, name="block.csv"):
    Path(name).write_text(f"{rules.comment if rules else ''}\n{counts}", encoding="utf-8")
    return name


def codes(found):
    return {each["code"] for each in found["conditions"]}


@pytest.mark.parametrize(
    "name", ["three-states-window", "window-fibre", "window-night", "window-uncalibrated", "window-uneven-splitter"]
)
def test_the_reference_blocks_are_met(cli, shared, name):
    table = shared / "reference/passive" / f"{name}.csv"
    case = json.loads(table.with_suffix(".json").read_text())
    Path("earlier.csv").write_bytes(table.read_bytes())
    found = cli("keylength", "--block", table, "--tuned-on", "earlier.csv", *case["flags"].split(), *QUICK, "--json")
    assert 0.97 <= found["key_length"] / case["bits"] <= 1.01
    assert "shutter" not in codes(found) and {"free_running", "window_fits", "stated_timing"} <= codes(found)


def test_the_rules_keep_a_window(cli):
    assert rules_of(block()) == RULES
    Path("old.csv").write_text(f"{OLD}\n{COUNTS}")
    assert rules_of("old.csv") == Rules(passive=True, window=True)
    for damaged in RULES.comment.replace(" span_s=3e-09", ""), RULES.comment.replace("1.5e-09", "nan"):
        Path("bad.csv").write_text(f"{damaged}\n{COUNTS}")
        with pytest.raises(InputError, match="damaged"):
            rules_of("bad.csv")


def test_an_unknown_mismatch_is_one_and_saved_weights_are_proven_again(cli):
    Path("earlier.csv").write_text(COUNTS.replace("22791", "24000").replace("558824", "552000"))
    stated = {"efficiencies": [0.25] * 4, "late_afterpulse": 0, "timing_spill": 0, "intensity_tolerance": 0}
    unknown = detcal.keylength(block=block(), tuned_on="earlier.csv", **stated)
    found, gain = unknown.to_dict(), unknown.mismatch_gain.values["bits"]
    assert found["time_window"]["mismatch"] == 1 and found["memory"]["hold_off_time"] == 1e-7 and found["keep"]
    assert "window_fits" not in codes(found) and gain > unknown.key_length > 0
    Path("saved.json").write_text(json.dumps(found))
    again = detcal.keylength(block="block.csv", weights="saved.json", **stated)
    assert found["weights"]["window"] == {"mismatch": 1, "spill": 0}
    assert again.key_length == pytest.approx(unknown.key_length, rel=1e-4)


@pytest.mark.parametrize(
    ("rules", "flags", "message"),
    [
        (RULES, (*EQUAL, "--late-afterpulse", 0), "state --timing-spill"),
        (None, (*EQUAL, "--hold-off", "100ns", "--late-afterpulse", 0), "state --timing-spill"),
        (None, (*EQUAL, "--timing-spill", 0), "needs a hold-off in software"),
        (RULES, (*STATED, "--time-window", "1ns"), "tallied with --time-window 1.5ns"),
        (RULES, (*STATED, "--timing-span", "2ns"), "tallied with --timing-span 3ns"),
        (RULES, (*STATED, "--delays", "0ns,0ns,0ns,0ns"), "tallied with --delays 0ns,1.2ns,-0.5ns,2ns"),
        (RULES, (*STATED, "--hold-off", "200ns"), "contradicts --hold-off"),
        (RULES, (*STATED, "--joint-hold-off", "100ns"), "only with a hold-off in software"),
        (RULES, ("--four-phase",), "--four-phase takes no time window"),
        (RULES, ("--interval", 0.9, 1.1), "only for four free-running detectors"),
        (RULES, (*STATED, "--timing-mismatch", 1.5), "--timing-mismatch"),
        (replace(RULES, timing_span=49e-9), STATED, "could reach both"),
        (replace(RULES, time_window=None, window=True), (*STATED, "--hold-off", "100ns"), "tally --time-window"),
    ],
)
def test_what_the_proof_does_not_cover_is_refused(cli, rules, flags, message):
    assert message in " ".join(cli("keylength", "--block", block(rules), *flags, status=2).split())


def test_unknown_afterpulses_give_no_key(cli):
    found = cli("keylength", "--block", block(), *EQUAL, "--timing-spill", 0, "--json")
    assert found["key_length"] == 0 and found["zero_rate"]["code"] == "memory"


@cache
def measured(gated=False):
    """Four simulated detectors of unequal efficiency. Their channels are 1 to 4."""
    models = [
        ClickModel(efficiency=eta, delay=delay, jitter=3e-10, dead_time=25e-9, dark_rate=200, afterpulse=0.005,
                   lifetimes=(8e-9,))
        for eta, delay in zip(EFFICIENCIES, (1.8e-9, 4.6e-9, 3.1e-9, 0.9e-9), strict=True)
    ]  # fmt: skip
    lit = simulate_tags(models, Light(rate=1e5, period=1e-6, gated=gated), 20_000 if gated else 200_000, seed=1)
    np.savez("lit.npz", **lit._asdict())
    if gated:
        return detcal.datasheet("lit.npz", tick="1ps", gate_rate="1MHz").datasheet
    np.savez("dark.npz", **simulate_tags(models, Light(rate=0), 10_000, seed=2)._asdict())
    return detcal.datasheet("lit.npz", dark="dark.npz", tick="1ps", pulse_length="1ps").datasheet


def by_sheet(sheet, order="1234", hold_off=2e-7, recovery_time=2e-8, shift=0.0, **options):
    """The certified receiver of a block that was tallied with these channels at Z0, Z1, X0 and X1."""
    Path("sheet.h5").write_bytes(datasheet_bytes(sheet))
    timing = measured().timing(order)
    delays = tuple(np.add(timing.delays, [shift, 0, 0, 0]))
    rules = replace(RULES, hold_off_time=hold_off, timing_span=timing.span, delays=delays)
    options |= {"datasheet": "sheet.h5", "recovery_time": recovery_time}
    checked = LengthOptions(**rules_of(block(rules)).window_options(options))
    return window_receiver(None, checked, rules.clock)


def test_a_chance_excess_long_after_the_afterpulses_does_not_set_the_hold_off():
    """The first detector has one of 3.4 standard deviations, 400 ns after a click. The traps last 8 ns."""
    assert all(5e-8 < each.gaps.recovery.hidden < 1.2e-7 for each in measured().detectors.values())


def test_the_late_afterpulses_are_those_of_the_worst_detector():
    certified = by_sheet(measured())
    limits = [each.upper for each in certified.memory_source.each_late(2e-7)]
    assert certified.memory.late_afterpulse == max(limits) < sum(limits) / 2


@pytest.mark.parametrize("delays", [(0, 3e-9), (3e-9, 0), (0, 0)])
def test_cross_talk_in_the_dark_run_is_paid_as_spill(delays):
    """The first detector sets off the second after 2% of its clicks, and the second has most of the dark counts."""
    models = [
        ClickModel(efficiency=0.5, delay=1e-9 + delay, jitter=3e-10, dead_time=25e-9, dark_rate=rate)
        for delay, rate in zip(delays, (200, 800), strict=True)
    ]
    np.savez("pulsed.npz", **simulate_tags(models, Light(rate=1e5, period=1e-6), 10_000, seed=1)._asdict())
    np.savez("unlit.npz", **simulate_tags(models, Light(rate=0), 20_000, seed=2, crosstalk=0.02)._asdict())
    pairs = detcal.datasheet("pulsed.npz", dark="unlit.npz", tick="1ps").datasheet.coincidences
    # Seven standard errors of 80 coincidences nearly double them.
    assert 0.02 < by_sheet(replace(measured(), coincidences=pairs), timing_spill=0).receiver.window.spill < 0.05
    foreign = tuple(replace(each, second="5") for each in pairs)
    assert by_sheet(replace(measured(), coincidences=foreign), timing_spill=0).receiver.window.spill == 0


def test_a_stated_limit_that_the_datasheet_refutes_is_not_used():
    """A delay that is off by the jitter's full width at half maximum gives a true mismatch of 0.76."""
    named = {"detectors": list("1234")}
    assert by_sheet(measured(), timing_mismatch=0, timing_spill=0).receiver.window == TimeWindow(0, 0)
    shifted = by_sheet(measured(), shift=3e-10, timing_mismatch=0.1, **named)
    (said,) = (each for each in shifted.warnings if each.code == "timing_refuted")
    assert 0.1 < said.values["least"] < 0.76 < shifted.receiver.window.mismatch
    with pytest.raises(InputError, match="fall outside the block's span"):
        by_sheet(measured(), shift=1e-8, timing_spill=0, **named)


def test_a_datasheet_alone_gives_a_key_on_one_screen(cli):
    found = by_sheet(measured(), "3142")
    true = np.take(EFFICIENCIES, [2, 0, 3, 1]) / sum(EFFICIENCIES)
    assert found.names == tuple("3142")
    assert (found.receiver.shares.min(axis=0) < true).all() and (true < found.receiver.shares.max(axis=0)).all()
    assert found.receiver.shares.mean(axis=0) == pytest.approx(true, rel=0.02)
    assert 0 < found.receiver.window.spill < 0.02 and 0 < found.receiver.window.mismatch < 0.5
    text = cli("keylength", "--block", "block.csv", "--datasheet", "sheet.h5", "--recovery-time", "20ns", *QUICK)
    assert "secret bits" in text and "2.01e-10" in text and "all four analysers" in text and "shutter" not in text
    assert len(text.splitlines()) <= 24


def test_the_hold_off_must_cover_the_recovery_and_two_spans(cli):
    span = measured().timing("1234").span
    assert 25e-9 + 2 * span < 50e-9
    assert by_sheet(measured(), hold_off=5e-8, recovery_time=0).receiver
    # This recovery would fit, but for the spans.
    short = by_sheet(measured(), hold_off=5e-8, recovery_time=25e-9 - span)
    assert short.zero_rate.code == "memory" and "twice the span" in short.zero_rate.message
    source = short.memory_source
    assert source.late_afterpulse(5e-8) == replace(source, margin=0).late_afterpulse(5e-8 - 2 * span)


def test_what_a_datasheet_lacks_never_becomes_a_number(cli):
    blurred = by_sheet(replace(measured(), pulse_length=None))
    assert blurred.receiver.window.mismatch == 1 and "--pulse-length" in blurred.window.unmeasured
    lit = replace(measured(), detectors={k: replace(each, dark=None) for k, each in measured().detectors.items()})
    assert by_sheet(lit).zero_rate.code == "no_dark_run"
    assert by_sheet(lit, dark_counts=[1e-5] * 4, late_afterpulse=0.01).receiver
    with pytest.raises(InputError, match="tallied with --detectors 1,2,3,4"):
        by_sheet(measured(), detectors=list("2134"))
    with pytest.raises(InputError, match="are gated"):
        by_sheet(measured(gated=True))


def test_a_link_or_a_block_without_a_window_gives_no_weights(cli):
    Path("link.toml").write_text("pulses = 1e9\n")
    command = "keylength", "--block", block(), *STATED, "--tuned-on"
    assert "Tune on an earlier block" in " ".join(cli(*command, "link.toml", status=2).split())
    rows = [line.split(",")[:8] for line in COUNTS.replace("other_", "multiple_").replace("300000", "900").split()]
    Path("plain.csv").write_text("\n".join(map(",".join, rows)))
    assert "only one of the two blocks" in " ".join(cli(*command, "plain.csv", status=2).split())


def test_gaps_in_the_record_reach_the_lengths_conditions(cli):
    assert rules_of(block(replace(RULES, gaps=3))).gaps == 3
    flags = "keylength", "--block", "block.csv", *EQUAL, "--timing-spill", 0, "--json"
    assert "no_pause" in {
        each.code for each in detcal.keylength(block="block.csv", efficiencies=[0.25] * 4, timing_spill=0).conditions
    }
    assert any("tagger paused" in each for each in cli(*flags)["warnings"])
    block()
    assert not any("tagger paused" in each for each in cli(*flags)["warnings"])


def test_the_detectors_names_give_their_order_only_where_the_delays_agree():
    """The block's delays are those of an earlier datasheet, 5 ps from this one's."""
    detectors = {
        name: replace(each, name=name) for name, each in zip("HVDA", measured().detectors.values(), strict=True)
    }
    sheet = replace(measured(), detectors=detectors, coincidences=())
    assert by_sheet(sheet, shift=5e-12).names == tuple("HVDA")
    with pytest.raises(InputError, match="unclear which"):
        by_sheet(sheet, "3412", shift=5e-12)


def test_weights_from_a_recount_of_the_same_clicks_are_noticed():
    """A wider window keeps more clicks, above all of the vacuum. Another run has other clicks."""
    source = {"intensity": [0.5, 0.1, 0], "probability": [0.6, 0.3, 0.1], "z_probability": 0.8}
    kept = {"z_detections": [183467, 19147, 20], "z_errors": [1509, 181, 13], "x_detections": [44336, 4488, 8]}
    narrow = Block(**source, **kept, x_errors=[397, 57, 4], all_clicks=[479251, 53238, 1955])
    wide = replace(narrow, z_detections=[184379, 19252, 42], z_errors=[1538, 195, 20], x_errors=[404, 63, 5])
    assert same_counts(narrow, wide)
    assert same_counts(narrow, replace(wide, all_clicks=[479249, 53238, 1955]))
    assert not same_counts(narrow, replace(wide, all_clicks=[479900, 53050, 1990]))


def test_a_datasheets_warnings_reach_the_length():
    doubted = replace(measured(), notes=(warning("the tagger's buffer overflowed"),))
    assert [each for each in by_sheet(doubted).warnings if "overflowed" in each] and not by_sheet(measured()).warnings
