"""The two ways in which there is no key: a refusal of the input, and a zero rate with its reason."""

from ._errors import KeyRateError, ZeroRate, require_range

__all__ = ["KeyRateError", "ZeroRate", "require_range"]
