"""One file of a stock: what kind it is, what its name says, and what it gives to the certificates."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import reconstruct
from characterize import InputError, read_scan
from characterize.checks import split_quantity
from characterize.datasheets import Datasheet, datasheet_file, holds_sheet, read_datasheet
from characterize.files import open_hdf5, plain, require_file, sha256
from characterize.importers import is_lab_file
from characterize.sweeps import read_sweep
from characterize.tables import Recipe, fields_in_name, plain_name, read_sheets, recognise, split_header
from characterize.tags import measure_datasheet
from detcal.options import SWEEP_SETTINGS, DatasheetOptions, SweepOptions
from detcal.results import DatasheetResult, DetectorCertificate, Part, SweepResult, certificate, clashes
from reconstruct.calibration import is_calibration

# detcal gives these names itself, so it is their folder that has a telling one.
_SAVED = ("calibration.h5", "datasheet.h5", "scan.h5")
# Fields of a name that are no part of the operating point.
_IDENTITY = ("detector", "serial", "date")
# In bytes. No sweep's table is larger, and time tags are not worth loading whole to see that they are none.
_LARGEST_SWEEP = 2**24


def parts_of(
    swept: SweepOptions | None, patterns: Sequence[str], recipe: Recipe, asked: DatasheetOptions, name: str
) -> list[Part]:
    path = _meant(Path(name))
    own, labels = replace(recipe.for_file(path), files=[]), _labels(path, patterns)
    headers, columns = _headers(path, own), ",".join(swept.over).split(",") if swept else []
    over = {_bare(each.rpartition("=")[2]) for each in columns}
    # Time tags have neither a column of settings nor one of counts.
    if any(_bare(header) in over or recognise(header)[0] == "clicks" for header in headers):
        # Where each setting has a file of its own, its name stands for the column.
        probe = {field: text for field, text in labels.items() if _bare(field) in over - set(map(_bare, headers))}
        return _labelled(path, _of_sweep(path, swept, replace(own, probe=probe | own.probe), asked), labels)
    if patterns and not labels:
        raise InputError(
            f"{path}: the name fits no --from-name, so its detector and operating point are unknown. Correct the "
            "pattern, in which * stands for any text, or give a further one"
        )
    if is_lab_file(path):
        unnamed = "detector" not in labels and own.detector is None
        sheet = measure_datasheet([path], replace(own, detector="{stem}") if unnamed else own, None, asked.histogram)
        return _labelled(path, _of_datasheet(sheet, asked), labels)
    with open_hdf5(path) as root:
        saved = holds_sheet(root)
    if saved:
        found = _of_datasheet(read_datasheet(path), asked)
        if all(each.name.isdigit() for each, _ in found):  # Every tagger has a channel 1.
            labels = {"detector": plain(_telling(path).stem)} | labels
    else:
        read = reconstruct.read_calibration(path) if is_calibration(path) else reconstruct.calibrate(read_scan(path))
        made = (certificate(key, calibration=each, asked=asked) for key, each in read.detectors.items())
        found = [(each, {}) for each in made]
    digest = plain(str(path)), sha256(path)
    found = [(replace(each, inputs=tuple(dict.fromkeys([digest, *each.inputs]))), key) for each, key in found]
    return _labelled(path, found, labels)


def _meant(path: Path) -> Path:
    """A folder stands for the calibration or the datasheet in it."""
    if not path.is_dir():
        return require_file(path)
    return path / "calibration.h5" if (path / "calibration.h5").is_file() else datasheet_file(path)


def _telling(path: Path) -> Path:
    return Path(f"{path.absolute().parent}{path.suffix}") if path.name in _SAVED else path


def _labels(path: Path, patterns: Sequence[str]) -> dict[str, str]:
    """By the first pattern that fits. Letters that follow a setting's field are its unit, as in "{bias}V"."""
    for pattern, named in ((pattern, named) for pattern in patterns for named in (_telling(path), path)):
        try:
            found = fields_in_name(named, pattern)
        except InputError:
            continue
        for field, unit in re.findall(r"\{\s*([^{}]+?)\s*\}([^\W\d_]+)", pattern):
            if field not in _IDENTITY:
                where = f"{path}: as the {field} of --from-name {pattern!r}"
                if split_quantity(found[field], where)[1]:
                    raise InputError(f"{where}, {found[field]!r} is no number. Spell out more of the name")
                found[field] += f" {unit}"
        return found
    return {}


def _headers(path: Path, recipe: Recipe) -> list[str]:
    """Of a file that could be a sweep's table."""
    with suppress(InputError):  # The reader of time tags then says what is wrong.
        if is_lab_file(path) and path.stat().st_size <= _LARGEST_SWEEP:
            return [header for sheet in read_sheets(path, recipe) for header in sheet.headers]
    return []


def _bare(header: str) -> str:
    return plain_name(split_header(header)[0])


def _of_datasheet(sheet: Datasheet, asked: DatasheetOptions) -> list[Part]:
    return [(each, {}) for each in DatasheetResult(sheet, asked).certificates.values()]


def _of_sweep(path: Path, swept: SweepOptions | None, recipe: Recipe, asked: DatasheetOptions) -> list[Part]:
    if swept is None:
        raise InputError(
            f"{path}: a table of counts. For a sweep, name its column of settings with --over. For a scan, give the "
            "folder that `detcal calibrate` makes of it"
        )
    settings = {name: getattr(recipe, name) for name in SWEEP_SETTINGS}
    sweep = read_sweep(
        path,
        swept.over,
        photon_rate=asked.photon_rate,
        light_uncertainty=swept.light_error,
        light_column=swept.light_column,
        recipe=settings,
    )
    result = SweepResult(sweep, swept)
    found = (result.certificate(name, point, asked) for name, each in sweep.detectors.items() for point in each.points)
    return [(each, each.operating_point) for each in found]


def _labelled(path: Path, found: list[Part], labels: Mapping[str, str]) -> list[Part]:
    """A detector's label replaces the name of a file's only detector, and goes before those of several."""
    setting = {name: text for name, text in labels.items() if name not in _IDENTITY}
    label, several = labels.get("detector"), len({each.name for each, _ in found}) > 1

    def part(own: DetectorCertificate, columns: Mapping[str, str]) -> Part:
        if differing := clashes(setting, own.operating_point):
            raise InputError(f"{path}: its name and its content disagree on the {differing[0]}: it holds {own.setting}")
        name = f"{label} {own.name}" if label and several else label or own.name
        dates = tuple(dict.fromkeys([*own.measured_on, *filter(None, [labels.get("date")])]))
        own = replace(own, name=name, serial=own.serial or labels.get("serial"), measured_on=dates)
        # As plain text, so that they can come from another process.
        own = replace(own, operating_point={**setting, **own.operating_point}, warnings=tuple(map(str, own.warnings)))
        return own, {**setting, **columns} or own.operating_point

    return [part(*each) for each in found]
