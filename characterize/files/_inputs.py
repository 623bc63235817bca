"""What the running job has read, so that none of it is written over."""

import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from characterize.checks import InputError

PathLike = str | os.PathLike[str]
_READ: ContextVar[set[Hashable] | None] = ContextVar("read", default=None)


def identity(path: PathLike) -> Hashable | None:
    """Equal for all spellings of a file and all links to it. None if there is no such file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    # Some network drives give every file the number 0.
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.normcase(os.path.realpath(path))


@contextmanager
def noting_inputs(*, apart: bool = False) -> Iterator[None]:
    """Until the outermost such block ends, no file that passes `require_file` can be written over.

    A block ``apart`` forgets what it read when it ends. It is for looking at an old output before replacing it.
    """
    outer = _READ.get()
    token = _READ.set(set() if apart or outer is None else outer)
    try:
        yield
    finally:
        _READ.reset(token)


def note_input(path: PathLike) -> None:
    if (read := _READ.get()) is not None and (key := identity(path)) is not None:
        read.add(key)


def was_read(path: PathLike) -> bool:
    return identity(path) in (_READ.get() or ())


def protect_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse to write over a file that the running job read, or one of ``inputs``, under whatever name."""
    stated = {identity(path) for path in inputs} - {None}
    for output in outputs:
        # "new/../x" leads to x only once the writer has made the folder, so the path is resolved first.
        target = os.path.realpath(output)
        if was_read(target) or identity(target) in stated:
            raise InputError(f"{output}: this is an input, and inputs are never overwritten. Choose another name")
