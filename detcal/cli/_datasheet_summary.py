"""A datasheet on one screen."""

import itertools

from detcal.results import DatasheetResult, crosstalk_lines, merged, missing_lines

from ._summaries import say_remarks
from ._terminal import height, say, say_list, say_table

# Four detectors fit beside the labels in a screen's width, with three characters between the columns.
_DETECTORS, _WIDTH, _BETWEEN = 4, 80, 3
# A screen of 24 lines, less the table's rule, the two pointers to --details, and the files written.
_LINES, _WARNING_LINES = 19, 4


def _narrowed(table: list[list[str]]) -> list[list[str]]:
    width = sum(max(map(len, column)) + _BETWEEN for column in zip(*table, strict=True)) - _BETWEEN
    return table if width <= _WIDTH else [table[0], *map(_compact, table[1:])]


def _compact(row: list[str]) -> list[str]:
    """Without the spaces around ±, and with a unit that all cells share in the label."""
    label, *cells = (cell.replace(" ± ", "±") for cell in row)
    values, _, units = zip(*(cell.partition(" ") for cell in cells), strict=True)
    if len(shared := set(units) - {""}) != 1:
        return [label, *cells]
    return [f"{label} ({shared.pop()})".replace(") (", ", "), *values]


def say_datasheet(result: DatasheetResult, details: bool) -> None:
    sheets, room, limited = list(result.detectors.values()), _LINES, False
    for first in range(0, len(sheets), _DETECTORS):
        table = result.table(sheets[first : first + _DETECTORS], details)
        say_table(_narrowed(table), tight=True)
        room -= len(table)
        limited |= any("upper limit" in row[0] for row in table)
    if limited:
        say(result.about_limits)
        room -= 1
    for line in result.timing_lines:
        say(line)
        room -= height(line)
    # Files that were taken for one detector may have been of two.
    lines = [note for note in result.notes if getattr(note, "code", "") == "added_up" and not details]
    lines += crosstalk_lines(result.crosstalk, details) + missing_lines(sheets, result.asked)
    if warnings := merged(result.warnings):
        room -= max(_WARNING_LINES, height(f"Warning: {warnings[0]}"))
    fitting = len(lines) if details else max(sum(used <= room for used in itertools.accumulate(map(height, lines))), 1)
    for line in lines[:fitting]:
        say(line)
    if (left := len(lines) - fitting) > 0:
        say(f"--details or --json lists {left} more such line{'s' if left > 1 else ''}.")
    if details:
        say_list("How the files were read", result.notes)
    say_remarks(result.warnings, result.assumptions, details, _WARNING_LINES)
