"""A detector's linearity in words and as JSON."""

from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import Any

from characterize.datasheets import Figure
from characterize.sweeps import Linearity
from detcal.output import csv_bytes, measured, time_unit
from detcal_findings import Finding, of_linearity


def per(found: Linearity) -> str:
    return "gate" if found.gated else "second"


def _loss_text(figure: Figure | None) -> str:
    return "–" if figure is None else measured(100 * figure.value, 100 * figure.error, "%")


def linearity_facts(found: Linearity) -> list[str]:
    return [f"Dead time: {_dead_time(found)}.", f"Efficiency halved: {_halved(found)}."]


def _time(found: Linearity) -> str:
    value, error = found.dead_time.value, found.dead_time.error
    if found.gated:
        return measured(value, error, "gates")
    unit, size = time_unit(max(abs(value), error))
    return measured(value / size, error / size, unit)


def _dead_time(found: Linearity) -> str:
    text, test = _time(found), f"χ²/dof {found.chi_square:.0f}/{found.dof}"
    if found.fits is False:
        return f"alone it does not fit ({test}); the best is {text}"
    if found.fits is None:
        return f"{text}, with too few levels to test it"
    if not found.shows_dead_time:
        return f"none shown clearly ({text})"
    return f"{text}, which fits ({test})"


def _halved(found: Linearity) -> str:
    if found.halved is None and found.method == "two_beams" and not found.fits:
        return "not reached, or the levels lie too far apart to show it"
    if found.halved is None:
        return "not reached"
    rate = f"{measured(found.halved.rate.value, found.halved.rate.error)} clicks a {per(found)}"
    return f"not reached; extrapolated, {rate}" if found.halved.extrapolated else f"at {rate}"


def linearity_warnings(found: Mapping[str, Linearity]) -> list[Finding]:
    return [of_linearity.superlinear(name, e.superlinear, per(e)) for name, e in found.items() if e.superlinear]


def linearity_record(found: Linearity) -> dict[str, Any]:
    """Gates never stand under a key for seconds."""
    return {"dead_gates" if found.gated and key == "dead_time" else key: each for key, each in asdict(found).items()}


def levels_table(found: Linearity) -> list[list[str]]:
    rate = f"clicks a {per(found)}"
    if found.method == "levels":
        rows = [[f"{e.light:.4g}", f"{e.rate:.4g}", _loss_text(e.nonlinearity)] for e in found.levels]
        return [["light", rate, "nonlinearity"], *rows]
    rows = [
        [f"{e.rate:.4g}", _loss_text(e.nonlinearity), "–" if e.uncorrected is None else f"{e.uncorrected:.4f}"]
        for e in found.levels
    ]
    return [[f"{rate} (AB)", "nonlinearity", "(A + B)/AB - 1, with darks"], *rows]


def linearity_table(found: Mapping[str, Linearity]) -> list[list[str]]:
    """A row for each detector."""
    rows = [["detector", "best dead time", "fits", "halved at", "superlinear"]]
    for name, each in found.items():
        half = each.halved
        halved = "not reached" if half is None or half.extrapolated else f"{half.rate.value:.3g} a {per(each)}"
        fits = {True: "yes", False: "no", None: "untested"}[each.fits]
        rows.append([name, _time(each), fits, halved, "not seen" if each.superlinear is None else "yes"])
    return rows


def linearity_headline(found: Mapping[str, Linearity]) -> str:
    (name, first), *others = found.items()
    if others:
        return f"{len(found)} detectors against the light level"
    top = first.levels[-1]
    if top.nonlinearity is None:
        return f"{name}: nonlinearity not determined"
    return f"{name}: nonlinearity {_loss_text(top.nonlinearity)} at {top.rate:.3g} clicks a {per(first)}"


def levels_csv(found: Mapping[str, Linearity]) -> bytes:
    unit = "per gate" if any(each.gated for each in found.values()) else "1/s"
    header = ["detector", "light", f"rate ({unit})", "nonlinearity", "nonlinearity_error", "explained", "uncorrected"]
    rows = (
        [
            name,
            e.light,
            e.rate,
            *(astuple(e.nonlinearity) if e.nonlinearity else (None, None)),
            e.explained,
            e.uncorrected,
        ]
        for name, each in found.items()
        for e in each.levels
    )
    return csv_bytes(header, rows)
