"""link."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from detcal.options import LinkOptions, MethodOptions, TableOptions

from . import _arguments as a
from ._flags import Flags, Given


def link(
    described: Annotated[Given, Flags(LinkOptions)],
    given: Annotated[Given, Flags(MethodOptions)],
    table: Annotated[Given, Flags(TableOptions)],
    calibrations: a.Calibrations = None,
    matrices: a.Matrices = None,
    config: Annotated[
        Path | None, Option("--config", "--link", metavar="TOML", help="The link's description; flags override it.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for link.json, link.csv and link.png.")] = None,
    require_key: a.RequireKey = False,
    as_json: a.Json = False,
) -> None:
    """Key per pulse and per second, against distance."""
    from detcal.jobs import LINK_FILES
    from detcal.jobs import link as study_link
    from detcal.results import link_table

    from ._terminal import say, say_json, say_list, say_table, say_written, working

    with working():
        study = study_link(
            *calibrations or (), matrices=matrices, config=config, out=out, **described, **given, **table
        )
        data = study.to_dict()
    if as_json:
        say_json(data)
    else:
        say(study, "bold red" if study.zero_rate else "bold")
        say_table(link_table(study))
        best = None if study.zero_rate else data["optimal_mu"]
        say_list("Notes", [*([f"The best mu at this distance is {best:.3g}."] if best else []), *study.notes])
        say_list("Warnings", study.warnings, "yellow")
        say_list("Assumptions", study.assumptions)
        say_written([out / name for name in LINK_FILES] if out else [])
    a.exit_unless(study.key_rate, require_key)


COMMANDS: dict[str, Any] = {"link": link}
