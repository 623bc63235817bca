"""import."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import _shared_options as o

Pairs = list[str] | None
_NOT_SETTINGS = ("files", "out", "recipe", "save_recipe", "column", "unit", "attribute", "meta", "as_json")


def import_(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Tables, arrays or instrument files of one scan.")],
    out: Annotated[Path, Option(metavar="SCAN.h5", help="The scan file to write.")],
    recipe: Annotated[Path | None, Option(metavar="TOML", help="Saved settings; flags override them.")] = None,
    save_recipe: Annotated[Path | None, Option(metavar="TOML", help="Save the settings in use.")] = None,
    column: Annotated[
        Pairs, Option(metavar="ROLE=NAME", help="As in delay=t, clicks=A,B or clicks='data[4]'; may repeat.")
    ] = None,
    unit: Annotated[Pairs, Option(metavar="ROLE=UNIT", help="As in delay=ps; may repeat.")] = None,
    detector: Annotated[
        str | None, Option(help="Its name, where no column gives it; {stem} stands for the file's.")
    ] = None,
    table: Annotated[
        str | None, Option(help="dark, timing_scan, superposition or probes, where the columns leave it open.")
    ] = None,
    domain: Annotated[str | None, Option(help="time, frequency, space or polarization.")] = None,
    source: Annotated[
        str | None,
        Option(help="coherent, single_photon or continuous. [default: coherent with gates, else continuous]"),
    ] = None,
    gates: Annotated[float | None, Option(help="Gates per row.")] = None,
    seconds: Annotated[float | None, Option(help="Counting time per row.")] = None,
    gate_rate: Annotated[str | None, Option(metavar="'1 MHz'", help="Gates per second.")] = None,
    mu: Annotated[float | None, Option(help="Mean photon number per pulse at the detector.")] = None,
    flux: Annotated[float | None, Option(help="Photons per second at the detector.")] = None,
    power: Annotated[str | None, Option(metavar="'1 uW'", help="Mean power before the attenuator; or in dBm.")] = None,
    attenuation: Annotated[float | None, Option(help="In dB, from there to the detector.")] = None,
    wavelength: Annotated[str | None, Option(metavar="'1550 nm'", help="Turns a power into photons.")] = None,
    relative: Annotated[
        bool, Option("--relative", help="The light is known only up to one factor, shared by all detectors.")
    ] = False,
    monitor_file: Annotated[
        str | None, Option(metavar="PATTERN", help="A file with the same rows, to multiply the light by.")
    ] = None,
    monitor_column: Annotated[
        str | None, Option(metavar="NAME", help="Its column, or a ratio such as pm1/pm2.")
    ] = None,
    pulse_fwhm: Annotated[
        str | None, Option(metavar="'100 ps'", help="The pulses' intensity FWHM. [default: orthonormal modes]")
    ] = None,
    modes: Annotated[
        str | None, Option(metavar="'-50, 50 ps'", help="The modes' positions or names. [default: the scanned delays]")
    ] = None,
    mode_spacing: Annotated[str | None, Option(metavar="'113 ps'", help="An even grid of modes.")] = None,
    mode_range: Annotated[str | None, Option(metavar="'-170:170 ps'", help="The first and last mode.")] = None,
    control_zero: Annotated[float | None, Option(help="The phase control's value at phase 0.")] = None,
    control_period: Annotated[
        float | None, Option(help="Its change per 2 pi. [default: fitted from the fringes]")
    ] = None,
    cumulative: Annotated[
        str | None, Option(metavar="clicks,gates", help="The columns that are running counters.")
    ] = None,
    counter_start: Annotated[str | None, Option(help="They start at zero (default), or at the first-row.")] = None,
    uniform_light: Annotated[
        bool, Option("--uniform-light", help="State that a histogram's light was uniform in time.")
    ] = False,
    rebin: Annotated[int | None, Option(help="Add a histogram's bins this many at a time.")] = None,
    attribute: Annotated[
        Pairs, Option(metavar="[NAME.]KEY=VALUE", help="Of one detector or all, as in D0.dead_gates=20; may repeat.")
    ] = None,
    meta: Annotated[Pairs, Option(metavar="KEY=VALUE", help="Metadata for the reports; may repeat.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet. [default: all with known headers]")] = None,
    encoding: Annotated[str | None, Option(help="Of a text file. [default: UTF-8, UTF-16 or cp1252]")] = None,
    delimiter: Annotated[
        str | None, Option(help="A character, or tab or space. [default: found from the file]")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , [default: found from the numbers]")] = None,
    skip_lines: Annotated[str | None, Option(metavar="3,10-12", help="Lines or rows to leave out.")] = None,
    skip_empty: Annotated[bool, Option("--skip-empty", help="Leave out rows without a count.")] = False,
    as_json: o.Json = False,
) -> None:
    """Turn a lab's own files into a scan file.

    Reads CSV, TSV, whitespace tables, xlsx, HDF5, npz, MATLAB, PicoQuant, Swabian and PyMeasure files. Plain headers
    such as `detector, delay (ps), gates, mu, clicks` need no flags.
    """
    arguments = dict(locals())
    from characterize import InputError, import_scan, write_scan
    from characterize._files import protect_inputs, write_atomically
    from characterize._import._assemble import EVERY_DETECTOR
    from characterize._import._importer import load_recipe
    from reconstruct._calibration import require_usable

    from .._existing import protect_from_recipe, protect_measurements
    from ._terminal import say, say_json, warn, working

    settings = o.given(arguments, tuple(name for name in arguments if name not in _NOT_SETTINGS))
    settings |= {"columns": {role: _names(role, names) for role, names in _pairs(column, "--column").items()}}
    settings |= {"units": _pairs(unit, "--unit"), "metadata": _pairs(meta, "--meta"), "detectors": {}}
    for key, value in _pairs(attribute, "--attribute").items():
        name, _, key = key.rpartition(".")
        settings["detectors"].setdefault(name or EVERY_DETECTOR, {})[key.replace("-", "_")] = value
    with working():
        scan = import_scan(files, recipe, **settings)
    protect_inputs(filter(None, [out, save_recipe]), filter(None, [recipe, *(name for name, _ in scan.inputs)]))
    protect_measurements(out, importing=True)
    if save_recipe is not None:
        protect_from_recipe(save_recipe, out)
    write_scan(scan, out)
    if save_recipe is not None:
        write_atomically(save_recipe, load_recipe(recipe, settings).as_toml().encode())
    problems = []
    try:
        require_usable(scan)
    except InputError as error:
        problems.append(f"{error}. Before calibrating, import with --mode-spacing, --mode-range or --modes.")
    warn(problems)
    if as_json:
        tables = {
            name: {kind: {"rows": len(each), "clicks": int(each.clicks.sum())} for kind, each in found.tables.items()}
            for name, found in scan.detectors.items()
        }
        understood = scan.metadata["import"].splitlines()
        say_json(
            {
                "file": out,
                "dimension": len(scan.modes),
                "detectors": tables,
                "understood": understood,
                "warnings": problems,
            }
        )
    else:
        say(scan.metadata["import"])
        say(f"Wrote {out}. Next: detcal check {out}", "bold")


def _pairs(texts: Pairs, flag: str) -> dict[str, str]:
    from characterize import InputError

    found = {}
    for text in texts or []:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals or key in found:
            raise InputError(f"{flag} takes NAME=VALUE, each name once; found {text!r}")
        found[key] = value
    return found


def _names(role: str, text: str) -> str | list[str]:
    import re

    # A comma inside brackets, as in data[:,4], separates nothing.
    names = [name.strip() for name in re.split(r",(?![^\[(]*[\])])", text)]
    return names if len(names) > 1 and role in ("clicks", "rate", "amplitudes") else text


COMMANDS: dict[str, Any] = {"import": import_}
