"""Efficiencies with standard errors, as the counts that say the same.

N clicks of N / efficiency photons give that efficiency, with the relative error 1 / sqrt(N).
"""

import numpy as np

from characterize.checks import InputError, is_percent
from characterize.tables import Reading, listed

# No clicks in this time stand for a dark rate of zero, against at least one photon per second.
DARK_SECONDS = 1e12
# At z standard errors, a Poisson interval's lower side is shorter than a normal one's by z / (3 sqrt(N)) of itself.
# Taking z / 3 from sqrt(N) makes up for that, up to z = 9.
_SKEW = 3.0


def holds_efficiencies(readings: list[Reading]) -> bool:
    given = [reading for reading in readings if "efficiency" in reading]
    for reading in readings if given else []:
        if "efficiency" not in reading:
            raise InputError(
                f"{reading.sheet.where}: it holds no efficiencies, but {given[0].sheet.where} does. Efficiencies and "
                "counts cannot share a scan"
            )
        if reading.recipe.source not in (None, "continuous"):
            raise InputError(f"{reading.sheet.where}: efficiencies no longer depend on the source. Drop --source")
    return bool(given)


def equivalent_counts(reading: Reading, key: str) -> tuple[np.ndarray, np.ndarray]:
    """Clicks, and the photons that were sent for them. NaN where a row has no efficiency."""
    where = reading.sheet.where
    if "efficiency_error" not in reading:
        raise InputError(
            f"{where}: efficiencies need their standard errors, or no bound follows from them. Name that column with "
            "--column efficiency_error=NAME"
        )
    units = [reading.unit("efficiency", key), reading.unit("efficiency_error")]
    percent = [is_percent(unit) for unit in units]
    if percent[0] != percent[1] or any(units) != percent[0]:
        raise InputError(
            f"{where}: an efficiency and its error must both be fractions, or both in %; found "
            f"{' and '.join(repr(unit) if unit else 'no unit' for unit in units)}. If both are in %, give "
            "--unit efficiency=% --unit efficiency_error=%"
        )
    scale = 0.01 if percent[0] else 1.0
    value = reading.raw(reading.columns["efficiency"][key]) * scale
    error = reading.raw(reading.columns["efficiency_error"][""]) * scale
    pick = f". If one of {listed(reading.unused)} is swept, pick a value with --rows NAME=VALUE" * bool(reading.unused)
    reading.refuse(~np.isnan(value) & ~(error > 0), "the efficiency needs a positive standard error" + pick)
    reading.refuse(
        value < error, "the efficiency is below its standard error, so it bounds no ratio. Import the counts" + pick
    )
    if not reading.recipe.relative:
        reading.refuse(
            value > 1 + 3 * error,
            "the efficiency is above 1. If it is in %, give --unit efficiency=% --unit efficiency_error=%",
        )
    clicks = np.floor(np.clip(value / error - _SKEW, 1, 1e7) ** 2)
    reading.sheet.notes.append("efficiencies stored as counts with no smaller an error, and with a dark rate of zero")
    return clicks, clicks / value
