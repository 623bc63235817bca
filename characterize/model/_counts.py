"""The count model: from a probe's efficiency to clicks, with darks, dead time and afterpulses.

Per live gate, 1 - p = (1 - dark)(1 - afterpulse p) exp(-mu y), where y is the efficiency for the
probe. For single photons the last factor is 1 - mu y. Live gates = gates - dead_gates clicks, and
clicks are binomial in them. For a continuous source the rate per live second is
(dark + flux y) / (1 - afterpulse), and clicks are Poisson.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ._columns import STRETCH, row_numbers, stretches
from ._scan import Detector, Table

# Keeps a probability of exactly 0 or 1 from giving a row an infinite weight. In counts.
VARIANCE_FLOOR = 0.05

F = TypeVar("F", bound=Callable[..., Any])


def row_by_row(function: F) -> F:
    """Takes long `Counts` a stretch at a time. The ``function`` treats each row alone, and gives columns."""

    @wraps(function)
    def stretched(counts: "Counts", *arguments: Any, **named: Any) -> Any:
        if len(counts) <= STRETCH:
            return function(counts, *arguments, **named)

        def cut(value: Any, rows: slice) -> Any:
            return value[rows] if np.shape(value) == (len(counts),) else value

        columns: list[np.ndarray] = []
        for rows in stretches(len(counts)):
            own = counts[rows]
            found = function(own, *(cut(each, rows) for each in arguments), **{k: cut(named[k], rows) for k in named})
            parts = found if isinstance(found, tuple) else (found,)
            columns = columns or [np.empty((*part.shape[:-1], len(counts)), part.dtype) for part in parts]
            for column, part in zip(columns, parts, strict=True):
                column[..., rows] = part
        return tuple(columns) if isinstance(found, tuple) else columns[0]

    return cast(F, stretched)


def blind_gates(dead_time: float, gate_rate: float) -> float:
    """A gate that opens just as the dead time ends is live."""
    return max(float(np.ceil(dead_time * gate_rate - 1e-9)) - 1, 0.0)


class Prediction(NamedTuple):
    """Expected clicks of each row, their derivative in the efficiency, and their variance."""

    clicks: np.ndarray
    slope: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class CountModel:
    """``dead`` is in the unit of the exposure, and ``dark`` per that unit."""

    source: str
    dead: float = 0.0
    afterpulse: float = 0.0
    dark: float = 0.0

    @classmethod
    def of(cls, source: str, detector: Detector) -> "CountModel":
        """The model that a detector's attributes describe, as yet without dark counts."""
        dead = detector.dead_time or 0.0
        if source != "continuous":
            dead = detector.dead_gates or blind_gates(dead, detector.gate_rate or 0.0)
        return cls(source, float(dead), detector.afterpulse or 0.0)

    @property
    def gated(self) -> bool:
        return self.source != "continuous"

    def live(self, table: Table) -> np.ndarray:
        """Live gates or seconds. The last click's dead gates may reach past the end of a row."""
        if not self.dead:
            return table.exposure
        live = table.exposure - self.dead * table.clicks
        return np.maximum(live, table.clicks) if self.gated else live

    def primary(self, rate: np.ndarray | float) -> np.ndarray:
        """A click rate without its afterpulses."""
        kept = np.multiply(rate, 1 - self.afterpulse)
        return kept / (1 - self.afterpulse * rate) if self.gated and self.afterpulse else kept


