"""The last release as a peer. It needs a clone with its history."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASE = "46e22cb"
ROOT = Path(__file__).parents[1]


@contextmanager
def released() -> Iterator[Path]:
    """A folder with its source."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def run_in(tree: Path, code: str, *words: object) -> str:
    """What this Python ``code`` prints, in a fresh process that imports the packages of ``tree``."""
    settings = os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, cwd=tree, env=settings, check=True, capture_output=True, text=True).stdout
