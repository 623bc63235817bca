"""Recipes: what a file does not say about itself. docs/import.md explains them."""

import difflib
import json
import math
import sys
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

from characterize.checks import InputError
from characterize.files import PathLike, read_unicode
from characterize.model import DETECTOR_ATTRIBUTES, DOMAINS, SETTINGS, SOURCES
from characterize.settings import TAG_FORMATS, ImportSettings

from ._roles import ROLES
from ._sheet import listed

_CHOICES = {
    "domain": DOMAINS,
    "source": SOURCES,
    "table": tuple(SETTINGS),
    "decimal": (".", ","),
    "tag_format": TAG_FORMATS,
    "counter_start": ("zero", "first-row"),
}
# These describe the whole scan, so a [[files]] section cannot change them.
_WHOLE_SCAN = (
    "domain", "source", "relative", "pulse_fwhm", "modes", "mode_spacing", "mode_range", "control_zero",
    "control_period", "detectors", "tolerances", "metadata", "files", "datasheet", "datasheet_channels",
)  # fmt: skip


@dataclass(frozen=True)
class Recipe(ImportSettings):
    """Settings that are checked as they are laid over each other."""

    def updated(self, settings: Mapping[str, Any], where: str) -> "Recipe":
        """With ``settings`` checked and laid over it. None leaves a setting as it is."""
        changes = {}
        for key, value in settings.items():
            if value is not None:
                name = key.replace("-", "_")
                changes[name] = _checked(name, value, where)
                if name == "detectors":
                    changes[name] = {k: self.detectors.get(k, {}) | v for k, v in value.items()}
                if isinstance(value, dict):
                    changes[name] = getattr(self, name) | changes[name]
        return replace(self, **changes)

    def for_file(self, path: Path) -> "Recipe":
        """With every [[files]] section whose pattern matches the file's path."""
        recipe = self
        for section in self.files:
            if matches(section, path):
                recipe = recipe.updated({k: v for k, v in section.items() if k != "match"}, f"[[files]] for {path}")
        return recipe

    def require_matches(self, paths: Sequence[Path]) -> None:
        """A section that applies to no file would leave its files with another section's settings."""
        for section in self.files:
            if not any(matches(section, path) for path in paths):
                raise InputError(
                    f"the recipe's [[files]] pattern {section['match']!r} matches none of the files "
                    f"{listed([path.as_posix()[-60:] for path in paths])}. Correct it, or remove that section"
                )

    def as_toml(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) not in (None, {}, [])}
        lines = [f"{name} = {_toml(value)}\n" for name, value in given.items()]
        return "".join(["# A recipe for detcal import.\n", *lines])


def matches(section: Mapping[str, Any], path: Path) -> bool:
    """Either slash separates folders. Letter case counts, except on Windows."""

    def spelt(text: str) -> str:
        text = text.replace("\\", "/").removeprefix("./")
        return text.casefold() if sys.platform == "win32" else text

    pattern, whole = spelt(section["match"]), spelt(str(path.absolute()))
    literal = f"/{whole}".endswith(f"/{pattern}")
    return literal or fnmatchcase(f"/{whole}", f"*/{pattern}")


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(read_unicode(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def unknown_setting(name: str, known: Any, where: str, noun: str = "setting") -> InputError:
    close = difflib.get_close_matches(name, list(known), 1)
    hint = f"did you mean {close[0]}?" if close else f"known are {', '.join(known)}"
    return InputError(f"{where}: unknown {noun} {name!r}; {hint}")


def _checked(name: str, value: Any, where: str) -> Any:
    kinds = {f.name: get_args(f.type) if f.default is None else f.default_factory for f in fields(Recipe)}
    if name not in kinds:
        raise unknown_setting(name, kinds, where)
    spec: Any = kinds[name]
    kind = spec[0] if isinstance(spec, tuple) else spec
    if kind is str and not isinstance(value, bool | dict):
        value = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    if kind is float and type(value) is int and abs(value) < 1e300:
        value = float(value)
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        wanted = {str: "text", bool: "true or false", dict: "a table", list: "a list of tables", int: "a whole number"}
        raise InputError(f"{where}: {name} must be {wanted.get(kind, 'a number')}, found {value!r}")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise InputError(f"{where}: {name} must be one of {', '.join(map(repr, _CHOICES[name]))}; found {value!r}")
    if name in ("columns", "units"):
        for role in value:
            if role not in ROLES:
                raise unknown_setting(role, ROLES, f"{where}: {name}", "quantity")
        return value if name == "columns" else {role: str(unit) for role, unit in value.items()}
    if name == "tolerances":
        if value.keys() >= {"fluctuation", "wander"}:
            raise InputError(f"{where}: the tolerances fluctuation and wander are the same. Give only one")
        # Scan files store the intensity fluctuation as wander.
        return {"wander" if key == "fluctuation" else key: limit for key, limit in value.items()}
    if name in ("rows", "probe"):
        return {key: ",".join(map(str, v)) if isinstance(v, list) else str(v) for key, v in value.items()}
    if name == "detectors":
        for detector, attributes in value.items():
            if not isinstance(attributes, dict):
                raise InputError(f"{where}: detectors.{detector} must be a table of attributes")
            for key in attributes:
                if key not in DETECTOR_ATTRIBUTES:
                    raise unknown_setting(key, DETECTOR_ATTRIBUTES, f"{where}: detector {detector}", "attribute")
    if name == "files":
        for section in value:
            if not isinstance(section, dict) or not isinstance(section.get("match"), str):
                raise InputError(f"{where}: each [[files]] section needs match, a pattern for the file's path")
            if fixed := [key for key in section if key.replace("-", "_") in _WHOLE_SCAN]:
                raise InputError(f"{where}: {fixed[0]} describes the whole scan, so it cannot be in [[files]]")
            Recipe().updated({k: v for k, v in section.items() if k != "match"}, where)
    return value


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)
