"""batch, match and compare: more than one calibration at a time."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from . import _shared_options as o


def batch(
    folder: Annotated[Path, Argument(metavar="DIR", help="Searched, with its subfolders, for .h5 and .hdf5 scans.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: detcal-batch, inside DIR]")
    ] = None,
    jobs: Annotated[int, Option(help="Scans to process at once.")] = 1,
    qber: o.Qber = None,
    qber_x: o.QberX = None,
    ec_efficiency: o.EcEfficiency = None,
    epsilon: o.Epsilon = None,
    method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False,
    max_coherence: o.MaxCoherence = None,
    window: o.Window = None,
    max_dark: o.MaxDark = None,
    pair: o.Pair = None,
    require_key: o.RequireKey = False,
    as_json: o.Json = False,
) -> None:
    """Process a folder of scans, and resume where it stopped.

    Without --qber it only calibrates. If a scan fails the others go on, and the exit status is 2.
    """
    stated = o.given(locals())
    from .._batch import batch as process_all
    from .._format import rate, up
    from ._terminal import counting, say, say_json, say_list, say_table

    out = out or folder / "detcal-batch"
    with counting() as progress:
        rows = process_all(folder, out, jobs=jobs, progress=progress, **stated)
    failed = [row for row in rows if row["status"] == "failed"]
    if as_json:
        say_json({"scans": rows, "failed": len(failed)})
    else:
        table = [["scan", "status", "certified ratio", "key rate", ""]]
        for row in rows:
            ratio = up(row["certified_max_ratio"]) if row["status"] == "rated" else "–"
            table.append(
                [
                    row["scan"],
                    row["status"] + " (unchanged)" * row["reused"],
                    ratio,
                    rate(row["key_rate"]),
                    row["zero_rate"] or "",
                ]
            )
        say_table(table)
        say_list("Failed", (row["message"] for row in failed), "red")
        say(f"Rates are asymptotic, in bits per sifted detection. {out / 'summary.html'} lists their assumptions.")
    if failed or (require_key and not all(row["key_rate"] for row in rows)):
        raise Exit(2 if failed else 3)


def match(
    calibrations: Annotated[
        list[Path], Argument(metavar="CALIBRATION...", help="Every detector in them joins the stock.")
    ],
    qber: o.Qber = None,
    qber_x: o.QberX = None,
    ec_efficiency: o.EcEfficiency = None,
    epsilon: o.Epsilon = None,
    method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False,
    max_coherence: o.MaxCoherence = None,
    window: o.Window = None,
    max_dark: o.MaxDark = None,
    out: o.MaybeOut = None,
    require_key: o.RequireKey = False,
    as_json: o.Json = False,
) -> None:
    """Pair a stock of detectors for the most certified key."""
    options = o.rate_options(locals())
    from reconstruct import read_calibration

    from .. import _match
    from .._format import rate, up
    from .._output import csv_bytes, json_text, jsonable, write_files
    from ._terminal import say, say_json, say_list, say_table, say_written, working

    with working() as progress:
        found = jsonable(_match.match({str(path): read_calibration(path) for path in calibrations}, options, progress))
    header = ["first", "second", "chosen", "key_rate", "certified_max_ratio", "zero_rate"]
    rows = [
        [
            *each["detectors"],
            int(each in found["pairs"]),
            each["key_rate"],
            each["max_ratio"],
            (each["zero_rate"] or {}).get("code"),
        ]
        for each in found["candidates"]
    ]
    files = {"match.csv": csv_bytes(header, rows), "match.json": json_text(found).encode()}
    written = write_files(out, files, calibrations) if out else []
    if as_json:
        say_json(found)
    else:
        table = [[*each["detectors"], up(each["max_ratio"]), rate(each["key_rate"])] for each in found["pairs"]]
        say_table([["first", "second", "certified ratio", "bits per detection"], *table]) if table else say(
            "No pair gives key.", "bold"
        )
        say_list("Unpaired", found["unpaired"])
        left = [
            each
            for each in found["candidates"]
            if each["zero_rate"] and set(each["detectors"]) & set(found["unpaired"])
        ]
        say_list(
            "Why pairs with them give no key", list(dict.fromkeys(each["zero_rate"]["message"] for each in left))[:5]
        )
        say_list("Warnings", found["warnings"], "yellow")
        say_list("Assumptions", found["assumptions"])
        say_written(written)
    if require_key and not found["pairs"]:
        raise Exit(3)


def compare(
    old: Annotated[Path, Argument(help="The earlier calibration.")],
    new: Annotated[Path, Argument(help="The later one.")],
    level: Annotated[float, Option(help="The chance of a false alarm, at most.")] = 0.01,
    assume_diagonal: o.AssumeDiagonal = False, max_coherence: o.MaxCoherence = None, window: o.Window = None,
    max_dark: o.MaxDark = None, as_json: o.Json = False,
) -> None:  # fmt: skip
    """Has a detector drifted beyond its uncertainty?"""
    stated = o.given(locals())
    from characterize._errors import require_between
    from reconstruct import Assumptions, read_calibration

    from .. import _compare
    from ._terminal import say, say_json, say_list, say_table, working

    require_between("level", level, 1e-12, 0.5)
    with working():
        found = _compare.compare(read_calibration(old), read_calibration(new), level, Assumptions(**stated))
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


COMMANDS: dict[str, Any] = {"batch": batch, "match": match, "compare": compare}
