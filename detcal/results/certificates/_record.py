"""What a certificate holds, and how it reads."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from detcal.output import jsonable, limit_text, measured, time_text

# Of a thousand figures that are each measured twice, chance alone parts none this far, 15 times out of 16.
_APART = 4.0
# Relative. A figure without an error was typed, perhaps to only two digits.
_ROUNDING = 0.05


class Quantity(NamedTuple):
    """A ``required`` one is listed as not measured if nothing gives it, or the quantity that may stand ``instead``."""

    label: str
    unit: str
    required: bool = False
    instead: str = ""


QUANTITIES = {
    "efficiency": Quantity("efficiency", "", True),
    "relative_efficiency": Quantity("efficiency (relative)", ""),
    "dark_rate": Quantity("dark rate", "1/s", True, "dark_probability"),
    "dark_probability": Quantity("dark probability per gate", ""),
    "dead_time": Quantity("dead time", "s", True, "dead_gates"),
    "dead_gates": Quantity("dead gates", ""),
    "recovery_time": Quantity("recovery to 90%", "s"),
    "afterpulse": Quantity("afterpulsing", "", True),
    "late_afterpulse": Quantity("late afterpulsing", ""),
    "jitter": Quantity("jitter (FWHM)", "s", True),
    "gate_width": Quantity("gate width (FWHM)", "s", True),
    "gate_center": Quantity("gate centre", "s"),
    "gate_rate": Quantity("gate rate", "Hz"),
}
_IN_PERCENT = ("efficiency", "afterpulse", "late_afterpulse")


@dataclass(frozen=True)
class Entry:
    """One figure, in SI units or as a fraction, with its standard error.

    ``source`` is "scan", "tags", "sweep" or "stated", and ``method`` says more. ``covers`` is what the error includes.
    """

    quantity: str
    value: float
    error: float | None
    source: str
    method: str = ""
    covers: str = "counting"
    upper: float | None = None
    epsilon: float | None = None

    @property
    def stated(self) -> bool:
        return self.source == "stated"

    @property
    def spread(self) -> float:
        return self.error or _ROUNDING * abs(self.value) / _APART

    def departs_from(self, other: "Entry") -> bool:
        return abs(self.value - other.value) > _APART * math.hypot(self.spread, other.spread)

    @property
    def text(self) -> str:
        unit = QUANTITIES[self.quantity].unit
        if unit == "s":
            return time_text(self.value, self.error or None)
        scale, unit = (100.0, "%") if self.quantity in _IN_PERCENT else (1.0, unit.removeprefix("1"))
        if unit == "Hz":
            scale, unit = 1e-6, "MHz"
        if not self.error:
            return f"{scale * self.value:.4g} {unit}".strip()
        return measured(scale * self.value, scale * self.error, unit)

    @property
    def uncertainty(self) -> str:
        if self.stated:
            return "stated, not measured"
        if self.upper is not None:
            return f"{self.covers}\nat most {limit_text(self.upper)} (ε = {self.epsilon:g})"
        return self.covers if self.error else "not determined"


@dataclass(frozen=True)
class DetectorCertificate:
    """One detector at one ``operating_point``, such as {"bias": "52 V"}. ``inputs`` are names and SHA-256 digests.

    ``entries`` keep what each source gave. Nothing is averaged, since two sources may rest on the same counts.
    """

    name: str
    entries: tuple[Entry, ...] = ()
    operating_point: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[tuple[str, str], ...] = ()
    serial: str | None = None
    measured_on: tuple[str, ...] = ()
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    def sources(self, quantity: str) -> list[Entry]:
        """The most precise first, and what was only stated last."""
        found = (each for each in self.entries if each.quantity == quantity)
        return sorted(found, key=lambda each: (each.stated, each.error or math.inf))

    def disagreement(self, quantity: str) -> tuple[Entry, ...]:
        """Two entries that contradict each other, or none."""
        found = self.sources(quantity)
        return next(((a, b) for k, a in enumerate(found) for b in found[k + 1 :] if a.departs_from(b)), ())

    def figure(self, quantity: str) -> Entry | None:
        """None if no source gives it, or if they disagree."""
        return None if self.disagreement(quantity) else next(iter(self.sources(quantity)), None)

    @property
    def disagreements(self) -> list[str]:
        return [
            f"{each.label}: {' against '.join(f'{entry.text} ({entry.source})' for entry in pair)}"
            for key, each in QUANTITIES.items()
            if (pair := self.disagreement(key))
        ]

    @property
    def date(self) -> tuple[str, str]:
        """Whether it is that of the "measurement" or of the certificate's "issue", and the date."""
        if self.measured_on:
            return "measurement", ", ".join(self.measured_on)
        return "issue", datetime.date.today().isoformat()

    @property
    def setting(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.operating_point.items())

    @property
    def rows(self) -> list[tuple[str, str, str, str, bool]]:
        """Label, figure, uncertainty, source, and whether another row contradicts it."""
        rows = []
        for key, quantity in QUANTITIES.items():
            found, pair = self.sources(key), self.disagreement(key)
            for each in pair or found[:1]:
                source = ": ".join(filter(None, [each.source, each.method]))
                if not pair and found[1:]:
                    source += f" (agrees: {', '.join(dict.fromkeys(other.source for other in found[1:]))})"
                rows.append((quantity.label, each.text, each.uncertainty, source, bool(pair)))
            if not found and quantity.required and not self.sources(quantity.instead):
                rows.append((quantity.label, "not measured", "", "", False))
        return rows

    def to_dict(self) -> dict[str, Any]:
        return jsonable(
            {
                "name": self.name,
                "serial": self.serial,
                "date": self.date[1],
                "date_of": self.date[0],
                "operating_point": self.operating_point,
                "simulated": self.simulated,
                "figures": {key: self.figure(key) for key in QUANTITIES},
                "entries": self.entries,
                "disagreements": self.disagreements,
                "inputs": [{"name": name, "sha256": digest} for name, digest in self.inputs],
                "warnings": self.warnings,
            }
        )
