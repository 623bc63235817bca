"""File names that any system accepts, and writing a folder of outputs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from characterize import InputError
from characterize.files import PathLike, protect_inputs, write_atomically

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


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
