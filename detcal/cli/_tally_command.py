"""tally."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from detcal.options import JoinOptions, TableOptions, TallyOptions

from . import _arguments as a
from ._flags import Flags, Given

if TYPE_CHECKING:
    from detcal.results import TallyResult

# The columns of a block by state that fit a terminal.
_BY_STATE = "state", "intensity", "Z0", "Z1", "X0", "X1", "multiple_clicks", "other_clicks"


def tally(
    clicks: Annotated[
        list[Path],
        Argument(
            metavar="CLICKS", help="A table with a row for each click, or several in their order; or Bob's time tags."
        ),
    ],
    *,
    out: Annotated[Path, Option(metavar="BLOCK", help="The CSV file for the block.")],
    given: Annotated[Given, Flags(TallyOptions)],
    joining: Annotated[Given, Flags(JoinOptions)],
    table: Annotated[Given, Flags(TableOptions)],
    as_json: a.Json = False,
) -> None:
    """A list of clicks, or raw records, to a block of counts, for keylength.

    The columns are round, detector, intensity, alice_basis, alice_bit, and for an active receiver bob_basis, with swap
    if it has four phase settings. List every click, sifted or not: the hold-off and the double-click rule are applied
    here. With --alice, the list is made from Bob's time tags and her record.

    The input holds the raw key, so sending it to anyone discloses that. Alice may leave her Z bits blank, if keylength
    will get --leaked-bits and the block is not by state.
    """
    from detcal.jobs import tally as count

    from ._terminal import reading, say_json

    with reading() as progress:
        result = count(clicks, out=out, progress=progress, **given, **joining, **table)
    if as_json:
        say_json(result.to_dict())
    else:
        _say_tally(result, joining.get("datasheet"))


def _table(result: "TallyResult") -> list[list[str]]:
    if result.states:
        shown = {name: result.columns[name] for name in _BY_STATE if name in result.columns}
        rows = zip(*shown.values(), strict=True)
        return [list(shown), *([state, *(f"{cell:,.12g}" for cell in cells)] for state, *cells in rows)]
    header = ["intensity", *(f"{mu:g}" for mu in result.probability)] if result.probability else ["photons", "1"]
    return [header, *([name, *(f"{cell:,}" for cell in cells)] for name, cells in result.counts.columns.items())]


def _joined(result: "TallyResult") -> Iterator[str]:
    from detcal.output import time_text

    if not ((join := result.join) and (clock := result.rules.clock)):
        return
    marks = "the clicks" if join.sync is None else "the sync"
    error = round((join.clock / clock - 1) * 1e6, 2) + 0.0
    yield f"First pulse at {join.first_pulse:.10f} s. By {marks}, the clock is {error:+.2f} ppm off."
    start, end = join.pulses
    yield f"Pulses {start:,} to {end:,}" + (": the earlier ones served to align the records." if start else ".")
    if result.hold_off_chosen:
        yield f"Hold-off: {time_text(result.rules.hold_off_time or 0)}, the shortest that the datasheet allows."


def _say_tally(result: "TallyResult", datasheet: str | None) -> None:
    from ._terminal import say, say_command, say_list, say_table, say_written

    counts, rules, kind = result.counts, result.rules, result.rules.kind
    z, x, clicks = (sum(counts.columns[name]) for name in ("z_detections", "x_detections", "all_clicks"))
    say(f"{z:,} Z and {x:,} X detections, from {clicks:,} clicks of {kind.called}.", "bold")
    say_table(_table(result))
    rounds = [f"{counts.kept:,} kept" + ("" if rules.time_window else f" ({counts.multiple:,} with several clicks)")]
    if rules.hold_off == "software":
        rounds.append(f"{counts.held_off:,} held off")
    if rules.window or rules.time_window:
        rounds.append(f"{counts.outside:,} outside the window")
    say(f"Rounds with a click: {', '.join(rounds)}.")
    for line in _joined(result):
        say(line)
    if kind.calibrated and not rules.hold_off:
        say("No hold-off: only for detectors without dead time or afterpulses.")
    say_list("Warnings", map(str, result.findings), "yellow")
    if not result.join:
        say("The list holds the raw key: sending it discloses that. The block is only counts.")
    say_written([each for each in (result.file, result.plot) if each])

    words, needed = result.keylength_flags, []
    if rules.time_window and result.file:
        # Its rules line says the rest.
        words = ["--block", str(result.file), "--datasheet", datasheet or "DIR"]
        needed += [] if datasheet else ["your detectors' datasheet"]
    elif kind.calibrated:
        words.insert(0, "CALIBRATION")
        needed.append("your calibration's file")
    if result.z_probability is None:
        words += ["--z-probability", "P"]
        needed.append("how often Alice picks Z")
    if "z_errors" not in counts.columns:
        words += ["--leaked-bits", "N"]
        needed.append("the bits that error correction revealed")
    say(f"Next, with {' and '.join(needed)}:" if needed else "Next:")
    say_command(["detcal", "keylength", *words])
