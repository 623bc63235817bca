"""datasheet."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from characterize.settings import ImportSettings
from detcal.options import TAG_SETTINGS, DatasheetOptions, Heading, ReportOptions, option

from . import _arguments as a
from ._flags import Flags, Given
from ._import_command import GROUPS, TagTables, import_keywords
from ._terminal import reading, say_json, say_written


@dataclass(frozen=True)
class TagBench:
    """Settings of an import whose help must say something else here."""

    gate_rate: str | None = option(
        None, "Gates per second, for gated detectors. [default: free-running]", metavar="'100 MHz'"
    )
    period: str | None = option(
        None, "The period of pulsed light. [default: the gates', or the sync's]", Heading.TAGS, metavar="'12.5 ns'"
    )
    detector: str | None = option(
        None,
        "The detector's name, which may hold {stem} or {folder}. [default: the channel]",
        Heading.LAYOUT,
        metavar="NAME",
    )
    bin_width: str | None = option(
        None, "The bin width of a histogram without a time axis.", Heading.TAGS, metavar="'4 ps'"
    )
    seconds: float | None = option(None, "The counting time of each file. [default: from the data]", Heading.TAGS)


_UNCHANGED = set(TAG_SETTINGS) - {each.name for each in fields(TagBench)}
_OTHERS = tuple(each.name for each in fields(ImportSettings) if each.name not in _UNCHANGED)


def datasheet(
    files: Annotated[list[Path], Argument(metavar="TAGS...", help="Files of time tags, or histograms of them.")],
    *,
    asked: Annotated[Given, Flags(DatasheetOptions)],
    dark: Annotated[
        Path | None,
        Option(metavar="TAGS", help="A dark run of the same detectors. With pulsed light, it limits afterpulses best."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for datasheet.json, datasheet.h5 and datasheet.html.")
    ] = None,
    page: Annotated[Given, Flags(ReportOptions, without=("link", "pulses"))],
    bench: Annotated[Given, Flags(TagBench)],
    settings: Annotated[Given, Flags(ImportSettings, without=_OTHERS, groups=GROUPS)],
    tables: TagTables,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Dead time, afterpulsing, jitter and cross-talk, from time tags.

    Give --gate-rate for gated detectors. Jitter needs pulsed light, and --sync, --period or --gate-rate.
    Four detectors under pulsed light also get the delays and limits for a time window.
    """
    from detcal.jobs import datasheet as measure

    from ._datasheet_summary import say_datasheet

    keywords = import_keywords(bench | settings, tables)
    given = {name: value for name, value in keywords.items() if value not in (None, {})}
    with reading() as progress:
        result = measure(files, dark=dark, out=out, progress=progress, **asked, **page, **given)
    if as_json:
        say_json(result.to_dict())
    else:
        say_datasheet(result, details)
        say_written(result.files)
