"""The command line. Commands import what they need when they run, so that help is instant."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from . import _bench_commands, _import_command, _link_command, _main_commands, _stock_commands

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from detcal import __version__

        print(f"detcal {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From single-photon detector scans to calibration reports and safe BB84 key rates.

    Start with `detcal demo`. Exit status: 0 for a result (a zero rate is one), 2 for bad input, 3 for
    a zero rate under --require-key.
    """


def _refusing(command: Callable[..., None]) -> Callable[..., None]:
    """Bad input ends in one message and status 2."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        from threadpoolctl import threadpool_limits

        from characterize import InputError
        from keyrate import KeyRateError

        from .._format import printable

        try:
            # Nearly all the matrices are small, and BLAS threads cost more on them than they gain.
            with threadpool_limits(1):
                command(**arguments)
        except (InputError, KeyRateError) as error:
            print(f"error: {printable(error)}", file=sys.stderr)
            raise typer.Exit(2) from None

    return guarded


for _module in (_main_commands, _import_command, _bench_commands, _stock_commands, _link_command):
    for _name, _command in _module.COMMANDS.items():
        app.command(_name)(_refusing(_command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    app(prog_name="detcal")
