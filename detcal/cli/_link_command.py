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
    details: a.Details = False,
    as_json: a.Json = False,
) -> None:
    """Key per pulse, per second and per block, against distance."""
    from detcal.jobs import LINK_FILES
    from detcal.jobs import link as study_link

    from ._summaries import say_link
    from ._terminal import say_json, say_written, working

    with working() as progress:
        flags = described | given | table
        study = study_link(*calibrations or (), matrices=matrices, config=config, out=out, progress=progress, **flags)
        data = study.to_dict()
    if as_json:
        say_json(data)
    else:
        say_link(study, data.get("optimal_mu"), details)
        say_written([out / name for name in LINK_FILES] if out else [])
    a.exit_unless(study.key_rate, require_key)


COMMANDS: dict[str, Any] = {"link": link}
