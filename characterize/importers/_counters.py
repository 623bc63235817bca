"""Running counters: columns that hold the total so far."""

import numpy as np
from scipy import special

from characterize.checks import InputError
from characterize.files import warning
from characterize.tables import Reading

# A scan over an edge also rises in every row, but seldom for this long.
_LONG, _SHORT = 16, 5


def per_row(reading: Reading, rows: np.ndarray, own: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One detector's columns, with running counters as counts per row."""
    stated = list(dict.fromkeys(filter(None, map(str.strip, (reading.recipe.cumulative or "").split(",")))))
    if "none" in stated:
        stated.remove("none")
    elif not reading.recipe.uniform_light:
        _point_out_counters(reading, own, stated)
    if not stated:
        return rows, own
    for name in stated:
        if name not in own or name not in reading:
            raise InputError(f"{reading.sheet.where}: --cumulative names {name!r}, and no column holds that")
        own[name] = np.diff(own[name], prepend=0)
        if (falling := own[name] < 0).any():
            raise InputError(f"{reading.sheet.row(rows[falling.argmax()])}: the running counter of {name} goes down")
    baseline = reading.recipe.counter_start == "first-row"
    start = "each detector's first row, which only serves as the baseline" if baseline else "zero (see --counter-start)"
    reading.sheet.notes.append(f"running counters, counted from {start}")
    return rows[int(baseline) :], {name: values[int(baseline) :] for name, values in own.items()}


def _point_out_counters(reading: Reading, own: dict[str, np.ndarray], stated: list[str]) -> None:
    rising = [name for name in ("clicks", "dark_clicks", "gates", "seconds")
              if name in reading and name in own and name not in stated and _rises(own[name])]  # fmt: skip
    if not rising:
        return
    said = f"the {' and '.join(rising)} never fall from one row to the next, like a running counter"
    flag = f"--cumulative {','.join([*stated, *rising])}"
    if len(own["clicks"]) < _LONG and not ("clicks" in rising and _too_smooth(own["clicks"])):
        reading.sheet.notes.append(f"{said}; read as separate rows, without {flag}")
        return
    if "clicks" not in (*rising, *stated) or not {"gates", "seconds"} & {*rising, *stated}:
        # The rising edge of a gate looks like this too. Only a clock that runs along makes it near certain.
        reading.sheet.notes.append(warning(f"{said}. If they are totals so far, give {flag}"))
        return
    raise InputError(
        f"{reading.sheet.where}: {said}. If they are totals so far, give {flag}; if each row stands alone, "
        f"--cumulative {','.join([*stated, 'none'])}"
    )


def _rises(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(values) >= _SHORT and bool((steps >= 0).all() and np.mean(steps > 0) > 0.75)


def _too_smooth(clicks: np.ndarray) -> bool:
    """Whether counting noise would have made separate counts fall somewhere."""
    return bool(np.prod(special.ndtr(np.diff(clicks) / np.sqrt(clicks[1:] + clicks[:-1] + 1))) < 0.01)
