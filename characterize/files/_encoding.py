"""Bytes to text, in the one place that does it."""

import codecs
import unicodedata

from characterize.checks import InputError

from ._inputs import PathLike
from ._paths import require_file

# UTF-32 first: its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, encoding: str | None, where: str, *, partial: bool = False) -> tuple[str, str]:
    """The text, with plain newlines, and the encoding that was used. ``partial`` data may end inside a character."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2], data[1:400:2]
    if marked is None and encoding is None:
        if odd.count(0) > 0.6 * len(odd) and 0 not in even:
            marked = "utf-16-le"
        elif even.count(0) > 0.6 * len(even) and 0 not in odd:
            marked = "utf-16-be"
    chosen = marked or encoding
    if not chosen and b"\0" in data.rstrip(b"\x1a\0"):
        raise _binary(where)
    for name in [chosen] if chosen else ["utf-8", "cp1252"]:
        try:
            text = codecs.getincrementaldecoder(name)().decode(data) if partial else data.decode(name)
        except (LookupError, ValueError, TypeError) as error:
            problem = error
            continue
        # DOS programs end a file with Ctrl-Z, and some loggers pad it with zeros.
        text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
        if "\0" in text:
            raise _binary(where)
        # The same name must be the same detector, whichever system spelt its accents.
        return unicodedata.normalize("NFC", text), name
    if isinstance(problem, UnicodeDecodeError):
        line = data.count(b"\n", 0, problem.start) + 1
        raise InputError(f"{where} line {line}: not {chosen or 'UTF-8 or cp1252'} text. If it is text, give --encoding")
    raise InputError(f"{where}: cannot be read as {chosen!r}; check --encoding")


def _binary(where: str) -> InputError:
    return InputError(
        f"{where}: not a text file, but a binary format that detcal does not read. Export it as CSV, xlsx, HDF5 or npz"
    )


def read_unicode(path: PathLike) -> str:
    """A small TOML or JSON file. Those formats are Unicode by definition, so no code page is tried."""
    data = require_file(path, 2**20).read_bytes()
    try:
        return decode(data, "utf-8", str(path))[0]
    except InputError as error:
        raise InputError(f"{str(error).partition('. If it is text')[0]}. Save it as UTF-8") from None
