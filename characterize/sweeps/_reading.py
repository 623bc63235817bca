"""Lab files in, a sweep out."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from characterize.checks import InputError, require_between
from characterize.datasheets import Figure, Unknown
from characterize.files import PathLike, as_paths, says_simulated, warning
from characterize.importers import Correction, SweepRows, corrections, load_recipe, sweep_tables
from characterize.model import Table
from characterize.tables import plain_name, split_header
from detcal_findings import of_bounds, of_sweeps

from ._light_levels import light_role, with_linearity
from ._limits import Drive, failures, swapped
from ._linearity import LEVEL_ERROR
from ._records import CountSweep, Curve, DetectorSweep, SweepPoint
from ._steps import Step, dark_rate, response
from ._turn_on import TurnOn, fit_turn_on

# In standard errors: an efficiency this far above 1 is not there by chance.
_SURELY = 5


def read_sweep(
    files: PathLike | Iterable[PathLike],
    over: str | Sequence[str],
    *,
    dark: PathLike | Iterable[PathLike] | None = None,
    photon_rate: float | None = None,
    light_uncertainty: float | None = None,
    light_column: str | None = None,
    level_error: float = LEVEL_ERROR,
    recipe: PathLike | Mapping[str, Any] | None = None,
    **settings: Any,
) -> CountSweep:
    """``over`` names one or two columns; "bias=COLUMN" also says what one is. ``settings`` are those of an import."""
    if photon_rate is not None and settings.get("flux") is not None:
        raise InputError("--photon-rate and --flux are the same. Give only one")
    require_between("--light-uncertainty", light_uncertainty or 0, 0, 1)
    whole = load_recipe(recipe, settings | ({} if photon_rate is None else {"flux": float(photon_rate)}))
    kinds, columns = _settings(over)
    if rates := [name for name in columns if plain_name(split_header(name)[0]) == "photon rate"]:
        whole = replace(whole, columns={"flux": rates[0]} | whole.columns)
    tables = sweep_tables(list(as_paths(files)), list(as_paths(dark)) if dark else [], columns, whole, light_column)
    if len(set(tables.names)) < len(tables.names):
        raise InputError(f"--over names the column {tables.names[0]!r} twice")
    drives = [
        Drive.of(name, unit) if kind is None else kind
        for kind, name, unit in zip(kinds, tables.names, tables.units, strict=True)
    ]
    notes, rows = tables.notes, tables.detectors
    described = [each.detector for each in rows.values()]
    models, digests = corrections(described, tables.source, whole, settings.get("datasheet"), notes)
    timed = tables.source == "continuous" or all(each.gate_rate for each in models.values())
    sweep = CountSweep(
        tables.names,
        tables.units,
        {},
        tables.inputs + digests,
        simulated=any(map(says_simulated, tables.metadata)),
        date=_date(tables.metadata),
        along=drives.index(min(drives)),
        per="second" if timed else "gate",
        light_known=any((each.light > 0).any() for each in rows.values()),
        light_uncertainty=light_uncertainty,
    )
    detectors = {name: _detector(sweep, rows[name], models[name], min(drives), notes) for name in rows}
    if len(columns) == 1 and (role := light_role("".join(over), columns[0], whole)):
        for name, found in detectors.items():
            detectors[name] = with_linearity(found, rows[name], role, tables.units[0], level_error, notes)
    return replace(sweep, detectors=detectors, notes=tuple(notes))


def _settings(over: str | Sequence[str]) -> tuple[list[Drive | None], list[str]]:
    """What each setting was said to be, and its column."""
    texts = [
        part for text in ([over] if isinstance(over, str) else over) for part in re.split(r",(?![^\[(]*[\])])", text)
    ]
    if not 1 <= len(texts) <= 2 or not all(map(str.strip, texts)):
        raise InputError(f"--over takes one or two columns, as in --over bias,temperature; found {','.join(texts)!r}")
    kinds = [Drive.__members__.get(text.partition("=")[0].strip().upper()) if "=" in text else None for text in texts]
    named = zip(kinds, texts, strict=True)
    return kinds, [(text if kind is None else text.partition("=")[2]).strip() for kind, text in named]


def _date(metadata: Iterable[Mapping[str, Any]]) -> str | None:
    stated = (str(text) for each in metadata for key, text in each.items() if re.search("(?i)date|time", key))
    return next((found[0] for text in stated if (found := re.search(r"\d{4}-\d\d-\d\d", text))), None)


def _steps(rows: SweepRows) -> list[Step]:
    def table(chosen: np.ndarray) -> Table | None:
        return Table(rows.clicks[chosen], rows.exposure[chosen], rows.light[chosen]) if chosen.any() else None

    unset, dark = np.isnan(rows.settings), rows.light == 0
    steps = []
    for setting in np.unique(rows.settings[~unset.any(axis=1)], axis=0):
        here = (unset | (rows.settings == setting)).all(axis=1)
        steps.append(Step(tuple(setting.tolist()), table(here & ~dark), table(here & dark)))
    return steps


def _detector(
    sweep: CountSweep, rows: SweepRows, correction: Correction, drive: Drive, notes: list[str]
) -> DetectorSweep:
    name, steps, along = rows.detector.name, _steps(rows), sweep.along
    if not steps:
        raise InputError(f"{name} has only dark counts at no stated setting. Give them the name of their detector")
    if swapped(steps):
        raise InputError(f"{name} counts less with light than without. Are the two swapped?")
    if (correction.model.dead * rows.clicks >= rows.exposure)[rows.light != 0].sum() > len(rows.clicks) / 4:
        raise InputError(f"{name}: many rows hold more clicks than its dead time allows. Check it, and the seconds")
    # Each polarity turns on by itself. A sweep that merely starts at zero has only one.
    both = drive.turns_on and min(each.setting[along] for each in steps) < 0 < max(s.setting[along] for s in steps)
    lines = defaultdict[tuple[float | None, bool], list[Step]](list)
    for step in sorted(steps, key=lambda step: drive.strength(step.setting[along])):
        lines[step.setting[1 - along] if len(step.setting) > 1 else None, both and step.setting[along] < 0].append(step)
    curves, impossible = [], list[float]()
    for (held, _), line in sorted(lines.items()):
        reasons, limit = failures(line, drive, along, correction.model)
        points = [
            SweepPoint(step.setting, left_out=reason) if reason else _point(sweep, step, correction, impossible)
            for step, reason in zip(line, reasons, strict=True)
        ]
        fit = _fit(points, along) if drive.turns_on else Unknown(of_sweeps.no_turn_on_expected())
        curves.append(Curve(held, tuple(points), None if limit is None else points[limit], fit))
    points = sorted((point for curve in curves for point in curve.points), key=lambda point: point.setting)
    doubts = [of_sweeps.above_one(max(impossible))] if impossible else []
    if 2 * sum(getattr(point.left_out, "code", "") == "unsteady" for point in points) > len(points):
        doubts.append(of_sweeps.mostly_unsteady())
    if lacking := sum(not point.left_out and point.dark_rate is None for point in points):
        doubts.append(of_sweeps.lacks_dark(lacking))
    notes += [warning(text, found=of_bounds.about(name, text)) for text in doubts]
    return DetectorSweep(name, tuple(points), tuple(curves), correction, rows.detector.serial)


def _point(sweep: CountSweep, step: Step, correction: Correction, impossible: list[float]) -> SweepPoint:
    """An efficiency above 1 goes to ``impossible``, and not into the point."""
    lit, dark = step.lit, step.dark
    if dark is None:
        return SweepPoint(step.setting)
    scale = (correction.gate_rate or 1.0) if correction.model.gated and sweep.per == "second" else 1.0
    rate = dark_rate(correction, dark)
    point = SweepPoint(step.setting, dark_rate=Figure(scale * rate.value, scale * rate.error))
    if lit is None:
        return point
    known = bool(np.isfinite(lit["light"]).all())
    light = lit["light"] if known else np.ones(len(lit))
    found, of_model = response(correction, lit, dark, light)
    scale *= float(np.average(light, weights=lit.exposure))
    point = replace(point, signal=Figure(scale * found.value, scale * math.hypot(found.error, of_model)))
    if not known:
        return point
    error = math.hypot(found.error, of_model, (sweep.light_uncertainty or 0) * found.value)
    if found.value - _SURELY * math.hypot(found.error, of_model, sweep.light_uncertainty or 0) > 1:
        impossible.append(found.value)
        return point
    return replace(point, efficiency=Figure(found.value, error), counting_error=found.error)


def _fit(points: list[SweepPoint], along: int) -> TurnOn | Unknown:
    rated = [
        (p.setting[along], p.efficiency.value, p.counting_error, p.efficiency.error) for p in points if p.efficiency
    ]
    counted = [(p.setting[along], p.signal.value, p.signal.error, p.signal.error) for p in points if p.signal]
    settings, values, own, whole = np.array(rated or counted, dtype=float).reshape(-1, 4).T
    shared = np.sqrt(whole**2 - own**2)[values.argmax()] / values.max() if values.max(initial=0) > 0 else 0.0
    return fit_turn_on(settings, values, own, float(shared))
