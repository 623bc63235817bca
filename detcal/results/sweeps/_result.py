"""What `detcal sweep` answers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from characterize.datasheets import Unknown
from characterize.files import warnings_in
from characterize.sweeps import CountSweep, Curve, DetectorSweep, Linearity, SweepPoint
from detcal.options import DatasheetOptions, SweepOptions
from detcal.output import csv_bytes, jsonable
from detcal.results.certificates import DetectorCertificate, sweep_certificate
from detcal_findings import of_linearity, of_sweeps

from ._best import SettingAdvice
from ._linearity import levels_csv, linearity_headline, linearity_record, linearity_table, linearity_warnings
from ._texts import curves_table, figure_text, highest, setting_label, setting_text

_FIGURES = ("efficiency", "dark_rate", "signal")


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """The figures of a ``sweep``, as they were ``asked`` for. ``files`` were written."""

    sweep: CountSweep
    asked: SweepOptions
    files: tuple[Path, ...] = ()
    advice: SettingAdvice | None = None

    @property
    def detectors(self) -> Mapping[str, DetectorSweep]:
        return self.sweep.detectors

    @property
    def curves(self) -> list[tuple[str, Curve]]:
        """Each with its detector's name."""
        return [(name, curve) for name, detector in self.detectors.items() for curve in detector.curves]

    @property
    def linearity(self) -> dict[str, Linearity]:
        """By detector, if the light level was swept."""
        return {name: each.linearity for name, each in self.detectors.items() if each.linearity}

    @property
    def overview(self) -> list[list[str]]:
        """A table with a row for each curve, or against the light for each detector."""
        return linearity_table(self.linearity) if self.linearity else curves_table(self.sweep)

    @property
    def advised(self) -> dict[str, SweepPoint]:
        """By detector, where a link was stated and gives key."""
        keyed = [each for each in self.advice.receivers if not each.zero_rate] if self.advice else []
        return {each.name: each.point for receiver in keyed for each in receiver.detectors}

    @property
    def certificates(self) -> dict[str, DetectorCertificate]:
        """Each detector's, at the advised point, or else at its highest."""
        advised = self.advised
        return {
            name: self.certificate(name, advised.get(name) or highest(each.points) or next(iter(each.points), None))
            for name, each in self.detectors.items()
        }

    def certificate(
        self, name: str, point: SweepPoint | None, asked: DatasheetOptions | None = None
    ) -> DetectorCertificate:
        """Of one detector at any of its points. ``asked`` applies to the datasheet that corrected it."""
        found = sweep_certificate(self.sweep, self.detectors[name], point, asked)
        own = {key: each for key, each in self.linearity.items() if key == name}
        return replace(found, warnings=(*linearity_warnings(own), *found.warnings))

    @property
    def headline(self) -> str:
        if self.linearity:
            return linearity_headline(self.linearity)
        sweep, (name, *others) = self.sweep, self.detectors
        if others:
            return f"{len(self.detectors)} detectors against {' and '.join(sweep.over)}, each at its highest point"
        top = highest(self.detectors[name].points)
        if top is None or top.efficiency is None:
            return f"{name} against {' and '.join(sweep.over)}: efficiency not measured"
        at = ", ".join(setting_text(sweep, index, value) for index, value in enumerate(top.setting))
        return f"{name}: highest efficiency {figure_text(top.efficiency)}, at {at}"

    @property
    def caveats(self) -> list[str]:
        """What the errors hold, and what the figures are corrected for. A line each."""
        sweep, said = self.sweep, of_sweeps
        if self.asked.two_beams:
            return [of_linearity.beams_in_turn()]
        if not sweep.light_known:
            lines = [said.no_light_level()]
        elif sweep.light_uncertainty is None:
            lines = [said.light_taken_as_exact()]
        else:
            lines = [said.light_uncertainty_included(sweep.light_uncertainty)]
        for used in (each.correction for each in self.detectors.values()):
            if used and used.sheet:
                lines.append(said.corrected_by_datasheet())
            elif used and (used.model.dead or used.model.afterpulse):
                lines.append(said.corrected_as_stated())
            else:
                lines.append(said.not_corrected())
        if self.linearity:
            lines.append(of_linearity.levels_within(self.asked.level_share))
        return list(dict.fromkeys(lines))

    @property
    def notes(self) -> list[str]:
        """How the files were read."""
        return [note for note in self.sweep.notes if not warnings_in([note])]

    @property
    def warnings(self) -> list[str]:
        notes = self.sweep.notes
        found = [getattr(note, "values", {}).get("found", text) for note in notes for text in warnings_in([note])]
        found = [*linearity_warnings(self.linearity), *found]
        return [*self.advice.warnings, *found] if self.advice else found

    @property
    def assumptions(self) -> list[str]:
        return [*self.caveats, of_sweeps.errors_of_counts()]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON."""
        sweep = self.sweep
        record = {name: getattr(sweep, name) for name in ("over", "units", "light_uncertainty", "date", "simulated")}
        record |= {
            "rates_per": sweep.per,
            "advice": self.advice and self.advice.record(),
            "detectors": {name: _detector_record(each) for name, each in self.detectors.items()},
            "certificates": {name: each.to_dict() for name, each in self.certificates.items()},
            "inputs": [{"name": name, "sha256": digest} for name, digest in sweep.inputs],
        }
        return jsonable(record | {name: getattr(self, name) for name in ("notes", "warnings", "assumptions")})

    def to_csv(self) -> bytes:
        """A row for each point. What was not measured is empty."""
        if self.asked.two_beams:
            return levels_csv(self.linearity)
        sweep, unit = self.sweep, " (1/s)" if self.sweep.per == "second" else " (per gate)"
        header = ["detector", *(setting_label(sweep, index) for index in range(len(sweep.over)))]
        header += [
            f"{name}{part}{'' if name == 'efficiency' else unit}" for name in _FIGURES for part in ("", "_error")
        ]
        rows = (
            [
                name,
                *point.setting,
                *(getattr(getattr(point, figure), part, None) for figure in _FIGURES for part in ("value", "error")),
                point.left_out and point.left_out.code,
            ]
            for name, detector in self.detectors.items()
            for point in detector.points
        )
        return csv_bytes([*header, "left_out"], rows)

    def __repr__(self) -> str:
        table = self.overview
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        lines += [str(self.advice.answer)] if self.advice else []
        return "\n".join([self.headline, *lines, *self.caveats, *(f"Warning: {text}" for text in self.warnings)])


def _setting(point: SweepPoint) -> float | tuple[float, ...]:
    return point.setting if len(point.setting) > 1 else point.setting[0]


def _reason(point: SweepPoint) -> dict[str, Any] | None:
    return None if point.left_out is None else {"code": point.left_out.code, "text": point.left_out}


def _detector_record(detector: DetectorSweep) -> dict[str, Any]:
    points = [
        {"setting": _setting(point)} | {name: getattr(point, name) for name in _FIGURES} | {"left_out": _reason(point)}
        for point in detector.points
    ]
    curves = [
        {
            "held": curve.held,
            "limit": curve.limit and {"setting": _setting(curve.limit), "reason": _reason(curve.limit)},
            "fit": None if isinstance(curve.fit, Unknown) else curve.fit,
            "fit_unknown": curve.fit.reason if isinstance(curve.fit, Unknown) else None,
        }
        for curve in detector.curves
    ]
    used = detector.correction
    corrected = used and {
        "dead_gates" if used.model.gated else "dead_time": used.model.dead,
        "afterpulse": used.model.afterpulse,
        "from_datasheet": used.sheet is not None,
    }
    linearity = detector.linearity and linearity_record(detector.linearity)
    return {"points": points, "curves": curves, "correction": corrected, "linearity": linearity}
