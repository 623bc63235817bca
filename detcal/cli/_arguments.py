"""Arguments and flags of the command line itself, which several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from detcal.options import RateOptions, refusal

from ._flags import Flags, Given

Scans = Annotated[list[Path], Argument(metavar="SCAN...", help="Scan files; several form one scan.")]
ScansOrLabFiles = Annotated[
    list[Path], Argument(metavar="FILE...", help="Scan files, or a lab's own files; several form one scan.")
]
Calibrations = Annotated[
    list[Path] | None,
    Argument(metavar="[CALIBRATION]...", help="One calibration of the receiver, or one for each detector."),
]
Details = Annotated[bool, Option("--details", help="Add the reasons, and every warning and assumption.")]
Rates = Annotated[Given, Flags(RateOptions)]
Out = Annotated[Path, Option(metavar="DIR", help="Folder for the outputs.")]
MaybeOut = Annotated[Path | None, Option(metavar="DIR", help="Folder for the outputs.")]
OutOrDefault = Annotated[
    Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: NAME-detcal, after the first file]")
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the summary.")]
RequireKey = Annotated[bool, Option("--require-key", help="Exit with status 3 if there is no key.")]


def require_errors(given: Given, *, counts_too: bool = True) -> None:
    if not {"qber", "counts"} & set(given):
        raise refusal(f"give the QBER, as in --qber 0.02{', or --counts' if counts_too else ''}")


def exit_unless(key: object, required: bool) -> None:
    if required and not key:
        raise Exit(3)
