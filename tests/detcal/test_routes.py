"""Routes to a key keep their promises, on delay scans counted without the project's simulator."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import detcal
from characterize import Modes, read_scan
from keyrate import Mismatch, key_rates
from keyrate.asymptotic import binary_entropy
from keyrate.gate import time_shift_secrecy
from reconstruct import calibrate, write_calibration
from tests import bench, gates

PAPER = gates.gaussian(0.2, 0, 600), gates.gaussian(0.19, 35, 600)


def seen(gate, delays, pulse):
    """The gate as a pulse of this FWHM sees it."""
    return gates.curve(lambda t: gate(t * pulse / gates.WIDTH), np.asarray(delays) * gates.WIDTH / pulse)


def true_responses(pair, modes):
    return [modes.overlap * seen(gate, np.add.outer(modes.center, modes.center) / 2, modes.pulse_fwhm) for gate in pair]


def lab_file(pair, pulse=50, step=20, exposure=1e6, reach=1000, seed=0):
    """Writes the file, and gives the flags that go with it."""
    rng, delays = np.random.default_rng(seed), np.arange(-reach, reach + 1, step)
    clicks = [bench.count(rng, seen(g, delays, pulse), light=0.1, exposure=exposure, delay=delays).clicks for g in pair]
    np.savetxt(
        "scan.csv", np.column_stack([delays, *clicks]), "%d", ",", header="Delay (ps),Counts A,Counts B", comments=""
    )
    return "scan.csv", "--gates", exposure, "--mu", 0.1, "--pulse-fwhm", f"{pulse}ps", "--qber", 0.02


def window_of(flags):
    return [float(end) for end in re.search(r"--shutter=(\S+):(\S+)", " ".join(flags)).groups()]


def true_rate(pair, window, modes):
    """Over all superpositions of the modes in the window, and single pulses anywhere in it."""
    inside = Modes(modes.center[(window[0] <= modes.center) & (modes.center <= window[1])], "ps", modes.pulse_fwhm)
    singles = np.divide(*(seen(gate, np.linspace(*window, 50), modes.pulse_fwhm) for gate in pair))
    ratios = [*linalg.eigvalsh(*true_responses(pair, inside)), *singles]
    return key_rates(Mismatch.from_interval(min(ratios), max(ratios)), qber=0.02).rates["tight"]


def kept_promises(cli, *flags):
    """The routes of the file that was just run, each checked by adding its flags to the same command."""
    command = "keyrate", "out/calibration.h5", "--qber", 0.02, *flags, "--json"
    found = cli(*command)
    assert found["key_rate"] == 0
    for route in found["routes"]:
        assert route["key_rate"] > 0 and route["needs"]
        if route["flags"] is not None:
            again = cli(*command, *route["flags"])
            assert (again["key_rate"], again["routes"]) == (route["key_rate"], [])
    return found["routes"]


def calibrated(cli, *words):
    cli("import", *words[:-2], "--out", "scan.h5")
    scan = read_scan("scan.h5")
    Path("out").mkdir(exist_ok=True)
    write_calibration(calibrate(scan), "out/calibration.h5")
    return scan


@pytest.mark.parametrize("seed", range(8))
def test_every_route_keeps_its_promise_and_none_beats_the_true_detectors(cli, seed):
    rng = np.random.default_rng(seed)
    pulse, width = int(rng.choice([50, 70, 100])), rng.uniform(550, 800)
    step, shape = (
        int(pulse * rng.uniform(0.2, 0.66)),
        [gates.gaussian, lambda *a: gates.flat_top(*a, edge=90)][seed % 2],
    )
    pair = shape(0.2, 0, width), shape(rng.uniform(0.15, 0.22), rng.uniform(-60, 60), width * rng.uniform(0.9, 1.1))
    scan = calibrated(cli, *lab_file(pair, pulse, step, 10 ** rng.integers(6, 9), seed=seed))
    routes = kept_promises(cli)
    (shutter,) = (route for route in routes if "--shutter" in " ".join(route["flags"] or ()))
    assert ["--method", "four_phase"] in [route["flags"] for route in routes]
    assert (
        shutter["flags"][-2] == "--shutters-tried" and float(shutter["flags"][-3]) * int(shutter["flags"][-1]) <= 1e-10
    )
    for route in routes:
        words = route["flags"] or [route["needs"]]
        if "--shutter" in " ".join(words):
            window = window_of(words)
            assert window[1] - window[0] >= 3 * pulse
            assert route["key_rate"] <= true_rate(pair, window, scan.modes)
        # Four phase settings remove the mismatch, and no more: Shor and Preskill's rate is the most for any pair.
        assert route["key_rate"] <= 1 + 2 * (0.02 * np.log2(0.02) + 0.98 * np.log2(0.98)) + 1e-9


@pytest.mark.parametrize("step", [23, 25, 34])
def test_common_steps_keep_their_key(cli, step):
    scan = calibrated(cli, *lab_file(PAPER, step=step))
    (route,) = (each for each in kept_promises(cli) if "--shutter" in " ".join(each["flags"] or ()))
    assert 0.6 < route["key_rate"] <= true_rate(PAPER, window_of(route["flags"]), scan.modes)
    assert scan.modes.out_of_band < 0.05


@pytest.mark.parametrize(("step", "modes"), [(100, ()), (20, ("--mode-spacing", "80ps"))])
def test_no_shutter_is_promised_for_modes_that_leave_light_between_them(cli, step, modes):
    words = lab_file(PAPER, step=step)
    calibrated(cli, *words[:-2], *modes, *words[-2:])
    for given in ((), ("--shutter=-150:150",)):
        assert [route["flags"] for route in kept_promises(cli, *given)] == [["--method", "four_phase"]]
    assert "in steps of 12.5 ps" in cli("keyrate", "out/calibration.h5", "--qber", 0.02)
    stated = detcal.rate("out/calibration.h5", qber=0.02, assume_diagonal=True, window=(-150, 150))
    assert stated.key_rate > 0 and "light between those modes" in stated.condition


def test_a_scan_with_no_row_between_its_modes_is_told_to_take_finer_steps(cli):
    calibrated(cli, *lab_file(PAPER, step=50))
    assert "in steps of 12.5 ps may allow" in cli("keyrate", "out/calibration.h5", "--qber", 0.02)


def test_the_whole_gate_is_a_route_where_the_tails_are_resolved(cli):
    modes, pair = bench.pulses(15), (gates.gaussian(0.2, 0, 400), gates.gaussian(0.19, 20, 400))
    scan = gates.scan(pair, modes, gates.delays(modes), exposure=1e10, pairs=[], tolerances={"wander": 1e-3})
    Path("out").mkdir()
    write_calibration(calibrate(scan), "out/calibration.h5")
    (route,) = (each for each in kept_promises(cli, "--method", "closed_form") if "--yield" in (each["flags"] or ()))
    gain, delays = float(route["flags"][-1]), np.linspace(-1200, 1200, 121)
    attack = time_shift_secrecy(np.array([gates.curve(gate, delays) for gate in pair]), gain, 0.02, 0.02)
    assert route["key_rate"] <= attack - binary_entropy(0.02)


@pytest.mark.parametrize(
    "given", [("--yield", 0.05), ("--shutter=-900:-700", "--epsilon", 1e-6), ("--max-coherence", 0.001)]
)
def test_routes_mind_the_flags_that_were_given(cli, given):
    calibrated(cli, *lab_file(PAPER, pulse=100, step=40))
    assert any("--shutter" in " ".join(route["flags"] or ()) for route in kept_promises(cli, *given))


def test_the_advised_fringes_remove_the_assumption(cli):
    scan = calibrated(cli, *lab_file(PAPER, pulse=100, step=25))
    (route,) = (each for each in detcal.rate("out/calibration.h5", qber=0.02).routes if "fringe" in each.needs)
    window, centers = window_of([route.needs]), scan.modes.center
    used = np.flatnonzero((window[0] <= centers) & (centers <= window[1]))
    pairs = [(j, k) for j in used for k in used if j < k]
    assert route.flags is None and f"{4 * len(pairs)} fringe settings" in route.needs
    for seed, (name, response) in enumerate(zip("AB", true_responses(PAPER, scan.modes), strict=True)):
        fringes = bench.detector(name, response, scan.modes, seed, pairs=pairs, light=0.1, exposure=1e6)
        tables = {**scan.detectors[name].tables, "superposition": fringes.tables["superposition"]}
        scan = bench.edited(scan, name, tables=tables)
    found = detcal.run(scan, qber=0.02, window=window, epsilon=float(re.search(r"--epsilon (\S+) ", route.needs)[1]))
    assert "assumed" not in found.condition and found.key_rate == pytest.approx(route.key_rate, abs=0.03)


def test_a_shutter_that_would_cut_the_pulses_is_named_and_not_advised(cli):
    calibrated(cli, *lab_file((gates.gaussian(0.2, -60, 120), gates.gaussian(0.2, 60, 120)), 100, 20, reach=600))
    text = cli("keyrate", "out/calibration.h5", "--qber", 0.02)
    assert "Only a shutter shorter than three pulse widths (300 ps)" in text and "--shutter=" not in text


def test_no_route_is_offered_where_the_errors_leave_no_key(cli):
    calibrated(cli, *lab_file(PAPER, pulse=100, step=40))
    assert cli("keyrate", "out/calibration.h5", "--qber", 0.12, "--json")["routes"] == []


@pytest.mark.usefixtures("blank_detector_pages")
def test_one_command_answers_a_delay_scan_on_one_screen(cli):
    text = cli("run", *lab_file(PAPER), "--out", "out")
    assert text.index("(diagonal_only)") < text.index("Mismatch within the gates") < text.index("Routes to a key")
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in text.splitlines()) <= 24
    assert "fluctuat" not in text.split("Warning")[0] and " more." not in text
    page = Path("out/index.html").read_text()
    assert "Rate against shutter width" in page and "could not be made" not in page
    assert re.search(r"--assume-diagonal --shutter=\S+ --epsilon \S+", text)[0] in page


def test_four_detectors_get_a_shutter_too(cli):
    cli("simulate", "--passive", "--dimension", 6, "--out", "full.h5")
    scan = read_scan("full.h5")
    for name in scan.detectors:
        scan = bench.edited(scan, name, "superposition")
    Path("out").mkdir()
    write_calibration(calibrate(scan), "out/calibration.h5")
    (route,) = kept_promises(cli)
    assert "--assume-diagonal" in route["flags"] and np.ptp(window_of(route["flags"])) >= 3 * scan.modes.pulse_fwhm
