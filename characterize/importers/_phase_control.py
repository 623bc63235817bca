"""Phases from a control, such as a voltage or a temperature, whose scale the fringes themselves give."""

from typing import Any

import numpy as np

from characterize.checks import InputError
from characterize.model import CountModel, Counts, Modes
from characterize.tables import Recipe

from ._piece import Piece

# The best period must beat any other by this much chi-square, after scaling for the scatter.
_DECISIVE = 16.0
_MAX_WORK = 2e8


def phases_from_control(pieces: list[Piece], modes: Modes, source: str, recipe: Recipe) -> tuple[list[str], str]:
    """Set each piece's ``phase``. Returns what was found, and the assumption that goes with it."""
    where = pieces[0].origin.where.rsplit(" ", 1)[0]
    columns = {name: np.concatenate([piece.columns[name] for piece in pieces]) for name in
               ("clicks", "exposure", "light", "control", "first", "second")}  # fmt: skip
    first, second = columns["first"].astype(int), columns["second"].astype(int)
    # With one pair of orthonormal modes, the zero of phase is a choice of basis that changes no ratio.
    if recipe.control_zero is None and (len(modes) != 2 or modes.pulse_fwhm or np.ptp(first)):
        raise InputError(f"{where}: a fringe cannot show at which control value the phase is 0. Give --control-zero")
    zero = recipe.control_zero if recipe.control_zero is not None else float(columns["control"].min())
    period, notes = recipe.control_period, list[str]()
    if period is None:
        names = [piece.detector for piece in pieces for _ in piece.columns["clicks"]]
        keys = np.stack([np.unique(names, return_inverse=True)[1], first, second], axis=1)
        counts = Counts(CountModel(source), columns["clicks"], columns["exposure"], columns["light"])
        overlap = modes.overlap[first, second] if modes.pulse_fwhm else np.zeros(len(first))
        fringe = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        period, notes = _fit_period(where, _Fringes(columns["control"] - zero, fringe, overlap, counts))
    if not period:
        raise InputError("--control-period must not be zero")
    for piece in pieces:
        piece.columns["phase"] = 2 * np.pi * (piece.columns["control"] - zero) / period
    return notes, f"the phase is exactly 2 pi (control - {zero:.6g}) / {period:.6g}."


class _Fringes:
    """At a given frequency each fringe is linear in its three numbers, which are projected out."""

    def __init__(self, control: np.ndarray, fringe: np.ndarray, overlap: np.ndarray, counts: Counts) -> None:
        self.control, self.fringe, self._overlap = control, fringe, overlap
        self._errors = counts.errors()
        self._values = counts.efficiency() / self._errors

    def solve(self, frequency: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Residuals, and each fringe's (offset, cosine, sine) with their covariance."""
        phase = 2 * np.pi * frequency * self.control
        design = np.stack([np.ones_like(phase), np.cos(phase), np.sin(phase)], axis=1)
        design /= ((1 + self._overlap * np.cos(phase)) * self._errors)[:, None]
        sums = np.zeros((self.fringe.max() + 1, 3, 4))
        np.add.at(sums, self.fringe, design[:, :, None] * np.column_stack([design, self._values])[:, None, :])
        covariance = np.linalg.pinv(sums[..., :3], 1e-12, hermitian=True)
        parameters = np.einsum("fij,fj->fi", covariance, sums[..., 3])
        return self._values - np.sum(design * parameters[self.fringe], axis=1), parameters, covariance


def _fit_period(where: str, fringes: _Fringes) -> tuple[float, list[str]]:
    import lmfit

    remedy = "Give --control-period"
    distinct = np.unique(fringes.control)
    dof = len(fringes.control) - 3 * (fringes.fringe.max() + 1) - 1
    if len(distinct) < 6 or dof < 2:
        raise InputError(f"{where}: fitting the phase scale needs at least 6 control values in a fringe. {remedy}")
    # From a third of a fringe over the whole range, up to two points per fringe.
    span = np.ptp(distinct)
    turns = np.arange(0.3, max(min(span / np.median(np.diff(distinct)), len(distinct)) / 2, 1), 0.05)
    if len(turns) * len(fringes.control) > _MAX_WORK:
        raise InputError(f"{where}: too many control values to search for the period. {remedy}")
    chi_square = np.array([np.sum(fringes.solve(each / span)[0] ** 2) for each in turns])
    start = lmfit.create_params(turns=turns[chi_square.argmin()])

    def residuals(trial: Any) -> np.ndarray:
        return fringes.solve(trial["turns"].value / span)[0]

    result = lmfit.minimize(residuals, start, scale_covar=False)
    best, error = result.params["turns"].value, result.params["turns"].stderr
    scatter = max(result.chisqr / dof, 1.0)
    rival = np.min(chi_square[np.abs(turns - best) > 0.7], initial=np.inf)
    if (
        not result.success
        or not error
        or error * np.sqrt(scatter) > 0.1 * best
        or rival < result.chisqr + _DECISIVE * scatter
    ):
        raise InputError(f"{where}: the fringe is too faint or too short to fix the phase scale. {remedy}")
    _, parameters, covariance = fringes.solve(best / span)
    strongest = int(np.argmax(np.hypot(*parameters[:, 1:].T) / np.maximum(parameters[:, 0], 1e-300)))
    offset, *quadratures = parameters[strongest]
    size = np.hypot(*quadratures)
    gradient = np.array([-size / offset, *(np.array(quadratures) / size)]) / offset
    spread = np.sqrt(gradient @ covariance[strongest] @ gradient * scatter)
    period = float(span / best)
    return period, [
        f"phase control: period {period:.5g} ± {period * error / best * np.sqrt(scatter):.2g}, visibility "
        f"{size / offset:.4f} ± {spread:.2g}, chi-square per degree of freedom {result.chisqr / dof:.3g}"
    ]
