"""Numbers and names for people. Rates round down and certified ratios outwards, so no text overstates."""

import math
import re

from detcal_findings import of_bounds

# Control characters and direction overrides could disguise a name or drive a terminal.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
METHOD_NAMES = {
    "noiseless": "noiseless (only at zero QBER)",
    "closed_form": "closed form (paper)",
    "separate": "separate (paper)",
    "joint": "joint",
    "tight": "tight",
    "four_phase": "four-phase (other hardware)",
}
BUDGET_NAMES = {
    "counting": "counting noise",
    "scatter": "allowance for scatter",
    "dark": "dark rate",
    "background": "background light",
    "interpolation": "values read off the timing fit",
    "coherence": "unmeasured coherences",
    "nonlinearity": "skew of few counts",
    "scale": "scale uncertainty",
} | of_bounds.TOLERANCES


def printable(text: object) -> str:
    return _UNPRINTABLE.sub("\ufffd", str(text))


def measured(value: float | None, error: float | None, unit: str = "") -> str:
    """A value with its uncertainty rounded to two figures, such as "0.18887 ± 0.00016"."""
    if value is None or not math.isfinite(value):
        return "not determined"
    if error is None or not 0 < error < math.inf:
        return f"{value:.4g} {unit}".strip() + " (no uncertainty)"
    place = int(f"{error:.1e}".split("e")[1]) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    power = size if not -4 < size < 6 else 0
    numbers = [f"{round(each, -place) / 10.0**power + 0.0:.{max(power - place, 0)}f}" for each in (value, error)]
    return (f"({' ± '.join(numbers)})e{power} {unit}" if power else f"{' ± '.join(numbers)} {unit}").strip()


def rate_text(value: float | None, digits: int = 4) -> str:
    """Rounded down."""
    if value is None:
        return "–"
    if 0 < value < 10.0 ** (1 - digits):
        return figures(value, 2)
    return down(value, digits) if value else "0"


def figures(value: float | None, count: int = 4) -> str:
    """Rounded down to ``count`` significant figures."""
    if not value or not math.isfinite(value):
        return "–" if value is None else "0" if not value else "no limit"
    unit = 10.0 ** (math.floor(math.log10(value)) - count + 1)
    return f"{math.floor(value / unit + 1e-9) * unit:.{count}g}"


def down(value: float, digits: int = 4) -> str:
    return f"{math.floor(value * 10**digits + 1e-9) / 10**digits:.{digits}f}"


def up(value: float | None, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return "unbounded"
    return f"{math.ceil(value * 10**digits - 1e-6) / 10**digits:.{digits}f}" if value < 1e6 else f"{value:.3g}"


def limit_text(upper: float) -> str:
    return f"{up(100 * upper, sum(upper < size for size in (1, 0.1, 0.01)))}%"


def percent(value: float) -> str:
    return f"{100 * value:.3g}%" if abs(value) < 9.99 else f"{100 * value:,.0f}%"


def chance(p_value: float | None) -> str:
    return "no redundancy" if p_value is None else "< 1e-15" if p_value < 1e-15 else f"{p_value:.2g}"


def epsilon_text(epsilon: float) -> str:
    """Rounded up to three figures."""
    unit = 10.0 ** (math.floor(math.log10(epsilon)) - 2)
    return f"epsilon {math.ceil(epsilon / unit - 1e-9) * unit:.3g}"


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} seconds"


def errors_text(qber: float, qber_x: float) -> str:
    return f"a QBER of {percent(qber)}" + (f" in Z and {percent(qber_x)} in X" if qber_x != qber else "")


def time_unit(seconds: float) -> tuple[str, float]:
    """The largest unit that is no longer than ``seconds``, and its size."""
    units = ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)
    # A time that rounds to 1 in three figures gets that unit.
    return next(((unit, size) for unit, size in units if abs(seconds) >= 0.9995 * size), ("ps", 1e-12))


def time_text(seconds: float, error: float | None = None) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds / size:.3g} {unit}" if error is None else measured(seconds / size, error / size, unit)
