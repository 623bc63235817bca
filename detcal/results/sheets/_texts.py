"""A datasheet's figures in words, for the terminal and the pages."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from characterize.datasheets import DetectorSheet, Figure, Unknown
from detcal.options import DatasheetOptions
from detcal.output import limit_text, measured, time_text
from detcal_findings import joined

from ._figures import sheet_figures

# Cross-talk under this many errors is not told from none.
_SEEN = 3
_NAMES = {
    "count_rate": "count rate",
    "dark_rate": "dark rate",
    "efficiency": "efficiency",
    "dead_time": "dead time",
    "recovery_time": "recovery time",
    "afterpulse": "afterpulses",
    "late_afterpulse": "late afterpulses",
    "jitter": "jitter",
}
_METHODS = {"gaps": "the gaps", "between_pulses": "unlit time"}


def _time(figure: Figure) -> str:
    return time_text(figure.value, figure.error)


def _rate(figure: Figure) -> str:
    return measured(figure.value, figure.error)


def _share(figure: Figure) -> str:
    return measured(100 * figure.value, 100 * figure.error) + "%"


def _limit(figure: Any) -> str:
    return limit_text(figure.upper)


def datasheet_table(sheets: Sequence[DetectorSheet], asked: DatasheetOptions, details: bool) -> list[list[str]]:
    """A column for each detector. Without ``details``, rows that no detector fills are left out."""
    found = [sheet_figures(sheet, asked) for sheet in sheets]
    # Label, key, how a cell is written, and whether the row is a detail.
    rows: list[tuple[str, str, Callable[[Any], str], bool]] = [
        ("count rate (1/s)", "count_rate", _rate, False),
        ("dark rate (1/s)", "dark_rate", _rate, False),
        ("efficiency", "efficiency", _share, False),
        ("dead time", "dead_time", _time, False),
        ("· shortest gap", "shortest_gap", lambda figure: time_text(figure.value), True),
        ("recovery to 90%", "recovery_time", _time, False),
        ("afterpulses", "afterpulse", _share, False),
        ("· counted up to", "afterpulse", lambda figure: time_text(figure.span), False),
        ("· upper limit", "afterpulse", _limit, False),
        ("· measured from", "afterpulse", lambda figure: _METHODS[figure.method], True),
        ("· half come within", "decay", lambda decay: time_text(decay[0]), True),
        ("· 90% come within", "decay", lambda decay: time_text(decay[1]), True),
        (f"those after {time_text(asked.hold_off_seconds or 0)}", "late_afterpulse", _share, False),
        ("· counted up to", "late_afterpulse", lambda figure: time_text(figure.span), True),
        ("· upper limit", "late_afterpulse", _limit, False),
        ("jitter (FWHM)", "jitter", _time, False),
        ("· width at 1/10", "width_tenth", _time, True),
        ("· width at 1/100", "width_hundredth", _time, True),
    ]
    table = [["detector", *(sheet.name for sheet in sheets)], ["clicks", *(f"{sheet.clicks:,}" for sheet in sheets)]]
    for label, key, text, detail in rows:
        known = [not isinstance(each[key], Unknown) for each in found]
        if any(known) and (details or not detail):
            table.append([label, *(text(each[key]) if ok else "–" for each, ok in zip(found, known, strict=True))])
    return table


def missing_lines(sheets: Sequence[DetectorSheet], asked: DatasheetOptions) -> list[str]:
    """Why figures are missing. What has the same reason is said once."""
    lacking: dict[str, dict[str, list[str]]] = {}
    for sheet in sheets:
        # These are missed only by someone who gave what they need.
        given = {"late_afterpulse": asked.hold_off, "dark_rate": sheet.dark, "efficiency": asked.photon_rate}
        for key, figure in sheet_figures(sheet, asked).items():
            if isinstance(figure, Unknown) and key in _NAMES and given.get(key, True) is not None:
                lacking.setdefault(figure.reason, {}).setdefault(sheet.name, []).append(_NAMES[key])
    lines = []
    for reason, by_detector in lacking.items():
        for what in dict.fromkeys(map(tuple, by_detector.values())):
            names = [name for name, each in by_detector.items() if tuple(each) == what]
            whose = f" of {joined(names)}" if len(names) < len(sheets) else ""
            lines.append(f"Not measured, {joined(what)}{whose}: {as_clause(reason)}.")
    return lines


def crosstalk_lines(crosstalk: Mapping[tuple[str, str], Figure | Unknown], details: bool) -> list[str]:
    """The largest first. Without ``details``, the directions that show none share a line, as do like reasons."""
    known = sorted(((p, c) for p, c in crosstalk.items() if isinstance(c, Figure)), key=lambda each: -each[1].value)
    shown = [(pair, chance) for pair, chance in known if details or chance.value > _SEEN * chance.error]
    lines = [f"Cross-talk from {a} to {b}: {_share(chance)}." for (a, b), chance in shown]
    if errors := [chance.error for pair, chance in known if pair not in dict(shown)]:
        other = "other " if shown else ""
        lines.append(f"No {other}cross-talk is seen, within standard errors of up to {100 * max(errors):.2g}%.")
    reasons = dict.fromkeys(chance.reason for chance in crosstalk.values() if isinstance(chance, Unknown))
    alike: dict[str, list[str]] = {}
    for reason in reasons:
        alike.setdefault(reason if details else getattr(reason, "code", reason), []).append(reason)
    for first, *others in alike.values():
        more = f" Likewise {len(others)} more." if others else ""
        lines.append(f"Not measured, cross-talk: {as_clause(first)}.{more}")
    return lines


def as_clause(reason: str) -> str:
    """Without its full stop, and its capital unless that may be a detector's."""
    opens_with_word = reason.startswith(("The ", "This ", "No ", "Detector "))
    return (reason[0].lower() + reason[1:] if opens_with_word else reason).rstrip(".")
