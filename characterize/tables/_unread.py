"""Binary formats that labs have and detcal does not read, with what to export from each."""

import re
from pathlib import Path

from characterize.checks import InputError

_TABLE = "Export the table as CSV"
_FORMATS = (
    (rb"SQLite format 3\0", "an SQLite database", _TABLE),
    (
        rb"(Hydra|Pico|Time)Harp[ \w]{0,7}\0",
        "an older PicoQuant file (HT3, PT3, PHD or the like)",
        "Convert it to PTU or PHU, or export the histogram as ASCII",
    ),
    (rb"(?s)(?=.{0,41}\0).{20,80}\*IDENTIFICATION", "a Becker & Hickl file (SDT)", "Export the curves as ASCII"),
    (rb"TDS[mh]..\0\0", "a LabVIEW TDMS file", "Export it as LVM, CSV or xlsx"),
    (rb"PAR1\x15|ARROW1\0", "a Parquet or Arrow table", _TABLE),
    (rb"CPYU?A \d", "an Origin project", _TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Save the arrays with numpy.savez"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", "a compressed archive", "Unpack it"),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a document or picture", "Export the numbers behind it as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel file", "Save it as .xlsx or .csv"),
)


def refuse_known_binary(path: Path, start: bytes) -> None:
    for signature, name, advice in _FORMATS:
        if re.match(signature, start):
            raise InputError(f"{path}: {name}, a binary format that detcal does not read. {advice}")
