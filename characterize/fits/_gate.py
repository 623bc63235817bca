"""The timing scan as a gate of known shape, blurred by the pulse: centre, width and peak."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from characterize.model import Counts, Modes, stretches
from detcal_findings import of_fits

SHAPES = ("gaussian", "flat_top", "skewed")
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# A shape with one more parameter must lower the (scaled) deviance by this much.
_WORTH_A_PARAMETER = 9.0
_MAX_ROWS = 20_000
# A shape may miss the scan by this share of its own rms height, beyond counting noise. Real gates leave a few
# percent, and a SPAD's diffusion tail 11%. With a second peak or a deep dip, there is no one centre and width.
_MAX_DEPARTURE = 0.15
# The rows around the modes, tried in turn: this many times the modes' range on each side, since a gate may be wider.
_MARGINS = (0.0, 0.5, 1.0, 2.0)


class Measured(NamedTuple):
    """A value with its standard error, which is None when the fit cannot give one."""

    value: float
    error: float | None


@dataclass(frozen=True, eq=False)
class GateFit:
    """A gate shape fitted to a timing scan, in the scan's units.

    ``center`` (midway between the half-height edges), ``width`` (FWHM) and ``peak`` describe the gate
    itself, without the pulse's blur. They are None if the fit failed or the shape does not describe the scan,
    and ``problem`` says why. Errors grow with the square root of ``deviance / dof`` where that exceeds 1.
    ``fitted_range`` holds the first and last delay fitted, if only the peak at the modes was.
    """

    shape: str
    center: Measured | None = None
    width: Measured | None = None
    peak: Measured | None = None
    deviance: float = math.inf
    dof: int = 0
    converged: bool = False
    at_bound: bool = False
    problem: str | None = None
    _parameters: Mapping[str, float] | None = None
    fitted_range: tuple[float, float] | None = None

    @property
    def edges(self) -> tuple[float, float] | None:
        """Where the gate rises and falls through half its height."""
        if self.center is None or self.width is None:
            return None
        return self.center.value - self.width.value / 2, self.center.value + self.width.value / 2

    @property
    def background(self) -> float:
        """The constant under the gate, which is fitted only without a dark run."""
        return 0.0 if self._parameters is None else self._parameters["level"] * self._parameters["floor"]

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        """The fitted scan: the blurred gate, on any constant background."""
        if self._parameters is None:
            return np.full(np.shape(positions), np.nan)
        flat, curve = np.ravel(positions), np.empty(np.size(positions))
        for rows in stretches(len(flat)):
            curve[rows] = _scan_curve(self.shape, flat[rows].astype(float), self._parameters)
        return curve.reshape(np.shape(positions))[()]


def gate_profile(shape: str, offset: np.ndarray, sigma: float, extent: float, blur: float = 0.0) -> np.ndarray:
    """A Gaussian of ``sigma`` convolved with nothing, a box or an exponential of size ``extent``.

    ``blur`` is the pulse's standard deviation. A negative ``extent`` puts the tail first.
    """
    spread = math.hypot(sigma, blur)
    if shape == "flat_top":
        return special.ndtr((offset + extent / 2) / spread) - special.ndtr((offset - extent / 2) / spread)
    if shape == "gaussian" or abs(extent) < 1e-4 * sigma:
        return sigma / spread * np.exp(-((offset / spread) ** 2) / 2)
    # Centred on its mean, and with the Gaussian's area, so that the parameters stay nearly independent.
    scaled, ratio = (math.copysign(1, extent) * offset + abs(extent)) / spread, spread / abs(extent)
    exponent = ratio**2 / 2 - ratio * scaled + special.log_ndtr(scaled - ratio)
    return math.sqrt(2 * math.pi) * sigma / abs(extent) * np.exp(exponent)


def profile_summary(shape: str, sigma: float, extent: float) -> tuple[float, float, float]:
    """Offset of the centre, FWHM and height of an unblurred `gate_profile`."""
    if shape == "gaussian":
        return 0.0, FWHM_PER_SIGMA * sigma, 1.0

    def height(offset: float) -> float:
        return float(gate_profile(shape, np.asarray(offset), sigma, extent))

    reach = 6 * (sigma + abs(extent))
    top = 0.0
    if shape == "skewed":
        around = (-abs(extent) - sigma, abs(extent) + sigma)
        top = optimize.minimize_scalar(lambda x: -height(x), bounds=around, options={"xatol": 1e-5 * sigma}).x
    peak = height(top)
    left, right = (
        optimize.brentq(lambda x: height(x) - peak / 2, top, end, xtol=1e-12 * reach) for end in (-reach, reach)
    )
    return (left + right) / 2, right - left, peak


def fit_gate_counts(delays: np.ndarray, counts: Counts, modes: Modes, shape: str | None, background: bool) -> GateFit:
    """The gate of the whole scan. If that has no single gate at the modes, then the peak that lies there."""
    whole = _fit_rows(delays, counts, modes.pulse_fwhm, shape, background)
    if modes.center is None:
        return whole
    low, high = modes.center.min(), modes.center.max()
    if whole.edges is not None and whole.edges[0] <= high and low <= whole.edges[1]:
        return whole
    for margin in np.multiply(_MARGINS, high - low):
        rows = np.flatnonzero((low - margin <= delays) & (delays <= high + margin))
        if len(rows) == len(delays):
            break
        part = _fit_rows(delays[rows], counts[rows], modes.pulse_fwhm, shape, background)
        if part.problem is None and part.edges is not None and part.edges[0] <= high and low <= part.edges[1]:
            first, last = float(delays[rows].min()), float(delays[rows].max())
            problem = of_fits.gate_problem("part", f"{first:g} to {last:g} {modes.units or ''}".strip())
            return replace(part, problem=problem, fitted_range=(first, last))
    return whole


def _fit_rows(
    delays: np.ndarray, counts: Counts, pulse_fwhm: float | None, shape: str | None, background: bool
) -> GateFit:
    """Fit one shape, or all and keep the simplest that the data need."""
    keep = np.argsort(delays, kind="stable")
    label = shape or SHAPES[0]
    if np.count_nonzero(np.diff(delays[keep])) + 1 < 5 + background:
        return GateFit(label, problem=of_fits.gate_problem("delays", 5 + background))
    # This fit only describes. Of a very long scan, evenly spread rows tell the same.
    keep = keep[:: math.ceil(len(keep) / _MAX_ROWS)].copy()
    delays, counts = delays[keep], counts[keep]
    # By the likelihood. Errors from each row's own count would let the empty rows of a faint gate outvote its peak.
    constant = np.average(counts.efficiency(), weights=counts.live * counts.light)
    if special.chdtrc(len(delays) - 1, np.sum(counts.deviance_residuals(np.full(len(delays), constant)) ** 2)) > 1e-3:
        return GateFit(label, problem=of_fits.gate_problem("flat"))
    blur = (pulse_fwhm or 0.0) / FWHM_PER_SIGMA
    best = _simplest([_fit(each, delays, counts, blur, background) for each in ([shape] if shape else SHAPES)])
    if background and best.edges is not None and not _shows_floor(best, delays):
        best = _simplest([_fit(each, delays, counts, blur, False) for each in ([shape] if shape else SHAPES)])
    if best.edges is not None and not _describes(best, delays, counts):
        problem = of_fits.gate_problem("misfit")
        return GateFit(best.shape, deviance=best.deviance, dof=best.dof, converged=True, problem=problem)
    return best


def _describes(fit: GateFit, delays: np.ndarray, counts: Counts) -> bool:
    """Whether Σ (scan - fit)², less the most that counting noise adds to it, is small beside Σ gate².

    The deviance cannot tell: with enough counts it rejects every real gate, and empty rows dilute it.
    """
    curve = fit(delays)
    expected = counts.predict(curve)
    variance, per_click = np.maximum(expected.variance, 0), 1 / expected.slope**2
    # A Poisson count of variance v has a squared residual of mean v and variance 2 v² + v. Five of its standard
    # deviations are allowed, as the sum is skewed where few rows hold the counts.
    noise = np.sum(variance * per_click) + 5 * np.sqrt(np.sum((2 * variance**2 + variance) * per_click**2))
    departure = np.sum((counts.efficiency() - curve) ** 2) - noise
    return bool(departure <= _MAX_DEPARTURE**2 * np.sum((curve - fit.background) ** 2))


def _shows_floor(fit: GateFit, delays: np.ndarray) -> bool:
    """A background can be told from the gate only where the scan follows the gate down to it."""
    assert fit.center is not None and fit.width is not None
    return bool(np.abs(delays - fit.center.value).max() > 0.75 * fit.width.value)


def _simplest(fits: list[GateFit]) -> GateFit:
    unit = max(1.0, min(fit.deviance / max(fit.dof, 1) for fit in fits))
    if not math.isfinite(unit):
        return fits[0]
    return min(fits, key=lambda fit: fit.deviance / unit + _WORTH_A_PARAMETER * (fit.shape != "gaussian"))


def _scan_curve(shape: str, positions: np.ndarray, values: Mapping[str, float]) -> np.ndarray:
    offset = (positions - values["origin"]) / values["length"] - values["center"]
    profile = gate_profile(shape, offset, values["sigma"], values["extent"], values["blur"])
    return values["level"] * (values["height"] * profile + values["floor"])


def _fit(shape: str, delays: np.ndarray, counts: Counts, blur: float, background: bool) -> GateFit:
    import lmfit  # Slow to import, and only this fit and the fringe against a control need it.

    efficiency = counts.efficiency()
    floor = float(np.quantile(efficiency, 0.1)) if background else 0.0
    level = float(efficiency.max() - floor)
    if level <= 0:
        return GateFit(shape, problem=of_fits.gate_problem("dark"))
    bright = delays[efficiency - floor >= level / 2]
    length = float(np.ptp(bright) + np.ptp(delays) / len(delays))
    # Scaled so that every parameter is of order 1, whatever the units.
    fixed = {
        "origin": float(bright[0] + bright[-1]) / 2,
        "length": length,
        "level": level,
        "blur": blur / length,
    }
    fixed |= {"extent": 0.0, "floor": 0.0}
    parameters = lmfit.Parameters()
    # MINPACK's difference step is relative, so nothing starts at exactly 0.
    parameters.add("center", 0.01)
    parameters.add("height", 1.0, min=0)
    parameters.add("sigma", 0.15 if shape == "flat_top" else 0.4, min=1e-3, max=100)
    if shape == "flat_top":
        parameters.add("extent", 0.9, min=0.02, max=100)
    if shape == "skewed":
        lean = np.sum((efficiency - floor) * np.clip((delays - fixed["origin"]) / length, -2, 2) ** 3)
        parameters.add("extent", math.copysign(0.2, lean))
    if background:
        parameters.add("floor", floor / level + 1e-3)

    def residuals(trial: Any) -> np.ndarray:
        return counts.deviance_residuals(_scan_curve(shape, delays, fixed | trial.valuesdict()))

    try:
        with np.errstate(all="ignore"):
            # The residuals are already in standard deviations, so lmfit must not rescale the covariance.
            result = lmfit.minimize(residuals, parameters, scale_covar=False, max_nfev=400, xtol=1e-6, ftol=1e-7)
            return _summarise(shape, result, fixed, (delays[0], delays[-1]))
    except (ValueError, FloatingPointError, OverflowError) as error:
        return GateFit(shape, problem=of_fits.gate_problem("failed", str(error).splitlines()[0]))


def _summarise(shape: str, result: Any, fixed: dict[str, float], scanned: tuple[float, float]) -> GateFit:
    values = fixed | result.params.valuesdict()
    if not result.success:
        return GateFit(shape, problem=of_fits.gate_problem("unconverged"))

    def derived(at: Mapping[str, float]) -> np.ndarray:
        offset, width, height = profile_summary(shape, at["sigma"], at["extent"])
        center = at["origin"] + at["length"] * (at["center"] + offset)
        return np.array([center, at["length"] * width, at["level"] * at["height"] * height])

    best = derived(values)
    limits = [(p.value, limit) for p in result.params.values() for limit in (p.min, p.max) if math.isfinite(limit)]
    at_bound = any(abs(value - limit) <= 0.02 * limit + 1e-9 for value, limit in limits)
    covariance = getattr(result, "covar", None)
    errors: list[float | None] = [None] * 3
    problem = "at_bound" if at_bound else "degenerate"
    if covariance is not None and not at_bound:
        jacobian = np.array(
            [(derived(values | {name: values[name] + 1e-5}) - best) / 1e-5 for name in result.var_names]
        )
        variances = np.diag(jacobian.T @ covariance @ jacobian) * max(result.chisqr / max(result.nfree, 1), 1.0)
        if np.all(variances > 0) and np.sqrt(variances[1]) < best[1]:
            errors, problem = list(map(float, np.sqrt(variances))), ""
    if best[0] - best[1] / 2 < scanned[0] or best[0] + best[1] / 2 > scanned[1]:
        problem = problem or "edge"
    center, width, peak = (Measured(float(value), error) for value, error in zip(best, errors, strict=True))
    found = of_fits.gate_problem(problem) if problem else None
    return GateFit(shape, center, width, peak, result.chisqr, result.nfree, True, at_bound, found, values)
