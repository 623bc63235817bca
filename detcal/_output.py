"""Strict JSON, CSV in which text stays text, safe file names, and writing a folder of outputs."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from characterize import InputError
from characterize._files import PathLike, protect_inputs, write_atomically

from ._format import printable

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def jsonable(value: Any) -> Any:
    """Plain data. What is infinite or unknown becomes None, and a complex array its two parts."""
    if is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("_")}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        if np.iscomplexobj(value):
            return {"real": jsonable(value.real), "imag": jsonable(value.imag)}
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def json_text(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n"


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
        return jsonable(value)

    text = io.StringIO()
    # Text is always quoted: a spreadsheet that splits at semicolons must not find a formula inside it.
    csv.writer(text, lineterminator="\n").writerow(map(cell, header))
    for row in rows:
        cells = [cell(value) for value in row]
        quoting: Any = (
            csv.QUOTE_NONNUMERIC
            if any(re.search(r"[;\t]", c) for c in cells if isinstance(c, str))
            else csv.QUOTE_MINIMAL
        )
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(cells)
    # Without a byte-order mark, Excel misreads anything but ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def columns_csv(columns: Mapping[str, Any]) -> bytes:
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))


def safe_stem(name: str) -> str:
    """A name that any file system accepts, and that stays inside its folder."""
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name)).strip(".")[:48].rstrip(".") or "detector"
    return f"_{stem}" if _WINDOWS_DEVICES.fullmatch(stem) or stem.startswith("-") else stem


def distinct_stems(names: Iterable[str], reserved: Iterable[str]) -> dict[str, str]:
    """A file stem per name, distinct even where case is ignored. Names that need no change go first."""
    taken, stems = set(reserved), {}
    for name in sorted(names, key=lambda name: safe_stem(name) != name):
        stem, number = safe_stem(name), 1
        while (key := unicodedata.normalize("NFKC", stem).casefold()) in taken:
            number += 1
            stem = f"{safe_stem(name)}-{number}"
        taken.add(key)
        stems[name] = stem
    return stems


def write_files(folder: PathLike, files: Mapping[str, bytes], inputs: Iterable[PathLike] = ()) -> list[Path]:
    """Write finished ``files``, each atomically, after checking that none would replace an input."""
    paths = [Path(folder) / name for name in files]
    protect_inputs(paths, inputs)
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
    for path, data in zip(paths, files.values(), strict=True):
        write_atomically(path, data)
    return paths
