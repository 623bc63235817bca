"""File names that any system accepts, the folder that a command picks by itself, and writing a folder of outputs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from characterize import InputError, Scan
from characterize.files import PathLike, noting_inputs, protect_inputs, write_together
from reconstruct import read_calibration

from ._existing import outdated
from ._job import warn_of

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


def write_files(
    folder: PathLike,
    files: Mapping[str, bytes],
    inputs: Iterable[PathLike] = (),
    *,
    remove: Iterable[Path] = (),
    also: Mapping[Path, bytes] | None = None,
) -> list[Path]:
    """The one way into a folder: all ``files`` or none, over no input, with a warning for each old result that stays.

    What the running job read is protected anyway. ``inputs`` are further files, such as those behind a `Scan`.
    ``also`` are written with them, and may lie elsewhere.
    """
    contents = {Path(folder) / name: data for name, data in files.items()}
    taken = {path.resolve() for path in contents} if also else set()
    for path, data in (also or {}).items():
        if path.resolve() in taken:
            raise InputError(f"{path}: another output has this name. Choose a different one")
        contents[path] = data
    protect_inputs(contents, inputs)
    write_together(contents, remove)
    warn_of(outdated(Path(folder), files))
    return list(contents)


def default_folder(scan: Scan) -> Path:
    """NAME-detcal, after the first input. A number is added until the folder is new, or is that of the same data."""
    name = f"{safe_stem(Path(scan.inputs[0][0]).stem)}-detcal"
    folders = (Path(name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(folder for folder in folders if _is_free(folder, scan))


def _is_free(folder: Path, scan: Scan) -> bool:
    if not folder.is_symlink() and not folder.exists():
        return True
    with suppress(InputError, OSError), noting_inputs(apart=True):
        if not any(folder.iterdir()):
            return True
        earlier = read_calibration(folder / "calibration.h5").scan
        return {digest for _, digest in earlier.inputs} == {digest for _, digest in scan.inputs}
    return False
