"""batch, match and compare: more than one calibration at a time."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from detcal.options import BEYOND_PAIRS, CompareOptions, RateOptions

from . import _arguments as a
from ._flags import Flags, Given
from ._terminal import counting, say, say_json, say_list, say_table, say_written, working


def batch(
    folder: Annotated[Path, Argument(metavar="DIR", help="Searched, with its subfolders, for .h5 and .hdf5 scans.")],
    given: Annotated[Given, Flags(RateOptions, ("counts",))],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: detcal-batch, inside DIR]")
    ] = None,
    jobs: Annotated[int, Option(help="Scans to process at once.")] = 1,
    require_key: a.RequireKey = False,
    as_json: a.Json = False,
) -> None:
    """Process a folder of scans, and resume where it stopped.

    Without --qber it only calibrates. If a scan fails the others go on, and the exit status is 2.
    """
    from detcal.jobs import batch as process_all
    from detcal.output import rate_text, up

    out = out or folder / "detcal-batch"
    with counting() as progress:
        rows = process_all(folder, out, jobs=jobs, progress=progress, **given)
    failed = [row for row in rows if row["status"] == "failed"]
    if as_json:
        say_json({"scans": rows, "failed": len(failed)})
    else:
        table = [["scan", "status", "certified ratio", "key rate", ""]]
        for row in rows:
            ratio = up(row["certified_max_ratio"]) if row["status"] == "rated" else "–"
            status = f"{row['status']} (unchanged)" if row["reused"] else row["status"]
            table.append([row["scan"], status, ratio, rate_text(row["key_rate"]), row["zero_rate"] or ""])
        say_table(table)
        _say_conditions((row["scan"], _stored_conditions(out, row)) for row in rows if row["key_rate"])
        say_list("Failed", (row["message"] for row in failed), "red")
        say(f"Rates are asymptotic, in bits per sifted detection. {out / 'summary.html'} lists their assumptions.")
    if failed or (require_key and not all(row["key_rate"] for row in rows)):
        raise Exit(2 if failed else 3)


def match(
    calibrations: Annotated[
        list[Path], Argument(metavar="CALIBRATION...", help="Every detector in them joins the stock.")
    ],
    given: Annotated[Given, Flags(RateOptions, ("counts", "pair", "gain", *BEYOND_PAIRS))],
    out: a.MaybeOut = None,
    require_key: a.RequireKey = False,
    as_json: a.Json = False,
) -> None:
    """Pair a stock of detectors for the most certified key."""
    from detcal.jobs import match as match_stock
    from detcal.output import rate_text, up

    a.require_errors(given, counts_too=False)
    with working() as progress:
        found = match_stock(calibrations, out=out, progress=progress, **given)
    if as_json:
        say_json(found)
    else:
        table = [[*each["detectors"], up(each["max_ratio"]), rate_text(each["key_rate"])] for each in found["pairs"]]
        if table:
            say_table([["first", "second", "certified ratio", "bits per detection"], *table])
        else:
            say("No pair gives key.", "bold")
        _say_conditions((" with ".join(each["detectors"]), each["conditions"]) for each in found["pairs"])
        say_list("Unpaired", found["unpaired"])
        left = (each for each in found["candidates"] if set(each["detectors"]) & set(found["unpaired"]))
        reasons = dict.fromkeys(each["zero_rate"]["message"] for each in left if each["zero_rate"])
        say_list("Why pairs with them give no key", list(reasons)[:5])
        say_list("Warnings", found["warnings"], "yellow")
        say_list("Assumptions", found["assumptions"])
        say_written([out / "match.csv", out / "match.json"] if out else [])
    a.exit_unless(found["pairs"], require_key)


def compare(
    old: Annotated[Path, Argument(help="The earlier calibration.")],
    new: Annotated[Path, Argument(help="The later one.")],
    given: Annotated[Given, Flags(CompareOptions)],
    as_json: a.Json = False,
) -> None:
    """Has a detector drifted beyond its uncertainty?"""
    from detcal.jobs import compare as compare_calibrations

    with working():
        found = compare_calibrations(old, new, **given)
    if as_json:
        say_json(found)
        return
    table = [["detector", "verdict", "change of efficiency, over all modes", "uncertainty allows"]]
    for name, entry in found["detectors"].items():
        spans = [
            "–" if span is None else f"{span[0]:+.2%} to {span[1]:+.2%}" for span in (entry["change"], entry["allowed"])
        ]
        table.append([name, entry["verdict"], *spans])
    say_table(table)
    say("Steady means that no drift is proven: one smaller than the uncertainty would go unseen.")
    say_list("Remarks", (f"{name}: {entry['reason']}" for name, entry in found["detectors"].items() if entry["reason"]))
    say_list("Warnings", found["warnings"], "yellow")
    say_list("In only one calibration", found["not_compared"])


def _stored_conditions(out: Path, row: Given) -> list[Given]:
    """A row has them only as one clause, and so has the result.json of an earlier release."""
    stored = json.loads((out / row["report"]).with_name("result.json").read_bytes())
    return stored.get("conditions") or [{"text": row["condition"]}]


def _say_conditions(rates: Iterable[tuple[str, list[Given]]]) -> None:
    """Under a table of rates. Each condition stands once, with the names of its rates unless it holds for all."""
    texts = {name: [each["text"] for each in conditions] for name, conditions in rates}
    if texts:
        say("Valid if:", "bold")
    for text in dict.fromkeys(text for own in texts.values() for text in own):
        names = [name for name, own in texts.items() if text in own]
        say(f"- {text}" if len(names) == len(texts) else f"- {text} (for {', '.join(names)})")
