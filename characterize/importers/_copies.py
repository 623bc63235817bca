"""The same rows in two sheets or files. Counted twice, they would make every error bar too small."""

import numpy as np

from characterize.checks import InputError

from ._piece import Piece

_IDENTIFYING = ("clicks", "delay", "x", "y", "phase", "control", "amplitudes")
# How unlikely by chance an agreement must be: of some rows, and of all rows of a table with light.
_CHANCE, _CHANCE_IF_WHOLE = 1e-4, 0.05


def refuse_copies(pieces: list[Piece], self_named: list[bool]) -> None:
    """``self_named`` says of each piece whether its own sheet names the detector."""
    if len({piece.origin.where for piece in pieces}) < 2:
        return
    prints = [_fingerprints(piece) for piece in pieces]
    # Only pieces that share a bright row are compared in full.
    bright = [rows[np.argsort(piece.columns["clicks"])[-3:]] for piece, rows in zip(pieces, prints, strict=True)]
    owners, marks = np.repeat(np.arange(len(pieces)), list(map(len, bright))), np.concatenate(bright)
    for index, whole in enumerate(pieces):
        for other in np.unique(owners[np.isin(marks, prints[index])]):
            part = pieces[other]
            if part.origin.where == whole.origin.where or part.kind != whole.kind:
                continue
            shared = np.isin(prints[other], prints[index])
            # Under two names, a copy would pass for a perfectly matched pair.
            renamed = shared.all() and part.kind != "dark" and not (self_named[index] and self_named[other])
            if (part.detector == whole.detector or renamed) and _beyond_chance(
                part, shared, part.detector == whole.detector
            ):
                raise InputError(
                    f"{part.origin.where} {part.origin.numbers[shared.argmax()]}: the same rows as in "
                    f"{whole.origin.where.rsplit(' ', 1)[0]} ({shared.sum():,} of them), which would count their "
                    "clicks twice. Leave out one file, or choose a sheet with --sheet"
                )


def pasted_twice(pieces: list[Piece]) -> list[str]:
    """Notes on tables that repeat their own rows. Made-up data without noise does so too, so it is not refused."""
    notes = []
    for piece in pieces:
        _, row, repeats = np.unique(_fingerprints(piece), return_inverse=True, return_counts=True)
        repeated = repeats[row] > 1
        if piece.kind != "dark" and repeated.all() and _beyond_chance(piece, repeated, False):
            notes.append(
                f"{piece.origin.where.rsplit(' ', 1)[0]}: every {piece.kind} row of {piece.detector} is there more "
                "than once, and all are counted. If they are copies, leave them out with --skip-lines"
            )
    return notes


def _fingerprints(piece: Piece) -> np.ndarray:
    """One number per row. Single precision lets a copy that was saved with fewer digits match."""
    found = np.zeros(len(piece.columns["clicks"]), np.uint64)
    for name in _IDENTIFYING:
        if name in piece.columns:
            column = piece.columns[name].reshape(len(found), -1)
            for values in np.hstack([column.real, column.imag]).T if np.iscomplexobj(column) else column.T:
                rounded = values if name == "clicks" else values.astype(np.float32)
                bits = (rounded.astype(float) + 0.0).view(np.uint64)
                mixed = (found ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
                found = np.where(np.isfinite(values), mixed, found)
    return found


def _beyond_chance(piece: Piece, shared: np.ndarray, one_detector: bool) -> bool:
    """Two Poisson counts near n agree with a chance of 1/sqrt(4 pi n), so agreeing rows hold under half the clicks."""
    clicks = piece.columns["clicks"]
    if not clicks[shared].sum() > clicks.sum() / 2 or (piece.kind == "dark" and len(np.unique(clicks[shared])) < 4):
        return False
    chance = np.exp(-np.log1p(4 * np.pi * clicks[shared]).sum() / 2)
    whole = one_detector and shared.all() and len(clicks) > 1 and piece.kind != "dark"
    return bool(chance < (_CHANCE_IF_WHOLE if whole else _CHANCE))
