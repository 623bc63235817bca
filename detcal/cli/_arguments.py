"""Arguments and flags of the command line itself, which several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from detcal.options import Group, RateOptions, numbers

from ._flags import Flags, Given

Scans = Annotated[list[Path], Argument(metavar="SCAN...", help="Scan files; several form one scan.")]
ScansOrLabFiles = Annotated[
    list[Path], Argument(metavar="FILE...", help="Scan files, or a lab's own files; several form one scan.")
]
Calibrations = Annotated[
    list[Path] | None,
    Argument(metavar="[CALIBRATION]...", help="One calibration of the receiver, or one for each detector."),
]
Matrices = Annotated[
    tuple[Path, Path] | None,
    Option(
        metavar="E0.npy E1.npy",
        help="In place of a calibration: two exact efficiency matrices.",
        rich_help_panel=Group.RECEIVER,
    ),
]
Interval = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOW HIGH",
        help="In place of a calibration: limits on the efficiency ratio in every mode.",
        rich_help_panel=Group.RECEIVER,
    ),
]
Efficiencies = Annotated[
    str | None,
    Option(
        metavar="Z0,Z1,X0,X1",
        help="A passive receiver's exact efficiencies, splitter included.",
        rich_help_panel=Group.RECEIVER,
    ),
]
Details = Annotated[
    bool, Option("--details", help="Also explain each condition, and list every warning and assumption.")
]
Rates = Annotated[Given, Flags(RateOptions)]
Out = Annotated[Path, Option(metavar="DIR", help="Folder for the outputs.")]
MaybeOut = Annotated[Path | None, Option(metavar="DIR", help="Folder for the outputs.")]
OutOrDefault = Annotated[
    Path | None, Option(metavar="DIR", help="Folder for the outputs. [default: NAME-detcal, after the first file]")
]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the summary.")]
RequireKey = Annotated[bool, Option("--require-key", help="Exit with status 3 if there is no key.")]


def require_errors(given: dict[str, Any], *, counts_too: bool = True) -> None:
    from characterize import InputError

    if not {"qber", "counts"} & set(given):
        raise InputError(f"give the QBER, as in --qber 0.02{', or --counts' if counts_too else ''}")


def four_numbers(text: str | None) -> list[float] | None:
    return None if text is None else numbers(text, "--efficiencies", "Z0,Z1,X0,X1", 4)


def exit_unless(key: object, required: bool) -> None:
    if required and not key:
        raise Exit(3)
