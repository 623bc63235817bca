"""Datasheet files, and a detector's sheet inside a scan. docs/formats.md describes them.

Records are stored field by field, with a checksum. A key length rests on these counts, and no test of plausibility
would notice that one of them had changed.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

import numpy as np

from characterize.checks import InputError
from characterize.files import Node, PathLike, hdf5_bytes, open_hdf5, require_format, set_attributes

from ._datasheet import Datasheet, DetectorSheet

# Version 2 only added fields, so the records of version 1 take their defaults.
DATASHEET_FORMAT, VERSION, FILE_NAME = "detcal-datasheet", 2, "datasheet.h5"
# Records nest five deep. HDF5 groups can also be linked in a circle.
_DEEPEST = 12
R = TypeVar("R")


class _Group(NamedTuple):
    """A record, tuple or mapping as it is stored: numbers and text in JSON, and arrays and groups by name."""

    kind: str
    values: str
    members: Mapping[str, "_Group | np.ndarray"]


def datasheet_bytes(datasheet: Datasheet) -> bytes:
    return hdf5_bytes(lambda file: store_sheet(file, datasheet))


def store_sheet(group: Any, sheet: Datasheet | DetectorSheet) -> None:
    """Fill an open HDF5 group."""
    stored = _flattened(sheet)
    set_attributes(group, {"format": DATASHEET_FORMAT, "version": VERSION, "sha256": _checksum(stored)})
    _write(group, stored)


def datasheet_file(path: PathLike) -> Path:
    """The file that ``path`` means: itself, the one in that folder, or the one beside that JSON file or page."""
    path = Path(path)
    if not path.is_dir() and path.suffix.lower() not in (".json", ".html"):
        return path
    if not (found := (path if path.is_dir() else path.parent) / FILE_NAME).is_file():
        raise InputError(
            f"{path}: the datasheet's counts are in {FILE_NAME}, and there is no {found}. Give the folder that "
            "`detcal datasheet TAGS --out FOLDER` wrote"
        )
    if not path.is_dir() and path.stem not in ("datasheet", "index"):
        raise InputError(f"{path}: this may not belong to the {FILE_NAME} beside it. If it does, give {found}")
    return found


def read_datasheet(path: PathLike) -> Datasheet:
    """Read what `detcal datasheet --out` wrote: its folder, or the datasheet.h5 in it."""
    path = datasheet_file(path)
    advice = "`detcal datasheet TAGS --out FOLDER` makes one from time tags"
    if path.is_file() and path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{path}: not a datasheet file (.h5); {advice}")
    with open_hdf5(path) as root:
        if not holds_sheet(root):
            raise InputError(f"{root.where}: not a datasheet file; {advice}")
        return _read_record(root, Datasheet)


def holds_sheet(node: Node) -> bool:
    return node.attributes.get("format") == DATASHEET_FORMAT


def read_sheet(node: Node) -> DetectorSheet:
    with node.guarded():
        return _read_record(node, DetectorSheet)


def same_sheet(first: DetectorSheet, second: DetectorSheet) -> bool:
    return _checksum(_flattened(first)) == _checksum(_flattened(second))


def _read_record(node: Node, kind: type[R]) -> R:
    require_format(node, DATASHEET_FORMAT, VERSION)
    stored = _read(node, 0)
    if node.attributes.get("sha256") != _checksum(stored):
        raise InputError(
            f"{node.where}: the datasheet does not match its checksum, so it was edited or damaged. Make it again from "
            "the time tags with `detcal datasheet`"
        )
    if stored.kind != kind.__name__:
        raise InputError(f"{node.where}: must hold a {kind.__name__}, found a {stored.kind}")
    record: R = _rebuilt(stored, _record_types(kind))
    return record


def _flattened(value: Any) -> _Group:
    items: dict[str, Any]
    if is_dataclass(value):
        kind, items = type(value).__name__, {f.name: getattr(value, f.name) for f in fields(value) if f.init}
    elif isinstance(value, Mapping):
        kind, items = "mapping", {"keys": tuple(value)} | {str(k): each for k, each in enumerate(value.values())}
    else:
        kind, items = "tuple", {str(k): each for k, each in enumerate(value)}
    values, members = {}, dict[str, _Group | np.ndarray]()
    for name, item in items.items():
        if item is None or isinstance(item, str | int | float | np.generic):
            values[name] = item.item() if isinstance(item, np.generic) else item
        else:
            members[name] = item if isinstance(item, np.ndarray) else _flattened(item)
    return _Group(kind, json.dumps(values), members)


def _rebuilt(stored: _Group, types: Mapping[str, type]) -> Any:
    items = json.loads(stored.values)
    items |= {
        name: _rebuilt(each, types) if isinstance(each, _Group) else each for name, each in stored.members.items()
    }
    if stored.kind == "mapping":
        return {key: items[str(k)] for k, key in enumerate(items["keys"])}
    if stored.kind == "tuple":
        return tuple(items[str(k)] for k in range(len(items)))
    return types[stored.kind](**items)


def _record_types(hint: Any) -> dict[str, type]:
    """The records that a field of this type can hold. A file can name no others."""
    if isinstance(hint, type) and is_dataclass(hint):
        found, inner = (
            {hint.__name__: hint},
            tuple(get_type_hints(hint, localns=vars(import_module(__package__))).values()),
        )
    else:
        found, inner = {}, get_args(hint)
    return {name: each for part in inner for name, each in _record_types(part).items()} | found


def _write(group: Any, stored: _Group) -> None:
    set_attributes(group, {"kind": stored.kind, "values": stored.values})
    for name, member in stored.members.items():
        if isinstance(member, _Group):
            _write(group.create_group(name), member)
        else:
            group.create_dataset(name, data=member, compression="gzip" if member.size > 1 else None)


def _read(node: Node, depth: int) -> _Group:
    if depth > _DEEPEST:
        raise InputError(f"{node.where}: a datasheet's groups do not nest this deep, so the file is damaged")
    nodes, attributes = {name: node[name] for name in node.names()}, node.attributes
    members = {name: _read(each, depth + 1) if each.is_group else each.numbers("biuf") for name, each in nodes.items()}
    return _Group(str(attributes.get("kind")), str(attributes.get("values")), members)


def _checksum(stored: _Group | np.ndarray) -> str:
    if isinstance(stored, _Group):
        members = [[name, _checksum(stored.members[name])] for name in sorted(stored.members)]
        return hashlib.sha256(json.dumps([stored.kind, stored.values, members]).encode()).hexdigest()
    little = stored.astype(stored.dtype.newbyteorder("<"))
    return hashlib.sha256(f"{little.dtype.str}{little.shape}".encode() + little.tobytes()).hexdigest()
