"""What the introductory pages quote is what their commands print."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from tests.conftest import ROOT, app
from tests.test_docs import BLOCK


def printed(line):
    return CliRunner().invoke(app, shlex.split(line)[2:], catch_exceptions=False).output


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")


def as_pattern(quote):
    """An ellipsis stands for any text. A key length's last digits depend on the solver's rounding."""
    return re.sub(
        r"(?<=^\d{3}),\d{3}(?=\\ secret)", r",\\d{3}", ".*".join(re.escape(part.strip()) for part in quote.split("…"))
    )


def test_the_readme_quotes_real_output():
    output, quotes = "", []
    for language, key, value, body in BLOCK.findall((ROOT / "README.md").read_text()):
        if key == "title":
            Path(value).write_text(body)
        elif language == "console":
            output = printed(body)
        elif language == "text":
            quotes += [(line, output) for line in body.splitlines()]
    assert len(quotes) > 5
    assert [line for line, output in quotes if not re.search(as_pattern(line), output)] == []


@pytest.mark.parametrize("page", ["which-result.md", "raw-records.md"])
def test_commands_that_are_shown_but_not_run_have_real_flags(page):
    commands = typer.main.get_command(app).commands
    shown = re.findall(r"^detcal (\w+) (.*--.*)", (ROOT / "docs" / page).read_text(), re.MULTILINE)
    assert shown
    for name, rest in shown:
        assert set(re.findall(r"--[\w-]+", rest)) <= {flag for each in commands[name].params for flag in each.opts}


@pytest.mark.parametrize(
    "row, first, second",
    [
        ("identical", np.eye(2) * 0.15, np.eye(2) * 0.15),
        ("shifted gates, as above", np.diag([0.2, 0.1]), np.diag([0.1, 0.2])),
        ("$c = 0.05$", [[0.15, 0.05], [0.05, 0.15]], [[0.15, -0.05], [-0.05, 0.15]]),
    ],
)
def test_the_two_mode_examples_have_the_rates_in_their_table(row, first, second):
    np.save("E0.npy", first)
    np.save("E1.npy", second)
    page = (ROOT / "docs/efficiency-matrix.md").read_text()
    rate = re.search(rf"\| {re.escape(row)} \| \d \| ([\d.]+) \|", page)[1]
    assert printed("$ detcal keyrate --matrices E0.npy E1.npy --qber 0.02").startswith(rate)
