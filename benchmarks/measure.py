"""Timing, peak memory and tables."""

import multiprocessing
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    value = task()
    return time.perf_counter() - start, value


def interleaved(tasks: Sequence[Callable[[], Any]], repeats: int) -> list[float]:
    """Median seconds of each task. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[timed(task)[0] for task in tasks] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def command(*words: object) -> Callable[[], Any]:
    return lambda: subprocess.run([str(word) for word in words], check=True, capture_output=True)


def peak_megabytes() -> float:
    """Of this process (Linux). Unlike getrusage, this does not inherit the parent's peak."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024 / 1e6


def _with_peak(task: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return task(*arguments), peak_megabytes()


def isolated(task: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A task's value, and the peak memory in MB of the fresh process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, task, *arguments).result()


def header(*cells: str) -> None:
    row(*cells)
    print("|" + "---|" * len(cells))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def _one_thread() -> None:
    # Only libraries that are loaded can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def in_processes() -> ProcessPoolExecutor:
    _one_thread()
    return ProcessPoolExecutor(None, multiprocessing.get_context("spawn"), _one_thread)
