"""The refusal that every reader and check raises."""

import math


class InputError(ValueError):
    """Input that cannot be used. Each of ``problems`` names the file, the place and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        more = len(self.problems) - 1
        return self.problems[0] + (f" (and {more} more: `detcal check` lists all)" if more else "")


def require_positive(**values: float | None) -> None:
    """Refuse the first of ``values`` that is given and is not a finite number above zero."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, found {value:g}")


def require_between(name: str, value: float, low: float, high: float) -> None:
    if not (low <= value <= high and math.isfinite(value)):
        raise InputError(f"{name} must be between {low:g} and {high:g}, found {value:g}")
