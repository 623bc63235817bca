"""Certificates for a stock of detectors, each file failing alone."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from characterize import InputError
from characterize.files import PathLike, as_paths
from characterize.importers import load_recipe
from detcal.options import DatasheetOptions, SweepOptions, split_off
from detcal.output import csv_bytes, job, json_text, write_files, xlsx_bytes
from detcal.results import CertificateStock, Part, gathered

from ._certificate_files import parts_of
from ._workers import map_unordered


@job
def certificates(
    files: PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    over: str | Iterable[str] = (),
    from_name: str | Iterable[str] = (),
    recipe: PathLike | Mapping[str, Any] | None = None,
    pdf: bool = False,
    jobs: int = 1,
    **options: Any,
) -> CertificateStock:
    """A certificate for each detector at each operating point, from whatever ``files`` measured it.

    They are sweep tables, time tags, saved datasheets, scans or calibrations. ``over`` names the tables' columns of
    settings. ``from_name`` holds patterns such as "{detector}_{bias}V", of which the first that fits labels a file.
    ``options`` are those of `datasheet` and `sweep`, and ``jobs`` is as in `batch`. With ``out``, certificates.html,
    .csv, .xlsx and .json are written there. A file that cannot be used is named in the result's ``failed``.
    """
    asked, names = split_off(DatasheetOptions, options), list(dict.fromkeys(map(str, paths := as_paths(files))))
    light = {name: options.pop(name, None) for name in ("light_uncertainty", "light_column")}
    swept = SweepOptions(over=columns, **light) if (columns := _listed(over)) else None
    if not isinstance(options.get("datasheet") or "", str | os.PathLike):
        raise InputError("a stock's datasheet must be saved. Give the folder that `datasheet` wrote")
    if not 1 <= jobs <= 1024:
        raise InputError(f"jobs must be between 1 and 1024, found {jobs}")
    if out is not None:
        from detcal.reports import certificates_page

        page = certificates_page(pdf)
    elif pdf:
        raise InputError("--pdf needs a folder. Give --out")
    settings = load_recipe(recipe, options)
    settings.require_matches(paths)
    outcomes = dict(map_unordered(partial(parts_of, swept, _listed(from_name), settings, asked), names, jobs, None))
    parts, failed = list[Part](), dict[str, str]()
    for name in names:
        if isinstance(outcome := outcomes[name], BaseException):
            reason = str(outcome) if isinstance(outcome, InputError) else f"{type(outcome).__name__}: {outcome}"
            failed[name] = reason if name in reason else f"{name}: {reason}"
        else:
            parts += outcome
    if not parts:
        raise InputError("\n".join(["no file gives a certificate", *failed.values()]))
    stock = CertificateStock(gathered(parts), failed)
    if out is None:
        return stock
    header, rows = stock.table()
    contents = page(stock) | {
        "certificates.csv": csv_bytes(header, rows),
        "certificates.xlsx": xlsx_bytes(header, rows),
        "certificates.json": json_text(stock.to_dict()).encode(),
    }
    return replace(stock, files=tuple(write_files(out, contents, paths)))


def _listed(given: str | Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)
