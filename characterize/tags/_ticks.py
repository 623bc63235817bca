"""A column's numbers as whole ticks. Tags that have lost their last digits are refused."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from characterize.checks import InputError
from characterize.tables import Column, Recipe, unit_of_tags

from ._durations import PICOSECOND, duration, unit_in_seconds

# Without bins, rounding is allowed up to the jitter of a fast avalanche diode.
_ROUNDING_WITHOUT_BINS = 50 * PICOSECOND
# So many tags end in the same zero by chance once in 1e100 times.
_SAMPLE = 100


def tag_unit(where: str, column: Column, recipe: Recipe) -> Fraction:
    """The seconds that a 1 in the column stands for."""
    if recipe.tick:
        return duration(recipe.tick, "--tick")
    unit = recipe.units.get("delay") or column.unit or unit_of_tags(column.header)
    if unit is None or unit.casefold().removesuffix("s") in ("tick", "bin", "count"):
        raise InputError(
            f"{where}: the time tags in {column.header!r} have no unit. Give the size of one count, as in --tick 1ps, "
            "or --unit delay=ps"
        )
    return unit_in_seconds(unit, f"{where}: column {column.header!r}")


def allowed_rounding(recipe: Recipe) -> Fraction:
    return duration(recipe.bin_width, "--bin-width") / 8 if recipe.bin_width else _ROUNDING_WITHOUT_BINS


def rounded(where: str, cause: str, step: float) -> InputError:
    return InputError(
        f"{where}: {cause} only good to {step * 1e12:.3g} ps, which would blur the timing. Export them again from the "
        "tagger's file, as whole numbers with all their digits"
    )


@dataclass(frozen=True)
class Ticks:
    """A stored number x, in ``unit`` seconds, is (x - origin) * scale ticks."""

    where: str
    unit: Fraction
    scale: int
    origin: int
    allowed: Fraction
    period: Fraction | None

    @classmethod
    def of(cls, where: str, unit: Fraction, first: np.ndarray, recipe: Recipe) -> "Ticks":
        """From the first block. Fractions are kept to a picosecond."""
        period = duration(recipe.period, "--period") if recipe.period else None
        fractional = first.dtype.kind == "f" and bool((first != np.floor(first)).any())
        scale, origin = math.ceil(unit / PICOSECOND) if fractional else 1, 0
        if len(first) and abs(start := int(first[0])) * scale >= 2**63:
            # Whole periods are taken off, so that the delays stay.
            origin = start - start % ((period / unit).numerator if period else 1)
        return cls(where, unit, scale, origin, allowed_rounding(recipe), period)

    @property
    def tick(self) -> Fraction:
        return self.unit / self.scale

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "f":
            return self._of_floats(values)
        if values.dtype.kind == "i" and self.scale == 1 and not self.origin:
            return values.astype(np.int64, copy=False)
        self._require_range(int(values.min()), int(values.max()))
        if self.origin:
            values = values.astype(object) - self.origin
        times = values.astype(np.int64)
        return times if self.scale == 1 else times * self.scale

    def _require_range(self, low: int, high: int) -> None:
        if max(self.origin - low, high + 1 - self.origin) * self.scale > 2**63:
            raise InputError(f"{self.where}: the tags reach from {low:.3g} to {high:.3g}, which 64 bits cannot count")

    def _of_floats(self, values: np.ndarray) -> np.ndarray:
        whole, largest = np.floor(values), np.abs(values).max()
        exact, step = bool((whole == values).all()), float(np.spacing(largest))
        if step * self.unit > self.allowed and not (exact and step <= 1):
            cause = f"as floating-point numbers, tags up to {largest:.3g} are"
            raise rounded(self.where, cause, step * self.unit)
        if not exact and self.tick > PICOSECOND:
            raise InputError(f"{self.where}: the tags start as whole numbers, but later ones have fractions")
        self._require_range(int(whole.min()), int(whole.max()))
        times = (whole.astype(float) - self.origin).astype(np.int64) * self.scale
        return times if exact else times + np.rint((values - whole).astype(float) * self.scale).astype(np.int64)

    def require_digits(self, first: np.ndarray, times: np.ndarray) -> None:
        """Tags that went through a spreadsheet end in zeros, and in more of them as they grow.

        ``first`` are the file's first ticks, and ``times`` any later block.
        """
        if len(times) < _SAMPLE or (late := decimal_step(times[-_SAMPLE:])) * self.tick <= self.allowed or late == 1:
            return
        if late > decimal_step(first[:_SAMPLE]) or (self.period and late * self.tick >= self.period):
            raise rounded(self.where, "the tags end in zeros, so they are", float(late * self.tick))


def decimal_step(times: np.ndarray) -> int:
    """The largest power of ten that divides them all."""
    digits = str(int(np.gcd.reduce(times)) or 1)
    return int(10 ** (len(digits) - len(digits.rstrip("0"))))
