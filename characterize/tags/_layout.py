"""Which columns of a table hold the time tags, their channels, and the numbers of their sync pulses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from characterize.checks import InputError
from characterize.tables import (
    Column,
    Recipe,
    Sheet,
    listed,
    names_channels,
    names_pulses,
    names_tags,
    recognise,
    texts,
)

_NO_HEADERS = ["column 1", "column 2"]
# A column with more distinct values than this holds no channels: no tagger has so many.
_MOST_CHANNELS = 256


@dataclass(frozen=True)
class TagLayout:
    """``arrays`` are the columns of tags by detector, or by "". ``qutools`` says that it is laid out as their text."""

    arrays: dict[str, str]
    channel: str | None = None
    pulse: str | None = None
    qutools: bool = False


def column_names(wanted: object) -> list[str]:
    return [] if wanted is None else [str(each) for each in (wanted if isinstance(wanted, list) else [wanted])]


def arrays_by_detector(recipe: Recipe) -> dict[str, str]:
    if isinstance(several := recipe.columns.get("clicks"), dict):
        return {str(name): str(each) for name, each in several.items()}
    return {each.replace("[", " ").replace("]", ""): each for each in column_names(several)}


def find_layout(sheet: Sheet, recipe: Recipe) -> TagLayout:
    named = recipe.columns
    if "clicks" in named:
        if "delay" in named or "detector" in named:
            raise _not_time_tags(sheet.where)
        return TagLayout(arrays_by_detector(recipe))
    pulses = column_names(named.get("gates")) or [header for header in sheet.headers if names_pulses(header)]
    headers = [header for header in sheet.headers if header not in pulses] or sheet.headers
    roles = [recognise(header.rpartition("/")[2]) for header in headers]
    tags = column_names(named.get("delay")) or [
        header for header, role in zip(headers, roles, strict=True) if names_tags(header) or role[0] == "delay"
    ]
    channels = column_names(named.get("detector")) or [header for header in headers if names_channels(header)]
    counted = {role[2]: header for header, role in zip(headers, roles, strict=True) if role[0] in ("clicks", "rate")}
    if None in counted or (counted and tags and "delay" not in named):
        raise _not_time_tags(sheet.where)
    if counted and not tags:
        return TagLayout({str(name): header for name, header in counted.items()})
    if not pulses and (layout := _unnamed_pair(sheet, recipe)):
        return layout
    if not tags and not channels and len(headers) == 1:
        tags = headers
    alone = len(sheet.headers) == 1 + len(pulses) or len(sheet.headers) == 1
    # A channel column that went unrecognised would pool the detectors, and so erase their mismatch.
    if len(tags) != 1 or len(channels) > 1 or not (channels or alone or recipe.detector):
        raise InputError(
            f"{sheet.where}: say which of {listed(sheet.headers)} holds the time tags and which their channels, with "
            "--column delay=NAME --column detector=NAME. For one detector's tags, give --detector NAME; for one "
            "array of tags per detector, --column clicks=A,B"
        )
    pulse = pulses[0] if len(pulses) == 1 and pulses != tags else None
    return TagLayout({"": tags[0]}, channels[0] if channels else None, pulse)


def _not_time_tags(where: str) -> InputError:
    return InputError(
        f"{where}: the settings are for time tags, and this holds none. Drop --period, --tick and --sync, or set them "
        "for other files only, under [[files]] in a recipe"
    )


def _unnamed_pair(sheet: Sheet, recipe: Recipe) -> TagLayout | None:
    """Of two columns without headers, the one that keeps to a few values holds the channels."""
    if "detector" in recipe.columns or not (starts := _starts_of_pair(sheet)):
        return None
    names, distinct = list(starts), [len(set(cells)) for cells in starts.values()]
    few = [count <= min(len(starts[names[0]]) / 2, _MOST_CHANNELS) for count in distinct]
    if few[0] != few[1]:
        tags, channel = names[few.index(False)], names[few.index(True)]
        layout = TagLayout({"": tags}, channel, qutools=[tags, channel] == _NO_HEADERS)
    elif distinct[1] > _MOST_CHANNELS and _macro_and_micro(*starts.values()):
        layout = TagLayout({"": names[0]})
    else:
        return None
    stated = column_names(recipe.columns.get("delay"))
    if stated and (sheet.shape or sheet[stated[0]].header != layout.arrays[""]):
        return None
    return layout


def _starts_of_pair(sheet: Sheet) -> dict[str, Sequence[str]]:
    """The first cells of a table's two unnamed columns, or of the two lines of a file's only array."""
    if sheet.headers == _NO_HEADERS:
        return {name: texts(sheet[name]) for name in _NO_HEADERS}
    if not (sheet.shape and sheet.stream and len(sheet.headers) == 1):
        return {}
    shape = sheet.shape(array := sheet.headers[0])
    if len(shape) != 2 or min(shape) != 2:
        return {}
    names = [f"{array}[:,{line}]" if shape[1] == 2 else f"{array}[{line}]" for line in (0, 1)]
    block, _ = next(sheet.stream(names).blocks)
    return {name: texts(Column(name, values[: _MOST_CHANNELS**2])) for name, values in zip(names, block, strict=True)}


def _macro_and_micro(first: Sequence[str], second: Sequence[str]) -> bool:
    """As a TCSPC card exports photons: a count that grows at random, unlike an axis, and a reading that does not."""
    rows = [(int(a), int(b)) for a, b in zip(first, second, strict=True) if a.isdecimal() and b.isdecimal()]
    if len(rows) < max(len(first) - 1, 2):  # The last line may be cut.
        return False
    macro, micro = np.diff(np.array(rows[:-1], dtype=float), axis=0).T
    return bool((macro >= 0).all() and macro.std() > macro.mean() / 2 and np.mean(micro < 0) > 1 / 4)
