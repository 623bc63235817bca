"""One detector's matrix without constraints. The fit test and every bound start from here."""

from dataclasses import dataclass

import numpy as np

from characterize import Detector, Fits, Modes
from characterize.goodness import ENOUGH_DOF, Goodness, assess
from characterize.model import Counts, LinearFit, fit_counts

from ._least_squares import MatrixModel, MatrixSolution, Normal, Tomography
from ._probes import Probes, collect_probes


@dataclass(frozen=True, eq=False)
class Estimate:
    """In the scan's own light units, before any `peak_efficiency` scales it.

    ``interpolated`` lists the modes whose diagonal the pulse train supplies.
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

    @property
    def known(self) -> np.ndarray:
        return self.model.tomography.known

    @property
    def trusts_train(self) -> bool:
        """Without a stated pulse width the train is only a means of interpolation, and its misfit means nothing."""
        return self.modes.pulse_fwhm is not None or bool(self.interpolated.size)

    def wander_allowed(self, exponent: float) -> np.ndarray:
        """Per row, the wander to allow for in a bound that may fail with probability exp(-exponent)."""
        own, train = self.goodness, self.fits.pulse_train
        if train is None or not self.trusts_train:
            return own.wander_allowed(exponent)
        # The same source lit the timing scan, whose other rows may show a wander that these cannot.
        timing = train.goodness
        if own.setting_dof >= ENOUGH_DOF:
            timing_rows = np.arange(len(self.counts)) < len(self.probes.rows["timing_scan"])
            return np.maximum(own.wander_allowed(exponent), timing.wander * timing_rows)
        seen = timing.wander
        # With so little redundancy here, the timing scan says more about the wander, unless these rows refute it.
        if own.setting_dof < 0.5 or timing.wanders or own.wanders:
            seen = max(seen, timing.wander_allowed(exponent, established=own.wanders).min())
        return np.maximum(own.wander_allowed(exponent) if own.refutes(timing) else own.row_wander_limit, seen)

    def timing_wander(self, exponent: float | None) -> np.ndarray:
        """The same for the pulse train's rows, or without ``exponent`` the estimate."""
        assert self.fits.pulse_train is not None
        timing = self.fits.pulse_train.goodness
        own = (
            timing.row_wander
            if exponent is None
            else timing.wander_allowed(exponent, established=self.goodness.wanders)
        )
        return np.maximum(own, self.goodness.wander)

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


def estimate_matrix(modes: Modes, detector: Detector, fits: Fits) -> Estimate:
    probes = collect_probes(detector, modes)
    parts = [fits.counts(kind)[rows] for kind, rows in probes.rows.items()]
    columns = [np.array([part.clicks, part.live, part.light]) for part in parts]
    counts = Counts(fits.count_model, *np.concatenate([np.zeros((3, 0)), *columns], axis=1))

    supplied, train = np.zeros(len(modes), bool), fits.pulse_train
    if train is not None and modes.center is not None:
        supplied = ~probes.on_mode & train.covers(modes.center)
    model = MatrixModel.of(Tomography(probes, len(modes), supplied))
    interpolated = np.flatnonzero(supplied)
    if train is not None and modes.center is not None and interpolated.size:
        curve = train.interpolate(modes.center[interpolated], train.goodness.row_wander)
        model = model.supplying(interpolated, curve.value, np.hypot(curve.error, curve.hidden))
    goodness, fit = assess(model, counts, fit_counts(model, counts), probes.setting, smoothed=bool(supplied.any()))
    return Estimate(modes, detector, fits, probes, counts, model, interpolated, fit, goodness)
