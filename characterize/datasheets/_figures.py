"""A datasheet's figures. Times are in seconds, and each error is one standard deviation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    value: float
    error: float


@dataclass(frozen=True)
class Afterpulse(Figure):
    """A probability per click, counted up to ``span`` after it. It exceeds ``upper`` only with the chance asked for.

    ``method`` says what ``upper`` rests on: the "gaps" between clicks, or the clicks "between_pulses" and a dark run.
    """

    upper: float
    span: float
    method: str = "gaps"


@dataclass(frozen=True)
class Unknown:
    """Stands for a figure that the data cannot show."""

    reason: str
