"""Scan files in: one file, or one scan spread over several."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from characterize.checks import AXIS_FAMILIES, InputError, canonical, factor
from characterize.datasheets import holds_sheet, read_sheet, same_sheet
from characterize.files import Node, PathLike, as_paths, migrated_no_key, open_hdf5, plain, require_format, sha256
from characterize.model import (
    BASES,
    DETECTOR_NUMBERS,
    MAX_ROWS,
    SETTINGS,
    TOLERANCE_NAMES,
    Detector,
    Modes,
    Origin,
    Scan,
    Table,
    Tolerances,
    concatenate,
    file_columns,
    header_problems,
    mode_difference,
    row_numbers,
    scan_problems,
)
from detcal_findings import of_fits

FORMAT, VERSION = "detcal-scan", 3
HEADER = ("domain", "source", "scale")
# The values of the attribute row_order, and whether each says that the detectors were measured in turn.
ROW_ORDERS = {"in_turn": True, "together": False}
_UNITS = {"phase": "rad", "seconds": "s", "flux": "Hz"}


def read_scan(paths: PathLike | Iterable[PathLike]) -> Scan:
    """Read a scan from one file or several, whose rows are then joined detector by detector.

    Raises `InputError`, whose ``problems`` list everything that is wrong.
    """
    reader = ScanReader()
    inputs: dict[str, str] = {}
    for path in as_paths(paths):
        with reader.collecting():
            digest = sha256(path)
            if digest in inputs:
                raise InputError(f"{path}: the same data as {inputs[digest]}, which would count every click twice")
            inputs[digest] = str(path)
    with ExitStack() as stack:
        roots = []
        for name in inputs.values():
            with reader.collecting():
                roots.append(stack.enter_context(open_hdf5(name)))
        scan = reader.read(roots)
    return replace(scan, inputs=tuple((plain(name), digest) for digest, name in inputs.items()))


@dataclass
class ScanReader:
    """Goes on past a problem wherever it can, so that all are reported at once."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def read(self, roots: list[Node]) -> Scan:
        headers, orders = [], []
        for root in roots:
            with self.collecting(), root.guarded():
                require_format(root, FORMAT, VERSION)
                header = {"scale": "absolute"} | root.attributes
                self.problems += header_problems(root.where, *(header.get(name) for name in HEADER))
                orders.append(ROW_ORDERS.get(str(header.get("row_order"))))
                if orders[-1] is not None:
                    del header["row_order"]
                headers.append((root.where, {k: v for k, v in header.items() if k not in ("format", "version")}))
        metadata = self._merged(headers, HEADER) if not self.problems else {}
        if self.problems:
            raise InputError(*self.problems)
        domain, source, scale = (metadata.pop(name) for name in HEADER)
        modes = _shared_modes(roots, domain)

        groups: dict[str, list[Node]] = {}
        for root in roots:
            with self.collecting(), root.guarded():
                for name in root["detectors"].names():
                    node = root["detectors"][name]
                    groups.setdefault(str(node.attributes.get("name", plain(name))), []).append(node)
        detectors = {
            name: self._detector(name, groups[name], source, modes, migrated_no_key(metadata, name))
            for name in sorted(groups)
        }
        self._add_datasheets(roots, detectors)
        together = set(orders) == {False} and all(len(nodes) == len(roots) for nodes in groups.values())
        scan = Scan(
            domain,
            source,
            modes,
            detectors,
            scale,
            metadata,
            notes=tuple(self.notes),
            tolerances=self._tolerances(roots),
            in_turn=True if any(orders) else False if together else None,
        )
        if detectors or not self.problems:
            self.problems += scan_problems(scan, ", ".join(root.where for root in roots))
        if self.problems:
            raise InputError(*self.problems)
        return scan

    def _add_datasheets(self, roots: list[Node], detectors: dict[str, Detector]) -> None:
        for root in roots:
            with self.collecting(), root.guarded():
                # Before it had this meaning, the name was free for a lab's own use.
                if (group := root.get("datasheets")) is None or not holds_sheet(group):
                    continue
                for key in group.names():
                    node = group[key]
                    name, sheet = str(node.attributes.get("name", plain(key))), read_sheet(node)
                    if name not in detectors:
                        raise InputError(f"{node.where}: the scan has no detector of this name")
                    if (other := detectors[name].datasheet) is not None and not same_sheet(sheet, other):
                        raise InputError(f"{node.where}: another file of the scan has another datasheet for {name}")
                    detectors[name] = replace(detectors[name], datasheet=sheet)

    def _tolerances(self, roots: list[Node]) -> Tolerances:
        """Where files differ, the wider limit holds."""
        stated: dict[str, float] = {}
        for root in roots:
            with self.collecting(), root.guarded():
                # Version 1 left the name free for a lab's own use.
                if root.attributes["version"] > 1 and (node := root.get("tolerances")) is not None:
                    for name, value in _stated_tolerances(node).items():
                        stated[name] = (min if name == "visibility" else max)(value, stated.get(name, value))
                elif root.get("tolerances") is not None:
                    self.notes.append(of_fits.tolerances_unused(root.where))
        return Tolerances(**stated)

    def _merged(self, parts: list[tuple[str, dict[str, Any]]], strict: tuple[str, ...]) -> dict[str, Any]:
        """Attributes from several files. ``strict`` ones must agree; other differing values are all kept."""
        found: dict[str, dict[str, Any]] = {}
        for where, attributes in parts:
            for name, value in attributes.items():
                values = found.setdefault(name, {})
                if values and value not in values.values() and name in strict:
                    other, before = next(iter(values.items()))
                    self.problems.append(f"{where}: {name} is {value!r}, but it is {before!r} in {other}")
                elif value not in values.values():
                    values[where] = value
        return {
            name: next(iter(values.values())) if len(values) == 1 else "; ".join(map(str, values.values()))
            for name, values in found.items()
        }

    def _detector(self, name: str, nodes: list[Node], source: str, modes: Modes, no_key: str | None) -> Detector:
        parts = []
        tables: dict[str, list[Table]] = {}
        for node in nodes:
            with self.collecting(), node.guarded():
                parts.append((node.where, node.attributes))
                for kind in node.names():
                    with self.collecting():
                        table = self._table(node[kind], kind, source, modes)
                        tables.setdefault(kind, []).append(table)
        metadata = self._merged(parts, (*DETECTOR_NUMBERS, "serial"))
        metadata.pop("name", None)
        known: dict[str, Any] = {"serial": str(metadata.pop("serial"))} if "serial" in metadata else {}
        known["no_key"] = str(metadata.pop("no_key", "")) or no_key
        for key in [key for key in DETECTOR_NUMBERS if key in metadata]:
            value = metadata.pop(key)
            if isinstance(value, int | float):
                known[key] = int(value) if key == "bit" and value in (0, 1) else float(value)
            else:
                self.problems.append(f"{nodes[0].where}: attribute {key} must be a number, found {value!r}")
        # Labs use this name for other things too, so it also stays among the metadata.
        if (basis := str(metadata.get("basis")).strip().upper()) in BASES:
            known["basis"] = basis
        if unused := [key for key in metadata if key not in known]:
            # A misspelt dead time would otherwise be ignored without a word.
            self.notes.append(of_fits.unused_attributes(name, unused))
        joined = {kind: concatenate(tables[kind]) for kind in SETTINGS if kind in tables}
        return Detector(name, joined, metadata=metadata, **known)

    def _table(self, node: Node, kind: str, source: str, modes: Modes) -> Table:
        if kind not in SETTINGS:
            raise InputError(f"{node.where}: not a known table; use {', '.join(SETTINGS)}")
        names = {"clicks": "clicks"} | file_columns(source) | {name: name for name in SETTINGS[kind]}
        present = node.names()
        columns: dict[str, Any] = {}
        if kind == "dark" or (source == "single_photon" and "mu" not in present):
            del names["light"]
            columns["light"] = None if kind == "dark" else 1.0
        if missing := [name for name in names.values() if name not in present]:
            raise InputError(*(f"{node.where}: dataset {name} is missing (the source is {source})" for name in missing))
        if extra := sorted(set(present) - set(names.values())):
            self.notes.append(of_fits.unused_datasets(node.path, extra))
        read = {key: _column(node[name], name, modes) for key, name in names.items()}
        lengths = {names[key]: len(column) for key, column in read.items() if column.ndim}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"{node.where}: columns must be equally long, but {found} rows")
        origin = Origin(f"{node.where} row", row_numbers(next(iter(lengths.values()), 1)))
        return Table(**columns, **read, origins=(origin,))


