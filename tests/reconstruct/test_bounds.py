from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from characterize import DetectorModel, InputError, Modes, Table, Tolerances, simulate
from reconstruct import Assumptions, bound_ratios, calibrate
from tests import bench

MODES = bench.pulses(5)
MODELS = {"A": DetectorModel(0.2, -20, 600), "B": DetectorModel(0.18, 20, 600)}
ECHOING = {name: replace(model, reflections=((0.02, 226.6, 1.0),)) for name, model in MODELS.items()}


def bound(scan, epsilon=1e-10, **assumptions):
    return bound_ratios(*calibrate(scan).detectors.values(), epsilon=epsilon, assumptions=Assumptions(**assumptions))


def truths(models, modes=MODES):
    return [model.response(modes) for model in models.values()]


def assert_covers(found, matrices, within=np.inf):
    low, high = linalg.eigvalsh(*matrices)[[0, -1]]
    assert found.obstacle is None
    assert low / within < found.interval[0] <= low <= high <= found.interval[1] < high * within


@given(st.integers(0, 2**20), st.integers(1, 4), st.sampled_from(["coherent", "single_photon", "continuous"]))
def test_the_interval_covers_random_pairs_and_widens_as_epsilon_falls(seed, dimension, source):
    modes = bench.pulses(dimension)
    matrices = [bench.random_response(seed + shift, modes) for shift in (0, 1)]
    pair = calibrate(bench.scan(matrices, modes, seed, source=source)).detectors.values()
    loose, strict = (bound_ratios(*pair, epsilon=epsilon) for epsilon in (1e-4, 1e-15))
    # One or two modes leave next to no residuals, so the default limit on the wander sets the width.
    assert_covers(loose, matrices, within=1.3 if dimension < 3 else 1.2)
    assert strict.interval[0] < loose.interval[0] and loose.interval[1] < strict.interval[1]


@pytest.mark.parametrize("fault", ["phase", "two phases", "saturated", "saturated between modes", "light", "dead"])
def test_a_misfit_withholds_the_bound_and_names_the_row(fault):
    scan = simulate(ECHOING, MODES, drift=0.001)
    kind = "timing_scan" if "between" in fault else "superposition"
    table, row = scan.detectors["B"].tables[kind], 17 if "between" in fault else 4
    column, value = {"light": ("light", 0.6), "dead": ("clicks", 0)}.get(
        fault, ("phase", np.pi) if "phase" in fault else ("clicks", 1e8)
    )
    values = table[column].copy()
    values[[row, 20] if fault == "two phases" else row] = value
    obstacle = bound(bench.edited(scan, "B", kind, **{column: values})).obstacle
    assert obstacle.code == "misfit"
    assert any(f"detectors/B/{kind} row {named} " in obstacle.message for named in (row, 20))


def test_a_saturated_row_is_caught_even_without_redundancy():
    modes = bench.pulses(1, None)
    scan = bench.scan([np.eye(1) / 5] * 2, modes, exposure=1e4)
    assert "no redundancy" in " ".join(bound(scan).warnings)
    assert bound(bench.edited(scan, "A", "timing_scan", clicks=1e4)).obstacle.code == "misfit"


def test_wander_widens_the_bound_until_it_is_too_much():
    steady, wandering, wild = (bound(simulate(MODELS, MODES, drift=drift)) for drift in (0, 0.01, 0.1))
    assert_covers(wandering, truths(MODELS))
    assert wandering.matrices[0].budget["scatter"] > 10 * steady.matrices[0].budget["counting"]
    assert "Excess scatter" in wandering.warnings[0] and wild.obstacle.code == "misfit"


def one_mode(rng, values, exposure):
    """A detector without dark counts, probed once for each of ``values``."""
    scan = bench.scan([np.eye(1) / 5], Modes(label=("a",)), exposure=1e15, dark=0)
    clicks = rng.binomial(np.int64(exposure), -np.expm1(-0.5 * values))
    table = Table(clicks, exposure, 0.5, amplitudes=np.ones((len(values), 1)))
    return calibrate(bench.edited(scan, "A", tables={**scan.detectors["A"].tables, "probes": table})).detectors["A"]


