"""Counts against a setting to each detector's efficiency and dark rate."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from characterize import InputError
from characterize.files import PathLike
from characterize.sweeps import read_sweep, read_two_beams
from characterize.tables import unknown_setting
from detcal.options import SWEEP_SETTINGS, SettingOptions, SweepOptions, split_off
from detcal.output import job, json_text, warn_of, write_files
from detcal.results import SweepResult, advise_settings


@job
def sweep(
    tables: PathLike | Iterable[PathLike],
    over: str | Sequence[str] = (),
    *,
    dark: PathLike | Iterable[PathLike] | None = None,
    out: PathLike | None = None,
    recipe: PathLike | Mapping[str, Any] | None = None,
    pdf: bool = False,
    figures: str | None = None,
    **options: Any,
) -> SweepResult:
    """Each detector's efficiency and dark rate against one or two settings, its turn-on, and where it fails.

    ``over`` names the settings' columns in the ``tables``, and ``dark`` are tables that were counted without light.
    ``options`` are the flags of `detcal sweep`, as in ``photon_rate=2e5, seconds=1``. With ``out``, sweep.json,
    sweep.csv and sweep.html are written there.
    """
    options["over"] = over
    asked, on_link = split_off(SweepOptions, options), split_off(SettingOptions, options)
    for name in options.keys() - SWEEP_SETTINGS:
        raise unknown_setting(name, [*vars(asked), *vars(on_link), *SWEEP_SETTINGS], "sweep")
    if out is not None:
        from detcal.reports import sweep_page

        page = sweep_page(pdf, figures)
    elif pdf or figures:
        raise InputError("--pdf and --figures need a folder. Give --out")
    if asked.two_beams:
        if dark or asked.photon_rate or asked.light_uncertainty or asked.light_column or on_link.link:
            raise InputError("--two-beams gives only the linearity, so it takes no light level, dark table or link")
        measured = read_two_beams(tables, over, asked.level_share, asked.rows_per_level, recipe, **options)
    else:
        measured = read_sweep(
            tables,
            over,
            dark=dark,
            photon_rate=asked.photon_rate,
            light_uncertainty=asked.light_error,
            light_column=asked.light_column,
            level_error=asked.level_share,
            recipe=recipe,
            **options,
        )
    result = SweepResult(measured, asked, advice=advise_settings(measured, on_link))
    if out is None:
        return result
    files, problems = page(result)
    data = {"sweep.json": json_text(result.to_dict()).encode(), "sweep.csv": result.to_csv()}
    warn_of(problems)
    return replace(result, files=tuple(write_files(out, data | files)))
