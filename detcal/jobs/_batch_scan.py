"""One scan of a batch: its folder, its row of the summary, and the receipt that spares doing it again."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from characterize import InputError, read_scan
from characterize.files import TEMPORARY, noting_inputs, sha256, write_together
from detcal.options import RateOptions, ReportOptions
from detcal.output import job_span, json_text, jsonable, safe_stem, write_files
from detcal.results import conditions_record
from keyrate import KeyRateError
from reconstruct.calibration import VERSION

from ._report import Outcome, folder_contents
from ._run import process

Row = dict[str, Any]
COLUMNS = ("scan", "status", "detectors", "dimension", "max_ratio", "certified_max_ratio", "key_rate", "zero_rate",
           "warnings", "message", "report", "condition")  # fmt: skip
# Written last in a scan's folder. It vouches for the other files there.
RECEIPT = "done.json"


def folder_of(name: str) -> str:
    """Depends on this name alone, so that adding scans moves nothing. The hash keeps look-alikes apart."""
    stem = name.removesuffix(".h5")
    if stem != name and stem == safe_stem(stem).lower() and stem.isascii() and not stem.startswith("summary."):
        return stem
    return f"{safe_stem(Path(name).stem)}~{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"


def _fingerprint(digest: str, options: RateOptions | None) -> dict[str, Any]:
    return {"sha256": digest, "options": options and options.record(), "version": VERSION}


@noting_inputs(apart=True)
def finished_row(folder: Path, out: Path, name: str, options: RateOptions | None) -> Row | None:
    target = out / folder_of(name)
    try:
        receipt = json.loads((target / RECEIPT).read_bytes())
        intact = all(sha256(target / file) == digest for file, digest in receipt["files"].items())
        if intact and receipt["fingerprint"] == _fingerprint(sha256(folder / name), options):
            return {key: receipt["row"][key] for key in (*COLUMNS, "assumptions", "conditions")} | {"reused": True}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass  # A missing or damaged receipt only means that the scan is done again.
    return None


def bare_row(name: str, status: str, message: str) -> Row:
    known = {"scan": name, "status": status, "message": message, "assumptions": [], "reused": False}
    return dict.fromkeys((*COLUMNS, "conditions")) | known


def process_scan(folder: Path, out: Path, options: RateOptions | None, name: str) -> Row:
    """The scan's folder changes in one step. If that fails it stays as it was, with its receipt."""
    target = out / folder_of(name)
    earlier = _earlier_files(target)
    with job_span() as warnings:
        try:
            scan = read_scan(folder / name)
            outcome = process(scan, options if len(scan.detectors) > 1 else None, None, ReportOptions())
            files, problems = folder_contents(outcome.calibration, outcome.result, ReportOptions())
        except (InputError, KeyRateError) as error:
            return bare_row(name, "failed", str(error) + _withdraw(earlier))
        page = next(file for file in reversed(files) if file.endswith(".html"))
        row = bare_row(name, "calibrated", " ".join(problems)) | {"report": f"{target.name}/{page}"} | _figures(outcome)
        digests = {file: hashlib.sha256(data).hexdigest() for file, data in files.items()}
        receipt = {"fingerprint": _fingerprint(scan.inputs[0][1], options), "files": digests, "row": row}
        files[RECEIPT] = json_text(receipt).encode()
        try:
            write_files(target, files, remove=[path for path in earlier if path.name not in files])
        except InputError as error:
            left = f" {target} still holds the earlier run." if earlier else ""
            return bare_row(name, "failed", f"{error}.{left}")
    return jsonable(row | {"message": " ".join([row["message"], *warnings]).strip()})


def crashed_row(out: Path, name: str, error: BaseException) -> Row:
    """For a scan whose task raised, or whose worker died."""
    cause = "ran out of memory" if isinstance(error, MemoryError) else type(error).__name__
    left = _withdraw(_earlier_files(out / folder_of(name)))
    return bare_row(name, "failed", f"{name}: {cause}: {error}".removesuffix(": ") + left)


def _figures(outcome: Outcome) -> Row:
    scan, result = outcome.calibration.scan, outcome.result
    row: Row = {"detectors": ", ".join(scan.detectors), "dimension": len(scan.modes)}
    if result is None:
        return row
    row |= {"status": "rated", "detectors": ", ".join(result.detectors), "key_rate": result.key_rate}
    row |= {"max_ratio": result.max_ratio("estimate"), "certified_max_ratio": result.max_ratio("certified")}
    row |= conditions_record(result.conditions)
    row |= {"warnings": len(result.warnings), "assumptions": result.assumptions, "dimension": result.dimension}
    return row | ({"zero_rate": result.zero_rate.code, "message": result.zero_rate.message} if result.zero_rate else {})


@noting_inputs(apart=True)
def _earlier_files(target: Path) -> list[Path]:
    """What an earlier batch wrote here and nobody has changed since, and what a killed one left."""
    try:
        written = json.loads((target / RECEIPT).read_bytes())["files"]
        found = [path for path in target.iterdir() if path.name in written and sha256(path) == written[path.name]]
    except (OSError, ValueError, KeyError, TypeError):
        found = []
    return [*target.glob(TEMPORARY.format("*")), *found, *target.glob(RECEIPT)]


def _withdraw(earlier: list[Path]) -> str:
    """No old rate may outlive a scan that now fails. Says so if one does."""
    try:
        write_together({}, earlier)
    except InputError as error:
        return f". Its results from an earlier run could not be removed: {error}"
    return ""