@pytest.mark.parametrize("rows", [4, 6, 21])
@pytest.mark.parametrize("epsilon", [1e-3, 1e-10, 1e-15])
def test_repeats_bound_the_wander_as_student_does_unless_they_are_back_to_back(rows, epsilon):
    rng, modes = np.random.default_rng(rows), bench.pulses(2, None)
    values, scan = (
        0.2 * (1 + 2e-5 * rng.normal(size=2 * rows)),
        bench.scan([np.eye(2) / 5], modes, exposure=1e15, dark=0),
    )

    def half_width(order):
        clicks = rng.binomial(10**15, -np.expm1(-0.5 * values[order]))
        tables = {
            "dark": scan.detectors["A"].tables["dark"],
            "probes": Table(clicks, 1e15, 0.5, amplitudes=np.eye(2)[order % 2]),
        }
        detector = calibrate(bench.edited(scan, "A", tables=tables)).detectors["A"]
        window = Assumptions(window=(0, 100))
        return bound_ratios(detector, detector, epsilon=epsilon, assumptions=window).matrices[0].upper - 1

    error = np.sqrt(np.mean(stats.sem(values.reshape(rows, 2)) ** 2)) / 0.2
    students, in_turn = stats.t.isf(epsilon / 4, 2 * rows - 2) * error, np.arange(2 * rows)
    assert students <= half_width(in_turn) < 2 * students
    assert half_width(np.argsort(in_turn % 2, kind="stable")) > 0.03 * stats.norm.isf(epsilon)


@pytest.mark.parametrize("seed", [245, 370])
def test_noisy_rows_do_not_vouch_for_precise_ones(seed):
    """In these draws the 55 short rows fit unusually well, and the two long ones happen to agree."""
    rng = np.random.default_rng(seed)
    detector = one_mode(rng, 0.2 * (1 + 0.002 * rng.normal(size=57)), np.repeat([1e10, 1e5], [2, 55]))
    found = bound_ratios(detector, detector).matrices[0]
    assert found.lower <= 0.2 / found.center.item().real <= found.upper


@given(st.integers(0, 2**20), st.integers(2, 3))
def test_with_wander_the_bound_widens_as_epsilon_falls(seed, dimension):
    detector = calibrate(simulate({"A": MODELS["A"]}, bench.pulses(dimension), drift=0.003, seed=seed)).detectors["A"]
    uppers = [bound_ratios(detector, detector, epsilon=each).matrices[0].upper for each in (1e-2, 1e-6, 1e-10, 1e-15)]
    assert uppers == sorted(uppers)


@pytest.mark.parametrize("dimension", [2, 3, 8, 12])
def test_a_wander_of_one_percent_still_gives_a_bound(dimension):
    models, modes = {name: replace(m, width=130 * dimension) for name, m in MODELS.items()}, bench.pulses(dimension)
    found = bound(simulate(models, modes, drift=0.01))
    assert_covers(found, truths(models, modes))
    assert all(matrix.budget["nonlinearity"] < 0.3 * matrix.budget["scatter"] for matrix in found.matrices)


def test_a_steady_timing_scan_does_not_vouch_for_fringes_that_wander():
    modes = bench.pulses(2)
    steady, wandering = (simulate(MODELS, modes, drift=drift) for drift in (0, 0.003))
    fringes = wandering.detectors["A"].tables["superposition"]
    mixed = bench.edited(steady, "A", "superposition", clicks=fringes.clicks)
    assert bound(mixed).matrices[0].upper - 1 > 2 * (bound(wandering).matrices[0].upper - 1)


def test_wander_shared_by_repeats_of_a_setting_does_not_average_out():
    modes, rng = bench.pulses(4), np.random.default_rng(0)
    truth = bench.random_response(0, modes)
    probes = rng.normal(size=(60, 4)) + 1j * rng.normal(size=(60, 4))
    values = bench.efficiency(truth, modes, probes) * (1 + 0.003 * rng.normal(size=60))
    widths = []
    for repeats in (1, 40):
        table = bench.count(
            rng, np.repeat(values, repeats), amplitudes=np.repeat(probes, repeats, axis=0), exposure=4e8 / repeats
        )
        scan = bench.scan([truth], modes)
        detector = calibrate(
            bench.edited(scan, "A", tables={"dark": scan.detectors["A"].tables["dark"], "probes": table})
        ).detectors["A"]
        widths.append(bound_ratios(detector, detector).matrices[0].upper - 1)
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


