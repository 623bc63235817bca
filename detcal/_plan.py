"""How long to count, and the sheet of settings to fill in."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from characterize import Detector, InputError, Modes, Scan, Table
from characterize._errors import require_between
from characterize._modes import match_positions
from characterize._plan import DARK_RUN, full_settings
from characterize._wander import usual_allowance
from reconstruct import calibrate
from reconstruct._pair import MIN_EPSILON

from ._output import csv_bytes


@dataclass(frozen=True, eq=False)
class Plan:
    """``scan`` holds the settings, with the counts that a flat detector would give."""

    scan: Scan
    gates: int
    settings: int
    seconds: float


def plan(
    modes: Modes, *, precision: float, efficiency: float, mu: float, dark: float, epsilon: float, phases: int,
    gate_rate: float, settle: float, names: Sequence[str],
) -> Plan:  # fmt: skip
    """Gates per setting for which each matrix is certified within ``precision``, by the real bound.

    ``efficiency`` is the lowest among the modes: brighter modes only help.
    """
    for name, value, low, high in (
        ("precision", precision, 1e-4, 0.5), ("efficiency", efficiency, 1e-6, 1), ("mu", mu, 1e-6, 5),
        ("dark", dark, 0, 0.1), ("epsilon", epsilon, MIN_EPSILON, 0.5), ("phases", phases, 3, 64),
        ("gate rate", gate_rate, 1e-3, 1e13), ("settling time", settle, 0, 1e6),
    ):  # fmt: skip
        require_between(name, value, low, high)
    if not names or len(set(names)) < len(names) or not all(names):
        raise InputError(f"the detectors need different names, found {list(names)}")
    settings = full_settings(modes, phases)

    def expected(gates: int, names: Sequence[str]) -> Scan:
        def table(exposure: int, photons: float, **probe: Any) -> Table:
            clicks = np.rint(exposure * (1 - (1 - dark) * math.exp(-photons)))
            return Table(clicks, np.array(exposure), np.array(mu) if photons else None, **probe)

        tables = {
            "dark": table(DARK_RUN * gates, 0),
            "timing_scan": table(gates, mu * efficiency, delay=settings.delay),
        }
        if len(settings.first):
            probe = {name: getattr(settings, name) for name in ("first", "second", "phase")}
            tables["superposition"] = table(gates, mu * efficiency, **probe)
        return Scan("time", "coherent", modes, {name: Detector(name, tables) for name in names})

    gates = math.ceil(1e4 * len(modes) / (mu * efficiency * precision**2))
    for _ in range(3):
        detector = calibrate(expected(min(gates, 10**16), ["flat"])).detectors["flat"]
        enclosure, dof = detector._enclose(np.arange(len(modes)), epsilon / 2, 0.0, None), detector.fit_test.dof
        # Expected counts do not scatter. Real ones do, and the bound then allows for the scatter's upper limit.
        gates = math.ceil(gates * (usual_allowance(dof) * sum(enclosure.budget.values()) / precision) ** 2)
    if gates > 1e16:
        raise InputError(f"this precision needs {gates:.1g} gates per setting. Ask for less, or for less oversampling")
    step = 10 ** max(len(str(gates)) - 2, 0)
    gates = -(-gates // step) * step
    count = len(settings.delay) + len(settings.phase)
    seconds = (count + DARK_RUN) * gates / gate_rate + (count + 1) * settle
    return Plan(expected(gates, names), gates, count + 1, seconds)


def sheet_bytes(scan: Scan, *, filled: bool) -> bytes:
    """A planned or simulated scan as a table that `detcal import` reads without flags."""
    unit = scan.modes.units
    header = ["detector", "table", f"delay ({unit})", "mode", "first", "second", f"first delay ({unit})"]
    header += [f"second delay ({unit})", "phase (deg)", f"pulse fwhm ({unit})", "dead gates", "afterpulse"]
    return csv_bytes([*header, "mu", "gates", "clicks"], _rows(scan, filled))


def _rows(scan: Scan, filled: bool) -> Iterator[list[Any]]:
    center = scan.modes.center
    assert center is not None

    def short(value: float | None) -> float | None:
        return (
            None if value is None else round(float(value), 9 - math.floor(math.log10(scan.modes.pulse_fwhm or 1))) + 0.0
        )

    for name, detector in scan.detectors.items():
        for kind, table in detector.tables.items():
            on_mode = match_positions(scan.modes, center, table["delay"]) if kind == "timing_scan" else None
            for row in range(len(table)):
                probe: list[Any] = [None] * 7
                if on_mode is not None:
                    probe[:2] = short(table["delay"][row]), int(on_mode[row]) if on_mode[row] >= 0 else None
                if kind == "superposition":
                    pair = [int(table[key][row]) for key in ("first", "second")]
                    probe[2:] = *pair, *map(short, center[pair]), round(math.degrees(table["phase"][row]), 6)
                light = 0 if kind == "dark" else table["light"][row]
                counts = [light, int(table.exposure[row]), int(table.clicks[row]) if filled else None]
                yield [
                    name,
                    kind,
                    *probe,
                    short(scan.modes.pulse_fwhm),
                    detector.dead_gates,
                    detector.afterpulse,
                    *counts,
                ]