@dataclass(frozen=True, eq=False)
class Counts:
    """Rows of raw counts with the model that explains them."""

    model: CountModel
    clicks: np.ndarray
    live: np.ndarray
    light: np.ndarray

    @classmethod
    def of(cls, model: CountModel, table: Table) -> "Counts":
        return cls(model, table.clicks, model.live(table), table["light"])

    def __len__(self) -> int:
        return len(self.clicks)

    def __getitem__(self, rows: np.ndarray | slice) -> "Counts":
        if not isinstance(rows, slice) and len(rows) == len(self) and np.array_equal(rows, row_numbers(len(self))):
            return self
        return Counts(self.model, *(column[rows] for column in (self.clicks, self.live, self.light)))

    def predict(self, efficiency: np.ndarray) -> Prediction:
        """The forward model. An unconstrained fit may ask for unphysical efficiencies."""
        return Prediction(*self._predict(efficiency))

    @row_by_row
    def _predict(self, efficiency: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model, photons = self.model, self.light * efficiency
        if not model.gated:
            clicks = self.live * (model.dark + photons) / (1 - model.afterpulse)
            variance = np.maximum(clicks, VARIANCE_FLOOR) * (1 + model.afterpulse) / (1 - model.afterpulse)
            return Prediction(clicks, self.live * self.light / (1 - model.afterpulse), variance)
        if model.source == "coherent":
            photons = np.clip(photons, -0.05, 40)
            missed = falling = np.exp(-photons)
            hit = -np.expm1(-photons)
        else:
            photons = np.clip(photons, -0.05, 1.05)
            missed, hit, falling = 1 - photons, photons, np.ones_like(photons)
        # The correlation between successive live gates, which widens the binomial.
        memory = model.afterpulse * (1 - model.dark) * missed if model.afterpulse else 0.0
        gain = 1 / (1 - memory)
        probability = (hit + model.dark * missed) * gain
        clicks = self.live * probability
        slope = (1 - model.afterpulse) * (1 - model.dark) * gain**2 * falling * self.light * self.live
        return Prediction(clicks, slope, np.maximum(clicks * (1 - probability), VARIANCE_FLOOR) * ((1 + memory) * gain))

    @row_by_row
    def efficiency(self) -> np.ndarray:
        """Each row's efficiency by inverting the model. A saturated row counts as half a click short."""
        model = self.model
        if not model.gated:
            return (model.primary(self.clicks / self.live) - model.dark) / self.light
        primary = model.primary(np.minimum(self.clicks, self.live - 0.5) / self.live)
        hit = (primary - model.dark) / (1 - model.dark)
        return (-np.log1p(-hit) if model.source == "coherent" else hit) / self.light

    @row_by_row
    def errors(self) -> np.ndarray:
        """The standard error of `efficiency` from counting alone, never below one count."""
        prediction = self.predict(self.efficiency())
        return np.sqrt(np.maximum(prediction.variance, 1)) / prediction.slope

    def dark_slope(self, efficiency: np.ndarray) -> np.ndarray:
        """How much a row's efficiency is overestimated per unit of dark rate that is left out."""
        missed = 1 - self.light * efficiency if self.model.source == "single_photon" else 1.0
        return missed / (self.light * (1 - self.model.dark if self.model.gated else 1.0))

    def with_more_memory(self, step: float) -> tuple["Counts", "Counts"]:
        """The same clicks with a dead time longer by this share, and with an afterpulse probability higher by it."""
        model = self.model
        # The dark run would then hold more afterpulses too.
        dark = model.dark * (1 - step / (1 - model.afterpulse))
        return (
            replace(self, live=self.live - step * model.dead * self.clicks) if model.dead else self,
            replace(self, model=replace(model, afterpulse=model.afterpulse + step, dark=dark)),
        )

    @row_by_row
    def deviance_residuals(self, efficiency: np.ndarray) -> np.ndarray:
        """Signed roots of each row's deviance, scaled for the clustering that afterpulses cause."""
        prediction = self.predict(efficiency)
        expected = np.maximum(prediction.clicks, np.minimum(self.clicks, 1) * 1e-3)
        if self.model.gated:
            misses = self.live - self.clicks
            expected_misses = np.maximum(self.live - prediction.clicks, np.minimum(misses, 1) * 1e-3)
            half = _divergence(self.clicks, expected) + _divergence(misses, expected_misses)
            plain = prediction.clicks * (1 - prediction.clicks / self.live)
        else:
            half, plain = _divergence(self.clicks, expected), prediction.clicks
        clustering = prediction.variance / np.maximum(plain, VARIANCE_FLOOR)
        return np.sign(self.clicks - expected) * np.sqrt(2 * np.maximum(half, 0) / clustering)


def _divergence(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """n ln(n/m) - (n - m), in a form that keeps its digits when both are near 1e12."""
    excess = observed - expected
    relative = np.divide(excess, expected, out=np.zeros_like(excess), where=expected > 0)
    return observed * np.log1p(np.maximum(relative, -1 + 1e-16)) - excess
