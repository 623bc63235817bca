"""Running out of memory, in the forms that it takes. Imports no library, since loading one may be what failed."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LOADER_WORDS = ("failed to map segment", "cannot allocate memory", "paging file is too small")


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
        print(f"error: ran out of memory{f' ({detail})' * bool(detail)}. {advice}", file=sys.stderr)
        raise SystemExit(2) from None


def _exhaustion(error: BaseException) -> BaseException | None:
    """Libraries wrap the failure in errors of their own, so the innermost one is looked for."""
    inner = error.__cause__ or error.__context__
    if inner is not None and (found := _exhaustion(inner)) is not None:
        return found
    refused = isinstance(error, OSError) and error.errno == errno.ENOMEM
    unloadable = isinstance(error, ImportError) and any(words in str(error).lower() for words in _LOADER_WORDS)
    return error if isinstance(error, MemoryError) or refused or unloadable else None
