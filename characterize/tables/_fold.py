"""Time tags to a histogram: a tag t falls in bin floor((t mod period) / width).

Tags reach 1e18 ticks, where a float is a hundred ticks off, so whole tags are folded as integers.
"""

import math
import re
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from characterize.checks import FAMILIES, InputError, canonical, split_quantity

from ._recipe import Recipe
from ._sheet import require_size


def unit_in_seconds(unit: str, where: str) -> Fraction:
    return Fraction(repr(FAMILIES["time"][canonical(unit, ("time",), where)]))


def _duration(text: str, flag: str) -> Fraction:
    """In seconds, with every digit that was typed."""
    number, unit = split_quantity(text, flag)
    if not unit or number <= 0:
        raise InputError(f"{flag}: expected a positive time with its unit, such as '12.5 ns', found {text!r}")
    return Fraction(re.sub(r"\s", "", text.strip().removesuffix(unit))) * unit_in_seconds(unit, flag)


@dataclass(eq=False)
class Fold:
    """Histograms by detector, which grow block by block. ``tick``, ``period`` and ``width`` are in seconds."""

    where: str
    period: Fraction
    width: Fraction
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    earliest: Fraction | None = None
    latest: Fraction | None = None

    @classmethod
    def of(cls, where: str, recipe: Recipe) -> "Fold":
        if recipe.period is None or recipe.bin_width is None:
            raise InputError(
                f"{where}: time tags need --period and --bin-width, as in --period '12.5 ns' --bin-width '4 ps'"
            )
        fold = cls(where, _duration(recipe.period, "--period"), _duration(recipe.bin_width, "--bin-width"))
        if fold.width > fold.period:
            raise InputError(f"{where}: --bin-width {recipe.bin_width} is longer than --period {recipe.period}")
        require_size(f"{where}: --period over --bin-width", fold.bins, 1)
        return fold

    @property
    def bins(self) -> int:
        return math.ceil(self.period / self.width)

    @property
    def seconds(self) -> float:
        """From the first tag to the last."""
        return 0.0 if self.earliest is None or self.latest is None else float(self.latest - self.earliest)

    def add(self, tags: np.ndarray, tick: Fraction, names: list[str], codes: np.ndarray | None = None) -> None:
        """``codes`` gives each tag's place in ``names``."""
        if not len(tags):
            return
        ends = [Fraction(end) * tick for end in tags[[tags.argmin(), tags.argmax()]].tolist()]
        ends += [end for end in (self.earliest, self.latest) if end is not None]
        self.earliest, self.latest = min(ends), max(ends)
        detectors = len({*self.counts, *names})
        if detectors > 1024:
            raise InputError(f"{self.where}: over the limit of 1,024 detectors. Check --column detector=NAME")
        require_size(f"{self.where}: the histograms", self.bins * detectors, 1)
        bins = self._bins_of(tags, tick)
        found = np.bincount(bins if codes is None else bins + codes * self.bins, minlength=len(names) * self.bins)
        for name, row in zip(names, found.reshape(len(names), self.bins), strict=True):
            self.counts[name] = self.counts.get(name, 0) + row

    def _bins_of(self, tags: np.ndarray, tick: Fraction) -> np.ndarray:
        # In steps of tick / scale, the period and the width are both whole.
        scale = math.lcm((self.period / tick).denominator, (self.width / tick).denominator)
        period, width = int(self.period / tick * scale), int(self.width / tick * scale)
        rest = None
        if tags.dtype.kind == "f":
            tags, rest = self._split(tags, tick)
        if period * scale >= 2**63:
            tags = tags.astype(object)
        elif tags.dtype.kind != "O" and tags.dtype.itemsize < 8:
            tags = tags.astype(np.int64)
        phase = tags % period if scale == 1 else tags % period * scale % period
        if rest is not None:
            phase = (phase.astype(float) + rest * float(scale)) % float(period)
        return np.minimum((phase // width).astype(np.int64), self.bins - 1)

    def _split(self, tags: np.ndarray, tick: Fraction) -> tuple[np.ndarray, np.ndarray | None]:
        """Floats as whole ticks, and the fractions left over."""
        whole, rounding = np.floor(tags), np.spacing(np.abs(tags)).astype(float)
        if rounding.max() <= 1 and (whole == tags).all():
            return whole.astype(np.int64), None
        if rounding.max() * tick > self.width / 8 or np.abs(whole).max() >= 2**63:
            raise InputError(
                f"{self.where}: as floating-point numbers, tags up to {np.abs(tags).max():.3g} are only good to "
                f"{rounding.max() * tick * 1e12:.3g} ps, which would blur the bins. Save them as whole numbers"
            )
        # A tag on a bin's edge may have been rounded to just below it.
        return whole.astype(np.int64), tags.astype(float) - whole + 2 * rounding

    def first_bin(self) -> int:
        """Where the axis starts: 0, or opposite the gate if that wraps round the period."""
        total = np.sum(list(self.counts.values()), axis=0)
        weights, bins = np.maximum(total - np.median(total), 0), np.arange(self.bins)
        if not weights.any():
            return 0
        turn = np.angle(weights @ np.exp(2j * np.pi * bins / self.bins)) / (2 * np.pi)
        opposite = round((turn + 0.5) * self.bins) % self.bins

        def variance(start: int) -> float:
            places = (bins - start) % self.bins
            return float(np.average((places - np.average(places, weights=weights)) ** 2, weights=weights))

        # The margin keeps noise on a flat histogram from moving the axis.
        return opposite if variance(opposite) < 0.8 * variance(0) else 0
