"""What commands print. Users' text is never read as markup. Rich is imported on use, so that help is instant."""

import shlex
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_LOG_SECONDS = 10
_COLUMNS = 80


def height(text: str) -> int:
    """The lines that it takes on a small screen."""
    return sum(len(textwrap.wrap(line, _COLUMNS, break_on_hyphens=False)) or 1 for line in text.split("\n"))


def _console(**settings: Any) -> Any:
    from rich.console import Console

    return Console(**settings)


def _text(value: object, style: str = "") -> Any:
    from rich.text import Text

    from detcal.output import printable

    return Text(printable(value), style)


def say(text: object, style: str = "") -> None:
    # Piped output is not wrapped, so that it can be searched line by line.
    _console().print(_text(text, style), soft_wrap=not sys.stdout.isatty())


def say_command(words: Sequence[str]) -> None:
    """Unwrapped, so that it can be copied."""
    print(_text(subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)))


def say_json(value: Any) -> None:
    from detcal.output import json_text

    sys.stdout.write(json_text(value))


def say_list(title: str, items: Iterable[str], style: str = "") -> None:
    if items := list(items):
        say(f"\n{title}", f"bold {style}")
        for item in items:
            say(f"- {item}")


def say_table(rows: Sequence[Sequence[str]], tight: bool = False) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=not tight)
    for header in rows[0]:
        table.add_column(_text(header), overflow="fold")
    for row in rows[1:]:
        table.add_row(*(_text(cell) for cell in row))
    _console(width=None if sys.stdout.isatty() else 120).print(table)


def say_written(paths: Sequence[Path]) -> None:
    figures = [path for path in paths if path.parent.parent.name == "figures"]
    files = [path for path in paths if path not in figures]
    folder = files[0].parent if len(files) > 1 and len({path.parent for path in files}) == 1 else None
    shown = [path.name if folder else str(path) for path in files]
    if figures:
        shown.append(f"{len(figures)} figures")
    if shown:
        say(f"Wrote {', '.join(shown)}{f' in {folder}' if folder else ''}")


def warn(problems: Iterable[str]) -> None:
    for problem in problems:
        print(f"warning: {_text(problem)}", file=sys.stderr)


@contextmanager
def working() -> Iterator[Callable[[str], None]]:
    """A spinner on standard error, if that is a terminal."""
    with _console(stderr=True).status("Working") as status:
        yield lambda step: status.update(_text(step))


@contextmanager
def counting() -> Iterator[Callable[[int, int], None]]:
    """A progress bar on a terminal, and else a line per step, for logs."""
    if not sys.stderr.isatty():
        yield lambda done, total: print(f"{done} of {total} scans done", file=sys.stderr, flush=True)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    with Progress(
        BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), console=_console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("")
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def reading() -> Iterator[Callable[[float], None]]:
    """A progress bar on a terminal. A log gets a line every `_LOG_SECONDS`, so none for a short file."""
    if not sys.stderr.isatty():
        said = time.monotonic()

        def log(fraction: float) -> None:
            nonlocal said
            if time.monotonic() - said >= _LOG_SECONDS:
                said = time.monotonic()
                print(f"{fraction:.0%} read", file=sys.stderr, flush=True)

        yield log
        return
    from rich.progress import Progress

    with Progress(console=_console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