def test_unresolved_names_the_mode_and_the_gates_that_resolve_it():
    modes = bench.pulses(3, None)
    matrices = [np.diag([0.2, 0.2, 0.004]), np.eye(3) / 5]
    steady = partial(bound, max_wander=0)
    obstacle = steady(bench.scan(matrices, modes, exposure=2e4)).obstacle
    assert obstacle.code == "unresolved" and "mode 2 (113.3 ps)" in obstacle.message
    assert_covers(steady(bench.scan(matrices, modes, exposure=obstacle.exposure_needed)), matrices)
    assert steady(bench.scan(matrices, modes, exposure=obstacle.exposure_needed / 30)).obstacle is not None


@pytest.mark.parametrize("exposure", [1e3, 1e6, 1e9, 1e13])
@pytest.mark.parametrize("dark", [0, 1e-4])
def test_a_blind_mode_is_never_resolved(exposure, dark):
    modes = bench.pulses(3)
    for seed in range(4):
        matrices = [bench.random_response(seed, modes, low=0), bench.random_response(9, modes)]
        assert (
            bound(bench.scan(matrices, modes, seed, exposure=exposure, dark=dark), 0.01).obstacle.code == "unresolved"
        )


def test_unknown_dark_counts_cannot_hide_mismatch():
    modes = bench.pulses(2, None)
    matrices = [np.diag([0.2, 0.001]), np.diag([0.2, 0.01])]
    scan = replace(bench.scan(matrices, modes, dark=0.002, exposure=1e10), tolerances=Tolerances(wander=0))
    assert_covers(bound(scan), matrices, within=1.5)
    blind = bench.edited(bench.edited(scan, "A", "dark"), "B", "dark")
    assert "--max-dark" in bound(blind).obstacle.message
    stated = bound(blind, max_dark=0.00201)
    assert_covers(stated, matrices)
    assert any("max-dark" in text for text in stated.assumptions)


def test_scale_uncertainty_and_relative_scans():
    matrices, scan = truths(MODELS), simulate(MODELS, MODES)
    dim = bench.edited(scan, "A", scale_uncertainty=0.01)
    assert_covers(bound(dim), [matrices[0] * 1.06, matrices[1]], within=1.2)
    assert bound(bench.edited(scan, "A", scale_uncertainty=0.2)).obstacle.code == "unresolved"
    relative = replace(scan, scale="relative")
    assert bound(relative).interval == pytest.approx(bound(scan).interval)
    one = bench.edited(relative, "A", peak_efficiency=0.9)
    assert bound(one).interval == pytest.approx(bound(scan).interval)
    peaks = [linalg.eigvalsh(matrix, MODES.overlap)[-1] for matrix in matrices]
    both = bench.edited(one, "B", peak_efficiency=0.3)
    scaled = [0.9 * matrices[0] / peaks[0], 0.3 * matrices[1] / peaks[1]]
    assert_covers(bound(both), scaled, within=1.1)
    assert_covers(bound(both, window=(100, 300)), [matrix[3:, 3:] for matrix in scaled], within=1.1)


def test_assume_diagonal_is_the_memoryless_model_not_a_diagonal_matrix():
    scan = simulate(MODELS, MODES, phases=0)
    assert bound(scan).obstacle.code == "diagonal_only"
    found = bound(scan, assume_diagonal=True)
    assert found.matrices[0].estimate == pytest.approx(truths(MODELS)[0], abs=3e-4)
    assert_covers(found, truths(MODELS), within=1.2)
    assert any("instantaneous" in text for text in found.assumptions)


def test_special_case_3_for_orthonormal_modes():
    matrices = [np.diag([0.1, 0.2, 0.3]), np.diag([0.2, 0.2, 0.25])]
    assert_covers(
        bound(bench.scan(matrices, bench.pulses(3, None), pairs=[]), assume_diagonal=True, max_wander=0), matrices, 1.02
    )


@cache
def without_fringes():
    return calibrate(simulate(MODELS, MODES, phases=0)).detectors.values()


@given(st.integers(0, 2**20), st.floats(0.001, 0.025))
def test_max_coherence_covers_every_matrix_that_it_allows(seed, size):
    found = bound_ratios(*without_fringes(), epsilon=1e-10, assumptions=Assumptions(max_coherence=size))
    rng, worst = np.random.default_rng(seed), []
    for matrix in truths(MODELS):
        turns = np.exp(2j * np.pi * rng.random(5)) if seed % 2 else (-1.0) ** np.arange(5)
        root = turns * np.sqrt(matrix.diagonal().real)
        worst.append(matrix + rng.choice([-1, 1]) * size * (np.outer(root, root.conj()) - np.diag(np.abs(root) ** 2)))
    assert_covers(found, worst)


