"""Other people's HDF5, npz, npy and MATLAB files. Nothing is unpickled.

An array is named by its path. ``data[4]`` is its row 4, ``data[:,4]`` its column 4, and ``data[:,1,0]`` a line
through three axes, all counted from 0.
"""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from characterize.checks import InputError
from characterize.files import MAX_ARRAY_BYTES, Node, open_hdf5

from ._matlab_hdf5 import INTERNAL_GROUPS, decoded, is_sparse
from ._recipe import Recipe
from ._roles import recognise
from ._sheet import MAX_CELLS, MAX_COLUMNS, Column, Sheet, Stream, listed, require_size
from ._stored import Index, Stored, in_hdf5, in_memory, in_npy, in_sparse, npy_header

_SELECTION = re.compile(r"(.*?)\[((?:\s*(?::|\d{1,9})\s*,)*\s*(?::|\d{1,9})\s*)\]")
# The class of a sparse array, in the lowest byte of a level-5 array's flags.
_SPARSE_CLASS = 5


def read_numpy(path: Path, recipe: Recipe | None) -> Sheet:
    with path.open("rb") as start:
        zipped = start.read(2) == b"PK"

    @contextmanager
    def opened(member: str) -> Iterator[IO[bytes]]:
        if zipped:
            with zipfile.ZipFile(path) as archive, archive.open(f"{member}.npy") as file:
                yield file
        else:
            with path.open("rb") as file:
                yield file

    members = ["data"]
    if zipped:
        with zipfile.ZipFile(path) as archive:
            members = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    places: dict[str, tuple[str, str]] = {}
    for member in members[:MAX_COLUMNS]:
        with opened(member) as file:
            fields = npy_header(file, f"{path}: {member}")[2].names or ()
        places |= {f"{member}/{part}": (member, part) for part in fields} or {member: (member, "")}

    def find(name: str) -> Stored:
        member, part = (name, "") if name in members else places[name]
        return in_npy(partial(opened, member), f"{path}: {member}", part)

    return _Arrays(path, list(places), find).sheet(recipe)


def read_matlab(path: Path, recipe: Recipe | None) -> Sheet:
    from scipy import io

    _check_matlab(path)
    with path.open("rb") as file:
        variables = io.loadmat(file, simplify_cells=True)
    arrays = dict(pair for key, value in variables.items() if not key.startswith("__") for pair in _flatten(key, value))

    def find(name: str) -> Stored:
        return (in_sparse if _is_sparse(arrays[name]) else in_memory)(arrays[name])

    return _Arrays(path, list(arrays), find).sheet(recipe)


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "toarray")


def read_foreign_hdf5(path: Path, recipe: Recipe | None) -> Sheet:
    passed: list[str] = []
    with open_hdf5(path) as root:
        names = list(_datasets(root, [MAX_COLUMNS], passed))

    @cache
    def find(name: str) -> Stored:
        with open_hdf5(path) as root:
            is_field = not root[name.rpartition("/")[0]].is_group
            stored = None if is_field else decoded(root[name])
        return stored or in_hdf5(path, name)

    sheet = _Arrays(path, names, find).sheet(recipe)
    sheet.notes += [f"links out of the file, or too many or too deep to list: {listed(passed)}"] * bool(passed)
    return sheet


