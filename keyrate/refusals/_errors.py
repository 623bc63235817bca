"""The two ways in which this stage gives no key: a refusal, and a zero rate with its reason."""

from dataclasses import dataclass


class KeyRateError(ValueError):
    """Input from which no rate can be computed. The message names the thing and the cause."""


@dataclass(frozen=True)
class ZeroRate:
    """Why a rate is zero: a stable ``code`` for programs, and a ``message`` that says what to do."""

    code: str
    message: str


def require_range(name: str, value: float, low: float, high: float, hint: str = "") -> float:
    """Return ``value`` as a float, or refuse it. NaN and infinity are in no range."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise KeyRateError(f"{name} must be a number, found {value!r}") from None
    if not (low <= number <= high and abs(number) < float("inf")):
        allowed = f"at least {low:g}" if high == float("inf") else f"between {low:g} and {high:g}"
        raise KeyRateError(f"{name} must be {allowed}, found {number:g}{hint}")
    return number
