"""A finding: a code and its numbers, which is also the sentence that says so."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

P = ParamSpec("P")


class Finding(str):
    """Programs read ``code`` and ``values``. It is a `str` so that it can stand wherever a sentence is promised."""

    code: str
    values: Mapping[str, Any]

    def __new__(cls, text: str, code: str = "", values: Mapping[str, Any] | None = None) -> "Finding":
        made = super().__new__(cls, text)
        made.code, made.values = code, values or {}
        return made


def finding(words: Callable[P, str]) -> Callable[P, Finding]:
    """The function's name is the code, and its arguments are the values."""
    names = words.__code__.co_varnames

    @wraps(words)
    def report(*args: P.args, **kwargs: P.kwargs) -> Finding:
        return Finding(words(*args, **kwargs), words.__name__, dict(zip(names, args, strict=False)) | kwargs)

    return report


def fixed(code: str, text: str) -> Callable[[], Finding]:
    """A finding without values. It is called like any other, and bound to the name that is its ``code``."""
    return lambda: Finding(text, code)


def joined(names: Sequence[str]) -> str:
    return " and ".join(names) if len(names) < 3 else f"{', '.join(names[:-1])} and {names[-1]}"
