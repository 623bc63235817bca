"""keyrate, keylength and link."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from detcal.options import (
    Heading,
    LengthOptions,
    LinkOptions,
    MethodOptions,
    RateOptions,
    TableOptions,
    WindowOptions,
    numbers,
    option,
)

from . import _arguments as a
from ._flags import Flags, Given
from ._terminal import say, say_json, say_written, working

_ATTACK = "Add Eve's optimal attacks on the estimate's filtering probability (P1) and phase error (P2)."
_SWEEP = "Write rates against QBER and max ratio to --out, as CSV and PNG."
_BLOCK = (
    "A row per intensity: intensity, probability, z_detections, z_errors, x_detections, x_errors, and for four "
    "detectors or --four-phase multiple_clicks. Single photons have one row, without the first two. z_qber and x_qber "
    "can replace the error counts. --hold-off needs z_followed, and four detectors with late afterpulses all_clicks. "
    "Or, for four detectors, a row per setting: state, intensity, probability, Z0, Z1, X0, X1, multiple_clicks. "
    "With a time window, other_clicks and close_clicks replace multiple_clicks."
)
_TUNED_ON = "An earlier block, or a link (.toml), on which to tune the proof's weights. [default: preset weights]"
_WEIGHTS = "An earlier keylength.json, whose weights the proof reuses."
_four = partial(numbers, flag="--efficiencies", form="Z0,Z1,X0,X1", count=4)


@dataclass(frozen=True)
class _Stated:
    """What may stand in place of a calibration."""

    matrices: tuple[Path, Path] | None = option(
        None, "In place of a calibration: two exact efficiency matrices.", Heading.RECEIVER, metavar="E0.npy E1.npy"
    )
    interval: tuple[float, float] | None = option(
        None,
        "In place of a calibration: limits on every mode's efficiency ratio.",
        Heading.RECEIVER,
        metavar="LOW HIGH",
    )
    efficiencies: list[float] | None = option(
        None, "Four exact efficiencies, splitter included.", Heading.RECEIVER, metavar="Z0,Z1,X0,X1", parse=_four
    )


def keyrate(
    rates: a.Rates,
    stated: Annotated[Given, Flags(_Stated)],
    calibrations: a.Calibrations = None,
    attack: Annotated[bool, Option("--attack", help=_ATTACK, rich_help_panel=Heading.OUTPUT)] = False,
    sweep: Annotated[bool, Option("--sweep", help=_SWEEP, rich_help_panel=Heading.OUTPUT)] = False,
    out: a.MaybeOut = None,
    require_key: a.RequireKey = False,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Key rates from a calibration, or from exact matrices."""
    from detcal.jobs import rate_and_write

    from ._summaries import say_answer

    a.require_errors(rates)
    receiver = calibrations or (), stated.get("matrices"), stated.get("interval"), stated.get("efficiencies")
    with working():
        result, data, written = rate_and_write(*receiver, RateOptions(**rates), out, attack=attack, sweep=sweep)
    if as_json:
        say_json(data)
    else:
        say_answer(result, details)
        for name, found in data.get("attacks", {}).items():
            say(f"\nEve's optimal attack reaches {name} = {found['value']:.6f}; --json gives its state.")
        say_written(written)
    a.exit_unless(result.key_rate, require_key)


def keylength(
    block: Annotated[Path, Option(metavar="TABLE", help=_BLOCK)],
    given: Annotated[Given, Flags(LengthOptions)],
    table: Annotated[Given, Flags(TableOptions)],
    stated: Annotated[Given, Flags(_Stated)],
    calibrations: a.Calibrations = None,
    tuned_on: Annotated[Path | None, Option(metavar="FILE", help=_TUNED_ON, rich_help_panel=Heading.PROOF)] = None,
    weights: Annotated[Path | None, Option(metavar="JSON", help=_WEIGHTS, rich_help_panel=Heading.PROOF)] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for keylength.json and .html.")] = None,
    require_key: a.RequireKey = False,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """The secret bits in one block of counts.

    A pair's double clicks must be kept and given a random bit, and only a physical shutter may select by time.
    Otherwise Eve can know the whole key, and the counts do not show it. --four-phase needs no shutter and no
    calibration. Nor do four free-running detectors, with a block from `detcal tally --time-window` and --datasheet.
    """
    from detcal.jobs import keylength as length_job

    from ._summaries import say_answer

    with working():
        result = length_job(
            *calibrations or (), block=block, tuned_on=tuned_on, weights=weights, out=out, **stated, **given, **table
        )
    if as_json:
        say_json(result.to_dict())
    else:
        say_answer(result, details)
        say_written([out / "keylength.json", out / "keylength.html"] if out else [])
    a.exit_unless(result.key_length, require_key)


def link(
    described: Annotated[Given, Flags(LinkOptions)],
    window: Annotated[Given, Flags(WindowOptions)],
    given: Annotated[Given, Flags(MethodOptions)],
    table: Annotated[Given, Flags(TableOptions)],
    stated: Annotated[Given, Flags(_Stated, without=("interval", "efficiencies"))],
    calibrations: a.Calibrations = None,
    config: Annotated[
        Path | None, Option("--config", "--link", metavar="TOML", help="The link's description; flags override it.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for link.json, link.csv and link.png.")] = None,
    require_key: a.RequireKey = False,
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Key per pulse, per second and per block, against distance."""
    from detcal.jobs import LINK_FILES
    from detcal.jobs import link as study_link
    from detcal.results import WindowStudy

    from ._summaries import say_answer, say_remarks

    with working() as progress:
        flags = described | window | given | table | stated
        study = study_link(*calibrations or (), config=config, out=out, progress=progress, **flags)
        data = study.to_dict()
    if as_json:
        say_json(data)
    elif isinstance(study, WindowStudy):
        say(study.answer.headline, "bold" if study.answer.good else "bold red")
        say("\n".join([study.answer.use, *study.notes]))
        say_remarks(study.warnings, study.assumptions, details)
        say_written([out / name for name in LINK_FILES[:2]] if out else [])
    else:
        say_answer(study, details, best_mu=data.get("optimal_mu"))
        say_written([out / name for name in LINK_FILES] if out else [])
    a.exit_unless(study.key_rate, require_key)
