"""From single-photon detector scans to calibration reports and safe BB84 key rates.

This is the front. The stages are the packages ``characterize``, ``reconstruct`` and ``keyrate``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._batch import batch
    from ._pipeline import run, write_reports
    from ._rating import rate
    from ._result import Result

__all__ = ["Result", "batch", "rate", "run", "write_reports"]

# Imported on first use, so that `detcal --help` does not wait for NumPy.
_HOMES = {"Result": "_result", "batch": "_batch", "rate": "_rating", "run": "_pipeline", "write_reports": "_pipeline"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("detcal")
    if name not in _HOMES:
        raise AttributeError(f"module 'detcal' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
