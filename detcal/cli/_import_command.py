"""import, and its flags, which `run`, `calibrate` and `datasheet` share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from characterize.settings import ImportSettings
from detcal.options import Heading, option, pairs

from . import _arguments as a
from ._flags import Flags, Given
from ._terminal import say, say_json, warn, working

# `ImportSettings` knows nothing of the help. Its other settings describe a file's layout.
_SETTINGS = {
    Heading.BENCH: "gates seconds gate_rate mu pulse_fwhm relative",
    Heading.RECEIVER: "datasheet datasheet_channels",
    Heading.LIGHT: "domain source uniform_light flux power attenuation wavelength monitor_file monitor_column modes "
    "mode_spacing mode_range control_zero control_period",
    Heading.TAGS: "period bin_width rebin tick sync tag_format",
}
GROUPS = tuple((name, group) for group, names in _SETTINGS.items() for name in names.split())


@dataclass(frozen=True)
class _Tables:
    """The recipe as a file, and the flags that fill its tables."""

    recipe: Path | None = option(None, "Saved settings; flags override them.", Heading.RECIPE, metavar="TOML")
    save_recipe: Path | None = option(None, "Save the settings in use.", Heading.RECIPE, metavar="TOML")
    column: Any = option(
        None,
        "Which column holds a quantity, as in delay=t, clicks=A,B or clicks='data[4]'; may repeat.",
        Heading.LAYOUT,
        metavar="ROLE=NAME",
        repeats=True,
    )
    unit: Any = option(
        None, "A column's unit, as in delay=ps; may repeat.", Heading.LAYOUT, metavar="ROLE=UNIT", repeats=True
    )
    rows: Any = option(
        None,
        "Only rows with this value in a column, as in bias=0.5; may repeat.",
        Heading.LAYOUT,
        metavar="NAME=VALUE",
        repeats=True,
    )
    probe: Any = option(
        None,
        "A column that the files lack, as in wavelength=1530nm; may repeat.",
        Heading.LIGHT,
        metavar="NAME=VALUE",
        repeats=True,
    )
    attribute: Any = option(
        None,
        "A property of one detector or of all, as in D0.dead_gates=20; may repeat.",
        Heading.RECEIVER,
        metavar="[NAME.]KEY=VALUE",
        repeats=True,
    )
    tolerance: Any = option(
        None,
        "A limit on a flaw of the bench, as in time_zero=10ps, fluctuation=1% or visibility=0.98; may repeat.",
        Heading.PROOF,
        metavar="NAME=LIMIT",
        repeats=True,
    )
    meta: Any = option(None, "Metadata for the reports; may repeat.", Heading.RECIPE, metavar="KEY=VALUE", repeats=True)


Settings = Annotated[Given, Flags(ImportSettings, groups=GROUPS)]
Tables = Annotated[Given, Flags(_Tables)]
SweepTableFlags = Annotated[Given, Flags(_Tables, without=("save_recipe", "tolerance"))]
TagTables = Annotated[Given, Flags(_Tables, without=("save_recipe", "rows", "probe", "attribute", "tolerance", "meta"))]


def import_keywords(settings: Given, tables: Given) -> Given:
    """The flags as the keywords of the Python functions."""
    from characterize.importers import EVERY_DETECTOR

    def given(flag: str) -> dict[str, str]:
        return pairs(tables.get(flag, []), f"--{flag}")

    found: Given = settings | {name: tables.get(name) for name in ("recipe", "save_recipe")}
    found |= {"columns": {role: _names(names) for role, names in given("column").items()}}
    found |= {"units": given("unit"), "metadata": given("meta"), "detectors": {}}
    found |= {"rows": given("rows"), "probe": given("probe"), "tolerances": given("tolerance")}
    for key, value in given("attribute").items():
        name, _, key = key.rpartition(".")
        found["detectors"].setdefault(name or EVERY_DETECTOR, {})[key.replace("-", "_")] = value
    return found


def _names(text: str) -> str | list[str]:
    # A comma inside brackets, as in data[:,4], separates nothing.
    names = [name.strip() for name in re.split(r",(?![^\[(]*[\])])", text)]
    return names if len(names) > 1 else text


def import_(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Tables, arrays or instrument files of one scan.")],
    *,
    out: Annotated[Path, Option(metavar="SCAN.h5", help="The scan file to write.")],
    settings: Settings,
    tables: Tables,
    as_json: a.Json = False,
) -> None:
    """Turn a lab's own files into a scan file.

    Reads tables (text, xlsx, LabVIEW), arrays (HDF5, NumPy, MATLAB), and instruments' histograms and time tags. Plain
    headers such as `detector, delay (ps), gates, mu, clicks` need no flags.
    """
    from characterize.importers import datasheet_use
    from detcal.jobs import import_files

    given = import_keywords(settings, tables)
    recipe, save_recipe = given.pop("recipe"), given.pop("save_recipe")
    with working():
        scan, problems = import_files(files, out, recipe, save_recipe, given)
    warn(problems)
    understood = [*str(scan.metadata.get("import", "")).splitlines(), *datasheet_use(scan)]
    if as_json:
        detectors = {
            name: {kind: {"rows": len(each), "clicks": int(each.clicks.sum())} for kind, each in found.tables.items()}
            for name, found in scan.detectors.items()
        }
        found = {"file": out, "dimension": len(scan.modes), "detectors": detectors}
        say_json(found | {"understood": understood, "warnings": problems})
    else:
        say("\n".join(understood))
        say(f"Wrote {out}. Next: detcal check {out}", "bold")
