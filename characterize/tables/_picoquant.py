"""PicoQuant arrival-time histograms: PHU files and the ASCII export."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from characterize.checks import InputError
from detcal_findings import Finding

from ._damage import refusing_damage
from ._sheet import Column, Sheet, listed, require_size


def read_phu(path: Path) -> Sheet:
    notes: list[str] = []
    with using_ptufile(path, notes) as ptufile:
        sheet = _histograms(ptufile, path)
    sheet.notes += notes
    return sheet


def _empty_note(names: list[str]) -> list[str]:
    return [Finding(f"inputs without a click, left out: {listed(names)}", "left_out")] * bool(names)


def _histograms(ptufile: Any, path: Path) -> Sheet:
    with ptufile.PhuFile(path) as file:
        bins = np.atleast_1d(file.tags["HistResDscr_HistogramBins"])
        ends = np.atleast_1d(file.tags["HistResDscr_DataOffset"]) + 4 * bins
        if bins.min() <= 0 or ends.max() > path.stat().st_size:
            raise InputError(f"{path}: the file is truncated: its curves reach past its end")
        curves = {f"curve{index}": counts for index, counts in enumerate(file.histograms())}
        widths = set(np.atleast_1d(file.tags["HistResDscr_MDescResolution"]).tolist())
        times = set(np.atleast_1d(file.tags.get("HistResDscr_MDescStopAfter", [])).tolist())
    if len(widths) > 1 or len(set(bins.tolist())) > 1 or len(times) > 1:
        raise InputError(f"{path}: its curves differ in bin width, length or counting time. Save them separately")
    return curves_sheet(path, curves, widths.pop() * 1e12, times.pop() / 1e3 if times else None)


def is_ascii_export(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*#ns/(bin|channel)", text[:5000]))


def read_ascii_export(path: Path, text: str) -> Sheet:
    """Lines that start with # name the values under them. The last block holds one curve per column."""
    require_size(str(path), text.count("\n"), 1)
    blocks: dict[str, list[tuple[int, list[str]]]] = {}
    block: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("#"):
            block = blocks.setdefault(line[1:].strip().lower().replace("ns/channel", "ns/bin"), [])
        elif line.strip():
            block.append((number, line.replace(",", ".").split()))

    def values(label: str, columns: int | None = None) -> np.ndarray:
        if not blocks.get(label):
            raise InputError(f"{path}: the block #{label} is missing or empty")
        for number, cells in blocks[label]:
            if len(cells) != (columns or len(cells)) or not all(re.fullmatch(r"\d{1,18}(\.\d*)?", c) for c in cells):
                raise InputError(f"{path} line {number}: expected {columns or 'only'} numbers under #{label}")
        return np.array([cells for _, cells in blocks[label]][: None if columns else 1], dtype=float)

    widths = values("ns/bin")[0]
    counts = values("counts", len(widths))
    if "channels per curve" in blocks and len(counts) != (claimed := values("channels per curve")[0, 0]):
        raise InputError(
            f"{path}: the file is truncated or damaged: {len(counts):,} bins, and its header lists {claimed:,.0f}"
        )
    if np.ptp(widths):
        raise InputError(f"{path}: its curves differ in bin width. Export them separately")
    return curves_sheet(path, {f"curve{index}": column for index, column in enumerate(counts.T)}, widths[0] * 1e3, None)


def curves_sheet(path: Path, curves: Mapping[str, np.ndarray], bin_ps: float, seconds: float | None) -> Sheet:
    if not curves or not 0 < bin_ps < 1e15:
        raise InputError(f"{path}: holds no histogram with a usable bin width")
    empty = [name for name, counts in curves.items() if not counts.any()]
    if len(empty) < len(curves):
        curves = {name: counts for name, counts in curves.items() if name not in empty}
    # Bin widths are stored in single precision.
    delay = Column("delay (ps)", np.arange(len(next(iter(curves.values())))) * float(f"{bin_ps:.7g}"))
    columns = [delay] + [Column(f"clicks {name}", counts) for name, counts in curves.items()]
    notes = [f"histogram with {bin_ps:.7g} ps bins", *_empty_note(empty)]
    defaults = {"seconds": float(seconds)} if seconds else {}
    headers = [column.header for column in columns]
    return Sheet(
        str(path), headers, columns.__getitem__, row_word="bin", histogram=True, defaults=defaults, notes=notes
    )


@contextmanager
def using_ptufile(path: Path, notes: list[str]) -> Iterator[Any]:
    """The library. It logs harmless oddities, such as header entries out of order, which belong in ``notes``."""
    try:
        import ptufile
    except ImportError:
        raise InputError(f"{path}: PicoQuant files need ptufile. Install it with: pip install ptufile") from None
    complaints: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage().split(" @ ")[0])
        return False

    logging.getLogger("ptufile").addFilter(keep)
    try:
        with refusing_damage(path):
            yield ptufile
        notes += [f"ptufile remarks: {complaint}" for complaint in complaints[:3]]
    finally:
        logging.getLogger("ptufile").removeFilter(keep)
