"""`link --pulses` for detectors with dead time and afterpulses, and its advice on the hold-off."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import detcal
from characterize import Detector, Modes, Scan, Table, Tolerances, write_scan
from characterize.datasheets import Datasheet, DetectorSheet
from characterize.importers import with_datasheet
from characterize.tables import Recipe
from characterize.tags import GapCounter
from reconstruct import calibrate

GATE, TICK, DEAD, AFTERPULSE, LIFETIME = 1e-8, 1e-12, 10, 0.04, 40
LINK = {"clock_rate": "100 MHz", "distance": 50, "pulses": 1e11, "background": 2e-6, "fibre_loss": 0.2}
TOML = 'clock_rate = "100 MHz"\ndistance = 50\npulses = 1e11\nbackground = 2e-6\n'
MATRICES = "--matrices", "E0.npy", "E1.npy"


def gaps(rng, chance, count):
    light = rng.geometric(chance, count)
    return DEAD + np.minimum(light, np.where(rng.random(count) < AFTERPULSE, rng.geometric(1 / LIFETIME, count), light))


def bench():
    """A simulated gated pair, with its datasheet."""
    rng, sheets, detectors = np.random.default_rng(1), {}, {}
    for name, efficiency in (("D0", 0.2), ("D1", 0.19)):
        times, counter = np.cumsum(gaps(rng, 1e-4, 1_000_000)) * round(GATE / TICK), GapCounter(TICK, GATE)
        counter.add(times)
        sheets[name] = DetectorSheet(name, len(times), times[-1] * TICK, counter.result(), None)
        rows = [np.searchsorted(np.cumsum(gaps(rng, -np.expm1(-0.01 * efficiency), 50_000)), 2e7) for _ in range(8)]
        tables = {"probes": Table(rows, 2e7, 0.01, amplitudes=np.ones((8, 1))), "dark": Table([1000], 1e9)}
        detectors[name] = Detector(name, tables)
    scan = Scan("polarization", "coherent", Modes(label=("H",)), detectors, tolerances=Tolerances(wander=0))
    return with_datasheet(scan, Recipe(), Datasheet(sheets))


@pytest.fixture(scope="module")
def calibration():
    return calibrate(bench())


@pytest.fixture
def files(cli):
    np.save("E0.npy", [[0.2]])
    np.save("E1.npy", [[0.18]])
    Path("link.toml").write_text(TOML)
    Path("held.toml").write_text(TOML + 'hold_off = "200 ns"\nlate_afterpulse = 0.02\nintensity_tolerance = 0.05\n')


@pytest.mark.parametrize("given", [{}, {"hold_off": "50 ns"}])
def test_the_advised_hold_off_gives_the_advised_key(calibration, given):
    study = detcal.link(calibration, config=LINK, **given)
    advice = study.hold_off_advice
    assert study.zero_rate.code == "memory" and " ".join(advice.flags) in str(study)
    flag, time = advice.flags
    assert flag == ("--hold-off" if given else "--joint-hold-off")
    again = detcal.link(calibration, config=LINK, **{flag[2:].replace("-", "_"): time})
    assert again.key_length == advice.key_length > 0
    rates = list(advice.curve.values())
    assert rates[-1] < advice.bits_per_second == pytest.approx(max(rates), rel=2e-3)
    # The afterpulses hide the recovery until they have faded, and a longer hold-off only loses rounds.
    assert advice.hold_off == min(advice.curve) > (DEAD + 4 * LIFETIME) * GATE


def test_the_forecast_has_the_expected_afterpulses_and_the_proof_their_limit(calibration):
    study = detcal.link(calibration, config=LINK, joint_hold_off="500 ns", recovery_time="0 ns")
    after = study.link.aftermath
    assert (after.hold_off, after.dead) == (50, DEAD)
    assert after.a(50) == pytest.approx(AFTERPULSE * (1 - 1 / LIFETIME) ** (50 - DEAD), rel=0.08)
    assert study.certified.receiver.memory.late_afterpulse > 2.2 * after.a(50)
    assert study.budget["memory"] > 0.03 * sum(study.budget.values())


@pytest.mark.parametrize("names", [("D0", "D1"), ("D1",)])
def test_four_phases_need_no_hold_off_and_their_forecast_has_the_memory(calibration, names):
    chosen = replace(calibration, detectors={name: calibration.detectors[name] for name in names})
    study = detcal.link(chosen, config=LINK, four_phase=True)
    assert study.link.efficiencies == pytest.approx((0.2, 0.19) if len(names) == 2 else (0.19, 0), rel=0.02)
    assert study.link.aftermath.dead == DEAD and study.link.aftermath.a(0) == pytest.approx(AFTERPULSE, rel=0.05)
    # An afterpulse is wrong half of the time.
    assert study.best.length.block.error_rate("z") == pytest.approx(0.01 + AFTERPULSE / 2, rel=0.1)
    assert study.key_length > 0 and study.hold_off_advice is None
    assert study.budget["memory"] > 0.1 * sum(study.budget.values())


def test_no_hold_off_is_advised_and_the_forecast_warns_where_a_dead_time_is_unknown():
    scan = bench()
    unknown = replace(scan.detectors["D1"], datasheet=None, dead_gates=None)
    partly = calibrate(replace(scan, detectors=scan.detectors | {"D1": unknown}))
    assert detcal.link(partly, config=LINK).hold_off_advice is None
    study = detcal.link(partly, config=LINK, joint_hold_off="10 us")
    assert "forecast_without_dead_time" in [getattr(each, "code", "") for each in study.warnings]


def test_a_file_states_what_the_flags_do_and_flags_override_it(files):
    def link(config, **flags):
        return detcal.link(matrices=MATRICES[1:], config=config, **flags)

    flagged = link("link.toml", hold_off="200ns", late_afterpulse=0.02, intensity_tolerance=0.05)
    assert link("held.toml").key_length == flagged.key_length > 0
    assert flagged.best.length.block.intensity_tolerance == 0.05
    joint = link("held.toml", joint_hold_off="1us", late_afterpulse=0.001, backflash=0.01).certified.receiver.memory
    assert (joint.hold_off, joint.late_afterpulse, joint.backflash) == ("joint", 0.001, 0.01)
    assert link("held.toml", joint_hold_off="1us").zero_rate.code == "memory"


def test_what_cannot_be_forecast_is_refused(cli, files):
    held = "link", *MATRICES, "--background", 1e-6, "--joint-hold-off", "1us", "--late-afterpulse", 0.01
    assert "--pulses" in cli(*held, status=2)
    assert "--clock-rate" in cli(*held, "--pulses", 1e9, status=2)
    Path("rate.toml").write_text("background = 1e-6\nbackflash = 0.01\n")
    assert "backflash has no part" in cli("link", *MATRICES, "--config", "rate.toml", status=2)
    single = "--source", "single_photon", "--intensity-tolerance", 0.01
    assert "single photons" in cli("link", *MATRICES, "--config", "link.toml", *single, status=2)


def test_weights_are_tuned_on_a_link_with_a_hold_off(files):
    flags = {"matrices": MATRICES[1:], "hold_off": "200ns", "late_afterpulse": 0.02, "intensity_tolerance": 0.05}
    best = detcal.link(config="link.toml", **flags).best.length
    found = detcal.keylength(block=best.block, tuned_on="link.toml", **flags)
    assert found.key_length == pytest.approx(best.key_length, rel=3e-3)


@pytest.mark.usefixtures("blank_detector_pages")
def test_the_report_plots_the_key_against_the_hold_off(cli, files):
    write_scan(bench(), "scan.h5")
    # A short range keeps the curves quick.
    Path("link.toml").write_text(TOML.replace("= 50", "= 0") + 'extra_loss = 20\nsource = "single_photon"\n')
    cli("run", "scan.h5", "--qber", 0.01, "--link", "link.toml", "--joint-hold-off", "10us", "--out", "out")
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert "Key against hold-off" in page and "in use: 10" in page and "detector memory" in page
    assert "could not be made" not in page
