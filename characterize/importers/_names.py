"""Detectors that no column names, and tables that must not be joined unasked."""

from collections import defaultdict
from dataclasses import replace

from characterize.checks import InputError
from characterize.files import plain
from characterize.tables import Reading

UNNAMED = "D0"


def names_its_detectors(reading: Reading) -> bool:
    return "detector" in reading or any(reading.columns.get(reading.response or "", {}))


def name_after_sheets(readings: list[Reading]) -> None:
    """Sheets of one workbook with titles such as APD1 and APD2 are those detectors."""
    titled = [each for each in readings if each.titled_as_detector and not names_its_detectors(each)]
    for reading in titled if len(titled) > 1 else []:
        stated = reading.recipe.detector or ""
        if not stated or ("{sheet}" not in stated and ("{stem}" in stated or "{folder}" in stated)):
            reading.recipe = replace(reading.recipe, detector=f"{stated} {{sheet}}".strip())
            reading.sheet.notes.append("the detector is named after the sheet")


def stated_name(reading: Reading) -> str:
    name, path = reading.recipe.detector or "", reading.path
    if "{sheet}" in name and reading.title is None:
        raise InputError(f"{path}: --detector holds {{sheet}}, but this is no workbook")
    for key, value in (("stem", path.stem), ("folder", path.absolute().parent.name), ("sheet", reading.title or "")):
        name = name.replace(f"{{{key}}}", plain(value))
    return name


def check_joins(tables: list[tuple[Reading, str, str]]) -> list[str]:
    """Two places with the same table and no names are as likely two detectors as one. Returns what was joined.

    ``tables`` are (reading, detector, kind).
    """
    places = defaultdict[tuple[str, str], dict[str, Reading]](dict)
    for reading, detector, kind in tables:
        before = places[detector, kind]
        earlier, stated = next(iter(before.values()), reading), reading.recipe.detector
        if earlier.sheet is not reading.sheet and not names_its_detectors(reading):
            if earlier.path == reading.path:
                noun, mark = "sheet", "{sheet}"
            else:
                noun, mark = ("folder", "{folder}") if earlier.path.stem == reading.path.stem else ("file", "{stem}")
            # A name that was meant to tell files apart has failed to, if it is the same in two folders.
            if not stated or (noun == "folder" and "{stem}" in stated and "{folder}" not in stated):
                raise InputError(
                    f"{reading.sheet.where}: it names no detector of its own, and repeats a table of "
                    f'{earlier.sheet.where}. Name each after its {noun} with --detector "{mark}", or join them as '
                    "one detector with --detector NAME"
                )
        before[reading.sheet.where] = reading
    return [
        f"detector {detector}: {kind} rows joined from {len(found):,} files or sheets"
        for (detector, kind), found in places.items()
        if len(found) > 1
    ]
