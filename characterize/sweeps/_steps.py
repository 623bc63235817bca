"""The rows at one setting, and the figures that the count model makes of them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from characterize.datasheets import Figure
from characterize.importers import Correction
from characterize.model import CountModel, Counts, Table

# The repeats' scatter replaces the counting error if counting alone scatters so much this seldom.
_CLEARLY = 0.05


@dataclass(frozen=True, eq=False)
class Step:
    """The repeats at one setting, with light and without."""

    setting: tuple[float, ...]
    lit: Table | None
    dark: Table | None

    @property
    def blocks(self) -> dict[str, Table]:
        return {name: rows for name, rows in (("lit", self.lit), ("dark", self.dark)) if rows is not None}


def _pooled(model: CountModel, rows: Table, light: np.ndarray) -> tuple[Figure, Counts]:
    """The efficiency from the summed counts, with its error scaled to the repeats' χ² where that is clearly large."""
    each = Counts(model, rows.clicks, model.live(rows), light)
    sums = (np.array([total]) for total in (each.clicks.sum(), each.live.sum(), np.average(light, weights=each.live)))
    whole = Counts(model, *sums)
    value, error = float(whole.efficiency()[0]), float(whole.errors()[0])
    expected, free = each.predict(np.full(len(each), value)), len(each) - 1
    chi_square = float(np.sum((each.clicks - expected.clicks) ** 2 / expected.variance))
    if free and special.chdtrc(free, chi_square) < _CLEARLY:
        error *= math.sqrt(chi_square / free)
    return Figure(value, error), whole


def _dark(model: CountModel, rows: Table) -> Figure:
    """Per live second or gate. A dark count acts as one photon would at that efficiency."""
    return _pooled(replace(model, source="single_photon") if model.gated else model, rows, np.ones(len(rows)))[0]


def _response(model: CountModel, lit: Table, unlit: Table, light: np.ndarray) -> Figure:
    dark = _dark(model, unlit)
    found, whole = _pooled(replace(model, dark=dark.value), lit, light)
    slope = float(np.ravel(whole.dark_slope(np.array([found.value])))[0])
    return Figure(found.value, math.hypot(found.error, slope * dark.error))


def _moved(correction: Correction) -> list[CountModel]:
    """The model with each of its uncertain figures lower by one standard error. Lower, it leaves time to be live."""
    model, steps = correction.model, {"dead": correction.dead_error, "afterpulse": correction.afterpulse_error}
    return [replace(model, **{name: getattr(model, name) - step}) for name, step in steps.items() if step]


def dark_rate(correction: Correction, rows: Table) -> Figure:
    found = _dark(correction.model, rows)
    shifts = (_dark(model, rows).value - found.value for model in _moved(correction))
    return Figure(found.value, math.hypot(found.error, *shifts))


def response(correction: Correction, lit: Table, dark: Table, light: np.ndarray) -> tuple[Figure, float]:
    """Detections per unit of ``light``, with the error of the counts; and the error that the correction adds."""
    found = _response(correction.model, lit, dark, light)
    return found, math.hypot(*(_response(model, lit, dark, light).value - found.value for model in _moved(correction)))
