"""sweep."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from characterize.settings import ImportSettings
from detcal.options import SWEEP_SETTINGS, ReportOptions, SettingOptions, SweepOptions

from . import _arguments as a
from ._flags import Flags, Given
from ._import_command import GROUPS, SweepTableFlags, import_keywords
from ._terminal import say_json, say_written, working

_OTHERS = tuple(each.name for each in fields(ImportSettings) if each.name not in SWEEP_SETTINGS)


def sweep(
    files: Annotated[list[Path], Argument(metavar="TABLE...", help="Tables of counts against a setting.")],
    *,
    asked: Annotated[Given, Flags(SweepOptions)],
    dark: Annotated[
        list[Path] | None, Option(metavar="TABLE", help="A table that was counted without light; may repeat.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for sweep.json, sweep.csv and sweep.html.")] = None,
    on_link: Annotated[Given, Flags(SettingOptions)],
    page: Annotated[Given, Flags(ReportOptions, without=("link", "pulses"))],
    settings: Annotated[Given, Flags(ImportSettings, without=_OTHERS, groups=GROUPS)],
    tables: SweepTableFlags,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Efficiency and dark rate against a setting, and a certificate.

    The setting may be a bias, temperature, threshold or wavelength, or two of them. Counts with and without light may
    be two columns, two blocks or two files, or a column may say on and off. Against the light level, it gives the
    linearity. The page that --out writes starts with the certificate.

    For example: detcal sweep bias.csv --over bias --seconds 1 --photon-rate 5e5 --out bias
    """
    from detcal.jobs import sweep as measure

    from ._sweep_summary import say_sweep

    given = {name: value for name, value in import_keywords(settings, tables).items() if value not in (None, {})}
    with working():
        result = measure(files, dark=dark, out=out, **asked, **on_link, **page, **given)
    if as_json:
        say_json(result.to_dict())
    else:
        say_sweep(result, details)
        say_written(result.files)
