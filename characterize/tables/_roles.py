"""What a column can mean, and the plain headers that say so by themselves."""

import re

from characterize.checks import FAMILIES
from characterize.model import DETECTOR_NUMBERS

from ._sheet import plain_name, split_header

_ALIASES = {
    "detector": ("det", "detector name", "channel"),
    "table": ("kind",),
    "delay": ("time delay", "time shift", "time differences", "position", "frequency", "detuning"),
    "mode": (),
    "first": ("first mode", "mode a"),
    "second": ("second mode", "mode b"),
    "first_delay": ("pulse 1 delay", "first pulse delay"),
    "second_delay": ("pulse 2 delay", "second pulse delay"),
    "phase": ("phi",),
    "control": (),
    "polarization": ("polarisation", "pol"),
    "latitude": (),
    "longitude": (),
    "azimuth": (),
    "ellipticity": (),
    "amplitudes": (),
    "clicks": ("counts", "count", "click", "counts per bin", "detections"),
    "rate": ("count rate", "click rate", "cps"),
    "clicks_error": ("counts error",),
    "dark_clicks": ("dark counts", "darks"),
    "gates": ("pulses", "triggers", "n gates", "number of gates"),
    "seconds": ("duration", "integration time", "counting time", "exposure"),
    "mu": ("μ", "mean photon number"),
    "flux": ("photon flux",),
    "power": (),
    "attenuation": (),
    "monitor": (),
    "pulse_fwhm": ("pulse width",),
    "serial": (),
} | dict.fromkeys(DETECTOR_NUMBERS, ())
ROLES = tuple(_ALIASES)
_BY_NAME = {plain_name(alias): role for role, aliases in _ALIASES.items() for alias in (role, *aliases)}
_UNIT_NAMES = {unit.casefold() for family in FAMILIES.values() for unit in family} | {"μs", "db", "dbm"}
_COUNTS = r"(?:clicks|counts|count[ _]rate|rate)"
_WIDE = re.compile(rf"{_COUNTS}[\s_:.-]+(\S.*)|(.*\S?)[\s_:.-]+{_COUNTS}", re.IGNORECASE)
_DETECTOR = re.compile(r"(?:d|det|detector|ch|channel|spad|apd|snspd)[ _-]?(?:\d+|[a-d])", re.IGNORECASE)
# re0, im0, re1, ... or amplitude 0, amplitude 1, ...
AMPLITUDE = re.compile(r"(?:(re|real|im|imag) ?|(?:amplitude|amp) ?)(\d{1,4})(?: (re|real|im|imag))?")


def recognise(header: str) -> tuple[str | None, str | None, str | None]:
    """The role of a header, its unit, and the detector that it names if it is one of several count columns."""
    name, unit = split_header(header)
    words = plain_name(name).split()
    if unit is None and len(words) > 1 and words[-1] in _UNIT_NAMES and " ".join(words[:-1]) in {*_BY_NAME, "time"}:
        unit = words.pop()
    key = " ".join(words)
    if key == "time" and unit and unit.casefold() in ("ns", "ps", "fs"):
        return "delay", unit, None
    if _BY_NAME.get(key) == "clicks" and unit and _DETECTOR.fullmatch(unit):
        return "clicks", None, unit
    if key in _BY_NAME:
        return _BY_NAME[key], unit, None
    if AMPLITUDE.fullmatch(key):
        return "amplitudes", unit, None
    wide = _WIDE.fullmatch(name) if len(name) < 100 else None
    detector = (wide[1] or wide[2]) if wide else name if _DETECTOR.fullmatch(name) else None
    if detector and not re.search(r"dark|total|sum|err|mean|raw|corrected|std|sigma|per\b", detector, re.IGNORECASE):
        return "rate" if wide and "rate" in words else "clicks", unit, detector
    return None, unit, None
