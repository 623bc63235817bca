"""Arrival-time histograms, and the time axis of those that list only their counts."""

import numpy as np

from characterize.checks import InputError, quantity
from characterize.tables import PROBE_ROLES, Reading

BIN_TIMES = "bin times width (ps)"


def holds_histograms(readings: list[Reading]) -> bool:
    for reading in readings:
        if reading.sheet.histogram and not reading.recipe.uniform_light:
            raise InputError(
                f"{reading.sheet.where}: this is an arrival-time histogram. It is an efficiency scan only if the light "
                "was uniform in time, and equal at every detector. If it was, say so with --uniform-light"
            )
    return any(reading.recipe.uniform_light for reading in readings)


def add_time_axis(reading: Reading) -> None:
    """Gives a bare list of counts its delays."""
    recipe, sheet = reading.recipe, reading.sheet
    if any(role in reading for role in (*PROBE_ROLES, "amplitudes", "table", "gates", "seconds", "efficiency")):
        return
    if recipe.table == "dark" or reading.length < 2 or reading.response is None:
        return
    if recipe.bin_width is None:
        if recipe.uniform_light or sheet.histogram:
            raise InputError(
                f"{sheet.where}: a histogram without a time axis. Give the width of its bins, as in --bin-width "
                '"4 ps"; or name its times with --column delay=NAME; or, if it is a dark run, give --table dark'
            )
        return
    if not (width := quantity(recipe.bin_width, "ps", "--bin-width")) > 0:
        raise InputError(f"--bin-width must be positive, found {recipe.bin_width!r}")
    names, bins = reading.text("detector"), np.arange(reading.length)
    if names is not None:
        for name in set(names):
            bins[names == name] = np.arange(np.count_nonzero(names == name))
    if sheet.numbers is not None:
        steps = np.diff(sheet.numbers)
        gaps = np.append(False, steps != steps.min()) & (bins > 0)
        reading.refuse(gaps, "a row is missing above this one, so its bin is unclear. Add a delay column")
    reading.add_column("delay", BIN_TIMES, bins * width)
    sheet.histogram = True
    sheet.notes.append(f"histogram with {width:g} ps bins, the first at 0")
