"""How a small table, such as measured gains, is read, and which further files a report writes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from ._declaring import Heading, option, pairs


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The settings of `characterize.tables.read_table`, with the flags of `detcal import`."""

    sheet: str | None = option(
        None, "The table's sheet in a workbook. [default: the one with its columns]", Heading.LAYOUT
    )
    encoding: str | None = option(None, "A text table's encoding. [default: UTF-8, UTF-16 or cp1252]", Heading.LAYOUT)
    delimiter: str | None = option(
        None, "What separates the columns: a character, or tab or space. [default: found from the file]", Heading.LAYOUT
    )
    decimal: str | None = option(None, "The decimal mark, . or , [default: found from the numbers]", Heading.LAYOUT)
    skip_lines: str | None = option(None, "Lines or rows of the table to leave out.", Heading.LAYOUT, metavar="3,10-12")
    columns: Mapping[str, str | int] | None = option(
        None,
        "The header, or position from 1, of a quantity's column. Repeatable.",
        Heading.LAYOUT,
        metavar="QUANTITY=NAME",
        parse=partial(pairs, flag="--column", form="QUANTITY=NAME"),
        names=("--column",),
        repeats=True,
    )

    def settings(self) -> dict[str, Any]:
        """Those that were given."""
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """``link`` is a preset's name, a TOML file or a mapping."""

    link: str | os.PathLike[str] | Mapping[str, Any] | None = option(
        None, "A link (a file, or the preset gys) for the receiver's report.", Heading.OUTPUT, metavar="TOML"
    )
    pulses: float | None = option(
        None, "Adds that link's key lengths, for blocks of this many pulses.", Heading.OUTPUT, metavar="N"
    )
    pdf: bool = option(False, "Also print each report to PDF (needs Chromium, Chrome or Edge).", Heading.OUTPUT)
    figures: str | None = option(None, "Also write each figure as png, svg or pdf.", Heading.OUTPUT, metavar="FORMAT")
