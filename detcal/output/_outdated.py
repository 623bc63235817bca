"""Earlier results in a folder. They are known by their content, so a new job's results need no entry here."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from characterize.files import identity, was_read
from detcal_findings import of_jobs
from reconstruct.calibration import is_calibration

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
