"""Strict JSON, and tables in which text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from detcal_findings import Finding

from ._numbers import printable


def jsonable(value: Any) -> Any:
    """Plain data. What is infinite or unknown becomes None, and a complex array its two parts."""
    if is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("_")}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        if np.iscomplexobj(value):
            return {"real": jsonable(value.real), "imag": jsonable(value.imag)}
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    return str(value) if isinstance(value, Path | str) else value


def json_text(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n"


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)
        return jsonable(value)

    text = io.StringIO()
    # Text is always quoted: a spreadsheet that splits at semicolons must not find a formula inside it.
    csv.writer(text, lineterminator="\n").writerow(map(cell, header))
    for row in rows:
        cells = [cell(value) for value in row]
        splits = any(re.search(r"[;\t]", each) for each in cells if isinstance(each, str))
        quoting: Any = csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(cells)
    # Without a byte-order mark, Excel misreads anything but ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def xlsx_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text is stored as text, whatever it starts with."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for number, row in enumerate([header, *rows], 1):
        for column, value in enumerate(map(jsonable, row), 1):
            cell = sheet.cell(number, column, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                # The prefix keeps it text when somebody edits the cell.
                cell.data_type, cell.quotePrefix = "s", True
    for cell in sheet[1]:
        sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 2, 12)
    sheet.freeze_panes = "B2"
    book.save(stored := io.BytesIO())
    return stored.getvalue()


def columns_csv(columns: Mapping[str, Any]) -> bytes:
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))


def remarks_record(result: Any) -> dict[str, Any]:
    """A result's zero_rate, assumptions and warnings: in words, and in the same order by their codes and numbers."""
    zero, said = result.zero_rate, {"assumptions": result.assumptions, "warnings": result.warnings}
    # Notes that a calibration file stored are only text.
    findings = {
        name: [_record(text if isinstance(text, Finding) else Finding(text, "note", {"text": text})) for text in texts]
        for name, texts in said.items()
    }
    return {"zero_rate": zero, **said, "findings": {"zero_rate": zero and _record(zero.message), **findings}}


def _record(value: Any) -> Any:
    if not isinstance(value, Finding):
        return value
    return {"code": value.code, "values": {name: _record(each) for name, each in value.values.items()}}
