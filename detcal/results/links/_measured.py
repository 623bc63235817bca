"""A link's measurements from a table: counts, or else gains and QBERs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.tables import ColumnHeading, read_table
from detcal_findings import of_links
from keyrate import Gain, GainCounts


def _in_both_bases(
    name: str, *aliases: str, fraction: bool = False, blanks: bool = False
) -> tuple[ColumnHeading, ColumnHeading]:
    z, x = (
        tuple(
            spelling for each in (name, *aliases) for spelling in (f"{each} {basis}", each + basis, f"{basis} {each}")
        )
        for basis in "zx"
    )
    return (
        ColumnHeading(name, (*aliases, *z), blanks=blanks, fraction=fraction),
        ColumnHeading(f"{name}_x", x, required=False, fraction=fraction),
    )


_INTENSITY = ColumnHeading("intensity", ("mu", "μ", "mean photon number"))
_COUNTS = (
    _INTENSITY,
    *_in_both_bases("sent", "pulses", "pulses sent"),
    *_in_both_bases("detected", "detections", "clicks", "counts"),
    *_in_both_bases("errors", "error counts"),
)
_GAINS = (
    _INTENSITY,
    *_in_both_bases("gain", fraction=True),
    *_in_both_bases("qber", "error rate", fraction=True, blanks=True),
)


def read_measured(path: Path, settings: Mapping[str, Any]) -> tuple[tuple[Gain | GainCounts, ...], list[str]]:
    """The rows, and notes on how they were read."""
    table = read_table(path, _COUNTS, settings, otherwise=_GAINS)
    counted = "sent" in table.columns
    # Z would stand in for an X basis that the file shows to be worse.
    lost = [name for name in table.passed_over if name.endswith("_x")]
    if lost and ("errors_x" if counted else "qber_x") not in table.columns:
        raise InputError(
            f"{table.where}: {lost[0]} cannot be used beside {'counts' if counted else 'gains'} for Z. "
            "Give both bases as counts, or both as gains and QBERs"
        )
    notes: list[str] = [of_links.table_read(table.where, table.notes)]
    if counted:
        return table.build(GainCounts), notes
    rows = table.build(_gain)
    blank = [place for place, row in zip(table.places, table.rows, strict=True) if "qber" not in row]
    return rows, notes + [of_links.blank_vacuum_errors(place) for place in blank]


def _gain(intensity: float, qber: float | None = None, **others: float) -> Gain:
    if qber is None and intensity:
        raise InputError("the qber is empty, which it may be only at intensity 0")
    return Gain(intensity=intensity, qber=0.5 if qber is None else qber, **others)