def _datasets(group: Node, budget: list[int], passed: list[str]) -> Iterator[str]:
    for name in group.names():
        if name in INTERNAL_GROUPS:
            continue
        budget[0] -= 1
        if budget[0] < 0 or group.path.count("/") > 16:
            passed.append(f"{group.path}/{name} and those after it".lstrip("/"))
            return
        try:
            node = group[name]
        except InputError:
            passed.append(f"{group.path}/{name}".lstrip("/"))
            continue
        if node.is_group and not is_sparse(node):
            yield from _datasets(node, budget, passed)
        else:
            yield from [f"{node.path}/{part}" for part in node.fields] or [node.path]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """MATLAB's values as arrays. The elements of a struct or cell array are stacked if alike, else numbered."""
    if isinstance(value, np.ndarray) and value.dtype.hasobject and not value.dtype.names:
        value = list(value.ravel() if value.ndim < 2 else value)
    if hasattr(value, "_fieldnames"):  # SciPy leaves the elements of a two-dimensional struct array as objects.
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}/{key}", item)
    elif isinstance(value, list):
        elements = [dict(_flatten("", item)) for item in value]
        for key in dict.fromkeys(key for element in elements for key in element):
            parts = [element.get(key, np.empty(0)) for element in elements]
            dense = not any(map(_is_sparse, parts))
            if dense and all(part.size <= 1 for part in parts):
                cells = [part.item() if part.size else np.nan for part in parts]
                yield name + key, np.array(cells, dtype=object if any(isinstance(c, str) for c in cells) else None)
            elif dense and len({part.shape for part in parts}) == 1:
                yield name + key, np.stack(parts)
            else:
                yield from ((f"{name}/{index}{key}", part) for index, part in enumerate(parts))
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from ((f"{name}/{part}", value[part]) for part in value.dtype.names)
    elif isinstance(value, np.ndarray | np.generic | int | float | complex | str):
        yield name, np.asarray(value)
    elif _is_sparse(value):
        yield name, value.tocsc()
    else:
        yield name, np.asarray(f"a MATLAB {type(value).__name__}")


@dataclass(frozen=True)
class _Selection:
    """Part of an array, not yet read. ``shape`` is without the axes of length 1."""

    label: str
    stored: Stored
    index: Index
    shape: tuple[int, ...]


