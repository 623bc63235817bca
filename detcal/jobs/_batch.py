"""Many scans, in parallel, each failing alone and none redone without need."""

import hashlib
import json
import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from characterize import InputError, read_scan
from characterize.files import TEMPORARY, PathLike, sha256
from detcal.options import RateOptions, ReportOptions
from detcal.output import csv_bytes, json_text, jsonable, safe_stem, write_files
from keyrate import KeyRateError
from reconstruct.calibration import VERSION

from ._run import process
from ._workers import map_unordered

Row = dict[str, Any]
COLUMNS = ("scan", "status", "detectors", "dimension", "max_ratio", "certified_max_ratio", "key_rate", "zero_rate",
           "warnings", "message", "report")  # fmt: skip
# Written last in a scan's folder. It vouches for the other files there.
_RECEIPT = "done.json"


def batch(
    folder: PathLike,
    out: PathLike,
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Process every .h5 or .hdf5 scan under ``folder``, and write summary.csv and summary.html.

    Returns the summary's rows. A scan whose content, options and outputs are unchanged is not redone.

    Parameters
    ----------
    jobs : worker processes. A script that uses more than one needs ``if __name__ == "__main__":``.
    executor : any `concurrent.futures.Executor` in their place, such as a Dask client's
        ``get_executor()``. Its workers must see the same paths.
    progress : told (finished, total) as scans end.
    options : those of `rate`. Without any, and for scans of one detector, there are no key rates.
    """
    checked = RateOptions(**options) if options else None
    folder, out = Path(folder).absolute(), Path(out).absolute()
    if not 1 <= jobs <= 1024:
        raise InputError(f"jobs must be between 1 and 1024, found {jobs}")
    names = _scans(folder, out)
    rows = {name: row for name in names if (row := _finished(folder, out, name, checked))}
    pending = [name for name in names if name not in rows]
    tell = progress or (lambda finished, total: None)
    tell(len(rows), len(names))
    for name, outcome in map_unordered(partial(_process, folder, out, checked), pending, jobs, executor):
        rows[name] = outcome if isinstance(outcome, dict) else _failed(name, f"{type(outcome).__name__}: {outcome}")
        tell(len(rows), len(names))
    ordered = [rows[name] for name in names]
    from detcal.templates import render

    assumptions = list(dict.fromkeys(text for row in ordered for text in row["assumptions"]))
    page = render("batch.html", rows=ordered, assumptions=assumptions, options=checked, version=VERSION)
    table = csv_bytes(COLUMNS, ([row[name] for name in COLUMNS] for row in ordered))
    write_files(out, {"summary.csv": table, "summary.html": page.encode()})
    return ordered


def _scans(folder: Path, out: Path) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if folder.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{out}: the output folder must not be, or hold, the folder of scans")
    names = []
    for parent, children, files in os.walk(folder):
        here = Path(parent)
        # Outputs, of this batch or an earlier run, hold a calibration.h5 that is no scan.
        children[:] = [c for c in children if not c.startswith(".") and (here / c).resolve() != out.resolve()]
        wanted = [f for f in files if f.lower().endswith((".h5", ".hdf5")) and not f.startswith(".")]
        names += [(here / f).relative_to(folder).as_posix() for f in wanted if not _is_output(here / f)]
    if not names:
        raise InputError(f"{folder}: holds no .h5 or .hdf5 scan")
    return sorted(names)


def _is_output(path: Path) -> bool:
    return path.name == "calibration.h5" and any(path.parent.glob("*.html"))


def _folder_of(name: str) -> str:
    """Depends on this name alone, so that adding scans moves nothing. The hash keeps look-alikes apart."""
    stem = name.removesuffix(".h5")
    if stem != name and stem == safe_stem(stem).lower() and stem.isascii() and not stem.startswith("summary."):
        return stem
    return f"{safe_stem(Path(name).stem)}~{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"


def _fingerprint(digest: str, options: RateOptions | None) -> dict[str, Any]:
    return {"sha256": digest, "options": options and options.record(), "version": VERSION}


def _finished(folder: Path, out: Path, name: str, options: RateOptions | None) -> Row | None:
    target = out / _folder_of(name)
    try:
        receipt = json.loads((target / _RECEIPT).read_bytes())
        intact = all(sha256(target / file) == digest for file, digest in receipt["files"].items())
        if intact and receipt["fingerprint"] == _fingerprint(sha256(folder / name), options):
            return {key: receipt["row"][key] for key in (*COLUMNS, "assumptions")} | {"reused": True}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass  # A missing or damaged receipt only means that the scan is done again.
    return None


def _failed(name: str, message: str) -> Row:
    return dict.fromkeys(COLUMNS) | {
        "scan": name,
        "status": "failed",
        "message": message,
        "assumptions": [],
        "reused": False,
    }


def _process(folder: Path, out: Path, options: RateOptions | None, name: str) -> Row:
    target = out / _folder_of(name)
    _clear(target)
    try:
        scan = read_scan(folder / name)
        outcome = process(scan, options if len(scan.detectors) > 1 else None, target, ReportOptions())
    except (InputError, KeyRateError) as error:
        return _failed(name, str(error))
    result, page = outcome.result, next(path for path in outcome.files[::-1] if path.suffix == ".html")
    row = _failed(name, " ".join(outcome.problems)) | {"status": "calibrated", "report": f"{target.name}/{page.name}"}
    row |= {"detectors": ", ".join(scan.detectors), "dimension": len(scan.modes)}
    if result is not None and result.certified is not None:
        row |= {"status": "rated", "detectors": ", ".join(result.detectors), "key_rate": result.key_rate}
        row |= {
            "max_ratio": result.estimate.mismatch.max_ratio,
            "certified_max_ratio": result.certified.mismatch.max_ratio,
        }
        row |= {"warnings": len(result.warnings), "assumptions": result.assumptions, "dimension": result.dimension}
        if result.zero_rate is not None:
            row |= {"zero_rate": result.zero_rate.code, "message": result.zero_rate.message}
    files = {path.name: sha256(path) for path in outcome.files}
    receipt = {"fingerprint": _fingerprint(scan.inputs[0][1], options), "files": files, "row": row}
    write_files(target, {_RECEIPT: json_text(receipt).encode()})
    return jsonable(row)


def _clear(target: Path) -> None:
    """Remove what an earlier batch wrote here, so that no old rate outlives a scan that now fails."""
    try:
        written = json.loads((target / _RECEIPT).read_bytes())["files"]
        stale = [path for path in target.iterdir() if path.name in written and sha256(path) == written[path.name]]
    except (OSError, ValueError, KeyError, TypeError):
        stale = []
    for path in [*stale, target / _RECEIPT, *target.glob(TEMPORARY.format("*"))]:
        path.unlink(missing_ok=True)
