"""The certificates of many detectors, put together from what each file gave, and their table."""

import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from characterize.checks import InputError, split_quantity
from characterize.tables import plain_name

from ._record import QUANTITIES, DetectorCertificate

# A certificate from one file, with the part of its operating point by which it finds the others.
Part = tuple[DetectorCertificate, Mapping[str, str]]


@dataclass(frozen=True)
class CertificateStock:
    """``failed`` gives the reason for each file that could not be used, and ``files`` were written."""

    certificates: tuple[DetectorCertificate, ...]
    failed: Mapping[str, str]
    files: tuple[Path, ...] = ()

    @property
    def headline(self) -> str:
        count, names = len(self.certificates), len({each.name for each in self.certificates})
        return f"{count} certificate{'s' if count > 1 else ''} of {names} detector{'s' if names > 1 else ''}"

    @property
    def disagreements(self) -> list[str]:
        return [
            f"{', '.join(filter(None, [each.name, each.setting]))}, {text}"
            for each in self.certificates
            for text in each.disagreements
        ]

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """The header, a row for each certificate, and one for each file that failed. None is an empty cell."""
        given = {entry.quantity for each in self.certificates for entry in each.entries}
        keys = [key for key, quantity in QUANTITIES.items() if quantity.required or key in given]
        settings = [_setting_cells(each.operating_point) for each in self.certificates]
        rows = [_cells(each, keys) for each in self.certificates]
        # A setting may have the name of another column, so the two are never in one mapping.
        named, header = list(dict.fromkeys(name for each in settings for name in each)), list(rows[0])
        table = [
            [each.name, *map(setting.get, named), *row.values()]
            for each, setting, row in zip(self.certificates, settings, rows, strict=True)
        ]
        for name, reason in self.failed.items():
            table.append([None, *(None for _ in named), *map({"inputs": name, "failed": reason}.get, header)])
        return ["detector", *named, *header], table

    def to_dict(self) -> dict[str, Any]:
        return {
            "certificates": [each.to_dict() for each in self.certificates],
            "failed": [{"name": name, "reason": reason} for name, reason in self.failed.items()],
            "disagreements": self.disagreements,
        }


def gathered(parts: Iterable[Part]) -> tuple[DetectorCertificate, ...]:
    """Parts with the same name and labels become one, unless a serial number or another setting tells them apart."""
    groups: dict[Hashable, list[DetectorCertificate]] = {}
    for part, labels in parts:
        group = groups.setdefault((part.name, frozenset(_comparable(labels).items())), [])
        for index, other in enumerate(group):
            if len({part.serial, other.serial} - {None}) < 2 and not clashes(
                part.operating_point, other.operating_point
            ):
                group[index] = _joined(other, part)
                break
        else:
            group.append(part)
    return tuple(sorted((each for group in groups.values() for each in group), key=_order))


def clashes(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    """The settings that two operating points both give, and differently."""
    one, two = _comparable(first), _comparable(second)
    return [name for name in one if one[name] != two.get(name, one[name])]


def _parsed(text: str) -> tuple[float | str, str]:
    with suppress(InputError):  # It is a word, then.
        return split_quantity(text, "")
    return text, ""


def _comparable(setting: Mapping[str, str]) -> dict[str, tuple[float | str, str]]:
    """So that "52.0 V" is "52V". Units are not converted."""
    return {plain_name(name): _parsed(text.replace("µ", "u").replace("°", "")) for name, text in setting.items()}


def _joined(first: DetectorCertificate, second: DetectorCertificate) -> DetectorCertificate:
    known = _comparable(first.operating_point)
    more = {name: text for name, text in second.operating_point.items() if plain_name(name) not in known}
    lists: dict[str, Any] = {
        name: tuple(dict.fromkeys(getattr(first, name) + getattr(second, name)))
        for name in ("entries", "inputs", "measured_on", "warnings")
    }
    return replace(
        first,
        operating_point={**first.operating_point, **more},
        serial=first.serial or second.serial,
        simulated=first.simulated or second.simulated,
        **lists,
    )


def _order(found: DetectorCertificate) -> tuple[list[Any], list[Any]]:
    """D2 before D10, and 9 V before 10 V."""
    name = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", found.name)]
    return name, [(key, isinstance(v, str), v) for key, (v, _) in sorted(_comparable(found.operating_point).items())]


def _setting_cells(setting: Mapping[str, str]) -> dict[str, float | str]:
    parsed = ((plain_name(name), *_parsed(text)) for name, text in setting.items())
    return {f"{name} ({unit})" if unit else name: value for name, value, unit in parsed}


def _cells(found: DetectorCertificate, keys: list[str]) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key in keys:
        entry, unit = found.figure(key), f" ({QUANTITIES[key].unit})" if QUANTITIES[key].unit else ""
        cells |= {f"{key}{unit}": entry and entry.value, f"{key}_error{unit}": entry and entry.error}
        if key in ("afterpulse", "late_afterpulse"):
            cells[f"{key}_upper"] = entry and entry.upper
        cells[f"{key}_source"] = "disagree" if found.disagreement(key) else entry and entry.source
    return cells | {
        "serial": found.serial,
        "date": found.date[1],
        "date_of": found.date[0],
        "simulated": found.simulated,
        "disagreements": "\n".join(found.disagreements) or None,
        "warnings": "\n".join(found.warnings) or None,
        "inputs": "\n".join(f"{name} (SHA-256 {digest})" for name, digest in found.inputs),
        "failed": None,
    }
