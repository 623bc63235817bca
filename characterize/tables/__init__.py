"""The one way in for a lab's tables. Every format becomes sheets of named columns, read through a recipe."""

from ._assignment import PROBE_ROLES
from ._formats import read_sheets
from ._numbers import parse, texts
from ._plain import Heading, read_table
from ._reading import Reading
from ._recipe import Recipe, read_toml, unknown_setting
from ._roles import AMPLITUDE
from ._sheet import listed, plain_name
from ._stored import read_npy

__all__ = [
    "AMPLITUDE",
    "PROBE_ROLES",
    "Heading",
    "Reading",
    "Recipe",
    "listed",
    "parse",
    "plain_name",
    "read_npy",
    "read_sheets",
    "read_table",
    "read_toml",
    "texts",
    "unknown_setting",
]
