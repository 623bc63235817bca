"""The help loads no numerics, so some of its lists are typed. They must name every value that the code accepts."""

import re

import pytest
import typer

from characterize.model import DOMAINS, SETTINGS, SOURCES
from characterize.settings import TAG_FORMATS
from keyrate import METHODS, links
from tests.conftest import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize(
    ("command", "flag", "values"),
    [
        *((command, "tag_format", TAG_FORMATS) for command in ("import", "datasheet", "tally", "certificates")),
        ("import", "domain", DOMAINS),
        ("import", "source", SOURCES),
        ("import", "table", SETTINGS),
        ("keyrate", "method", METHODS),
        ("keylength", "source", links.SOURCES),
        ("link", "source", links.SOURCES),
    ],
)
def test_a_flags_help_names_every_value(command, flag, values):
    (text,) = (each.help for each in COMMANDS[command].params if each.name == flag)
    assert set(values) <= set(re.findall(r"[\w-]+", text))


def test_no_flag_shows_an_empty_default():
    assert not [each.name for one in COMMANDS.values() for each in one.params if "[default: ]" in (each.help or "")]
