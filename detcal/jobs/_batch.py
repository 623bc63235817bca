"""Many scans, in parallel, each failing alone and none redone without need."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from characterize import InputError
from characterize.files import PathLike, identity, reserving
from detcal.options import RateOptions
from detcal.output import csv_bytes, job, warn_of, write_files
from detcal_findings import of_jobs
from reconstruct.calibration import VERSION, is_calibration

from ._batch_scan import COLUMNS, RECEIPT, Row, bare_row, crashed_row, finished_row, folder_of, process_scan
from ._workers import map_unordered


@job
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
    tell = progress or (lambda finished, total: None)
    with reserving(out):
        done = {name: row for name in names if (row := finished_row(folder, out, name, checked))}
        pending = [name for name in names if name not in done]
        summarise = partial(_write_summary, out, names, done, checked, [folder / name for name in names])
        if pending:
            # Before any work, because a kill gives no later chance to take the earlier summary down.
            summarise()
        try:
            tell(len(done), len(names))
            for name, outcome in map_unordered(partial(process_scan, folder, out, checked), pending, jobs, executor):
                done[name] = outcome if isinstance(outcome, dict) else crashed_row(out, name, outcome)
                tell(len(done), len(names))
        except KeyboardInterrupt:
            summarise()
            raise
        _warn_of_orphans(out, names)
        return summarise()


def _write_summary(
    out: Path, names: list[str], done: dict[str, Row], options: RateOptions | None, inputs: list[Path]
) -> list[Row]:
    from detcal.templates import render

    rows = [done.get(name) or bare_row(name, "unfinished", "") for name in names]
    assumptions = list(dict.fromkeys(text for row in rows for text in row["assumptions"]))
    page = render("batch.html", rows=rows, assumptions=assumptions, options=options, version=VERSION)
    table = csv_bytes(COLUMNS, ([row[name] for name in COLUMNS] for row in rows))
    write_files(out, {"summary.csv": table, "summary.html": page.encode()}, inputs)
    return rows


def _scans(folder: Path, out: Path) -> list[str]:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if folder.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{out}: the output folder must not be, or hold, the folder of scans")
    names = []
    for parent, children, files in os.walk(folder):
        here = Path(parent)
        children[:] = [c for c in children if not c.startswith(".") and (here / c).resolve() != out.resolve()]
        wanted = [f for f in files if f.lower().endswith((".h5", ".hdf5")) and not f.startswith(".")]
        for path in (here / name for name in sorted(wanted)):
            if not is_calibration(path):
                names.append(path.relative_to(folder).as_posix())
            elif path.name != "calibration.h5":  # That one is an earlier run's, which nobody takes for a scan.
                warn_of([of_jobs.calibration_left_out(str(path))])
    if not names:
        raise InputError(f"{folder}: holds no .h5 or .hdf5 scan")
    return sorted(names)


def _warn_of_orphans(out: Path, names: list[str]) -> None:
    current = {identity(out / folder_of(name)) for name in names}
    folders = sorted(receipt.parent for receipt in out.glob(f"*/{RECEIPT}"))
    warn_of(of_jobs.outdated(str(each)) for each in folders if identity(each) not in current)
