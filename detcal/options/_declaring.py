"""How an option is declared: a dataclass field, whose metadata say what its flag needs."""

from collections.abc import Callable
from dataclasses import MISSING, field, fields
from typing import Any, TypeVar

T = TypeVar("T")
REQUIRED: Any = MISSING


def option(
    default: Any,
    help: str,
    *,
    metavar: str | None = None,
    parse: Callable[[Any], Any] | None = None,
    names: tuple[str, ...] = (),
    repeats: bool = False,
) -> Any:
    """With ``parse`` the flag takes text (a list of texts if it ``repeats``), which that turns into the value."""
    flag = {"help": help, "metavar": metavar, "parse": parse, "names": names, "repeats": repeats}
    return field(default=default, metadata=flag)


def flag_of(name: str) -> str:
    """The flag that messages use for an option. Two keywords keep the names of the first release."""
    return {"window": "--shutter", "gain": "--yield"}.get(name) or f"--{name.replace('_', '-')}"


def split_off(kind: type[T], options: dict[str, Any]) -> T:
    """A ``kind`` made of its own keywords, which are taken out of ``options``."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: options.pop(name) for name in names if name in options})


def numbers(text: str, flag: str, form: str, count: int | None = None, separator: str = ",") -> list[float]:
    from characterize import InputError

    try:
        found = [float(part) for part in text.split(separator)]
    except ValueError:
        found = []
    if not found or len(found) != (count or len(found)):
        raise InputError(f"{flag} must be plain numbers in the form {form}, found {text!r}")
    return found


def pairs(texts: list[str], flag: str, form: str = "NAME=VALUE") -> dict[str, str]:
    from characterize import InputError

    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or name in found:
            raise InputError(f"{flag} takes {form}, each name once; found {text!r}")
        found[name] = value
    return found


def underscored(text: str) -> str:
    return text.replace("-", "_")
