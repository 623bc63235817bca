"""What `detcal datasheet` answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from characterize.datasheets import Afterpulse, Datasheet, DetectorSheet, Figure, Unknown
from characterize.files import warnings_in
from detcal.options import DatasheetOptions
from detcal.output import jsonable
from detcal.results.certificates import DetectorCertificate, certificate
from detcal.templates import render
from detcal_findings import of_bounds, of_datasheets, of_timing

from ._figures import sheet_record
from ._texts import as_clause, datasheet_table
from ._timing import WindowFigures, window_figures


@dataclass(frozen=True, eq=False, repr=False)
class DatasheetResult:
    """The figures of a ``datasheet`` at the hold-off, span and epsilon that were ``asked``. ``files`` were written."""

    datasheet: Datasheet
    asked: DatasheetOptions
    files: tuple[Path, ...] = ()

    @property
    def detectors(self) -> Mapping[str, DetectorSheet]:
        return self.datasheet.detectors

    @cached_property
    def certificates(self) -> Mapping[str, DetectorCertificate]:
        whole, said = self.datasheet, warnings_in(self.datasheet.notes)
        made = partial(certificate, asked=self.asked, inputs=whole.inputs, simulated=whole.simulated, warnings=said)
        return {name: made(name, sheet=sheet) for name, sheet in self.detectors.items()}

    @cached_property
    def crosstalk(self) -> Mapping[tuple[str, str], Figure | Unknown]:
        """By (from, to): the chance that a click of the first causes one of the second."""
        found = {(a, b): chance for pair in self.datasheet.coincidences for a, b, chance in pair.crosstalk}
        return {(a, b): found[a, b] for a in self.detectors for b in self.detectors if (a, b) in found}

    @cached_property
    def timing(self) -> WindowFigures | Unknown | None:
        """Of four detectors under pulsed light, or of any if a pulse length or a window was given."""
        return window_figures(self.datasheet, self.asked)

    @property
    def timing_lines(self) -> list[str]:
        if isinstance(self.timing, Unknown):
            return [f"Not measured, timing: {as_clause(self.timing.reason)}."]
        return self.timing.lines if self.timing else []

    def table(self, sheets: Sequence[DetectorSheet], details: bool) -> list[list[str]]:
        """A column for each of these detectors."""
        names = [sheet.name for sheet in sheets]
        timed = self.timing.rows(names, details) if isinstance(self.timing, WindowFigures) else []
        return datasheet_table(sheets, self.asked, details) + timed

    @property
    def notes(self) -> list[str]:
        """How the files were read."""
        return [note for note in self.datasheet.notes if not warnings_in([note])]

    @property
    def warnings(self) -> list[str]:
        return [
            *warnings_in(self.datasheet.notes),
            *(
                of_bounds.about(f"detector {name}", text)
                for name, sheet in self.detectors.items()
                for text in sheet.warnings
            ),
            *(text for pair in self.datasheet.coincidences for text in pair.warnings),
        ]

    @property
    def assumptions(self) -> list[str]:
        said = of_datasheets
        own = dict.fromkeys(text for sheet in self.detectors.values() for text in sheet.assumptions)
        if isinstance(self.timing, WindowFigures):
            own |= dict.fromkeys([of_timing.pulse_within_length(), of_timing.response_within_period()])
        return [*own, said.includes_the_bench(), said.same_operating_point()]

    @property
    def about_limits(self) -> str:
        """What the upper limits on afterpulses allow for, in one line."""
        found = (sheet.afterpulse(self.asked.epsilon) for sheet in self.detectors.values())
        tail = any(isinstance(each, Afterpulse) and each.method == "gaps" for each in found)
        rest = "miss afterpulses later than the mean time between clicks" if tail else "count afterpulses of any age"
        return f"Upper limits hold to epsilon {self.asked.epsilon:g}. They {rest}."

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON."""
        measured, unknown = list[dict[str, Any]](), list[dict[str, Any]]()
        for (source, target), chance in self.crosstalk.items():
            (unknown if isinstance(chance, Unknown) else measured).append({"from": source, "to": target} | vars(chance))
        record = {
            "detectors": {name: sheet_record(s, self.asked) for name, s in self.detectors.items()},
            "certificates": {name: each.to_dict() for name, each in self.certificates.items()},
            "crosstalk": measured,
            "crosstalk_unknown": unknown,
            "timing": self.timing.to_dict() if isinstance(self.timing, WindowFigures) else None,
            "timing_unknown": self.timing.reason if isinstance(self.timing, Unknown) else None,
            "hold_off": self.asked.hold_off_seconds,
            "epsilon": self.asked.epsilon,
            "inputs": [{"name": name, "sha256": digest} for name, digest in self.datasheet.inputs],
        }
        return jsonable(record | {name: getattr(self, name) for name in ("notes", "warnings", "assumptions")})

    def _table(self) -> list[list[str]]:
        return self.table(list(self.detectors.values()), details=True)

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*lines, *self.timing_lines, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return render("datasheet_result.html", table=self._table(), warnings=self.warnings)
