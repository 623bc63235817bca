"""A finding: a code and its numbers, which is also the sentence that says so."""

import sys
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


def fixed(text: str) -> Callable[[], Finding]:
    """A finding without values, called like any other. Its code is the name that its module binds it to."""
    module = sys._getframe(1).f_globals  # noqa: SLF001

    def report() -> Finding:
        return Finding(text, next(name for name, value in module.items() if value is report))

    return report


def joined(names: Sequence[str]) -> str:
    return " and ".join(names) if len(names) < 3 else f"{', '.join(names[:-1])} and {names[-1]}"
