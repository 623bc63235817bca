"""Picks a file's reader by its content, since labs name files as they please."""

import zipfile
from pathlib import Path

import h5py

from characterize.checks import InputError
from characterize.files import MAX_ARRAY_BYTES, MAX_FILE_BYTES, decode, require_file

from . import _arrays, _picoquant
from ._becker_hickl import is_becker_hickl, read_becker_hickl
from ._damage import refusing_damage
from ._excel import read_excel
from ._labview import is_labview, read_labview
from ._recipe import Recipe
from ._sheet import MAX_BYTES, Sheet
from ._text import read_text
from ._unread import refuse_known_binary


def read_sheets(path: Path, recipe: Recipe) -> list[Sheet]:
    start = _start(path)
    try:
        if start.startswith(b"PQHISTO"):
            return [_picoquant.read_phu(require_file(path, MAX_FILE_BYTES))]
        with refusing_damage(path):
            sheets = _read_binary(path, start, recipe, streamed=False)
        sheets = sheets or [_read_text(path, recipe)]
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    for sheet in sheets:
        sheet.percent_stated = any(unit.strip().casefold() in ("%", "percent") for unit in recipe.units.values())
    return sheets


def read_arrays(path: Path, recipe: Recipe) -> Sheet | None:
    """Arrays that will be streamed, so that they may be of any size, or a workbook's one sheet. None for text."""
    if _start(path).startswith(b"PQHISTO"):
        raise InputError(
            f"{path}: holds histograms, and no time tags. Drop --period, or set it for other files only, under "
            "[[files]] in a recipe"
        )
    sheets = read_binary(path, recipe)
    if sheets and len(sheets) > 1:
        raise InputError(f"{' and '.join(sheet.where for sheet in sheets)} could each hold the tags. Give --sheet")
    return sheets[0] if sheets else None


def read_binary(path: Path, recipe: Recipe) -> list[Sheet] | None:
    """Arrays, ready to be streamed, or a workbook's sheets. None for text."""
    start = _start(path)
    with refusing_damage(path):
        return _read_binary(path, start, recipe, streamed=True)


def _start(path: Path) -> bytes:
    with require_file(path).open("rb") as file:
        return file.read(128)


def _read_text(path: Path, recipe: Recipe) -> Sheet:
    text, encoding = decode(require_file(path, MAX_BYTES).read_bytes(), recipe.encoding, str(path))
    if _picoquant.is_ascii_export(text):
        sheet = _picoquant.read_ascii_export(path, text)
    elif is_becker_hickl(text):
        sheet = read_becker_hickl(str(path), text)
    else:
        sheet = (read_labview if is_labview(text) else read_text)(str(path), text, recipe)
    note_encoding(sheet, encoding)
    return sheet


def note_encoding(sheet: Sheet, encoding: str) -> None:
    if not encoding.startswith("utf-8"):
        sheet.notes.insert(0, f"{encoding} text" + " (not UTF-8; --encoding names another)" * (encoding == "cp1252"))


def _read_binary(path: Path, start: bytes, recipe: Recipe, *, streamed: bool) -> list[Sheet] | None:
    whole = None if streamed else recipe
    if h5py.is_hdf5(path):
        return [_arrays.read_foreign_hdf5(path, whole)]
    if start.startswith(b"MATLAB"):
        return [_arrays.read_matlab(require_file(path, MAX_BYTES), whole)]
    if start.startswith(b"\x93NUMPY"):
        return [_arrays.read_numpy(path, whole)]
    refuse_known_binary(path, start)
    if not start.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    arrays = any(member.filename.endswith(".npy") for member in members)
    if sum(member.file_size for member in members) > MAX_ARRAY_BYTES and not (arrays and streamed):
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_ARRAY_BYTES >> 20} MiB")
    if arrays:
        return [_arrays.read_numpy(path, whole)]
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(f"{path}: a zip archive, but neither .xlsx nor .npz. Unpack it, or save it as one of those")
    return read_excel(path, recipe)
