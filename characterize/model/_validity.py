"""Every reason why a scan's values cannot be right, found in one pass."""

from collections.abc import Callable, Iterator

import numpy as np

from characterize.checks import AXIS_FAMILIES, InputError, canonical

from ._counts import CountModel
from ._modes import spacing
from ._scan import BASES, COLUMNS, DOMAINS, SCALES, SETTINGS, SOURCES, Detector, Scan, file_columns, place
from ._tolerances import ON_THE_AXIS

# Limits far beyond any measurement, inside which no product of columns overflows.
_HUGE, _TINY = 1e18, 1e-18
_RANGES = {
    "dead_gates": (0, 1e9),
    "dead_time": (0, 1),
    "gate_rate": (1e-3, 1e13),
    "afterpulse": (0, 0.9),
    "peak_efficiency": (1e-12, 1),
    "scale_uncertainty": (0, 1),
}


def require_valid(scan: Scan) -> None:
    if problems := list(scan_problems(scan)):
        raise InputError(*problems)


def scan_problems(scan: Scan, where: str | None = None) -> Iterator[str]:
    """Messages that each name a place and a cause. ``where`` defaults to the scan's files."""
    where = where or ", ".join(name for name, _ in scan.inputs) or "scan"
    if header := list(header_problems(where, scan.domain, scan.source, scan.scale)):
        yield from header
        return
    if scan.modes.units is not None:
        try:
            canonical(scan.modes.units, AXIS_FAMILIES[scan.domain], f"{where}: modes/center")
        except InputError as error:
            yield from error.problems
    for name in ON_THE_AXIS:
        if (size := scan.tolerances.stated.get(name)) and scan.modes.center is None:
            yield f"{where}: the tolerance {name} needs modes with positions on one axis"
        elif size and size > (
            limit := (scan.modes.pulse_fwhm or spacing(scan.modes)) / (2 if name == "time_zero" else 4)
        ):
            yield f"{where}: the tolerance {name} is {size:g} {scan.modes.units}, over the limit of {limit:g}"
    if not scan.detectors:
        yield f"{where}: detectors/ holds no detector"
    for name, detector in scan.detectors.items():
        if name != detector.name:
            yield f"{where}: the detector stored as {name!r} calls itself {detector.name!r}"
        problems = list(_attribute_problems(detector, scan.source))
        yield from (f"{where}: detectors/{name}: {problem}" for problem in problems)
        dead = 0.0 if problems else CountModel.of(scan.source, detector).dead
        for kind in detector.tables:
            yield from _table_problems(scan, detector, kind, dead)


def header_problems(where: str, domain: object, source: object, scale: object) -> Iterator[str]:
    for name, value, allowed in (
        ("domain", domain, DOMAINS),
        ("source", source, SOURCES),
        ("scale", scale, SCALES),
    ):
        if not isinstance(value, str) or value not in allowed:
            found = "it is missing" if value is None else f"found {value!r}"
            yield f"{where}: attribute {name} must be one of {', '.join(allowed)}; {found}"


def _attribute_problems(detector: Detector, source: str) -> Iterator[str]:
    if detector.bit not in (None, 0, 1):
        yield f"bit must be 0 or 1, found {detector.bit!r}"
    if detector.basis not in (None, *BASES):
        yield f"basis must be Z or X, found {detector.basis!r}"
    for name, (low, high) in _RANGES.items():
        value = getattr(detector, name)
        if value is not None and not low <= value <= high:
            yield f"{name} must be between {low:g} and {high:g}, found {value:g}"
    if detector.dead_gates and detector.dead_time:
        yield "give dead_gates or dead_time, not both"
    elif source == "continuous" and detector.dead_gates:
        yield "a continuous source has no gates: give dead_time, in seconds, in place of dead_gates"
    elif source != "continuous" and detector.dead_time and not detector.gate_rate:
        yield "with a pulsed source, dead_time needs gate_rate (Hz); or give dead_gates"


def _table_problems(scan: Scan, detector: Detector, kind: str, dead: float) -> Iterator[str]:
    table, where = detector.tables[kind], place(detector, kind)
    if kind not in SETTINGS:
        yield f"{where}: not a known table; use {', '.join(SETTINGS)}"
        return
    names = {name: name for name in COLUMNS} | file_columns(scan.source)
    needed = ["clicks", "exposure", *SETTINGS[kind]] + ([] if kind == "dark" else ["light"])
    if missing := [names[name] for name in needed if getattr(table, name) is None]:
        yield f"{where}: missing {', '.join(missing)}"
        return
    for name in needed:
        shape = (len(table), len(scan.modes)) if name == "amplitudes" else (len(table),)
        if table[name].shape != shape:
            yield f"{where}: {names[name]} has shape {table[name].shape}, and it must be {shape}"
            return
    if not len(table):
        yield f"{where}: the table has no rows"
    if kind == "timing_scan" and scan.modes.center is None:
        yield f"{where}: a timing scan needs modes with positions (modes/center), not labels"

    sound = np.ones(len(table), bool)

    def rows(bad: np.ndarray, cause: Callable[[int], str]) -> Iterator[str]:
        found = np.flatnonzero(bad & sound)
        sound[found] = False
        if found.size:
            more = f" ({found.size - 1} more rows likewise)" if found.size > 1 else ""
            yield f"{place(detector, kind, found[0])}: {cause(found[0])}{more}"

    def values(name: str, bad: np.ndarray, requirement: str) -> Iterator[str]:
        return rows(bad, lambda row: f"{names[name]} must be {requirement}, found {table[name][row]:.12g}")

    for name in needed:
        if name != "amplitudes":
            limit = 1e30 if name == "light" else _HUGE
            yield from values(name, ~(np.abs(table[name]) <= limit), f"a finite number below {limit:g}")
    with np.errstate(invalid="ignore", over="ignore"):
        clicks, exposure = table.clicks, table.exposure
        yield from values("clicks", (clicks < 0) | (clicks != np.rint(clicks)), "raw counts: whole and not negative")
        yield from values("exposure", exposure < _TINY, "positive")
        if scan.source != "continuous":
            yield from values("exposure", exposure < 1, "at least 1")
            yield from rows(clicks > exposure, lambda row: f"{clicks[row]:.0f} clicks in {exposure[row]:.0f} gates")
        blind = dead * clicks >= exposure if scan.source == "continuous" else (dead + 1) * clicks > exposure + dead
        yield from rows(
            blind,
            lambda row: (
                f"{clicks[row]:.0f} clicks, each followed by {dead:g} dead {names['exposure']}, "
                f"do not fit in {exposure[row]:.12g} {names['exposure']}"
            ),
        )
        if kind != "dark":
            yield from values("light", table["light"] < _TINY, "positive (rows without light belong in dark)")
            if scan.source == "single_photon" and scan.scale == "absolute":
                yield from values("light", table["light"] > 1, "a heralding efficiency, at most 1")
        if kind == "superposition":
            for name in ("first", "second"):
                bad = (table[name] < 0) | (table[name] >= len(scan.modes)) | (table[name] % 1 != 0)
                yield from values(name, bad, f"a mode index from 0 to {len(scan.modes) - 1}")
            yield from values("second", table["first"] == table["second"], "another mode than first")
        if kind == "probes":
            largest = np.abs(table["amplitudes"]).max(axis=1, initial=0)
            yield from rows(~np.isfinite(largest), lambda row: "an amplitude is not a finite number")
            yield from rows(largest < 1e-300, lambda row: "all amplitudes are zero")
