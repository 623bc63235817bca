"""Scan files out."""

from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from characterize.checks import InputError
from characterize.datasheets import DATASHEET_FORMAT, store_sheet
from characterize.files import PathLike, hdf5_bytes, protect_inputs, set_attributes, write_atomically
from characterize.model import DETECTOR_NUMBERS, SETTINGS, Scan, file_columns, measured_in_turn, require_valid

from ._reader import FORMAT, HEADER, ROW_ORDERS


def write_scan(scan: Scan, path: PathLike) -> None:
    """Write ``scan`` atomically, in the oldest format version that can hold it."""
    protect_inputs([path], [name for name, _ in scan.inputs])
    write_atomically(path, scan_bytes(scan))


def scan_bytes(scan: Scan) -> bytes:
    require_valid(scan)
    return hdf5_bytes(lambda file: store_scan(file, scan))


def detector_group(parent: Any, name: str) -> Any:
    """A new group for a detector. A name that HDF5 cannot hold is escaped, and kept as an attribute."""
    legal = name not in ("", ".") and not set(name) & set("/\0%")
    group = parent.create_group(name if legal else "%" + quote(name, safe=""))
    set_attributes(group, {"name": None if legal else name})
    return group


def store_scan(root: Any, scan: Scan) -> None:
    """Fill an open HDF5 group with a scan."""
    header = {"format": FORMAT, "version": _oldest_version(scan)} | {name: getattr(scan, name) for name in HEADER}
    _refuse_reserved(scan.metadata, header)
    # A lab's own attribute of that name is kept, and the order is then unknown.
    in_turn = measured_in_turn(scan)
    header["row_order"] = next((name for name, meaning in ROW_ORDERS.items() if meaning is in_turn), None)
    set_attributes(root, header | dict(scan.metadata))
    if scan.tolerances.stated:
        set_attributes(root.create_group("tolerances"), scan.tolerances.stated)
    if sheets := {name: each.datasheet for name, each in scan.detectors.items() if each.datasheet is not None}:
        datasheets = root.create_group("datasheets")
        set_attributes(datasheets, {"format": DATASHEET_FORMAT})
        for name, sheet in sheets.items():
            store_sheet(detector_group(datasheets, name), sheet)
    modes = root.create_group("modes")
    set_attributes(modes, {"pulse_fwhm": scan.modes.pulse_fwhm})
    if scan.modes.center is not None:
        modes["center"] = scan.modes.center
        modes["center"].attrs["units"] = scan.modes.units
    if scan.modes.label is not None:
        modes["label"] = np.array(scan.modes.label, dtype=h5py.string_dtype())
    if scan.modes.grid is not None:
        modes["grid"] = scan.modes.grid
        set_attributes(modes["grid"], {"units": scan.modes.units, "axes": list(scan.modes.axes)})
    detectors = root.create_group("detectors")
    for detector in scan.detectors.values():
        group = detector_group(detectors, detector.name)
        known = {name: getattr(detector, name) for name in (*DETECTOR_NUMBERS, "serial", "no_key")}
        _refuse_reserved(detector.metadata, [*known, "name"])
        moved = detector.basis and detector.basis != str(detector.metadata.get("basis")).strip().upper()
        set_attributes(group, known | dict(detector.metadata) | ({"basis": detector.basis} if moved else {}))
        for kind, table in detector.tables.items():
            stored = group.create_group(kind)
            for name in ["clicks", "exposure", *SETTINGS[kind]] + ([] if kind == "dark" else ["light"]):
                column = table[name]
                key = file_columns(scan.source).get(name, name)
                if name in ("exposure", "light") and (column == column[0]).all():
                    column = column[0]
                whole = key in ("clicks", "gates", "first", "second") and (column == np.rint(column)).all()
                stored.create_dataset(key, column.shape, np.int64 if whole else column.dtype)[...] = column
                set_attributes(stored[key], {"units": {"delay": scan.modes.units, "phase": "rad"}.get(name)})


def _oldest_version(scan: Scan) -> int:
    """A reader of an older one would pass over a tolerance or a detector's memory, and give too high a rate."""
    if any(each.has_memory and not each.states_memory for each in scan.detectors.values()):
        return 3
    return 2 if scan.tolerances.stated else 1


def _refuse_reserved(metadata: Any, reserved: Any) -> None:
    for name in metadata:
        if not name or name in reserved:
            raise InputError(f"metadata cannot be called {name!r}: the scan format reserves that name")
