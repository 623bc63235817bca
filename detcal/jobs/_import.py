"""A lab's own files to a scan file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from characterize import InputError, Scan, import_scan
from characterize.files import protect_inputs, write_together
from characterize.importers import load_recipe
from characterize.scans import scan_bytes
from detcal.output import job, protect_from_recipe, protect_measurements
from reconstruct.calibration import require_usable


@job
def import_files(
    files: Sequence[Path], out: Path, recipe: Path | None, save_recipe: Path | None, settings: dict[str, Any]
) -> tuple[Scan, list[str]]:
    """The scan that was written, and what to know before calibrating it."""
    scan = import_scan(files, recipe, **settings)
    protect_inputs(filter(None, [out, save_recipe]))
    protect_measurements(out, importing=True)
    contents = {out: scan_bytes(scan)}
    if save_recipe is not None:
        protect_from_recipe(save_recipe, out)
        contents[save_recipe] = load_recipe(recipe, settings).as_toml().encode()
    write_together(contents)
    lines = [line.strip() for line in scan.metadata["import"].splitlines()]
    warnings = [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]
    try:
        require_usable(scan)
    except InputError as error:
        warnings.append(f"{error}. Before calibrating, import with --mode-spacing, --mode-range or --modes.")
    return scan, warnings
