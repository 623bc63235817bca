"""Becker & Hickl FIFO files (.spc) of the SPC-13x, 14x, 15x, 16x, 18x and 830 cards.

The first 32-bit word gives the macro clock. Each other holds, from its lowest bit on, 12 bits of macro time, 4 of the
routing channel, 12 of the time converter's reading, and 4 flags. The .set file beside it describes the converter.
"""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import Recipe, refusing_damage

from ._channels import codes_of
from ._durations import duration, stated_resolution
from ._order import in_order
from ._pulses import after_pulses
from ._records import records_of
from ._stream import SYNC, Blocks, Tags, TagStream

_MARKER, _GAP, _OVERFLOW, _INVALID = (1 << bit for bit in range(28, 32))
_FIELD = 2**12
# The first word counts the clock's period in this unit.
_CLOCK_UNIT = Fraction(1, 10**10)
# In the first word, these mark a DPC-230's file, and a diagnostic dump.
_OTHER_LAYOUT = 1 << 24 | 1 << 26
_OTHER_CARDS = re.compile(r"module (SPC-6\d0|SPC-QC\S*|DPC-\d+)")
# The text of a .set file comes first, and takes about 8 kB.
_SETUP_BYTES = 2**16


def open_spc(path: Path, recipe: Recipe) -> TagStream:
    setup = _setup(path)
    clock = _clock(path, setup)
    stream = TagStream(str(path), clock, lambda: in_order(stream, read()), sync=recipe.sync)
    # The converter measures up to the next sync pulse, so its reading adds to a macro time only if that counts them.
    step = re.search(r"SP_TAC_TC,F,(\d+\.?\d*(?:e[-+]?\d+)?)\]", setup) if "[SP_MTCLK,I,1]" in setup else None
    wants_delays = bool(recipe.period or recipe.bin_width)
    if step and wants_delays:
        stream.tick, stream.sync = stated_resolution(float(step[1]), str(path)), recipe.sync or SYNC
        stream.note("macro times are read as sync pulses, and micro times as the delays after them")
        if recipe.period and abs((stated := duration(recipe.period, "--period")) - clock) <= _CLOCK_UNIT:
            clock = stated
    elif wants_delays:
        raise InputError(
            f"{path}: arrival times need the card's micro times, and so {path.stem}.set beside the file, from a run "
            "with the sync as its macro clock. For dead time and afterpulses alone, drop --period"
        )
    else:
        stream.note(f"Becker & Hickl FIFO file, read by its macro times, in ticks of {float(clock * 10**9):g} ns")

    def read() -> Blocks:
        turns = markers = invalid = gaps = 0
        for words, fraction in records_of(path, stream, np.dtype("<u4"), header=4):
            # An invalid word with an overflow that is no marker holds a count of overflows, in place of a time.
            counts = words & (_INVALID | _OVERFLOW | _MARKER) == _INVALID | _OVERFLOW
            passed = turns + np.cumsum(np.where(counts, words % _MARKER, words & _OVERFLOW > 0), dtype=np.int64)
            turns, photon = int(passed[-1]), words & (_INVALID | _MARKER) == 0
            markers += int(np.count_nonzero(words & _MARKER))
            invalid += int(np.count_nonzero(words & (_INVALID | _OVERFLOW | _MARKER) == _INVALID))
            gaps += int(np.count_nonzero(words & _GAP))
            words = words[photon]
            tags = Tags(passed[photon] * _FIELD + words % _FIELD, codes_of(stream, words >> 12 & 15))
            if wants_delays:
                delays = _FIELD - 1 - (words >> 16) % _FIELD
                tags = after_pulses(stream, tags, delays, float(clock), with_sync=stream.sync == SYNC)
            yield tags, fraction
        if markers:
            stream.note(f"{markers:,} markers, not used")
        if invalid:
            stream.note(f"{invalid:,} records that the card marks as invalid were left out")
        if gaps:
            stream.note(
                warning(
                    f"the card's buffer overflowed {gaps:,} times. Count rates read too low, and some gaps too "
                    "long. Record again at a lower rate",
                    lost=True,
                )
            )

    return stream


def _setup(path: Path) -> str:
    for beside in map(path.with_suffix, (".set", ".SET")):
        if beside.is_file():
            with refusing_damage(beside), beside.open("rb") as file:
                return file.read(_SETUP_BYTES).decode("latin-1")
    return ""


def _clock(path: Path, setup: str) -> Fraction:
    with refusing_damage(path), path.open("rb") as file:
        first = int.from_bytes(file.read(4), "little")
    if card := _OTHER_CARDS.search(setup):
        raise InputError(f"{path}: its .set file names the card {card[1]}, whose records are not read. Export as text")
    if not first & _INVALID or first & _OTHER_LAYOUT or not first % 2**24:
        raise InputError(
            f"{path}: does not start as the FIFO file of a Becker & Hickl SPC-130 to 180 or 830 does. Export the "
            "photons as text"
        )
    return first % 2**24 * _CLOCK_UNIT
