"""How an option is declared: a dataclass field, whose metadata say what its flag needs."""

from collections.abc import Callable
from dataclasses import MISSING, field, fields
from enum import StrEnum
from typing import Any, TypeVar

T = TypeVar("T")
REQUIRED: Any = MISSING


class Heading(StrEnum):
    """The headings of the flags, in the order in which every help shows them."""

    COMMON = "Common options"
    BENCH = "What a lab's file does not say"
    RECEIVER = "The receiver"
    MEMORY = "Dead time and afterpulses"
    WINDOW = "A time window in software"
    ASSUMED = "Assumptions in place of measurements"
    SOURCE = "Alice's source and bases"
    CHANNEL = "The channel"
    PHOTONS = "Several photons at Bob"
    PROOF = "Errors, proof and confidence"
    LIGHT = "Light and modes"
    TAGS = "Time tags"
    OUTPUT = "Further outputs"
    LAYOUT = "The layout of a file"
    RECIPE = "Recipes and metadata"


def option(
    default: Any,
    help: str,
    group: Heading = Heading.COMMON,
    *,
    metavar: str | None = None,
    parse: Callable[[Any], Any] | None = None,
    names: tuple[str, ...] = (),
    repeats: bool = False,
) -> Any:
    """With ``parse`` the flag takes text (a list of texts if it ``repeats``), which that turns into the value."""
    flag = {"help": help, "group": group, "metavar": metavar, "parse": parse, "names": names, "repeats": repeats}
    return field(default=default, metadata=flag)


def flag_of(name: str) -> str:
    """The flag that messages use for an option. Two keywords keep the names of the first release."""
    return {"window": "--shutter", "gain": "--yield"}.get(name) or f"--{name.replace('_', '-')}"


def split_off(kind: type[T], options: dict[str, Any]) -> T:
    """A ``kind`` made of its own keywords, which are taken out of ``options``."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: options.pop(name) for name in names if name in options})


def refusal(message: str) -> Exception:
    """An `InputError`. Its package loads NumPy, which the help must not wait for."""
    from characterize import InputError

    return InputError(message)


def in_seconds(time: str | float | None, flag: str) -> float | None:
    """Of text with a unit, or of a number of seconds."""
    from characterize.checks import quantity

    return None if time is None else quantity(time, "s", flag, bare=not isinstance(time, str))


def numbers(text: str, flag: str, form: str, count: int | None = None, separator: str = ",") -> list[float]:
    try:
        found = [float(part) for part in text.split(separator)]
    except ValueError:
        found = []
    if not found or len(found) != (count or len(found)):
        raise refusal(f"{flag} must be plain numbers in the form {form}, found {text!r}")
    return found


def pairs(texts: list[str], flag: str, form: str = "NAME=VALUE") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or name in found:
            raise refusal(f"{flag} takes {form}, each name once; found {text!r}")
        found[name] = value
    return found


def underscored(text: str) -> str:
    return text.replace("-", "_")
