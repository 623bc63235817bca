"""Notes as files hold them. This is the one place that reads a meaning out of detcal's own words.

Files keep notes as lines of text, and each release must read those of the others. So the words below are part of the
formats, and never change. All other code asks for a code.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from detcal_findings import Finding

_MARKS = {"warning": "warning: ", "remark": "note: "}
# What a scan's counts were made from, by what its attribute "assumption" then holds.
ASSUMED = {
    "efficiencies": (
        "the efficiencies are already corrected for dark counts, dead time and afterpulses, and their uncertainties "
        "are independent standard errors that include those corrections."
    ),
    "histograms": (
        "the light was uniform in time and equal at every detector, so arrival-time histograms show efficiency."
    ),
}


def warning(text: str, **values: Any) -> Finding:
    """A note that every result repeats, because something may be wrong."""
    return _marked("warning", text, values)


def remark(text: str) -> Finding:
    """A note that every result repeats, because it tells of a choice that nobody asked for."""
    return _marked("remark", text, {})


def warnings_in(notes: Iterable[str]) -> list[str]:
    return [note.values["text"] for note in map(_coded, notes) if note.code == "warning"]


def remarks_in(notes: Iterable[str]) -> list[str]:
    return [note.values["text"] for note in map(_coded, notes) if note.code == "remark"]


def made_from(metadata: Mapping[str, Any]) -> str | None:
    """The key of `ASSUMED` for a scan with this metadata, or None if it holds counts as they were measured."""
    return next((code for code, words in ASSUMED.items() if words in str(metadata.get("assumption", ""))), None)


def says_simulated(metadata: Mapping[str, Any]) -> bool:
    return "simulated" in str(metadata.get("note", "")).casefold()


def migrated_no_key(metadata: Mapping[str, Any], detector: str) -> str | None:
    """A detector's attribute "no_key", for a scan that holds it only as a warning of its import."""
    starts = "no key from these time tags: ", f"no key from {detector!r}: "
    lines = map(str.strip, str(metadata.get("import", "")).splitlines())
    return next((text for text in warnings_in(lines) if text.startswith(starts)), None)


def _marked(code: str, text: str, values: Mapping[str, Any]) -> Finding:
    return Finding(_MARKS[code] + text, code, {"text": str(text), **values})


def _coded(note: str) -> Finding:
    """A line from a file gets its code back."""
    if isinstance(note, Finding):
        return note
    code = next((code for code, mark in _MARKS.items() if note.startswith(mark)), None)
    return _marked(code, note.removeprefix(_MARKS[code]), {}) if code else Finding(note)
