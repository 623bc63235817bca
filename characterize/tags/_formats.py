"""Picks the reader of a file of time tags: by its content, or for a format without a header by ``tag_format``."""

import zipfile
from pathlib import Path

from characterize.checks import InputError
from characterize.files import PathLike, require_file
from characterize.tables import Recipe, read_arrays, refusing_damage

from ._becker_hickl import open_spc
from ._columns import open_columns
from ._counting_time import timing
from ._durations import duration
from ._photon_hdf5 import open_photon_hdf5, spots
from ._picoquant import SIGNATURE, open_ptu
from ._records import QUTOOLS_SIGNATURE, open_qutools, open_s_fifteen, open_swabian
from ._stream import TagStream
from ._text import open_text, with_stream

_HEADERLESS = {
    "swabian": open_swabian,
    "s-fifteen": lambda path: open_s_fifteen(path, legacy=False),
    "s-fifteen-legacy": lambda path: open_s_fifteen(path, legacy=True),
}
# A Becker & Hickl file has no signature, so its suffix stands for one if the top bit of its first word is set.
_SPC = b".spc"


def signature_of(path: Path) -> bytes | None:
    """That of a tagger's own format, if the file starts with one."""
    with refusing_damage(path), require_file(path).open("rb") as file:
        start = file.read(8)
    if path.suffix.lower() == ".spc" and start[3:4] >= b"\x80":
        return _SPC
    return next((each for each in (SIGNATURE, QUTOOLS_SIGNATURE) if start.startswith(each)), None)


def open_tags(path: PathLike, recipe: Recipe) -> TagStream:
    """The file's time tags. Only its start is read here, unless it may list one channel after another."""
    stream = _open(Path(path), recipe)
    if stream.continuous:
        stream.read = timing(stream, stream.read, overridden=recipe.seconds is not None)
    return stream


def _open(path: Path, recipe: Recipe) -> TagStream:
    signature = signature_of(path)
    if signature == SIGNATURE:
        stream = open_ptu(path, recipe)
    elif signature == QUTOOLS_SIGNATURE:
        stream = open_qutools(path, recipe)
    elif recipe.tag_format in _HEADERLESS:
        stream = _HEADERLESS[recipe.tag_format](path)
        stream.sync = recipe.sync
    elif signature == _SPC or recipe.tag_format == "becker-hickl":
        stream = open_spc(path, recipe)
    else:
        sheet = with_stream(read_arrays(path, recipe), recipe) or open_text(path, recipe)
        sheet.metadata.update(_archive_note(path))
        if not spots(sheet) or {"delay", "clicks"} & recipe.columns.keys():
            return open_columns(sheet, recipe)
        stream = open_photon_hdf5(sheet, recipe)
    if recipe.tick and duration(recipe.tick, "--tick") != stream.tick:
        raise InputError(
            f"{path}: the file counts in ticks of {float(stream.tick) * 1e12:.7g} ps, not {recipe.tick}. Drop --tick"
        )
    return stream


def _archive_note(path: Path) -> dict[str, str]:
    """An .npz file has no comment lines, so its "# note:" is the archive's comment."""
    if path.suffix.lower() != ".npz" or not zipfile.is_zipfile(path):
        return {}
    with refusing_damage(path), zipfile.ZipFile(path) as archive:
        key, _, note = archive.comment.decode(errors="replace").partition(":")
    return {"note": note.strip()} if key == "# note" else {}