def test_an_assumption_never_overrides_a_measurement():
    scan = simulate(ECHOING, MODES)
    assert bound(scan, assume_diagonal=True).interval == bound(scan).interval
    table = scan.detectors["A"].tables["superposition"]
    near = table.second - table.first <= 2
    kept = {name: table[name][near] for name in ("clicks", "exposure", "light", "first", "second", "phase")}
    partial = bench.edited(scan, "A", "superposition", **kept)
    assert "--max-coherence" in bound(partial, assume_diagonal=True).obstacle.message
    assert_covers(bound(partial, max_coherence=0.02), truths(ECHOING))


def test_a_window_keeps_a_block_and_warns_of_the_rest():
    matrices = truths(MODELS)
    found = bound(simulate(MODELS, MODES), window=(-113.3, 120))
    assert_covers(found, [matrix[1:4, 1:4] for matrix in matrices], within=1.05)
    assert any("physically blocks" in text for text in found.assumptions)
    edge = [model.response(Modes([-566.5], "ps", 100.0))[0, 0].real for model in MODELS.values()]
    assert f"reaches {edge[0] / edge[1]:.3g}, at -566.5 ps" in found.warnings[-2]
    narrow = {name: replace(model, width=60) for name, model in MODELS.items()}
    assert not any("outside" in text for text in bound(simulate(narrow, MODES)).warnings)
    with pytest.raises(InputError, match="holds no mode"):
        bound(simulate(MODELS, MODES), window=(10, 20))


def test_a_window_can_leave_out_what_was_not_measured():
    matrices = truths(MODELS)
    scan = bench.scan(matrices, MODES, pairs=[(0, 1), (1, 2), (0, 2)])
    assert bound(scan).obstacle.code == "incomplete"
    assert_covers(bound(scan, window=(-300, 10)), [matrix[:3, :3] for matrix in matrices], within=1.1)


def test_a_reflection_is_found_at_its_delay():
    quiet, echoing = (calibrate(simulate(models, MODES)).detectors["A"].coherence for models in (MODELS, ECHOING))
    assert not quiet.departs and echoing.departs
    assert echoing.delay[echoing.strongest] == pytest.approx(226.6)
    assert echoing.departure[echoing.strongest] == pytest.approx(0.02, rel=0.4)


def test_detectors_that_cannot_be_compared_are_refused():
    def single(modes=MODES, scale="absolute"):
        return calibrate(replace(simulate({"A": MODELS["A"]}, modes), scale=scale)).detectors["A"]

    for other, message in ((single(bench.pulses(5, 90.0)), "pulse width"), (single(scale="relative"), "relative scan")):
        with pytest.raises(InputError, match=message):
            bound_ratios(single(), other)


def test_repeats_are_no_redundancy_and_do_not_hide_saturation():
    modes, probes = Modes(label=("H", "V")), np.repeat([[1, 0], [0, 1], [1, 1], [1, 1j]], 50, axis=0)
    matrices = [np.eye(2) / 2, np.eye(2) / 20]
    assert "no redundancy" in bound(bench.scan(matrices, modes, probes=probes)).warnings[0]
    assert "less light" in bound(bench.scan(matrices, modes, probes=probes, light=1000, exposure=1e4)).obstacle.message


@pytest.mark.parametrize("angle", [0, 0.02, np.pi / 4])
@pytest.mark.parametrize("allowed", [0, 0.01])
def test_half_a_fringe_can_refute_an_assumption(angle, allowed):
    modes, flat, coherent = Modes(label=("a", "b")), np.eye(2) / 2, np.array([[0.5, 0.4], [0.4, 0.5]])
    options = {"phases": [angle, angle + np.pi]}
    assert_covers(bound(bench.scan([flat, flat], modes, **options), max_coherence=allowed), [flat, flat])
    found = bound(bench.scan([flat, coherent], modes, **options), max_coherence=allowed)
    assert found.obstacle.code == "misfit" if found.obstacle else found.interval[1] > 5