@dataclass(frozen=True)
class _Arrays:
    """A file's arrays as one table. ``cells`` holds the size of each selection that is used."""

    path: Path
    names: list[str]
    find: Callable[[str], Stored]
    cells: dict[str, int] = field(default_factory=dict)

    def sheet(self, recipe: Recipe | None) -> Sheet:
        """``recipe`` says which arrays will be read whole. Without one they will be streamed."""
        if recipe is not None:
            self._require_size(recipe)
        return Sheet(
            str(self.path), self.names, lambda index: self.column(self.names[index]), row_word="index",
            locate=self.column, stream=self.stream, shape=lambda name: self.select(name).stored.shape,
        )  # fmt: skip

    def _require_size(self, recipe: Recipe) -> None:
        """Adds up what the recipe will read, so that too much is refused before any of it is."""
        wanted = [name for name in self.names if not recipe.columns and recognise(name.rpartition("/")[2])[0]]
        for each in recipe.columns.values():
            wanted += each.values() if isinstance(each, dict) else each if isinstance(each, list) else [each]
        selections = []
        for name in wanted:
            with suppress(InputError):  # Reading it gives the cause, if it is needed.
                selections.append(self.select(str(name)))
        for selection in selections:
            self._count(selection)
        self.cells.clear()

    def _count(self, selection: _Selection) -> None:
        size, rows = math.prod(selection.shape), max(selection.shape, default=1)
        require_size(f"{self.path}: {selection.label}", rows, size // max(rows, 1))
        self.cells[selection.label] = size
        if (total := sum(self.cells.values())) > MAX_CELLS:
            raise InputError(
                f"{self.path}: {listed(list(self.cells))} hold {total:,} cells together, which is over the limit of "
                f"{MAX_CELLS:,} cells"
            )

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except MemoryError:
            raise InputError(f"{self.path}: there is not enough memory to read {name}") from None
        except Exception as error:  # Arrays are read only now, and each library fails in its own ways.
            raise InputError(f"{self.path}: {name} is truncated or damaged: {error}") from None

    def select(self, wanted: str) -> _Selection:
        match = None if wanted in self.names else _SELECTION.fullmatch(wanted)
        name = (match[1] if match else wanted).strip("/ ")
        with self._reading(name):
            try:
                stored = self.find(name if name in self.names else name.replace(".", "/"))
            except InputError as error:
                raise InputError(f"{error}. The file holds {listed(self.names)}") from None
            except KeyError:
                raise InputError(f"{self.path}: no array {name!r}; there are {listed(self.names)}") from None
        parts = re.findall(r":|\d+", match[2]) if match else []
        axes = list(zip(parts + [":"] * len(stored.shape), stored.shape, strict=False))
        if len(parts) > len(axes) or any(part != ":" and int(part) >= length for part, length in axes):
            raise InputError(f"{self.path}: {wanted} does not exist: {name} has shape {stored.shape}")
        index = tuple(int(part) if part != ":" else 0 if length == 1 else slice(None) for part, length in axes)
        shape = tuple(length for part, length in axes if part == ":" and length != 1)
        # The header is kept free of brackets, which would read as a unit.
        if len(axes) == 2 and len(parts) - parts.count(":") == 1:
            name += f" column {parts[1]}" if parts[0] == ":" else f" row {parts[0]}"
        elif parts:
            name += f" at {','.join(parts)}"
        return _Selection(name, stored, index, shape)

    def column(self, wanted: str) -> Column:
        selection = self.select(wanted)
        self._count(selection)
        with self._reading(selection.label):
            return Column(selection.label, selection.stored.read(selection.index), selection.stored.unit)

    def stream(self, wanted: list[str]) -> Stream:
        selections = [self.select(name) for name in wanted]
        if len({each.shape for each in selections}) > 1 or len(selections[0].shape) != 1:
            found = ", ".join(f"{each.label} has shape {each.shape}" for each in selections)
            raise InputError(
                f"{self.path}: the columns must be equally long lists, but {found}. Name a row as "
                "NAME[0], or a column as NAME[:,0]"
            )

        def blocks() -> Iterator[tuple[list[np.ndarray], float]]:
            done = 0
            with self._reading(selections[0].label):
                for block in zip(*(each.stored.blocks(each.index) for each in selections), strict=True):
                    done += len(block[0])
                    yield list(block), done / selections[0].shape[0]

        return Stream([Column(each.label, (), each.stored.unit) for each in selections], blocks())


def _check_matlab(path: Path) -> None:
    """Walk a level-5 file's elements. SciPy allocates what they claim, and trusts their type codes."""
    data = path.read_bytes()
    order, budget = "<" if data[126:128] == b"IM" else ">", MAX_ARRAY_BYTES

    def walk(block: memoryview, depth: int) -> None:
        nonlocal budget
        position, element, sparse = 0, 0, False
        while position + 8 <= len(block):
            kind, size = struct.unpack_from(f"{order}II", block, position)
            small = kind >> 16
            kind, body = kind & 0xFFFF, block[position + 4 : position + 8] if small else block[position + 8 :][:size]
            if kind not in (*range(1, 8), 9, *range(12, 19)) or (not small and len(body) < size) or depth > 32:
                raise InputError(f"{path}: the MATLAB file is truncated or damaged")
            if kind == 15:
                body = memoryview(zlib.decompressobj().decompress(body, budget + 1))
                budget -= len(body)
            elif depth and element == 0 and kind == 6 and len(body) >= 4:
                sparse = struct.unpack_from(f"{order}I", body)[0] & 0xFF == _SPARSE_CLASS
            elif depth and element == 1 and kind == 5 and not small:
                shape = struct.unpack_from(f"{order}{min(size // 4, 32)}i", body)
                # A sparse array takes room for each column, and for the values that the file holds.
                budget -= 8 * abs(math.prod(shape[1:] if sparse else shape))
            if budget <= 0:
                raise InputError(f"{path}: over the limit of {MAX_ARRAY_BYTES >> 20} MiB of arrays")
            if kind in (14, 15):
                walk(body, depth + 1)
            position, element = position + 8 + (0 if small else size + (0 if kind == 15 else -size % 8)), element + 1

    walk(memoryview(data)[128:], 0)
