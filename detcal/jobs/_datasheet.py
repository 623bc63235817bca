"""Time tags to a detector's datasheet."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.datasheets import datasheet_bytes
from characterize.files import PathLike, as_paths
from characterize.importers import load_recipe
from characterize.tables import unknown_setting
from characterize.tags import measure_datasheet
from detcal.options import TAG_SETTINGS, DatasheetOptions, split_off
from detcal.output import job, json_text, warn_of, write_files
from detcal.results import DatasheetResult


@job
def datasheet(
    tags: PathLike | Iterable[PathLike],
    *,
    dark: PathLike | None = None,
    out: PathLike | None = None,
    recipe: PathLike | Mapping[str, Any] | None = None,
    pdf: bool = False,
    figures: str | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> DatasheetResult:
    """Each detector's dead time, recovery, afterpulsing and jitter, and the cross-talk between them.

    ``tags`` are files of time tags, or histograms of them, and ``dark`` is a run without light.
    ``options`` are the flags of `detcal datasheet`, as in
    ``gate_rate="100 MHz", hold_off="20 us"``. ``progress`` is told what fraction is read. With ``out``,
    datasheet.json, datasheet.h5 and datasheet.html are written there.
    """
    asked = split_off(DatasheetOptions, options)
    for name in options.keys() - TAG_SETTINGS:
        raise unknown_setting(name, [*vars(asked), *TAG_SETTINGS], "datasheet")
    if out is not None:
        from detcal.reports import datasheet_page

        # A mistyped format or a missing browser is refused before a long file is read.
        page = datasheet_page(pdf, figures)
    elif pdf or figures:
        raise InputError("--pdf and --figures need a folder. Give --out")
    unlit = None if dark is None else Path(dark)
    measured = measure_datasheet(as_paths(tags), load_recipe(recipe, options), progress, asked.histogram, unlit)
    measured = replace(measured, pulse_length=asked.pulse_length_seconds)
    result = DatasheetResult(measured, asked)
    if out is None:
        return result
    files, problems = page(result)
    data = {"datasheet.json": json_text(result.to_dict()).encode(), "datasheet.h5": datasheet_bytes(measured)}
    warn_of(problems)
    return replace(result, files=tuple(write_files(out, data | files)))