def _stated_tolerances(node: Node) -> dict[str, float]:
    for name, value in node.attributes.items():
        if name not in TOLERANCE_NAMES or not isinstance(value, int | float):
            known = ", ".join(TOLERANCE_NAMES)
            raise InputError(f"{node.where}: attributes must be numbers, named {known}; found {name} = {value!r}")
    try:
        return Tolerances(**node.attributes).stated
    except InputError as error:
        raise InputError(f"{node.where}: {error}") from None


def _column(node: Node, name: str, modes: Modes) -> np.ndarray:
    if max(node.shape, default=0) > MAX_ROWS:
        raise InputError(f"{node.where}: shape {node.shape} is over the limit of {MAX_ROWS:,} rows")
    if name == "amplitudes":
        values = np.atleast_2d(node.numbers("iufc"))
        if values.shape[1:] != (len(modes),):
            raise InputError(f"{node.where}: must be n x {len(modes)}, one column per mode; found {values.shape}")
        return values
    values = np.squeeze(node.numbers()).astype(float, copy=False)
    if values.ndim > 1:
        raise InputError(f"{node.where}: must be one column, found shape {node.shape}")
    if name in ("clicks", "delay", "phase") and node.shape:
        # Some writers store a scalar as one element, but in these columns one element is one row.
        values = np.atleast_1d(values)
    unit = node.unit
    target = modes.units if name == "delay" else _UNITS.get(name)
    if name == "delay" and unit is None:
        raise InputError(f"{node.where}: needs a units attribute, such as 'ps'")
    if name == "phase" and unit is None and looks_like_degrees(values):
        raise InputError(f"{node.where}: the phases look like degrees; set its units attribute to 'deg' or 'rad'")
    return values if unit is None or target is None else values * factor(str(unit), target, node.where)


