"""Hold-offs for passive receivers and free-running detectors, and what is said where the memory takes the key."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import detcal
from characterize.datasheets import Afterpulse, DetectorSheet, Gaps
from characterize.importers import with_datasheet
from characterize.tables import Recipe
from characterize.tags import GapCounter
from detcal.options import LengthOptions
from detcal.results import certify
from keyrate import Block
from reconstruct import calibrate
from tests import bench
from tests.detcal.test_keylength_with_memory import COUNTS, calibrated, certified, codes

DEAD = 50e-9


@cache
def free_running():
    """Simulated gaps in picoseconds. The afterpulses come at once, and hide any recovery."""
    rng, count = np.random.default_rng(0), 200_000
    light = rng.exponential(2e7, count)
    echo = np.where(rng.random(count) < 0.02, rng.exponential(4e4, count), light)
    times, counter = np.cumsum(DEAD * 1e12 + np.minimum(light, echo)).astype(np.int64), GapCounter(1e-12, None)
    counter.add(times)
    sheet = DetectorSheet("A", count, times[-1] * 1e-12, counter.result(), None)
    return with_sheet(sheet)


def with_sheet(sheet):
    scan = calibrated("partial").scan
    for name in "AB":
        scan = bench.edited(scan, name, datasheet=sheet, dead_gates=None)
    return list(calibrate(scan).detectors.values())


def recovering(seed, afterpulse, count=500_000):
    """Simulated gates of 10 ns: 1 µs dead, then a recovery and afterpulses of 0.5 µs each. Clicks are 30 µs apart."""
    k = np.arange(60_000)
    hazard = -np.expm1(-k / 50) / 2900 + afterpulse * np.exp(-k / 50) / 50
    surviving = np.exp(-np.append(0, np.cumsum(hazard)))
    counts = np.append(np.zeros(101, int), np.random.default_rng(seed).multinomial(count, -np.diff(surviving)))
    return DetectorSheet("A", count, None, Gaps(counts, (np.arange(len(counts) + 1) - 0.5) * 1e-8, 1e-8), None)


def held(detectors, **options):
    return certify(detectors, LengthOptions(**options), finite=True)


@pytest.mark.parametrize(("seed", "afterpulse"), [(0, 0.02), (1, 0.02), (2, 0.04), (3, 0.01), (4, 0.0)])
def test_the_advised_hold_off_outlasts_a_recovery_that_afterpulses_hide(seed, afterpulse):
    detectors = with_sheet(recovering(seed, afterpulse))
    for given in ({}, {"joint_hold_off": "1000ns"}):
        message = held(detectors, **given).zero_rate.message
        followed = held(detectors, joint_hold_off=re.search(r"--joint-hold-off ([\w.]+)", message)[1])
        assert followed.receiver is not None and ("--recovery-time" in message or afterpulse < 0.02)
        assert -np.expm1(-(followed.hold_off_time - 1e-6) / 0.5e-6) > 0.95 and followed.hold_off_time < 8e-6


def test_a_stated_recovery_replaces_a_hidden_one_but_not_one_that_is_seen():
    assert held(free_running(), hold_off=2.1 * DEAD).zero_rate.code == "memory"
    short, enough = (held(free_running(), hold_off=k * DEAD, recovery_time="10 ns") for k in (1.1, 1.25))
    assert short.zero_rate.code == "memory" and "recovery_as_stated" in codes(enough.assumptions)
    slow = with_sheet(recovering(0, 0.0))
    assert held(slow, joint_hold_off="1.2us", recovery_time=0).zero_rate.code == "memory"
    assert "recovery_refuted" in codes(held(slow, joint_hold_off="10us", recovery_time=0).warnings)


def test_the_shortest_gap_is_no_recovery():
    sheet = recovering(0, 0.0, count=500)
    found = held(with_sheet(sheet), joint_hold_off=1.1 * sheet.gaps.shortest)
    assert found.zero_rate.code == "memory" and found.memory_source.shortest_hold_off > 3e-6


def test_what_is_only_stated_is_not_called_measured():
    assert "--recovery-time" in certified("stated").zero_rate.message
    bare = certified("stated", joint_hold_off="7us")
    assert "recovery_unmeasured" in codes(bare.warnings) and "recovery_checked" not in codes(bare.assumptions)
    short, enough = (certified("stated", joint_hold_off=time, recovery_time="1us") for time in ("7us", "8us"))
    assert short.zero_rate.code == "memory" and "recovery_unmeasured" not in codes(enough.warnings)


def test_a_histogram_over_the_period_gives_a_dead_time_but_no_recovery(tmp_path):
    since = np.arange(5000) - 2500
    mean = 0.05 * ((since < 0) | (since > 500)) + 25 * np.exp(-abs(since - 500) / 200) * (since > 500)
    mean[2500:2502] = 120_000, 80_000
    np.savetxt(path := tmp_path / "period.txt", np.random.default_rng(0).poisson(mean), "%d")
    measured = detcal.datasheet(path, histogram="arrivals", bin_width="10ns")
    detectors = with_sheet(*measured.datasheet.detectors.values())
    assert held(detectors).zero_rate.code == held(detectors, joint_hold_off="4us").zero_rate.code == "memory"
    found = held(detectors, joint_hold_off="10us")
    assert "recovery_unmeasured" in codes(found.warnings) and found.datasheet_epsilon > 0
    (channel,) = measured.datasheet.detectors
    settings = Recipe(datasheet_channels=f"A={channel}", gate_rate="10 MHz")
    assert "does not show the recovery" in str(with_datasheet(calibrated("partial").scan, settings, measured).metadata)


def test_only_a_limit_from_gaps_needs_short_traps(monkeypatch):
    (said,) = [each for each in held(free_running(), hold_off="2us").assumptions if codes([each]) == {"short_traps"}]
    assert said.values["time"] == pytest.approx(20e-6, rel=0.02) and "µs" in said
    limit = Afterpulse(1e-4, 1e-4, 1e-3, 1.0, method="between_pulses")
    monkeypatch.setattr(DetectorSheet, "late_afterpulse", lambda *_: limit)
    assumed = codes(held(free_running(), hold_off="2us").assumptions)
    assert "late_between_pulses" in assumed and "short_traps" not in assumed


def test_the_afterpulses_after_a_shorter_hold_off_refute_no_statement():
    # The gaps end before 1 ms, so their limit is that of a shorter hold-off.
    found = held(free_running(), hold_off="1ms", late_afterpulse=0.0)
    assert found.memory.late_afterpulse == 0 and "late_on_trust" in codes(found.warnings)
    assert [each.seen for each in found.memory_source.each_late(1e-3)] == [None, None]


def test_four_phases_name_a_free_running_detector_in_the_headline():
    for detectors, free in ((free_running(), True), (list(calibrated("measured").detectors.values()), False)):
        found = certify(detectors, LengthOptions(four_phase=True), finite=True)
        assert ("free_running" in codes(found.warnings)) == free
        (gated,) = (each for each in found.conditions if each.code == "gated")
        assert ("free-running A and B" in gated.text) == free


def test_one_epsilon_serves_every_hold_off():
    source = certified("measured").memory_source
    times = np.geomspace(5e-7, 1e-2, 25)
    limits = [source.late_afterpulse(time) for time in times]
    assert limits == sorted(limits, reverse=True)
    assert limits[3] == pytest.approx(sum(s.late_afterpulse(times[3], source.epsilon / 2).upper for s in source.sheets))


def test_a_calibrated_passive_receiver_pays_for_its_memory():
    modes = bench.pulses(2)
    scan = bench.scan([bench.random_response(seed, modes, 0.02, 0.022) for seed in (0, 1)], modes)
    stated, records = {"dead_gates": 7, "gate_rate": 1e6, "afterpulse": 1e-3}, list(scan.detectors.values())
    four = {f"{b}{k}": replace(records[k], name=f"{b}{k}", basis=b, bit=k, **stated) for b in "ZX" for k in (0, 1)}
    calibration = calibrate(replace(scan, detectors=four))
    counts = {"z_detections": 250_000, "z_errors": 2500, "x_detections": 250_000, "x_errors": 2500}
    block = Block(**counts, multiple_clicks=10, all_clicks=1_010_000, z_probability=0.5)

    def length(block=block, **options):
        return detcal.keylength(calibration, block=block, dark_counts=[1e-5] * 4, **options)

    assert length().zero_rate.code == length(joint_hold_off="6 us").zero_rate.code == "memory"
    joint, software = length(joint_hold_off="7 us"), length(replace(block, z_followed=5000), hold_off="7 us")
    assert "late_without_tolerance" in codes(joint.certified.warnings)
    assert joint.certified.memory.late_afterpulse == pytest.approx(4e-3)
    assert 0 < software.key_length < joint.key_length < length(assume_no_memory=True).key_length


@pytest.mark.parametrize(("followed", "late", "joint"), [(1000, 0.5, False), (300_000, 0.0, True)])
def test_a_zero_length_names_the_memory_and_a_remedy_that_works(followed, late, joint):
    counts = COUNTS | {"z_errors": [29_400], "x_errors": [5400]}
    block, given = Block(**counts, z_followed=[followed], z_probability=0.7), {"interval": (0.8, 1.25)}
    zero = detcal.keylength(block=block, hold_off="1 us", late_afterpulse=late, **given)
    advice = zero.memory_cost.values
    assert zero.key_length == 0 and zero.memory_cost in str(zero) and advice["joint"] == joint
    given |= {"joint_hold_off" if joint else "hold_off": "1 us", "late_afterpulse": advice["lower"] or 0.0}
    mended = detcal.keylength(block=replace(block, z_followed=None) if joint else block, **given)
    assert mended.key_length == advice["bits"] > 0
