"""Changes of options, and the words that make them on the command line."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from detcal.options import flag_of
from detcal.results import Result, Route, rate_pair

Changes = Mapping[str, Any]


def flags_for(changes: Changes) -> list[str]:
    """The command line reads them back to the same numbers. Of a flag that is given twice, it takes the last."""
    words = []
    for name, value in changes.items():
        flag = flag_of(name)
        if name == "window":
            # One word, since the first end may start with a minus.
            words.append(f"{flag}={','.join(':'.join(map(_exact, ends)) for ends in np.reshape(value, (-1, 2)))}")
        else:
            words += [flag] if value is True else [flag, value if isinstance(value, str) else _exact(value)]
    return words


def _exact(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def rated_with(result: Result, changes: Changes) -> Result:
    """What the same command gives with those flags. --four-phase concerns only its key lengths, and bars a window."""
    assert result.pair is not None
    return rate_pair(result.pair, replace(result.options, **changes, four_phase=None))


def dead_end(reason: str) -> Route:
    return Route(reason, 0.0, "")
