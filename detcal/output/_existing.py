"""Files that are there already: earlier results to warn of, and measurements that must not be replaced.

Both are known by their content, so a new job's results need no entry here.
"""

import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from characterize import InputError, read_scan
from characterize.files import identity, noting_inputs, was_read
from detcal_findings import of_jobs
from reconstruct.calibration import is_calibration

SIMULATED_SHEET = "# note: simulated"
_FOOTER = b"<footer>Made by detcal "
_RESULT_KEYS = {"assumptions", "warnings"}
_MAX_JSON_BYTES = 2**26
# Tables and pictures carry no mark. They are known by the page or JSON file of the same name, or else by their own.
_COMPANIONS = {".html": (".pdf",), ".json": (".csv", ".png")}
_UNMARKED = ("sweep-qber.csv", "sweep-qber.png", "sweep-ratio.csv", "sweep-ratio.png")


def outdated(folder: Path, written: Collection[str]) -> list[str]:
    """A warning for each result in ``folder`` that the running job neither read nor has ``written``."""
    if was_read(folder / "calibration.h5") and not any(n == "result.json" or n.endswith(".html") for n in written):
        return []  # The job adds to the folder's own calibration, and what was said of that still holds.
    new = {identity(folder / name) for name in written}
    old = [path for path in _results(folder) if path.is_file() and identity(path) not in new and not was_read(path)]
    named = (path if path.parent == folder else path.parent for path in old)
    return [of_jobs.outdated(str(path)) for path in dict.fromkeys(named)]


def _results(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.glob("*")):
        if path.name in _UNMARKED or _is_marked(path):
            yield path
            yield from (path.with_suffix(suffix) for suffix in _COMPANIONS.get(path.suffix, ()))
            if path.suffix == ".html":
                yield from (folder / "figures" / path.stem).glob("*")
            if path.name == "summary.html":
                yield path.with_suffix(".csv")


def _is_marked(path: Path) -> bool:
    with suppress(OSError, ValueError, RecursionError):
        if not path.is_file():
            return False
        size = path.stat().st_size
        if path.suffix == ".html":
            with path.open("rb") as file:
                file.seek(max(size - 1024, 0))
                return _FOOTER in file.read()
        if path.suffix == ".json" and size < _MAX_JSON_BYTES:
            content = json.loads(path.read_bytes())
            return isinstance(content, dict) and content.keys() >= _RESULT_KEYS
    return path.name == "calibration.h5" and is_calibration(path)


def protect_measurements(path: Path, *, importing: bool) -> None:
    """Only simulated data may be replaced, or when ``importing`` an earlier import. The rest may be the only copy."""
    if not _holds_data(path):
        return
    try:
        with path.resolve().open("rb") as file:
            replaceable = not importing and file.read(len(SIMULATED_SHEET)) == SIMULATED_SHEET.encode()
        if not replaceable:
            with noting_inputs(apart=True):
                metadata = read_scan(path.resolve()).metadata
            replaceable = metadata.get("note") == "simulated" or (importing and "imported_from" in metadata)
    except (InputError, OSError):
        replaceable = False
    if not replaceable:
        kinds = "neither an earlier import nor a simulated scan" if importing else "not simulated data"
        raise InputError(f"{path}: exists already, and is {kinds}. Choose another --out, or remove it")


def protect_from_recipe(path: Path, others: Iterable[Path]) -> None:
    """``others`` are written with it."""
    if path.resolve() in map(Path.resolve, others) or (_holds_data(path) and path.suffix.lower() != ".toml"):
        raise InputError(f"{path}: the recipe would replace other data. Give --save-recipe a name that ends in .toml")


def _holds_data(path: Path) -> bool:
    try:
        return path.resolve().is_file() and path.resolve().stat().st_size > 0
    except (OSError, RuntimeError):
        return False  # Writing will fail too, and say why.
