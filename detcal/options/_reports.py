"""The optional outputs of a job that writes reports."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ._declaring import option


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """``link`` is a preset's name, a TOML file or a mapping."""

    link: str | os.PathLike[str] | Mapping[str, Any] | None = option(
        None, "A link (a file, or the preset gys) for the receiver's report.", metavar="TOML", parse=str
    )
    pulses: float | None = option(None, "Adds that link's key lengths, for blocks of this many pulses.", metavar="N")
    pdf: bool = option(False, "Also print each report to PDF (needs Chromium, Chrome or Edge).")
    figures: str | None = option(None, "Also write each figure as png, svg or pdf.", metavar="FORMAT")
