"""certificates."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from characterize.settings import ImportSettings
from detcal.options import SWEEP_SETTINGS, TAG_SETTINGS, DatasheetOptions, ReportOptions, SweepOptions

from . import _arguments as a
from ._datasheet_command import TagBench
from ._flags import Flags, Given
from ._import_command import GROUPS, SweepTableFlags, import_keywords
from ._terminal import say, say_json, say_list, say_written, working

# The command has a --from-name of its own, which may repeat. The other two are worded as for a datasheet.
_USED = {*SWEEP_SETTINGS, *TAG_SETTINGS} - {"from_name", "period", "bin_width"}
_UNUSED = tuple(each.name for each in fields(ImportSettings) if each.name not in _USED)
_OF_ONE_SWEEP = tuple(
    {each.name for each in fields(SweepOptions)} - {"photon_rate", "light_uncertainty", "light_column"}
)
# Lines of each list that fit one screen together.
_SHOWN = 4


def certificates(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Sweep tables, time tags, saved datasheets, scans or calibrations."),
    ],
    *,
    out: a.Out,
    over: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A sweep table's column of settings; may repeat.")
    ] = None,
    from_name: Annotated[
        list[str] | None,
        Option(
            metavar="'{detector}_{bias}V'", help="Labels in the files' names; may repeat. The first that fits counts."
        ),
    ] = None,
    jobs: Annotated[int, Option(help="Files to read at once.")] = 1,
    asked: Annotated[
        Given, Flags(DatasheetOptions, without=("pulse_length", "time_window", "histogram", "photon_rate"))
    ],
    bench: Annotated[Given, Flags(TagBench, without=("gate_rate", "detector", "seconds"))],
    swept: Annotated[Given, Flags(SweepOptions, without=_OF_ONE_SWEEP)],
    page: Annotated[Given, Flags(ReportOptions, without=("link", "pulses", "figures"))],
    settings: Annotated[Given, Flags(ImportSettings, without=_UNUSED, groups=GROUPS)],
    tables: SweepTableFlags,
    as_json: a.Json = False,
) -> None:
    """One-page certificates for a stock of detectors, and their table.

    What belongs to the same detector and operating point is merged. If a file fails the others go on, and the exit
    status is 2.
    """
    from detcal.jobs import certificates as certify

    given = {
        name: value for name, value in import_keywords(settings | bench, tables).items() if value not in (None, {})
    }
    with working():
        stock = certify(
            files, out=out, over=over or (), from_name=from_name or (), jobs=jobs, **asked, **swept, **page, **given
        )
    if as_json:
        say_json(stock.to_dict())
    else:
        say(stock.headline, "bold")
        if warned := sum(bool(each.warnings) for each in stock.certificates):
            say(f"Warnings stand on {warned} of them.")
        disputed = stock.disagreements
        more = [f"and {len(disputed) - _SHOWN} more"] if disputed[_SHOWN:] else []
        say_list("Sources disagree, so the table has no figure", disputed[:_SHOWN] + more, "yellow")
        say_list("Failed", stock.failed.values(), "red")
        say_written(stock.files)
    if stock.failed:
        raise Exit(2)
