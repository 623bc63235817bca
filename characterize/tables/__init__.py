"""The one way in for a lab's tables. Every format becomes sheets of named columns, read through a recipe."""

from ._assignment import PROBE_ROLES, is_wavelength
from ._damage import refusing_damage
from ._formats import note_encoding, read_arrays, read_sheets
from ._grid import COMMENT, Row, refuse_failed_formula, skipped_lines
from ._long_text import Lines, LongText, start_of_text
from ._numbers import decimal_mark, looks_numeric, number, parse, texts
from ._picoquant import curves_sheet, using_ptufile
from ._plain import ColumnHeading, NumberTable, PercentError, read_table
from ._reading import Reading
from ._recipe import Recipe, read_toml, unknown_setting
from ._roles import AMPLITUDE, recognise, recognise_for
from ._selection import column_for_rows, fields_in_name, with_chosen_rows, with_constants
from ._sheet import BLOCK, Column, Sheet, Stream, coded, listed, plain_name, require_size, split_header
from ._stored import read_npy
from ._streamed import Label, StreamedTable, TablePart, label
from ._tag_names import names_channels, names_pulses, names_tags, unit_of_tags
from ._text import find_delimiter, read_text, split_rows

__all__ = [
    "AMPLITUDE",
    "BLOCK",
    "COMMENT",
    "PROBE_ROLES",
    "Column",
    "ColumnHeading",
    "Label",
    "Lines",
    "LongText",
    "NumberTable",
    "PercentError",
    "Reading",
    "Recipe",
    "Row",
    "Sheet",
    "Stream",
    "StreamedTable",
    "TablePart",
    "coded",
    "column_for_rows",
    "curves_sheet",
    "decimal_mark",
    "fields_in_name",
    "find_delimiter",
    "is_wavelength",
    "label",
    "listed",
    "looks_numeric",
    "names_channels",
    "names_pulses",
    "names_tags",
    "note_encoding",
    "number",
    "parse",
    "plain_name",
    "read_arrays",
    "read_npy",
    "read_sheets",
    "read_table",
    "read_text",
    "read_toml",
    "recognise",
    "recognise_for",
    "refuse_failed_formula",
    "refusing_damage",
    "require_size",
    "skipped_lines",
    "split_header",
    "split_rows",
    "start_of_text",
    "texts",
    "unit_of_tags",
    "unknown_setting",
    "using_ptufile",
    "with_chosen_rows",
    "with_constants",
]