def looks_like_degrees(phases: np.ndarray) -> bool:
    return bool(np.isfinite(phases).all() and np.abs(phases).max(initial=0) >= 45 and not (phases % 2.5).any())


def _shared_modes(roots: list[Node], domain: str) -> Modes:
    found = []
    for root in roots:
        with root.guarded():
            if (node := root.get("modes")) is not None:
                found.append((node.where, _modes(node, domain)))
    if not found:
        raise InputError(f"{roots[0].where}: modes is missing")
    for where, modes in found[1:]:
        if difference := mode_difference(found[0][1], modes):
            raise InputError(f"{where}: the modes differ from {found[0][0]} in {difference}")
    return found[0][1]


def _modes(node: Node, domain: str) -> Modes:
    center, label, width = node.get("center"), node.get("label"), node.attributes.get("pulse_fwhm")
    if not isinstance(width, int | float | None):
        raise InputError(f"{node.where}: attribute pulse_fwhm must be a number, found {width!r}")
    units = None if center is None else center.attributes.get("units")
    if center is not None and units is not None:
        units = canonical(str(units), AXIS_FAMILIES[domain], center.where)
    positions = None if center is None else np.squeeze(center.numbers())
    names = None if label is None else tuple(str(plain(name)) for name in label.array().ravel())
    grid = node.get("grid")
    try:
        if center is None and grid is not None and "axes" in grid.attributes:
            axes: Any = tuple(map(str, np.ravel(grid.attributes["axes"])))
            return Modes(None, str(grid.attributes.get("units", "")), width, names, grid.numbers(), axes)
        return Modes(positions, units, width, names)
    except InputError as error:
        raise InputError(f"{node.file}: {error}") from None
