"""One detector's matrix without constraints. The fit test and every bound start from here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from characterize import Detector, Fits, Modes, Scan
from characterize.goodness import MAX_WANDER, BenchErrors, Goodness, assess, explained_by_bench
from characterize.model import Counts, LinearFit, fit_counts, measure_dark, measured_in_turn

from ._hermitian import layout
from ._interferometer import IMBALANCE, PHASE_NOISE, VISIBILITY, fringes_of, with_fixed_arms
from ._least_squares import MatrixModel, MatrixSolution, Normal, Tomography
from ._probes import Probes, collect_probes

# How often scatter may pass for a fixed power per arm. That would change the coherences entirely.
_FALSE_ARMS = 1e-12
# The relative scatter in whose units the two models are compared.
_SCATTER = 0.003


@dataclass(frozen=True, eq=False)
class Estimate:
    """In the scan's own light units, before any `peak_efficiency` scales it.

    ``interpolated`` lists the modes whose diagonal the pulse train supplies. ``arms`` is None unless the
    fringes showed a fixed power per arm; `with_fixed_arms` has then been applied to ``detector``.
    ``in_turn`` is the scan's `measured_in_turn`. ``delay_errors`` are the rms errors of the delay line, in pulse
    widths, for the tables that fit only with one.
    """

    modes: Modes
    detector: Detector
    fits: Fits
    probes: Probes
    counts: Counts
    model: MatrixModel
    interpolated: np.ndarray
    fit: LinearFit[MatrixSolution]
    goodness: Goodness
    arms: int | None
    in_turn: bool | None
    delay_errors: Mapping[str, float]

    @property
    def known(self) -> np.ndarray:
        return self.model.tomography.known

    @property
    def trusts_train(self) -> bool:
        """Without a stated pulse width the train is only a means of interpolation, and its misfit means nothing."""
        return self.modes.pulse_fwhm is not None or bool(self.interpolated.size)

    def timing_wander(self, exponent: float | None) -> np.ndarray:
        """Per row of the pulse train, the wander to allow for at the level exp(-exponent), or its estimate."""
        assert self.fits.pulse_train is not None
        timing, established = self.fits.pulse_train.goodness, self.goodness.wanders
        own = timing.row_wander if exponent is None else timing.wander_allowed(exponent, established=established)
        return np.maximum(own, self.goodness.wander) if self.goodness.wander else own

    def matrix(self, parameters: np.ndarray, sign: int = -1) -> np.ndarray:
        """With NaN for the real or imaginary parts that the scan does not determine."""
        return self.model.tomography.layout.matrix(np.where(self.known, parameters, np.nan), sign)

    def linear_inversion(self) -> np.ndarray:
        """Each row inverted through the count model, then one weighted least-squares solve."""
        return self.model.solve(self.counts.efficiency(), self.counts.errors() ** -2.0).parameters

    def dark_direction(self, normal: Normal) -> np.ndarray:
        """How the parameters move per unit of dark rate that was left out."""
        slopes = self.counts.dark_slope(self.fit.solution.predicted)
        right = (normal.weights * slopes) @ self.model.tomography.design
        if self.interpolated.size:
            assert self.fits.pulse_train is not None and self.modes.center is not None
            supplied = self.fits.pulse_train.interpolate(self.modes.center[self.interpolated], 0.0)
            right[self.interpolated] += normal.ridge[self.interpolated] * supplied.dark_slope
        return normal.solve(right)


def estimate_matrix(scan: Scan, detector: Detector) -> Estimate:
    modes = scan.modes
    probes = collect_probes(detector, modes)
    fits = Fits(scan, detector, *measure_dark(scan.source, detector))
    if arms := _fixed_arms(modes, detector, fits, probes):
        detector = with_fixed_arms(detector, modes, arms)
        fits = Fits(scan, detector, fits.count_model, fits.dark)
    counts = _counts(detector, fits, probes)
    supplied, train = np.zeros(len(modes), bool), fits.pulse_train
    if train is not None and modes.center is not None:
        supplied = ~probes.on_mode & train.covers(modes.center)
    model = MatrixModel.of(Tomography.of(probes.design, probes.coupled, supplied))
    # The design may be another detector's, which need not be kept twice.
    probes, interpolated = replace(probes, design=model.tomography.design), np.flatnonzero(supplied)
    if train is not None and modes.center is not None and interpolated.size:
        curve = train.interpolate(modes.center[interpolated], train.goodness.row_wander)
        model = model.supplying(interpolated, curve.value, np.hypot(curve.error, curve.hidden))
    goodness, fit = assess(model, counts, fit_counts(model, counts), probes.setting, smoothed=bool(supplied.any()))
    delay = {"timing_scan": train.delay_error} if train is not None and train.delay_error else {}
    fitted = modes, detector, fits, probes, counts, model, interpolated, fit, goodness, arms
    estimate = Estimate(*fitted, measured_in_turn(scan), delay)
    if goodness.misfit:
        errors, smoothed = _bench_errors(estimate, scan), bool(interpolated.size)
        found = explained_by_bench(goodness, model, counts, fit, probes.setting, errors, smoothed=smoothed)
        if found is not None:
            sizes = zip(probes.rows, found.tolist(), strict=False)
            delay = delay | {kind: max(size, delay.get(kind, 0.0)) for kind, size in sizes if size}
            return replace(estimate, goodness=replace(goodness, misfit=None), delay_errors=delay)
    return estimate


def _counts(detector: Detector, fits: Fits, probes: Probes) -> Counts:
    parts = [Counts.of(fits.count_model, detector.tables[kind])[rows] for kind, rows in probes.rows.items()]
    columns = (np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in ("clicks", "live", "light"))
    return Counts(fits.count_model, *columns)


def _fixed_arms(modes: Modes, detector: Detector, fits: Fits, probes: Probes) -> int | None:
    """Overlapping pulses interfere, so with a fixed power per arm the total varies with the phase. Counts show it."""
    if "superposition" not in detector.tables or modes.neighbour_overlap < 0.01:
        return None
    model = MatrixModel.of(Tomography.of(probes.design, probes.coupled, np.zeros(len(modes), bool)))

    def chi_square(candidate: Detector) -> float:
        counts = _counts(candidate, fits, probes)
        values = counts.efficiency()
        weights = 1 / (counts.errors() ** 2 + (_SCATTER * values) ** 2)
        return float(weights @ (values - model.solve(values, weights).predicted) ** 2)

    if (stated := chi_square(detector)) < (decisive := special.ndtri(_FALSE_ARMS) ** 2):
        return None
    best, arms = min((chi_square(with_fixed_arms(detector, modes, arms)), arms) for arms in (2, 1))
    dof = max(probes.design.shape[0] - np.count_nonzero(model.tomography.known), 1)
    # Few residuals can be small by luck, so the scatter is taken with Student's tail, or else at its limit.
    needed = min(special.stdtrit(dof, _FALSE_ARMS) ** 2 * best / dof, decisive * (MAX_WANDER / _SCATTER) ** 2)
    return arms if stated - best > max(needed, decisive) else None


def _bench_errors(estimate: Estimate, scan: Scan) -> BenchErrors:
    """Those that are stated, or else those of an ordinary bench."""
    rows, tables = estimate.probes.rows, estimate.detector.tables
    table = np.repeat(np.arange(len(rows)), [len(each) for each in rows.values()])
    length = np.array([len(tables[kind]) for kind in rows])[table]
    slope = estimate.probes.design @ matrix_slope(scan.modes, estimate.fits)
    noise, shift = _interferometer_errors(estimate, scan)
    number = np.concatenate(list(rows.values()))
    return BenchErrors(table, number, length, slope, scan.tolerances, noise, shift)


def _interferometer_errors(estimate: Estimate, scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """Each row's own error, and the shift of all rows by an imbalance."""
    noise, shift = np.zeros((2, len(estimate.counts)))
    if "superposition" not in estimate.detector.tables:
        return noise, shift
    fringes, rows = (
        fringes_of(estimate.detector, scan.modes, bool(estimate.arms)),
        estimate.probes.span("superposition"),
    )
    response = estimate.model.tomography.layout.matrix(estimate.fit.solution.parameters)
    stated, ideal = scan.tolerances, fringes.recorded(response)
    # Twice the usual, since labs state an imbalance of amplitudes as often as of powers.
    shift[rows] = fringes.recorded(response, imbalance=2.1 * max(stated.imbalance or 0, IMBALANCE)) - ideal
    wider = scan.modes.overlap ** (1 + (stated.pulse_width or 0.0)) ** -2
    errors = [
        max(stated.phase_noise or 0, PHASE_NOISE) * fringes.phase_slope(response),
        fringes.recorded(response, visibility=min(stated.visibility or 1, VISIBILITY)) - ideal,
        fringes.recorded(response, overlap=wider) - ideal,
        # What a shift that is linear in the imbalance leaves out.
        0.05 * shift[rows],
    ]
    noise[rows] = np.linalg.norm(errors, axis=0)
    return noise, shift


def matrix_slope(modes: Modes, fits: Fits) -> np.ndarray:
    """The change of the matrix's parameters for a delay of one pulse width, S_jk y'((t_j + t_k)/2).

    An error of the delay line acts through it. It is exact for an instantaneous detector. It is zero
    where no timing scan shows the gate.
    """
    shape, train = layout(len(modes)), fits.pulse_train
    if train is None or modes.center is None:
        return np.zeros(len(shape.row))
    middles, place = np.unique(np.add.outer(modes.center, modes.center).ravel() / 2, return_inverse=True)
    slopes = train.slope(middles) * train.covers(middles)
    return shape.parameters(modes.overlap * slopes[place].reshape(modes.overlap.shape))
