"""What was measured at one intensity: gains that are taken as exact, or counts with their noise."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from keyrate.refusals import KeyRateError, require_range

MAX_INTENSITY = 10.0
_MAX_COUNT = 2.0**53
# Bisection keeps the outer end, so stopping early only widens an interval.
_HALVINGS = 50


class Point(NamedTuple):
    """One basis at one intensity: detections and errors, both per pulse.

    From counts, ``extremes`` has the chances of a right and of a wrong click both at their least, then both at
    their most.
    """

    intensity: float
    gain: float
    errors: float
    extremes: "tuple[Point, Point] | None" = None

    @property
    def least(self) -> "Point":
        return self.extremes[0] if self.extremes else self

    @property
    def most(self) -> "Point":
        return self.extremes[1] if self.extremes else self


@dataclass(frozen=True)
class Gain:
    """Measured at mean photon number ``intensity``: detections per pulse, and their error rate.

    ``gain`` and ``qber`` are for pulses that Alice and Bob both took in Z. Those for X default to them.
    """

    intensity: float
    gain: float
    qber: float
    gain_x: float | None = None
    qber_x: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "intensity", require_range("intensity", self.intensity, 0, MAX_INTENSITY))
        for name in ("gain", "qber", "gain_x", "qber_x"):
            if getattr(self, name) is not None or not name.endswith("_x"):
                value = require_range(f"{name} at intensity {self.intensity:g}", getattr(self, name), 0, 1)
                object.__setattr__(self, name, value)


@dataclass(frozen=True)
class GainCounts:
    """Counted at mean photon number ``intensity``: pulses sent, those detected, and the errors among these.

    They are for pulses that Alice and Bob both took in Z. Those for X are given all three, or default to them.
    """

    intensity: float
    sent: float
    detected: float
    errors: float
    sent_x: float | None = None
    detected_x: float | None = None
    errors_x: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "intensity", require_range("intensity", self.intensity, 0, MAX_INTENSITY))
        absent = [self.sent_x, self.detected_x, self.errors_x].count(None)
        if absent in (1, 2):
            raise KeyRateError(f"at intensity {self.intensity:g}, give all of sent_x, detected_x and errors_x, or none")
        for suffix in ("",) if absent else ("", "_x"):
            most = _MAX_COUNT
            for name, least in ((f"sent{suffix}", 1), (f"detected{suffix}", 0), (f"errors{suffix}", 0)):
                label = f"{name} at intensity {self.intensity:g}"
                most = require_range(label, getattr(self, name), least, most)
                if not most.is_integer():
                    raise KeyRateError(f"{label} must be a whole number, found {most!r}")
                object.__setattr__(self, name, int(most))


def observed(row: Gain | GainCounts, basis: int, epsilon: float) -> Point:
    """The row in Z (0) or X (1). The four limits from counts hold together, except with probability ``epsilon``."""

    def in_basis(z: float, x: float | None) -> float:
        return x if basis and x is not None else z

    if isinstance(row, Gain):
        gain = in_basis(row.gain, row.gain_x)
        return Point(row.intensity, gain, gain * in_basis(row.qber, row.qber_x))
    sent, detected = in_basis(row.sent, row.sent_x), in_basis(row.detected, row.detected_x)
    errors = in_basis(row.errors, row.errors_x)
    right, wrong = (_interval(count, sent, epsilon / 4) for count in (detected - errors, errors))
    least, most = (Point(row.intensity, right[end] + wrong[end], wrong[end]) for end in (0, 1))
    return Point(row.intensity, detected / sent, errors / sent, (least, most))


def _interval(count: float, trials: float, tail: float) -> tuple[float, float]:
    """The chances p with trials D(count / trials || p) <= ln(1 / tail), where D is the relative entropy.

    By Chernoff's bound each end fails with probability ``tail`` at most. Exact binomial limits would be a little
    narrower, but SciPy's inverse beta function is wrong at ordinary counts, such as 1000 of 1e9.
    """
    seen, most = count / trials, -math.log(tail) / trials

    def end(outside: float) -> float:
        inside = seen
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            if middle in (inside, outside):
                break
            inside, outside = (inside, middle) if _relative_entropy(seen, middle) > most else (middle, outside)
        return outside

    return end(0.0), end(1.0)


def _relative_entropy(seen: float, chance: float) -> float:
    terms = (seen, chance - seen), (1 - seen, seen - chance)
    return -sum(share * math.log1p(excess / share) for share, excess in terms if share)
