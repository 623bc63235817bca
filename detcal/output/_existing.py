"""Files that are there already: those that must not be replaced, and outputs that a new run leaves outdated."""

from collections.abc import Collection
from pathlib import Path

from characterize import InputError, read_scan

SIMULATED_SHEET = "# note: simulated"


def protect_measurements(path: Path, *, importing: bool) -> None:
    """Only simulated data may be replaced, or when ``importing`` an earlier import. The rest may be the only copy."""
    if not _holds_data(path):
        return
    try:
        with path.open("rb") as file:
            replaceable = not importing and file.read(len(SIMULATED_SHEET)) == SIMULATED_SHEET.encode()
        if not replaceable:
            metadata = read_scan(path).metadata
            replaceable = metadata.get("note") == "simulated" or (importing and "imported_from" in metadata)
    except (InputError, OSError):
        replaceable = False
    if not replaceable:
        kinds = "neither an earlier import nor a simulated scan" if importing else "not simulated data"
        raise InputError(f"{path}: exists already, and is {kinds}. Choose another --out, or remove it")


def protect_from_recipe(path: Path, scan: Path) -> None:
    if path.resolve() == scan.resolve() or (_holds_data(path) and path.suffix.lower() != ".toml"):
        raise InputError(f"{path}: the recipe would replace other data. Give --save-recipe a name that ends in .toml")


def outdated(folder: Path, written: Collection[str]) -> list[str]:
    """Warnings for earlier outputs in ``folder`` that show what the files ``written`` now show differently."""
    stems = [name.removesuffix(".html") for name in written if name.endswith(".html")]
    names = [f"{stem}.pdf" for stem in stems]
    if "calibration.h5" in written:
        names += ["result.json", "index.html", "index.pdf", "link.json", "link.csv", "link.png"]
        stems.append("index")
    found = [folder / name for name in dict.fromkeys(names) if name not in written and (folder / name).exists()]
    for figures in (folder / "figures" / stem for stem in dict.fromkeys(stems)):
        if any(path.relative_to(folder).as_posix() not in written for path in figures.glob("*")):
            found.append(figures)
    return [f"{path} is from an earlier run, and may not match the new files." for path in found]


def _holds_data(path: Path) -> bool:
    try:
        return path.is_file() and path.stat().st_size > 0
    except OSError:
        return False  # Writing will fail too, and say why.
