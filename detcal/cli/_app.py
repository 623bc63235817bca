"""The commands put together, and how bad input ends one."""

import atexit
import gc
import sys
from collections.abc import Callable, Collection
from functools import wraps
from typing import Annotated, Any

import typer

from . import _bench_commands as bench
from . import _key_commands as key
from . import _main_commands as scans
from . import _stock_commands as stock
from ._certificates_command import certificates
from ._datasheet_command import datasheet
from ._failures import refusing_exhaustion, refusing_lost_output
from ._flags import with_flags
from ._help import SectionedCommand, SectionedGroup
from ._import_command import import_
from ._sweep_command import sweep
from ._tally_command import tally
from ._wildcards import expand_files

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Common commands": [scans.demo, scans.run, key.keylength, datasheet, sweep],
    "One step at a time": [import_, scans.calibrate, key.keyrate, scans.report, tally],
    "Before and during a measurement": [bench.plan, bench.check, bench.simulate, key.link],
    "Many detectors": [stock.batch, certificates, stock.match, stock.compare],
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from detcal import __version__

        print(f"detcal {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From measurements of single-photon detectors to certificates, and to safe BB84 key rates and lengths.

    Start with `detcal demo`. Exit status: 0 for a result (a zero rate is one), 2 for bad input or a
    failed write, 3 for a zero rate under --require-key.
    """


def _refusing(command: Callable[..., None]) -> Callable[..., None]:
    """A command is one job, from the reading of its flags on. Bad input ends it in one message and status 2."""

    @wraps(command)
    @refusing_exhaustion()
    def guarded(**arguments: Any) -> None:
        from characterize import InputError
        from detcal.output import job_span, printable
        from keyrate import KeyRateError

        with job_span() as warnings:
            try:
                command(**arguments)
            except (InputError, KeyRateError) as error:
                print(f"error: {printable(error)}", file=sys.stderr)
                raise typer.Exit(2) from None
            finally:
                for warning in warnings:
                    print(f"warning: {printable(warning)}", file=sys.stderr)

    return guarded


def build_app(wanted: Collection[str] | None = None) -> typer.Typer:
    """Only the commands ``wanted`` (by default all) get their flags, since each takes time to build."""
    plain: dict[str, Any] = {"add_completion": False, "rich_markup_mode": None, "pretty_exceptions_enable": False}
    app = typer.Typer(cls=SectionedGroup, no_args_is_help=True, **plain)
    app.callback()(_about)
    for heading, commands in _COMMANDS.items():
        for command in commands:
            name = command.__name__.rstrip("_")
            complete = wanted is None or name in wanted
            register = app.command(name, cls=SectionedCommand, help=command.__doc__, rich_help_panel=heading)
            register(_refusing(with_flags(command)) if complete else lambda: None)
    return app


def main() -> None:
    # The libraries make a million objects that live to the end. Looking for cycles among them took a tenth of a run.
    gc.set_threshold(1_000_000, 2, 2)
    atexit.register(gc.freeze)
    with refusing_lost_output(), refusing_exhaustion():
        run_words(sys.argv[1:], windows=sys.platform == "win32")


def run_words(words: list[str], *, windows: bool) -> None:
    group: Any = typer.main.get_command(build_app(words))
    group(expand_files(words, group.commands) if windows else words, prog_name="detcal", windows_expand_args=False)
