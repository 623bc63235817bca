import lmfit
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from characterize import Detector, DetectorModel, Modes, Scan, fit_detector, simulate
from tests import bench


def timing_fits(delays, curve, modes=None, **counting):
    rng = np.random.default_rng(0)
    tables = {
        "dark": bench.count(rng, np.zeros(1), **counting),
        "timing_scan": bench.count(rng, curve, delay=delays, **counting),
    }
    return fit_detector(Scan("time", "coherent", modes or bench.pulses(4), {"D": Detector("D", tables)}), "D")


def sharp_gate(delays):
    """A box from -210 to 190 ps, seen with pulses 100 ps wide."""
    return 0.2 * (special.ndtr((delays + 210) / 42.466) - special.ndtr((delays - 190) / 42.466))


@pytest.mark.parametrize("shape", ["gaussian", "flat_top", "skewed"])
def test_the_gate_shape_is_found_and_unblurred(shape):
    scan = simulate(
        {"D": DetectorModel(0.25, 30, 400, shape, dead_gates=5, afterpulse=0.02)}, bench.pulses(6), phases=0
    )
    gate = fit_detector(scan, "D").gate
    assert (gate.shape, gate.problem, gate.converged) == (shape, None, True)
    for found, true in ((gate.center, 30), (gate.width, 400), (gate.peak, 0.25)):
        assert abs(found.value - true) < 4 * found.error < 0.02 * true


def test_a_sharp_gate_gives_its_edges():
    delays = np.arange(-500, 500, 20.0)
    assert timing_fits(delays, sharp_gate(delays)).gate.edges == pytest.approx((-210, 190), abs=0.3)


@pytest.mark.parametrize(
    ("delays", "curve", "message"),
    [
        (np.arange(3.0), lambda t: 0.1 + 0.01 * t, "at least 5"),
        (np.arange(20.0), lambda t: 0.1 + 0 * t, "flat"),
        (np.arange(-500, -100, 20.0), sharp_gate, "outside the scan|degenerate|limit"),
    ],
)
def test_a_fit_that_cannot_work_says_so_and_shows_no_zero_error(delays, curve, message):
    gate = timing_fits(delays, curve(delays), exposure=1e6).gate
    assert any(word in gate.problem for word in message.split("|"))
    assert gate.width is None or gate.width.error is None or gate.width.error > 0


@pytest.mark.parametrize("step", [20, 45, 70, 113.3, 200])
def test_the_pulse_train_is_honest_between_rows_at_any_step(step):
    delays, between = np.arange(-600, 600, step), np.linspace(-300, 300, 61)
    train = timing_fits(delays, sharp_gate(delays)).pulse_train
    curve = train.interpolate(between, 0.0)
    assert (np.abs(curve.value - sharp_gate(between)) < 4 * curve.error + curve.hidden).all()
    assert train.goodness.misfit is None
    assert step > 20 or (curve.error + curve.hidden).max() < 3e-4


@given(st.integers(0, 2**31), st.integers(3, 9), st.booleans())
def test_a_fringe_gives_the_coherence_for_any_phases(seed, count, reverse):
    modes, rng = bench.pulses(2), np.random.default_rng(seed)
    response, (j, k) = bench.random_response(seed, modes), (1, 0) if reverse else (0, 1)
    phases = (np.arange(count) + rng.uniform(0, 0.7, count)) * 2 * np.pi / count - 7
    (fringe,) = fit_detector(bench.scan([response], modes, seed, pairs=[(j, k)], phases=phases), "A").fringes
    offset = response.trace().real / 2
    assert abs(fringe.offset.value - offset) < 5 * fringe.offset.error
    assert abs(fringe.visibility.value - abs(response[j, k]) / offset) < 5 * fringe.visibility.error
    assert abs(np.angle(np.exp(1j * fringe.phase.value) / response[j, k])) < 5 * fringe.phase.error


def test_fringe_values_and_errors_are_those_of_lmfit():
    modes = Modes(label=("a", "b"))
    scan = bench.scan([bench.random_response(3, modes)], modes, phases=[0, 0.5, 2, 3, 4, 5.5], exposure=1e6)
    fits, table = fit_detector(scan, "A"), scan.detectors["A"].tables["superposition"]

    def residuals(p):
        efficiency = p["offset"] * (1 + p["visibility"] * np.cos(table.phase + p["phase"]))
        chance = 1 - (1 - fits.dark.value) * np.exp(-0.5 * efficiency)
        deviance = special.kl_div(table.clicks, 1e6 * chance) + special.kl_div(1e6 - table.clicks, 1e6 * (1 - chance))
        return np.sign(table.clicks - 1e6 * chance) * np.sqrt(2 * deviance)

    start = lmfit.create_params(offset=0.2, visibility=0.3, phase=fits.fringes[0].phase.value + 0.3)
    for name, found in lmfit.minimize(residuals, start, scale_covar=False, epsfcn=1e-8).params.items():
        ours = getattr(fits.fringes[0], name)
        assert (ours.value, ours.error) == (
            pytest.approx(found.value, abs=0.02 * ours.error),
            pytest.approx(found.stderr, rel=0.02),
        )


def test_degenerate_and_faint_fringes_say_so():
    modes = Modes(label=("a", "b"))
    (two_phases,) = fit_detector(bench.scan([np.eye(2) / 5], modes, phases=[0, np.pi, 2 * np.pi]), "A").fringes
    assert two_phases.problem and two_phases.visibility is None
    (flat,) = fit_detector(bench.scan([np.eye(2) / 5], modes), "A").fringes
    assert flat.phase.error is None and flat.visibility.error > 0
