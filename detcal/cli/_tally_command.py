"""tally."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from detcal.options import TableOptions, TallyOptions

from . import _arguments as a
from ._flags import Flags, Given

if TYPE_CHECKING:
    from detcal.results import TallyResult


def tally(
    clicks: Annotated[
        list[Path], Argument(metavar="CLICKS", help="A table with a row for each click, or several in their order.")
    ],
    *,
    out: Annotated[Path, Option(metavar="BLOCK", help="The CSV file for the block.")],
    given: Annotated[Given, Flags(TallyOptions)],
    table: Annotated[Given, Flags(TableOptions)],
    as_json: a.Json = False,
) -> None:
    """A list of clicks to a block of counts, for keylength.

    The columns are round, detector, intensity, alice_basis, alice_bit, and for an active receiver bob_basis, with swap
    if it has four phase settings. List every click, sifted or not: the hold-off and the double-click rule are applied
    here.

    The list holds the raw key, so sending it to anyone discloses that. Alice may leave her Z bits blank, if keylength
    will get --leaked-bits.
    """
    from detcal.jobs import tally as count

    from ._terminal import reading, say_json

    with reading() as progress:
        result = count(clicks, out=out, progress=progress, **given, **table)
    if as_json:
        say_json(result.to_dict())
    else:
        _say_tally(result)


def _say_tally(result: "TallyResult") -> None:

    from ._terminal import say, say_command, say_list, say_table, say_written

    counts, rules = result.counts, result.rules
    events = counts.held_off + counts.outside + counts.kept
    receiver = "a passive" if rules.passive else "a four-phase" if rules.four_phase else "an active"
    say(f"{sum(counts.columns['all_clicks']):,} clicks of {receiver} receiver, in {events:,} rounds.", "bold")
    span = f"{rules.rounds:,} round{'s' * (rules.rounds > 1)}"
    if rules.hold_off == "software":
        say(f"The hold-off of {span} dropped {counts.held_off:,} of them, counting the first, whose past is unknown.")
    elif rules.hold_off:
        say(f"No click lies within the joint hold-off of {span}.")
    elif not rules.four_phase:
        say("No hold-off was applied, so the block is only for detectors without dead time or afterpulses.")
    if rules.window:
        say(f"The time window dropped {counts.outside:,}.")
    fate = "" if rules.passive or rules.four_phase else ", and got a random bit"
    say(f"Of the {counts.kept:,} rounds kept, {counts.multiple:,} had clicks in several detectors{fate}.")
    shown = {name: cells for name, cells in result.columns.items() if name != "probability"}
    rows = ([f"{cell:,}" for cell in row] for row in zip(*shown.values(), strict=True))
    say_table([list(shown), *rows])
    say_list("Warnings", map(str, result.findings), "yellow")
    say("The list holds the raw key, and sending it discloses that. The block holds only counts.")
    say_written([result.file] if result.file else [])

    unknown = result.z_probability is None
    words = ["detcal", "keylength", *["CALIBRATION"] * (not rules.four_phase), *result.keylength_flags]
    words += ["--z-probability", "P"] * unknown
    needed = ["your calibration's file"] * (not rules.four_phase) + ["how often Alice picks Z"] * unknown
    if "z_errors" not in counts.columns:
        words += ["--leaked-bits", "N"]
        needed.append("the bits that error correction revealed")
    say(f"\nNext{', with ' * bool(needed)}{' and '.join(needed)}:")
    say_command(words)


COMMANDS: dict[str, Any] = {"tally": tally}
