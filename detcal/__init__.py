"""From measurements of single-photon detectors to certificates, and to safe BB84 key rates and key lengths.

This is the front. The stages are the packages ``characterize``, ``reconstruct`` and ``keyrate``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .jobs import *
    from .results import (
        BlockStudy,
        DatasheetResult,
        LengthResult,
        LinkStudy,
        PassiveResult,
        Result,
        SweepResult,
        TallyResult,
        WindowStudy,
    )

__all__ = [
    "BlockStudy",
    "DatasheetResult",
    "LengthResult",
    "LinkStudy",
    "PassiveResult",
    "Plan",
    "Result",
    "SweepResult",
    "TallyResult",
    "WindowStudy",
    "batch",
    "calibrate",
    "certificates",
    "check",
    "compare",
    "datasheet",
    "keylength",
    "link",
    "match",
    "plan",
    "rate",
    "run",
    "sweep",
    "tally",
    "write_reports",
]


def __getattr__(name: str) -> Any:
    """Names are imported on first use, so that `detcal --help` does not wait for NumPy."""
    if name == "__version__":
        return import_module("importlib.metadata").version("detcal")
    if name not in __all__:
        raise AttributeError(f"module 'detcal' has no attribute {name!r}")
    jobs, results = (import_module(room, __name__) for room in (".jobs", ".results"))
    return getattr(jobs if hasattr(jobs, name) else results, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
