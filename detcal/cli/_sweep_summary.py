"""A sweep on one screen."""

from dataclasses import replace

from detcal.results import (
    SweepResult,
    curve_name,
    curves_table,
    fit_lines,
    levels_table,
    limit_lines,
    linearity_facts,
    merged,
    points_table,
)

from ._summaries import say_remarks
from ._terminal import height, say, say_list, say_table

# A screen of 24 lines, less the headline, the table's header and rule, the pointer to --details and the files written.
_LINES, _WARNING_LINES, _FEWEST_ROWS = 19, 3, 4


def say_sweep(result: SweepResult, details: bool) -> None:
    if advice := result.advice:
        headline, *lines = str(advice.answer).splitlines()
        say(headline, "bold" if advice.answer.good else "bold red")
        say("\n".join([*lines, *advice.notes, *(advice.link_notes if details else ())]))
    say(result.headline, "bold")
    if details:
        _say_all(result)
    elif advice:
        say("\n".join(result.caveats))
    elif result.linearity:
        _say_linearity(result)
    else:
        _say_briefly(result)
    say_remarks(result.warnings, result.assumptions, details, _WARNING_LINES)


def _say_all(result: SweepResult) -> None:
    sweep = result.sweep
    for name, curve in result.curves:
        say(f"\n{curve_name(sweep, name, curve)}", "bold")
        say_table(points_table(sweep, curve.points), tight=True)
        for line in (*limit_lines(sweep, curve), *fit_lines(sweep, curve)):
            say(line)
    for name, found in result.linearity.items():
        say(f"\nLinearity of {name}", "bold")
        say_table(levels_table(found), tight=True)
        for line in linearity_facts(found):
            say(line)
    say_list("How the files were read", result.notes)


def _say_linearity(result: SweepResult) -> None:
    found, *others = result.linearity.values()
    lines = [] if others else linearity_facts(found)
    if left := sum(bool(point.left_out) for each in result.detectors.values() for point in each.points):
        lines.append(f"Left out as latched, saturated or unsteady: {left} of the levels.")
    lit = tuple(level for level in found.levels if level.nonlinearity) or found.levels
    table = result.overview if others else levels_table(replace(found, levels=lit))
    _say_rows(result, table, [*lines, result.caveats[-1]], spread=not others)


def _say_briefly(result: SweepResult) -> None:
    sweep, ((_, curve), *others) = result.sweep, result.curves
    lines = [] if others else [*limit_lines(sweep, curve), *fit_lines(sweep, curve)]
    if others and (left := sum(bool(point.left_out) for each in result.detectors.values() for point in each.points)):
        lines.append(f"Left out as latched, broken down or unsteady: {left} of the points.")
    kept = [point for point in curve.points if not point.left_out]
    table = curves_table(sweep) if others else points_table(sweep, kept)
    _say_rows(result, table, [*lines, *result.caveats], spread=not others)


def _say_rows(result: SweepResult, table: list[list[str]], lines: list[str], *, spread: bool) -> None:
    """As many rows as leave room for the ``lines``: the first ones, or ones ``spread`` over the table."""
    warned = [height(f"Warning: {text}") for text in merged(result.warnings)] or [0]
    room = _LINES - sum(map(height, lines)) - max(min(sum(warned), _WARNING_LINES), warned[0])
    header, *rows = table
    if len(rows) > max(room, _FEWEST_ROWS):
        count = max(room - 1, _FEWEST_ROWS)
        lines.insert(0, f"These are {count} of {len(rows)} rows; --details or --out gives all.")
        rows = [rows[round(k * (len(rows) - 1) / (count - 1))] for k in range(count)] if spread else rows[:count]
    say_table([header, *rows], tight=True)
    for line in lines:
        say(line)
