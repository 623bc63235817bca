"""A planned or simulated scan as a table."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from characterize import Scan
from characterize.model import match_positions

from ._data import csv_bytes


def sheet_bytes(scan: Scan, *, filled: bool, shuffle: int | None = None) -> bytes:
    """A planned or simulated scan as a table that `detcal import` reads without flags.

    With the seed ``shuffle``, the settings come in random order, each with a row for every detector.
    """
    unit = scan.modes.units
    header = ["detector", "table", f"delay ({unit})", "mode", "first", "second", f"first delay ({unit})"]
    header += [f"second delay ({unit})", "phase (deg)", f"pulse fwhm ({unit})", "dead gates", "afterpulse"]
    rows = list(_rows(scan, filled))
    if shuffle is not None:
        count = len(rows) // len(scan.detectors)
        rows = [row for setting in np.random.default_rng(shuffle).permutation(count) for row in rows[setting::count]]
    return csv_bytes([*header, "mu", "gates", "clicks"], rows)


def _rows(scan: Scan, filled: bool) -> Iterator[list[Any]]:
    center = scan.modes.center
    assert center is not None

    def short(value: float | None) -> float | None:
        return (
            None if value is None else round(float(value), 9 - math.floor(math.log10(scan.modes.pulse_fwhm or 1))) + 0.0
        )

    for name, detector in scan.detectors.items():
        constant = short(scan.modes.pulse_fwhm), detector.dead_gates, detector.afterpulse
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
                yield [name, kind, *probe, *constant, *counts]