@pytest.mark.parametrize("source", ["coherent", "single_photon"])
@pytest.mark.parametrize("dark", [0.02, 0.1, 0.3])
def test_large_unknown_dark_rates_are_covered(source, dark):
    modes = Modes(label=("a",))
    for weak, limit in ((0.0, None), (0.05, dark)):
        scan = bench.scan([np.eye(1) / 2, np.eye(1) * weak], modes, source=source, dark=dark, light=1.0)
        found = bound(bench.edited(bench.edited(scan, "A", "dark"), "B", "dark"), max_dark=limit)
        assert found.obstacle.code == "unresolved" if found.obstacle else weak and found.interval[1] >= 10


def timing_pair(modes, delays, curves):
    rng, scan = np.random.default_rng(0), bench.scan([np.eye(len(modes)) / 5] * 2, modes)
    for name, curve in zip("AB", curves, strict=True):
        scan = bench.edited(
            scan, name, tables={**scan.detectors[name].tables, "timing_scan": bench.count(rng, curve, delay=delays)}
        )
    return bound(scan)


def test_mismatch_between_modes_or_past_the_scan_is_warned_of():
    delays = np.arange(-400.0, 201, 5)
    notch = 0.2 - 0.19 * np.exp(-(((delays - 100) / 20) ** 2))
    warnings = " ".join(timing_pair(Modes([-200.0, 0, 200], "ps", 20.0), delays, [0.2 + 0 * delays, notch]).warnings)
    assert "too far apart" in warnings and "on both sides" in warnings and "interval: 20, at 100 ps" in warnings


def test_without_a_pulse_width_a_sharp_gate_is_fine_and_interpolation_is_declared():
    modes, delays = Modes([0.0, 100, 200], "ps"), np.arange(-100.0, 300, 10)
    assert timing_pair(modes, delays, [0.2 * ((delays > -15) & (delays < 215))] * 2).interval[1] < 1.05
    found = timing_pair(modes, delays + 5, [0.2 + 0 * delays] * 2)
    assert "narrower than the mode spacing" in " ".join(found.assumptions) and "nothing justifies" in " ".join(
        found.warnings
    )


def test_a_missing_pulse_width_is_an_assumption_and_a_warning():
    for modes, declared in ((bench.pulses(2, None), True), (bench.pulses(2), False), (Modes(label=("H", "V")), False)):
        found = bound(bench.scan([np.eye(2) / 5] * 2, modes))
        assert ["No pulse width" in " ".join(texts) for texts in (found.assumptions, found.warnings)] == [declared] * 2


@pytest.mark.parametrize(
    ("dark", "gates", "warned"), [(1e-3, 10**8, True), (1.5e-5, 10**10, False), (3e-5, 10**4, False)]
)
def test_dark_counts_that_clearly_differ_are_warned_of(dark, gates, warned):
    scan = simulate({"A": MODELS["A"], "B": replace(MODELS["B"], dark=dark)}, bench.pulses(2), gates=gates)
    assert any("dark counts of A and B differ" in text for text in bound(scan).warnings) == warned


def test_radians_read_as_degrees_are_suspected():
    scan = simulate(ECHOING, bench.pulses(2))
    assert not any("radians" in text for text in bound(scan).warnings)
    for name in "AB":
        scan = bench.edited(scan, name, "superposition", phase=np.radians(bench.QUARTERS))
    assert "span only 4.71°" in bound(scan).warnings[0]


def test_stated_peaks_that_contradict_the_scan_are_declared():
    scan = bench.scan([np.eye(1) / 2, np.eye(1) / 4], Modes(label=("a",)), scale="relative")
    found = bound(bench.edited(bench.edited(scan, "A", peak_efficiency=0.8), "B", peak_efficiency=0.8), max_wander=0)
    assert "by a factor of 2" in " ".join(found.warnings) and "stated peak_efficiency" in " ".join(found.assumptions)


@pytest.mark.parametrize(("gates", "source"), [(10**10, "coherent"), (10**12, "coherent"), (10**13, "single_photon")])
def test_very_many_counts_with_a_dark_tail_are_no_misfit(gates, source):
    for seed in range(3):
        scan = simulate({"A": DetectorModel(width=136, dark=0)}, bench.pulses(3), gates=gates, source=source, seed=seed)
        assert calibrate(scan).detectors["A"].fit_test.misfit is None
