"""A machine that fails us: a full disk, a closed pipe, no memory. Imports no library, since that may be what failed."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_LOADER_WORDS = ("failed to map segment", "cannot allocate memory", "paging file is too small")


class _Unwritable(BaseException):
    """No OSError, and no Exception, since rich and typer would catch those and end with their own status."""


class _Guarded:
    """A stream whose failures can be told from those of any file."""

    def __init__(self, stream: Any, label: str) -> None:
        self._stream, self._label = stream, label

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return _Guarded(found, self._label) if name == "buffer" else found

    def write(self, data: Any) -> Any:
        with self._failing():
            return self._stream.write(data)

    def flush(self) -> None:
        with self._failing():
            self._stream.flush()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is still buffered must go somewhere, or Python fails again as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            raise _Unwritable(f"{self._label} cannot be written: {error.strerror or 'it is closed'}") from None


@contextmanager
def refusing_lost_output() -> Iterator[None]:
    """Ends the program with one message and status 2 unless all that it printed has arrived."""
    before = sys.stdout, sys.stderr
    # A stream that was closed from the start is None. Only a result must not go nowhere.
    with open(os.devnull) as unwritable, open(os.devnull, "w") as nowhere:
        sys.stdout = _Guarded(_prepared(sys.stdout or unwritable), "standard output")
        sys.stderr = _Guarded(_prepared(sys.stderr or nowhere), "standard error")
        try:
            try:
                yield
            finally:
                sys.stdout.flush()
                sys.stderr.flush()
        except _Unwritable as error:
            with suppress(_Unwritable):
                print(f"error: {error}", file=sys.stderr, flush=True)
            raise SystemExit(2) from None
        finally:
            sys.stdout, sys.stderr = before


def _prepared(stream: Any) -> Any:
    if isinstance(getattr(stream, "buffer", None), io.FileIO):
        # Unbuffered, as under `python -u`, a text stream drops the rest of a partial write without a word.
        stream = open(stream.fileno(), "w", buffering=1, encoding=stream.encoding, closefd=False)  # noqa: SIM115
    if reconfigure := getattr(stream, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    return stream


@contextmanager
def refusing_exhaustion() -> Iterator[None]:
    """Ends the program with one message and status 2."""
    try:
        yield
    except Exception as error:
        if (cause := _exhaustion(error)) is None:
            raise
        detail = " ".join(str(cause).split())
        advice = "Close other programs, or work on fewer rows, modes or files at once"
        print(f"error: ran out of memory{f' ({detail})' if detail else ''}. {advice}", file=sys.stderr)
        raise SystemExit(2) from None


def _exhaustion(error: BaseException) -> BaseException | None:
    """Libraries wrap the failure in errors of their own, so the innermost one is looked for."""
    inner = error.__cause__ or error.__context__
    if inner is not None and (found := _exhaustion(inner)) is not None:
        return found
    refused = isinstance(error, OSError) and error.errno == errno.ENOMEM
    unloadable = isinstance(error, ImportError) and any(words in str(error).lower() for words in _LOADER_WORDS)
    return error if isinstance(error, MemoryError) or refused or unloadable else None
