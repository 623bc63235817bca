"""The one way in for a lab's tables. Every format becomes sheets of named columns, read through a recipe."""

from ._arrays import read_npy
from ._formats import read_sheets
from ._numbers import decimal_mark, parse, texts
from ._reading import PROBE_ROLES, Reading
from ._recipe import Recipe, read_toml, unknown_setting
from ._roles import AMPLITUDE
from ._sheet import listed, plain_name

__all__ = [
    "AMPLITUDE",
    "PROBE_ROLES",
    "Reading",
    "Recipe",
    "decimal_mark",
    "listed",
    "parse",
    "plain_name",
    "read_npy",
    "read_sheets",
    "read_toml",
    "texts",
    "unknown_setting",
]
