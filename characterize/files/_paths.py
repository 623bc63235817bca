"""The check that every input passes before it is read."""

import hashlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from characterize.checks import InputError

from ._inputs import PathLike, note_input


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path or several, as a list of at least one."""
    found = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not found:
        raise InputError("no input file was given")
    return found


def require_file(path: PathLike, max_bytes: float = float("inf")) -> Path:
    """``path``, if it is a regular file that is readable, not empty and not too large.

    Every reader calls this, which is how a job knows its inputs.
    """
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {cause_of(error)}") from None
    if not size:
        raise InputError(f"{path}: the file is empty")
    if size > max_bytes:
        raise InputError(f"{path}: {size / 2**20:,.0f} MiB is over the limit of {max_bytes / 2**20:,.0f} MiB")
    note_input(path)
    return path


def sha256(path: PathLike) -> str:
    with require_file(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cause_of(error: OSError) -> str:
    """Windows says only "permission denied" of a file that a spreadsheet or a logger holds open."""
    held = isinstance(error, PermissionError) and sys.platform == "win32"
    return (error.strerror or str(error)) + ". If another program has it open, close it there" * held
