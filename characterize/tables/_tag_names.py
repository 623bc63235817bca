"""The headers that columns of time tags go by."""

from ._sheet import plain_name, split_header

_TAGS = ("time", "times", "t", "tag", "tags", "time tag", "time tags", "timetag", "timetags", "timestamp",
         "timestamps", "time stamp", "time stamps", "arrival time", "arrival times", "dtime", "micro time",
         "microtime", "nanotime")  # fmt: skip
_CHANNELS = ("channel", "channels", "ch", "chan", "detector", "detectors", "det", "input", "detector channel")
_PULSES = ("nsync", "truensync", "macro time", "macrotime",
           *(f"{clock} {word}" for clock in ("sync", "pulse", "trigger") for word in ("index", "number", "counter")),
           "sync count")  # fmt: skip
_SUFFIXES = ("s", "ms", "us", "ns", "ps", "fs")


def _name_and_unit(header: str) -> tuple[str, str | None]:
    """The plain name without the groups that hold it, and the unit, as in "time (ps)" or "time_ps"."""
    name, unit = split_header(header)
    name = plain_name(name.rpartition("/")[2])
    stem, _, last = name.rpartition(" ")
    return (stem, last) if unit is None and stem and last in _SUFFIXES else (name, unit)


def names_tags(header: str) -> bool:
    return _name_and_unit(header)[0] in _TAGS


def names_channels(header: str) -> bool:
    return _name_and_unit(header)[0] in _CHANNELS


def names_pulses(header: str) -> bool:
    """Whether it numbers the sync pulses. With a unit it would be a time."""
    name, unit = _name_and_unit(header)
    return name in _PULSES and unit is None


def unit_of_tags(header: str) -> str | None:
    return _name_and_unit(header)[1]
