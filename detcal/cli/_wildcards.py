"""Windows shells leave wildcards to the program. Click would expand them in every word, a flag's pattern too."""

import glob
import os
from collections.abc import Sequence
from typing import Any

# Its values are input files, like the arguments.
_FILE_FLAGS = ("--matrices",)


def expand_files(words: Sequence[str], commands: Any) -> list[str]:
    """The command line, with wildcards expanded in file arguments alone. ``commands`` are Click's, by name."""
    if not words or words[0] not in commands:
        return list(words)
    options = [each for each in commands[words[0]].params if each.param_type_name == "option" and not each.is_flag]
    valued = {name: each for each in options for name in each.opts if name not in _FILE_FLAGS}
    expanded, rest = [words[0]], list(words[1:])
    while rest:
        word = rest.pop(0)
        if word == "--":
            return [*expanded, word, *(name for each in rest for name in _matches(each))]
        if option := valued.get(word):
            values, rest = rest[: option.nargs], rest[option.nargs :]
            expanded += [word, *map(_from_home, values)]
        else:
            expanded += [word] if word.startswith("-") else _matches(word)
    return expanded


def _from_home(word: str) -> str:
    return os.path.expanduser(word) if word.startswith(("~/", "~\\")) else word


def _matches(word: str) -> list[str]:
    """Brackets are ordinary letters on Windows. A pattern that matches nothing stays, and its reader refuses it."""
    word = _from_home(word)
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]
