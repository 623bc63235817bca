"""Reading and writing without losing anything."""

import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError

PathLike = str | os.PathLike[str]


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path or several, as a list of at least one."""
    found = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not found:
        raise InputError("no input file was given")
    return found


def require_file(path: PathLike, max_bytes: float = float("inf")) -> Path:
    """``path``, if it is a regular file that is readable, not empty and not too large."""
    path = Path(path)
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not size:
        raise InputError(f"{path}: the file is empty")
    if size > max_bytes:
        raise InputError(f"{path}: {size / 2**20:,.0f} MiB is over the limit of {max_bytes / 2**20:,.0f} MiB")
    return path


def sha256(path: PathLike) -> str:
    with require_file(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def protect_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse to write over an input, under whatever name."""
    existing = [Path(path) for path in inputs if os.path.exists(path)]
    for output in outputs:
        if os.path.exists(output) and any(path.samefile(output) for path in existing):
            raise InputError(f"{output}: this is an input, and inputs are never overwritten. Choose another name")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path that replaces ``path`` only if the block completes."""
    path = Path(path)
    if not path.name or path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    temporary = path.with_name(f".detcal-{secrets.token_hex(6)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {os.strerror(error.errno) if error.errno else error}") from None
