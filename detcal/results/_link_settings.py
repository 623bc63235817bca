"""A link's description, from a preset, a TOML file and flags."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError
from characterize.checks import quantity
from characterize.files import PathLike
from characterize.tables import Recipe, decimal_mark, parse, read_sheets, read_toml, unknown_setting
from detcal.options import LinkOptions
from keyrate import Gain

PRESETS: dict[str, dict[str, Any]] = {
    # Gobby, Yuan and Shields' experiment, as Ma, Qi, Zhao and Lo (2005) model it.
    "gys": {
        "fibre_loss": 0.21, "misalignment": 0.033, "background": 1.7e-6, "ec_efficiency": 1.22, "z_probability": 0.5,
        "mu": 0.48, "decoy": "infinite", "decoys": [0.05],
    },
}  # fmt: skip
DETECTOR_DECOYS = ("detector_decoy", "detector_decoy_x")
_DETECTOR_DECOY = ("clicks", "attenuated_clicks", "transmission")
_KNOWN = [field.name for field in fields(LinkOptions) if field.name != "nu"]


def link_settings(source: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    """Flags override the file, and the file its preset. A preset's background is only a fallback."""
    where, stated = "the link", dict(source) if isinstance(source, Mapping) else {}
    if source is not None and not isinstance(source, Mapping):
        where, stated = str(source), {"preset": source} if source in PRESETS else read_toml(source)
    stated = {key.replace("-", "_"): value for key, value in stated.items()}
    stated |= {key: value for key, value in flags.items() if value is not None}
    for key in stated:
        if key not in _KNOWN:
            raise unknown_setting(key, _KNOWN, where)
    preset = str(stated.pop("preset", ""))
    if preset and preset not in PRESETS:
        raise unknown_setting(preset, PRESETS, where, "preset")
    defaults = dict(PRESETS.get(preset, {}))
    if "background" in defaults:
        defaults["fallback_background"] = defaults.pop("background")
    replaced = ["mu", "decoy"] if "measured" in stated else ["decoy"] if "decoys" in stated else []
    settings = {key: value for key, value in defaults.items() if key not in replaced} | stated
    try:
        return _typed(settings, where)
    except TypeError:
        raise InputError(
            f"{where}: efficiencies and decoys must be lists of numbers, each [[measured]] needs intensity, gain and "
            f"qber, and [detector_decoy] needs {', '.join(_DETECTOR_DECOY)}"
        ) from None


def _typed(settings: dict[str, Any], where: str) -> dict[str, Any]:
    for key in {"efficiencies", "decoys"} & set(settings):
        settings[key] = tuple(settings[key])
    if "source" in settings:
        settings["source"] = str(settings["source"]).replace("-", "_")
    if "clock_rate" in settings:
        settings["clock_rate"] = quantity(settings["clock_rate"], "Hz", f"{where}: clock_rate", bare=True)
    if isinstance(rows := settings.get("measured"), str | Path):
        settings["measured"] = _read_gains(Path(where).parent / rows if isinstance(rows, str) else rows)
    elif rows is not None:
        settings["measured"] = tuple(row if isinstance(row, Gain) else Gain(**row) for row in rows)
    for name in set(DETECTOR_DECOYS) & set(settings):
        if isinstance(settings[name], Mapping):
            settings[name] = [settings[name].get(key) for key in _DETECTOR_DECOY]
        if len(settings[name]) != len(_DETECTOR_DECOY):
            raise TypeError
        if "tagged_fraction" in settings or "detector_decoy" not in settings:
            raise InputError(f"{where}: give either a tagged fraction, or detector-decoy data that include the Z basis")
    if not isinstance(settings.get("optimize", False), bool):
        raise InputError(f"{where}: optimize must be true or false")
    return settings


def _read_gains(path: Path) -> tuple[Gain, ...]:
    names = [field.name for field in fields(Gain)]
    sheet = read_sheets(path, Recipe(columns={"clicks": names}))[0]
    columns = {name: sheet[name] for name in names if name in names[:3] or sheet.find(name)}
    if unknown := [header for header in sheet.headers if header not in {c.header for c in columns.values()}]:
        raise InputError(f"{path}: unknown column {unknown[0]!r}; use {', '.join(names)}")
    mark, values = decimal_mark(sheet, columns.values()), {}
    for name, column in columns.items():
        if column.unit not in (None, "%"):
            raise InputError(f"{path}: column {column.header!r} must be a plain fraction, or in %")
        values[name] = np.atleast_1d(parse(sheet, column, mark)) / (100 if column.unit else 1)
    if len({each.shape for each in values.values()}) > 1 or values["gain"].ndim > 1:
        raise InputError(f"{path}: the columns must be equally long lists")
    rows = []
    for index in range(len(values["gain"])):
        try:
            rows.append(Gain(**{name: float(each[index]) for name, each in values.items()}))
        except ValueError as error:
            raise InputError(f"{sheet.row(index)}: {error}") from None
    return tuple(rows)
