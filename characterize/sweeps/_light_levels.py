"""From files to linearity: the rows of a sweep of the light, and tables of two beams."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError, require_positive
from characterize.files import PathLike, as_paths, plain, says_simulated, sha256, warning
from characterize.importers import SweepRows, load_recipe
from characterize.model import CountModel
from characterize.tables import Recipe, Sheet, decimal_mark, listed, parse, read_sheets, recognise
from detcal_findings import of_linearity

from ._linearity import against_light
from ._records import CountSweep, DetectorSweep
from ._two_beams import find_levels, two_beams

_FOR_BEAMS = ("seconds", "gates", "detector", "sheet", "encoding", "delimiter", "decimal", "skip_lines", "metadata")


def light_role(text: str, column: str, recipe: Recipe) -> str | None:
    """What a setting says of the light, if it is one of the light. ``text`` may say so, as in "light=ch2"."""
    for role in ("mu", "flux", "power", "attenuation"):
        if column == recipe.columns.get(role) or recognise(column)[0] == role:
            return role
    return "light" if re.match(r"(?i)\s*light\s*=", text) else None


def with_linearity(
    found: DetectorSweep, rows: SweepRows, role: str, unit: str | None, level_error: float, notes: list[str]
) -> DetectorSweep:
    """Of the rows that are not left out. Levels that show nothing give a warning, and leave the points as they are."""
    setting, unit = rows.settings[:, 0], (unit or "").casefold()
    if role != "light" and np.isfinite(rows.light).all():
        light = rows.light
    elif role == "attenuation" and unit != "db":
        raise InputError("the attenuation must be in dB. Say so in its header, as in 'attenuation (dB)'")
    elif unit in ("db", "dbm"):
        light = 10 ** ((-setting if role == "attenuation" else setting) / 10)
    else:
        light = setting
    light = np.where(rows.light == 0, 0.0, light)
    if (light < 0).any():
        raise InputError(f"{found.name}: a light level of {light.min():g} is negative. If it is in dBm, give that unit")
    kept = ~np.isin(setting, [point.setting[0] for point in found.points if point.left_out])
    assert found.correction is not None
    try:
        model = found.correction.model
        return replace(
            found, linearity=against_light(model, light[kept], rows.clicks[kept], rows.exposure[kept], level_error)
        )
    except InputError as error:
        notes.append(warning(of_linearity.no_linearity(found.name, str(error))))
        return found


def read_two_beams(
    files: PathLike | Iterable[PathLike],
    over: str | Sequence[str],
    level_error: float,
    rows_per_level: int | None = None,
    recipe: PathLike | Mapping[str, Any] | None = None,
    **settings: Any,
) -> CountSweep:
    """Each file is one detector. ``over`` names the columns A, B and AB, unless the table has only those three."""
    whole, paths = load_recipe(recipe, settings), list(as_paths(files))
    columns = [name.strip() for text in ([over] if isinstance(over, str) else over) for name in text.split(",")]
    for each in fields(whole):
        if each.name not in _FOR_BEAMS and (getattr(whole, each.name) or settings.get(each.name)):
            raise InputError(f"--two-beams has no use for the setting {each.name}. Leave it out")
    exposure = whole.gates or whole.seconds
    if exposure is None or (whole.gates and whole.seconds):
        raise InputError("--two-beams needs either --seconds or --gates, for each single count")
    require_positive(**{"--seconds": whole.seconds, "--gates": whole.gates, "--rows-per-level": rows_per_level})
    model = CountModel("coherent" if whole.gates else "continuous")
    detectors, notes, simulated = dict[str, DetectorSweep](), list[str](), says_simulated(whole.metadata)
    for path in paths:
        name = plain((whole.detector or ("{stem}" if len(paths) > 1 else "D0")).replace("{stem}", path.stem))
        if name in detectors:
            raise InputError(f"{path}: another file is the detector {name!r} too. Each needs its own name")
        sheet, clicks = _counts(path, whole, columns, notes)
        if rows_per_level and len(clicks) % rows_per_level:
            raise InputError(f"{sheet.where}: {len(clicks):,} rows are no whole number of levels of {rows_per_level}")
        starts = np.arange(0, len(clicks), rows_per_level) if rows_per_level else find_levels(clicks)
        notes.append(f"{sheet.where}: {len(clicks):,} rows in {len(starts):,} levels")
        try:
            detectors[name] = DetectorSweep(name, (), linearity=two_beams(model, clicks, exposure, starts, level_error))
        except InputError as error:
            raise InputError(f"{sheet.where}: {error}") from None
        simulated |= says_simulated(sheet.metadata)
    inputs = tuple((plain(str(path)), sha256(path)) for path in paths)
    per = "gate" if model.gated else "second"
    return CountSweep((), (), detectors, inputs, tuple(notes), simulated, per=per, light_known=False)


def _counts(path: Path, recipe: Recipe, names: Sequence[str], notes: list[str]) -> tuple[Sheet, np.ndarray]:
    """The columns A, B and AB. Of three that are not named, AB has the most counts."""
    sheet, *others = read_sheets(path, replace(recipe, columns={"clicks": list(names)} if names else {}))
    if others:
        raise InputError(f"{path}: has {len(others) + 1} tables. Say which with --sheet")
    columns = [sheet[name] for name in names] or [sheet.load(index) for index in range(len(sheet.headers))]
    if len(columns) != 3 or len({each.header for each in columns}) != 3:
        raise InputError(
            f"{sheet.where}: two beams need three columns of counts, and found {listed([c.header for c in columns])}. "
            "Name those of beam A, beam B and both, as in --over A,B,AB"
        )
    mark = recipe.decimal or decimal_mark(sheet, columns)
    values = [parse(sheet, each, mark) for each in columns]
    for column, counts in zip(columns, values, strict=True):
        if counts.ndim != 1 or counts.shape != values[0].shape or column.unit not in (None, "counts", "clicks"):
            raise InputError(f"{sheet.where}: {column.header!r} must hold counts, one for each row")
        if (bad := ~(counts >= 0) | (counts != np.rint(counts))).any():
            raise InputError(
                f"{sheet.row(int(bad.argmax()))}, column {column.header!r}: a count must be there, whole and not "
                "negative. Correct it, or leave the row out with --skip-lines"
            )
    both = 2 if names else int(np.argmax([each.sum() for each in values]))
    notes += [*sheet.notes, f"{sheet.where}: both beams are in {columns[both].header!r}"]
    return sheet, np.column_stack([*values[:both], *values[both + 1 :], values[both]])
