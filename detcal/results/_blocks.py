"""A block of counts from a table, and weights from an earlier result."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from characterize import InputError
from characterize.files import PathLike, read_unicode
from characterize.tables import Heading, read_table
from detcal_findings import of_lengths
from keyrate import Block, KeyRateError
from keyrate.finite import COUNTS, require_same_kind

# How often two independent blocks are taken for the same one.
_BY_CHANCE = 1e-4
_HEADINGS = (
    Heading("intensity", ("mu", "μ", "mean photon number"), required=False),
    Heading("probability", ("p",), required=False, fraction=True),
    *(
        Heading(f"{basis}_{name}", (f"{name} {basis}", f"{letter}{basis}", f"{letter} {basis}"))
        for basis in "zx"
        for name, letter in (("detections", "n"), ("errors", "m"))
    ),
    Heading("multiple_clicks", ("multi clicks", "double clicks"), required=False),
)


def read_block(
    path: Path, settings: Mapping[str, Any], z_probability: float, passive: bool, *, counted: bool
) -> tuple[Block, list[str]]:
    """The block, and a warning for whatever the file holds besides. A ``counted`` block has whole numbers."""
    table = read_table(path, _HEADINGS, settings)
    columns: dict[str, Any] = {name: [] for name in table.columns if any(name in row for row in table.rows)}
    for place, row in zip(table.places, table.rows, strict=True):
        for name, cells in columns.items():
            if name not in row:
                raise InputError(f"{place}: the {name} is empty")
            if counted and name in COUNTS and row[name] % 1:
                raise InputError(f"{place}: {name} must be a whole number of counts, found {row[name]:.12g}")
            cells.append(row[name])
    try:
        block = Block(**columns, z_probability=z_probability)
        require_same_kind(passive, block)
    except KeyRateError as error:
        places = [place.removeprefix(table.where).strip() for place in table.places]
        message = re.sub(r"\brow (\d+)", lambda found: places[int(found[1]) - 1], str(error))
        raise InputError(f"{table.where}: {message}") from None
    notable = [note for note in table.notes if re.search("not used|not read|skipped|hidden|merged", note)]
    return block, [of_lengths.block_read(table.where, note) for note in notable]


def block_record(block: Block) -> dict[str, Any]:
    names = ("intensity", "probability", *COUNTS, "z_probability")
    return {name: getattr(block, name) for name in names if getattr(block, name) is not None}


def same_counts(one: Block, two: Block) -> bool:
    """Whether their proportions agree far better than those of blocks that share no rounds, as a copy's do.

    That finds a recount, and a slightly trimmed copy if there are several rows. Any other overlap passes unseen.
    """
    if one.outcomes.shape != two.outcomes.shape:
        return False
    first, second = (each.outcomes[np.argsort(each.protocol.intensities or [0])] for each in (one, two))
    seen = first + second > 0
    sizes = max(first.sum(), 1), max(second.sum(), 1)
    chi_square = np.sum((first * sizes[1] - second * sizes[0])[seen] ** 2 / (first + second)[seen]) / math.prod(sizes)
    return bool(special.chdtr(max(seen.sum() - 1, 1), chi_square) < _BY_CHANCE)


class Saved(NamedTuple):
    """Weights that are not yet proven, and the block that they were ``tuned_on``, or for which the menu gave them."""

    bits: np.ndarray
    alpha: float
    choices: int
    tuned_on: Block


def saved_weights(source: PathLike | Mapping[str, Any]) -> Saved:
    """From the contents of a keylength.json, or from that file."""
    where = "the weights" if isinstance(source, Mapping) else str(source)
    try:
        data = source if isinstance(source, Mapping) else json.loads(read_unicode(source))
        if (weights := data["weights"]) is None:
            raise InputError(f"{where}: that result had no key, and holds no weights")
        tuned_on = Block(**weights["tuned_on"])
        return Saved(np.array(weights["bits"], float), float(data["alpha"]), int(weights["choices"]), tuned_on)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{where}: not a whole keylength.json, as `detcal keylength --out` writes it") from None
