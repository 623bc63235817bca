"""Other people's HDF5, npz, npy and MATLAB files. Nothing is unpickled.

An array is named by its path. ``data[4]`` is row 4 of a two-dimensional one and ``data[:,4]`` column
4, both counted from 0.
"""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from characterize.checks import InputError
from characterize.files import MAX_ARRAY_BYTES, Node, open_hdf5

from ._sheet import MAX_COLUMNS, Column, Sheet, listed, require_size

_SELECTION = re.compile(r"(.*?)\[\s*(:\s*,\s*)?(\d{1,9})\s*(,\s*:\s*)?\]")
Loader = Callable[[str], tuple[np.ndarray, str | None]]


def read_npy(file: IO[bytes], where: str) -> np.ndarray:
    """One array in NumPy's format, whose size is checked before anything is allocated."""
    try:
        version = np.lib.format.read_magic(file)
        header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        if dtype.hasobject:
            raise InputError(f"{where}: holds pickled objects, which are never loaded. Save plain arrays")
        if math.prod(shape) * max(dtype.itemsize, 8) > MAX_ARRAY_BYTES:
            raise InputError(f"{where}: shape {shape} is over the limit of {MAX_ARRAY_BYTES >> 20} MiB per array")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds for damaged bytes.
        raise InputError(f"{where}: not a readable .npy array: {error}") from None


def read_numpy(path: Path) -> Sheet:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return _from_arrays(path, dict(_flatten("data", read_npy(file, str(path)))))

    def load(name: str) -> tuple[np.ndarray, None]:
        member, _, part = name.partition("/") if name not in names else (name, "", "")
        with zipfile.ZipFile(path) as archive, archive.open(f"{member}.npy") as file:
            array = read_npy(file, f"{path}: {member}")
        return array[part] if part else array, None

    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    return _sheet(path, names, load)


def read_matlab(path: Path) -> Sheet:
    from scipy import io

    _check_matlab(path)
    with path.open("rb") as file:
        variables = io.loadmat(file, simplify_cells=True)
    arrays = [pair for name, value in variables.items() if not name.startswith("__") for pair in _flatten(name, value)]
    return _from_arrays(path, dict(arrays))


def read_foreign_hdf5(path: Path) -> Sheet:
    def load(name: str) -> tuple[np.ndarray, str | None]:
        with open_hdf5(path) as root:
            parent, _, part = name.rpartition("/")
            compound = not root[parent].is_group
            node = root[parent if compound else name]
            array, attributes = node.array(), node.attributes
        unit = None if compound else attributes.get("units", attributes.get("unit"))
        # MATLAB 7.3 files are HDF5 with the axes reversed.
        array = array[part] if compound else array.T if "MATLAB_class" in attributes else array
        return array, None if unit is None else str(unit)

    with open_hdf5(path) as root:
        names = list(_datasets(root, [MAX_COLUMNS]))
    return _sheet(path, names, load)


def _datasets(group: Node, budget: list[int]) -> Iterator[str]:
    for name in group.names():
        budget[0] -= 1
        if budget[0] < 0 or group.path.count("/") > 16:
            return
        try:
            node = group[name]
        except InputError:
            continue  # A link out of the file is not on offer. Naming it gives the reason.
        if node.is_group:
            yield from _datasets(node, budget)
        else:
            yield from [f"{node.path}/{part}" for part in node.fields] or [node.path]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}/{key}", item)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from ((f"{name}/{part}", value[part]) for part in value.dtype.names)
    elif isinstance(value, np.ndarray | int | float | complex | str):
        yield name, np.asarray(value)


def _from_arrays(path: Path, arrays: dict[str, np.ndarray]) -> Sheet:
    return _sheet(path, list(arrays), lambda name: (arrays[name], None))


def _sheet(path: Path, names: list[str], load: Loader) -> Sheet:
    def locate(wanted: str) -> Column:
        selection = _SELECTION.fullmatch(wanted)
        name = (selection[1] if selection else wanted).strip("/ ")
        try:
            array, unit = load(name if name in names or "." not in name else name.replace(".", "/"))
        except InputError as error:
            raise InputError(f"{error}. The file holds {listed(names)}") from None
        except (KeyError, IndexError, ValueError):
            raise InputError(f"{path}: no array {name!r}; there are {listed(names)}") from None
        except Exception as error:  # Arrays are read only now, and each library fails in its own ways.
            raise InputError(f"{path}: {name} is truncated or damaged: {error}") from None
        if selection:
            axis, index = int(bool(selection[2])), int(selection[3])
            if array.ndim != 2 or index >= array.shape[axis]:
                raise InputError(f"{path}: {wanted} does not exist: {name} has shape {array.shape}")
            array = array.take(index, axis)
        array = np.squeeze(array)
        require_size(f"{path}: {name}", max(array.shape, default=1), array.size // max(*array.shape, 1, 1))
        # The header is kept free of brackets, which would read as a unit.
        label = f"{name} {'column' if selection[2] else 'row'} {selection[3]}" if selection else name
        return Column(label, array, unit)

    return Sheet(str(path), names, lambda index: locate(names[index]), row_word="index", locate=locate)


def _check_matlab(path: Path) -> None:
    """Walk a level-5 file's elements. SciPy allocates what they claim, and trusts their type codes."""
    data = path.read_bytes()
    order, budget = "<" if data[126:128] == b"IM" else ">", MAX_ARRAY_BYTES

    def walk(block: memoryview, depth: int) -> None:
        nonlocal budget
        position, element = 0, 0
        while position + 8 <= len(block):
            kind, size = struct.unpack_from(f"{order}II", block, position)
            small = kind >> 16
            kind, body = kind & 0xFFFF, block[position + 4 : position + 8] if small else block[position + 8 :][:size]
            if kind not in (*range(1, 8), 9, *range(12, 19)) or (not small and len(body) < size) or depth > 32:
                raise InputError(f"{path}: the MATLAB file is truncated or damaged")
            if kind == 15:
                body = memoryview(zlib.decompressobj().decompress(body, budget + 1))
                budget -= len(body)
            elif depth and element == 1 and kind == 5 and not small:
                budget -= 8 * abs(math.prod(struct.unpack_from(f"{order}{min(size // 4, 32)}i", body)))
            if budget <= 0:
                raise InputError(f"{path}: over the limit of {MAX_ARRAY_BYTES >> 20} MiB of arrays")
            if kind in (14, 15):
                walk(body, depth + 1)
            position, element = position + 8 + (0 if small else size + (0 if kind == 15 else -size % 8)), element + 1

    walk(memoryview(data)[128:], 0)
