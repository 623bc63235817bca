"""A link's description, from a preset, a TOML file and flags."""

import re
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from characterize import InputError
from characterize.checks import quantity
from characterize.files import PathLike
from characterize.tables import read_toml, unknown_setting
from detcal.options import OF_LENGTHS, LinkOptions, ReceiverOptions, TableOptions
from detcal.results.receivers import setup_for
from keyrate import Gain, GainCounts

from ._measured import read_measured

PRESETS: dict[str, dict[str, Any]] = {
    # Gobby, Yuan and Shields' experiment, as Ma, Qi, Zhao and Lo (2005) model it.
    "gys": {
        "fibre_loss": 0.21, "misalignment": 0.033, "background": 1.7e-6, "ec_efficiency": 1.22, "z_probability": 0.5,
        "mu": 0.48, "decoy": "infinite", "decoys": [0.05],
    },
}  # fmt: skip
DETECTOR_DECOYS = ("detector_decoy", "detector_decoy_x")
OF_STATES = frozenset({"three_states", "state_probabilities"})
OF_BLOCKS = frozenset({"pulses", "epsilon_secret", "epsilon_correct", *OF_STATES, *OF_LENGTHS})
OF_HOLD_OFFS = frozenset({"joint_hold_off", "hold_off", "late_afterpulse"})
_DETECTOR_DECOY = ("clicks", "attenuated_clicks", "transmission")
_SWITCHES = ("optimize", "whole_gate", "four_phase", "three_states")
_OF_TABLES = [field.name for field in fields(TableOptions)]
_KNOWN = [field.name for field in fields(LinkOptions) if field.name != "nu"] + [*_OF_TABLES, *OF_LENGTHS]

Options = TypeVar("Options", bound=ReceiverOptions)


def link_settings(
    source: PathLike | Mapping[str, Any] | None, flags: Mapping[str, Any], *, has_table_flags: bool = False
) -> dict[str, Any]:
    """Flags override the file, and the file its preset. A preset's background is only a fallback.

    A table of measurements adds its path as ``measured_file``, and ``notes``. Unless the command
    ``has_table_flags``, advice on reading it names the link's settings instead.
    """
    where, stated = "the link", dict(source) if isinstance(source, Mapping) else {}
    if source is not None and not isinstance(source, Mapping):
        where, stated = str(source), {"preset": source} if source in PRESETS else read_toml(source)
    stated = {key.replace("-", "_"): value for key, value in stated.items()}
    for name in ("measured", "analysers"):
        if isinstance(stated.get(name), str):
            stated[name] = Path(where).parent / stated[name]
    given = {key: value for key, value in flags.items() if value is not None}
    if all(isinstance(each.get("columns"), Mapping) for each in (stated, given)):
        given["columns"] = {**stated["columns"], **given["columns"]}
    stated |= given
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
        return _with_measurements(_typed(settings, where), where, has_table_flags)
    except TypeError:
        raise InputError(
            f"{where}: efficiencies and decoys must be lists of numbers, each [[measured]] needs intensity, gain and "
            f"qber, or intensity, sent, detected and errors, and [detector_decoy] needs {', '.join(_DETECTOR_DECOY)}"
        ) from None


def with_link_options(options: Options, settings: Mapping[str, Any]) -> Options:
    """With the memory, the four phases and the intensity tolerance that a link's file states, where no flag does.

    A flag about the hold-off replaces the file's, and with it the late afterpulses, which belong to that hold-off.
    So does --four-phase, which needs none.
    """
    given = settings.keys() - {name for name in _SWITCHES if settings.get(name) is False}
    stated = {name: settings[name] for name in OF_LENGTHS if name in given and getattr(options, name) is None}
    setup = setup_for(2, options.four_phase)
    if options.hold_off_kind or options.assume_no_memory or not setup.needs_hold_off:
        stated = {name: stated[name] for name in stated.keys() - OF_HOLD_OFFS}
    return replace(options, **stated) if stated else options


def _typed(settings: dict[str, Any], where: str) -> dict[str, Any]:
    for key in {"efficiencies", "decoys"} & set(settings):
        settings[key] = tuple(settings[key])
    if "source" in settings:
        settings["source"] = str(settings["source"]).replace("-", "_")
    if "clock_rate" in settings:
        settings["clock_rate"] = quantity(settings["clock_rate"], "Hz", f"{where}: clock_rate", bare=True)
    for name in set(DETECTOR_DECOYS) & set(settings):
        if isinstance(settings[name], Mapping):
            settings[name] = [settings[name].get(key) for key in _DETECTOR_DECOY]
        if len(settings[name]) != len(_DETECTOR_DECOY):
            raise TypeError
        if "tagged_fraction" in settings or "detector_decoy" not in settings:
            raise InputError(f"{where}: give either a tagged fraction, or detector-decoy data that include the Z basis")
    for name in _SWITCHES:
        if not isinstance(settings.get(name, False), bool):
            raise InputError(f"{where}: {name} must be true or false")
    if settings.get("three_states") is False:
        del settings["three_states"]
    return settings


def _with_measurements(settings: dict[str, Any], where: str, has_table_flags: bool) -> dict[str, Any]:
    def advised(text: str) -> str:
        return text if has_table_flags else _as_settings(text, where)

    table, rows = {name: settings.pop(name) for name in _OF_TABLES if name in settings}, settings.get("measured")
    if isinstance(rows, str | Path):
        try:
            measured, notes = read_measured(Path(rows), table)
        except InputError as error:
            raise InputError(advised(str(error))) from None
        return settings | {"measured": measured, "measured_file": rows, "notes": [advised(note) for note in notes]}
    if table:
        raise InputError(f"{where}: {next(iter(table))} says how to read a file of measurements, but none is given")
    return settings if rows is None else settings | {"measured": tuple(map(_row, rows))}


def _row(row: Any) -> Gain | GainCounts:
    if isinstance(row, Gain | GainCounts):
        return row
    return GainCounts(**row) if "sent" in row else Gain(**row)


def _as_settings(text: str, where: str) -> str:
    text = re.sub(r"--column (\w+)=NAME", lambda found: f'columns.{found[1]} = "NAME" in {where}', text)
    flags = "|".join(name.replace("_", "-") for name in _OF_TABLES)
    return re.sub(rf"--({flags})\b", lambda found: f"{where}'s setting {found[1].replace('-', '_')}", text)
