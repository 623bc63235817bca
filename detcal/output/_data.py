"""Strict JSON, and CSV in which text stays text."""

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
from keyrate import ZeroRate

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


def finding_records(zero_rate: ZeroRate | None, warnings: Iterable[str], assumptions: Iterable[str]) -> dict[str, Any]:
    """The code and the numbers behind each sentence of a result, in the same order."""

    def record(value: Any) -> Any:
        if not isinstance(value, Finding):
            return value
        return {"code": value.code, "values": {name: record(each) for name, each in value.values.items()}}

    def records(texts: Iterable[str]) -> list[Any]:
        # Notes that a calibration file stored are only text.
        return [record(text if isinstance(text, Finding) else Finding(text, "note", {"text": text})) for text in texts]

    return {
        "zero_rate": zero_rate and record(zero_rate.message),
        "warnings": records(warnings),
        "assumptions": records(assumptions),
    }


def json_text(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n"


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
        return jsonable(value)

    text = io.StringIO()
    # Text is always quoted: a spreadsheet that splits at semicolons must not find a formula inside it.
    csv.writer(text, lineterminator="\n").writerow(map(cell, header))
    for row in rows:
        cells = [cell(value) for value in row]
        quoting: Any = (
            csv.QUOTE_NONNUMERIC
            if any(re.search(r"[;\t]", c) for c in cells if isinstance(c, str))
            else csv.QUOTE_MINIMAL
        )
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(cells)
    # Without a byte-order mark, Excel misreads anything but ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def columns_csv(columns: Mapping[str, Any]) -> bytes:
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))


def remarks_record(result: Any) -> dict[str, Any]:
    """A result's zero_rate, assumptions and warnings, in words and as findings."""
    said = {name: getattr(result, name) for name in ("zero_rate", "assumptions", "warnings")}
    return said | {"findings": finding_records(**said)}
