"""Reading and writing without losing anything."""

import hashlib
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from characterize.checks import InputError

PathLike = str | os.PathLike[str]
TEMPORARY = ".detcal-{}.tmp"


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


def write_atomically(path: PathLike, data: bytes) -> None:
    """``path`` holds either what it held before or all of ``data``, even if the process is killed."""
    path = Path(path)
    temporary = path.parent / TEMPORARY.format(secrets.token_hex(6))
    try:
        if not path.name or path.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if not _write_unseen(temporary, data):
                with temporary.open("xb") as file:
                    _flush(file, data)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        cause = "a file is in the way of its folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written: {cause}") from None


def _write_unseen(path: Path, data: bytes) -> bool:
    """Where Linux allows it, a file gets its name only once it is whole, so a kill leaves no fragment."""
    with suppress(AttributeError, OSError), open(os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb") as file:
        _flush(file, data)
        # Giving a directory descriptor, unused for an absolute path, makes Python follow the /proc link.
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
        return True
    return False


def _flush(file: BinaryIO, data: bytes) -> None:
    file.write(data)
    file.flush()
    os.fsync(file.fileno())
