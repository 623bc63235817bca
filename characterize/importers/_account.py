"""What an import says of itself: what it understood, and every setting and column that had no effect."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from characterize.files import plain, remarks_in, warning, warnings_in
from characterize.model import Modes, Scan
from characterize.tables import Reading, Recipe, coded

from ._histograms import BIN_TIMES

# The metadata that says what a datasheet did, with warnings marked as in "import".
DATASHEET_USE = "datasheet_use"
_RESERVED = ("format", "version", "domain", "source", "scale", "import", "imported_from", "assumption", DATASHEET_USE)
_COUNTING = ("gates", "seconds", "mu", "flux", "power", "attenuation", "cumulative", "dark_clicks", "clicks_error")


def account(
    scan: Scan, readings: list[Reading], recipe: Recipe, notes: list[str], assumptions: list[str]
) -> dict[str, Any]:
    """The scan's metadata."""
    lines = []
    for reading in readings:
        own = reading.describe()
        own += [f"not used: the {role} column" for role in _idle_columns(reading, scan, recipe)]
        lines += [f"{reading.sheet.where}:", *(f"  {line}" for line in dict.fromkeys(own))]
    found, remarks = _file_metadata(readings, recipe)
    lines += dict.fromkeys([*notes, *remarks])
    if idle := _idle_settings(scan, readings, recipe):
        lines.append(warning(f"settings without effect: {', '.join(idle)}"))
    lines += [f"{scan.domain} domain, {scan.source} source, {scan.scale} light level", _describe(scan.modes)]
    for name, detector in scan.detectors.items():
        tables = [f"{kind} {len(t):,} rows, {t.clicks.sum():,.0f} clicks" for kind, t in detector.tables.items()]
        lines.append(f"detector {name}: {'; '.join(tables)}")
    metadata = found | recipe.metadata
    metadata["import"] = plain("\n".join(lines))
    metadata["imported_from"] = "\n".join(f"{name} (SHA-256 {digest})" for name, digest in scan.inputs)
    if assumptions and "assumption" in metadata:
        assumptions = [*assumptions, str(metadata["assumption"])]
    return metadata | ({"assumption": " Also, ".join(assumptions)} if assumptions else {})


def import_warnings(scan: Scan) -> list[str]:
    """What the import that made ``scan`` warned of."""
    return warnings_in(_lines(scan))


def import_remarks(scan: Scan) -> list[str]:
    """What every result must repeat of that import: its warnings, and the choices that it made itself."""
    return import_warnings(scan) + remarks_in(_lines(scan))


def datasheet_use(scan: Scan) -> list[str]:
    """What a datasheet did to ``scan``, line by line."""
    return str(scan.metadata.get(DATASHEET_USE, "")).splitlines()


def _lines(scan: Scan) -> list[str]:
    lines = map(str.strip, [*str(scan.metadata.get("import", "")).splitlines(), *datasheet_use(scan)])
    return list(dict.fromkeys(lines))


def _file_metadata(readings: list[Reading], recipe: Recipe) -> tuple[dict[str, Any], list[str]]:
    values = defaultdict[str, dict[str, str]](dict)
    for reading in readings:
        for key, value in reading.sheet.metadata.items():
            values[f"file {key}" if key in _RESERVED else key].setdefault(value, plain(reading.sheet.where))
    found, remarks = dict[str, Any](), []
    for key, places in values.items():
        found[key] = next(iter(places)) if len(places) == 1 else "; ".join(f"{v} ({p})" for v, p in places.items())
        if len(places) > 1:
            remarks.append(f"metadata {key!r} differs between files: {found[key]}")
        if recipe.metadata.get(key, found[key]) != found[key]:
            remarks.append(f"metadata {key!r} is as given, not the file's {found[key]!r}")
    remarks += [f"metadata {key!r} is not kept" for key in ("import", "imported_from") if key in recipe.metadata]
    return found, remarks


def _idle_roles(reading: Reading, scan: Scan) -> Iterator[str]:
    """Quantities that change nothing for this sheet, whether a column or a setting gives them."""
    if "efficiency" in reading:
        yield from _COUNTING
        return
    yield "efficiency_error"
    rated = any(reading.response == "rate" or reading.unit("clicks", key)
                for key in reading.columns.get(reading.response or "", {}))  # fmt: skip
    if rated:
        yield "clicks_error"
    if scan.source != "continuous" and reading.gives("gates") and not rated:
        yield "seconds"
    if scan.source == "continuous" and (reading.gives("seconds") or not reading.recipe.gate_rate):
        yield "gates"


def _idle_columns(reading: Reading, scan: Scan, recipe: Recipe) -> list[str]:
    idle = list(_idle_roles(reading, scan))
    idle += ["mode"] * bool(recipe.modes or recipe.mode_spacing or "delay" not in reading)
    idle += ["pulse_fwhm"] * (scan.modes.center is None)
    idle += ["longitude" if "azimuth" in reading else "ellipticity"]
    return [role for role in idle if role in reading]


def _idle_settings(scan: Scan, readings: list[Reading], recipe: Recipe) -> list[str]:
    """Those that were given, and that no sheet which they apply to had a use for."""
    given, used = dict[str, None](), set[str]()
    for reading in readings:
        own, sheet = reading.recipe, reading.sheet
        text = not sheet.locate and sheet.row_word != "bin"
        listed_bins = any(column.header == BIN_TIMES for column in reading.columns.get("delay", {}).values())
        needs = {
            "sheet": reading.title is not None,
            "encoding": not sheet.locate and reading.title is None,
            "delimiter": not sheet.locate and reading.title is None,
            "decimal": text,
            "skip_lines": bool(coded(sheet.notes, "left_out_as_asked")),
            "table": "table" not in reading,
            "counter_start": own.cumulative not in (None, "none"),
            "rebin": "delay" in reading,
            "period": not listed_bins,
            "bin_width": listed_bins or (sheet.histogram and bool(own.period)),
            "wavelength": "power" in reading or own.power is not None,
            "monitor_column": own.monitor_file is not None,
            "control_zero": "control" in reading,
            "control_period": "control" in reading,
            "pulse_fwhm": scan.modes.center is not None,
            "modes": "x" not in reading and not any("x" in other for other in readings),
            "mode_spacing": scan.modes.center is not None and not recipe.modes,
            "mode_range": scan.modes.center is not None and not recipe.modes,
        } | dict.fromkeys(_COUNTING, True) | dict.fromkeys(_idle_roles(reading, scan), False)  # fmt: skip
        stated = {name: needed for name, needed in needs.items() if getattr(own, name, None) is not None}
        flags = {f"--{name.replace('_', '-')}": needed for name, needed in stated.items()}
        flags |= {f"--unit {role}": role in reading for role in own.units}
        given |= dict.fromkeys(flags)
        used |= {flag for flag, needed in flags.items() if needed}
    return [flag for flag in given if flag not in used]


def _describe(modes: Modes) -> str:
    if modes.center is None:
        shown = [*modes.names[:8], *["..."] * (len(modes) > 8)]
        return f"{len(modes):,} orthonormal modes: {(', ' if modes.grid is None else '; ').join(shown)}"
    shape = f"pulses {modes.pulse_fwhm:g} {modes.units} wide" if modes.pulse_fwhm else "orthonormal (no --pulse-fwhm)"
    return f"{len(modes):,} modes from {modes.center.min():g} to {modes.center.max():g} {modes.units}, {shape}"
