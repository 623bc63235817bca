"""Options that several commands take, and their conversion."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from .._options import RateOptions

Scans = Annotated[list[Path], Argument(metavar="SCAN...", help="Scan files; several form one scan.")]
Calibrations = Annotated[
    list[Path] | None,
    Argument(metavar="[CALIBRATION]...", help="One calibration of a pair, or two of one detector each."),
]
Out = Annotated[Path, Option(metavar="DIR", help="Folder for the outputs.")]
MaybeOut = Annotated[Path | None, Option(metavar="DIR", help="Folder for the outputs.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the summary.")]
RequireKey = Annotated[bool, Option("--require-key", help="Exit with status 3 if the rate is zero.")]
Pdf = Annotated[bool, Option("--pdf", help="Also print each report to PDF (needs Chromium, Chrome or Edge).")]
Figures = Annotated[str | None, Option(metavar="FORMAT", help="Also write each figure as png, svg or pdf.")]
LinkFile = Annotated[
    str | None, Option("--link", metavar="TOML", help="A link (a file, or the preset gys) for the pair's report.")
]
Matrices = Annotated[tuple[Path, Path] | None, Option(metavar="E0.npy E1.npy", help="Exact efficiency matrices.")]

Qber = Annotated[float | None, Option(help="Error rate in the Z basis, as a fraction.")]
QberX = Annotated[float | None, Option(help="Error rate in the X basis. [default: the same]")]
Counts = Annotated[
    str | None,
    Option(
        metavar="TABLES",
        help='Sifted counts in place of error rates: a JSON file {"z": [[n00, n01], [n10, n11]], "x": ...} with '
        "Alice's bit as the row, or those eight numbers with commas between them.",
    ),
]
EcEfficiency = Annotated[float | None, Option(help="Cost of error correction over the Shannon limit. [default: 1]")]
Epsilon = Annotated[float | None, Option(help="Probability that the calibration's bound fails. [default: 1e-10]")]
Method = Annotated[
    str | None, Option(help="The headline: tight (default), joint, separate, closed_form, noiseless or four_phase.")
]
AssumeDiagonal = Annotated[
    bool, Option("--assume-diagonal", help="Take unmeasured coherences from a memoryless detector.")
]
MaxCoherence = Annotated[float | None, Option(metavar="C", help="Let them depart from that by C sqrt(M_jj M_kk).")]
Window = Annotated[
    str | None,
    Option(metavar="A:B", help="Keep only the modes from A to B, in the scan's units. Bob must block the rest."),
]
MaxDark = Annotated[
    float | None, Option(help="Without a dark run: the most that the dark probability per gate (or rate) can be.")
]
Pair = Annotated[tuple[str, str] | None, Option(metavar="A B", help="The detectors for bit 0 and bit 1.")]

ASSUMPTION_NAMES = ("assume_diagonal", "max_coherence", "window", "max_dark")
RATE_NAMES = ("qber", "qber_x", "counts", "ec_efficiency", "epsilon", "method", "pair", *ASSUMPTION_NAMES)


def given(arguments: dict[str, Any], names: tuple[str, ...] = RATE_NAMES) -> dict[str, Any]:
    """Those of ``names`` that were given on the command line, as the Python interface takes them."""
    found = {
        name: arguments[name] for name in names if arguments.get(name) is not None and arguments[name] is not False
    }
    if "window" in found:
        found["window"] = tuple(numbers(found["window"], "--window", "A:B", 2, ":"))
    if "counts" in found:
        found["counts"] = _count_tables(found["counts"])
    if "method" in found:
        found["method"] = found["method"].replace("-", "_")
    return found


def rate_options(arguments: dict[str, Any]) -> "RateOptions":
    from characterize import InputError

    from .._options import RateOptions

    if arguments.get("qber") is None and arguments.get("counts") is None:
        raise InputError("give the error rate, as in --qber 0.02" + ", or --counts" * ("counts" in arguments))
    return RateOptions(**given(arguments))


def numbers(text: str, flag: str, form: str, count: int | None = None, separator: str = ",") -> list[float]:
    from characterize import InputError

    try:
        found = [float(part) for part in text.split(separator)]
    except ValueError:
        found = []
    if not found or len(found) != (count or len(found)):
        raise InputError(f"{flag} must be plain numbers in the form {form}, found {text!r}")
    return found


def _count_tables(text: str) -> Any:
    import json

    from characterize import InputError
    from characterize._import._encoding import read_unicode

    if text.count(",") > 1 and not text.endswith(".json"):
        cells = numbers(text, "--counts", "z00,z01,z10,z11,x00,x01,x10,x11", 8)
        return [[cells[start : start + 2], cells[start + 2 : start + 4]] for start in (0, 4)]
    content = read_unicode(text)
    try:
        tables = {key.lower(): value for key, value in json.loads(content).items()}
        return [tables["z"], tables["x"]]
    except (ValueError, KeyError, AttributeError, RecursionError):
        raise InputError(
            f'{text}: must be JSON of the form {{"z": [[n00, n01], [n10, n11]], "x": [[...], [...]]}}'
        ) from None
