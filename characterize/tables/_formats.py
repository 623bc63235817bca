"""Picks a file's reader by its content, since labs name files as they please."""

import zipfile
from pathlib import Path

import h5py

from characterize.checks import InputError
from characterize.files import MAX_ARRAY_BYTES, MAX_FILE_BYTES, decode, require_file

from . import _arrays, _picoquant
from ._excel import read_excel
from ._recipe import Recipe
from ._sheet import MAX_BYTES, Sheet
from ._text import read_text


def read_sheets(path: Path, recipe: Recipe) -> list[Sheet]:
    with require_file(path).open("rb") as file:
        start = file.read(16)
    try:
        if (sheets := _read_binary(path, start, recipe)) is not None:
            return sheets
    except InputError:
        raise
    except Exception as error:  # Each library has its own ways to fail on damaged bytes.
        raise InputError(f"{path}: the file is truncated or damaged: {error or type(error).__name__}") from None
    text, encoding = decode(require_file(path, MAX_BYTES).read_bytes(), recipe.encoding, str(path))
    sheet = (
        _picoquant.read_ascii_export(path, text)
        if _picoquant.is_ascii_export(text)
        else read_text(str(path), text, recipe)
    )
    if not encoding.startswith("utf-8"):
        sheet.notes.insert(0, f"{encoding} text" + " (not UTF-8; --encoding names another)" * (encoding == "cp1252"))
    return [sheet]


def _read_binary(path: Path, start: bytes, recipe: Recipe) -> list[Sheet] | None:
    if start.startswith((b"PQTTTR", b"PQHISTO")):
        return [_picoquant.read_binary(require_file(path, MAX_FILE_BYTES), start.startswith(b"PQTTTR"))]
    if h5py.is_hdf5(path):
        return [_arrays.read_foreign_hdf5(path)]
    if start.startswith(b"MATLAB"):
        return [_arrays.read_matlab(require_file(path, MAX_BYTES))]
    if start.startswith(b"\x93NUMPY"):
        return [_arrays.read_numpy(path)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file. Save it as .xlsx or .csv")
    if not start.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_ARRAY_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_ARRAY_BYTES >> 20} MiB")
    if any(member.filename.endswith(".npy") for member in members):
        return [_arrays.read_numpy(path)]
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(f"{path}: a zip archive, but neither .xlsx nor .npz. Unpack it, or save it as one of those")
    return read_excel(path, recipe)
