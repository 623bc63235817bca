"""Reading and writing without losing anything: paths, text encodings, HDF5, and atomic outputs."""

from ._encoding import decode, read_unicode
from ._hdf5 import MAX_ARRAY_BYTES, MAX_FILE_BYTES, Node, hdf5_bytes, open_hdf5, plain, require_format, set_attributes
from ._inputs import PathLike, identity, noting_inputs, protect_inputs, was_read
from ._paths import as_paths, require_file, sha256
from ._stored_notes import ASSUMED, made_from, migrated_no_key, remark, remarks_in, says_simulated, warning, warnings_in
from ._writing import TEMPORARY, reserving, write_atomically, write_together

__all__ = [
    "ASSUMED",
    "MAX_ARRAY_BYTES",
    "MAX_FILE_BYTES",
    "TEMPORARY",
    "Node",
    "PathLike",
    "as_paths",
    "decode",
    "hdf5_bytes",
    "identity",
    "made_from",
    "migrated_no_key",
    "noting_inputs",
    "open_hdf5",
    "plain",
    "protect_inputs",
    "read_unicode",
    "remark",
    "remarks_in",
    "require_file",
    "require_format",
    "reserving",
    "says_simulated",
    "set_attributes",
    "sha256",
    "warning",
    "warnings_in",
    "was_read",
    "write_atomically",
    "write_together",
]
