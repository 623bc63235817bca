"""Where a detector latches or breaks down. docs/sweeps.md states these rules.

Driven harder, a sound detector never counts less, and its counts grow ever more slowly once it has turned on.
"""

import math
import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from characterize.model import CountModel, Table
from detcal_findings import Finding, of_sweeps

from ._steps import Step

# In standard errors of counting: no row of a large stock is this far out by chance.
_SURELY = 6.0
# Counts have collapsed below this share of what they were. A source seldom drifts as far.
_KEPT = 0.8
# The same where they may also fall by themselves, as with temperature.
_KEPT_AT_LEAST = 0.05
# Counts have run away at this many times their trend. Dark counts may steepen by themselves, so they get more room.
_RUNAWAY = {"lit": 3.0, "dark": 10.0}
# Light levels within this factor count as equal.
_SAME_LIGHT = 1.05


class Drive(IntEnum):
    """What a setting does to a detector. Of two settings, the curves run along the earlier in this order."""

    BIAS = 0
    THRESHOLD = 1
    TEMPERATURE = 2
    WAVELENGTH = 3
    LIGHT = WAVELENGTH

    @classmethod
    def of(cls, name: str, unit: str | None) -> "Drive":
        """One that changes only the light acts as a wavelength does, and an unknown one as a temperature."""
        if re.search(r"(?i)thr|discrim|trigger|^v_?th$", name):
            return cls.THRESHOLD
        if re.search(r"(?i)bias|volt|current|^[uvi]_?(b|ex|ov)?$", name) or re.fullmatch("[kmuµμn]?[VA]", unit or ""):
            return cls.BIAS
        of_light = re.search(r"(?i)wavel|lambda|λ|^wl$|power|atten|flux|^mu$|photon", name)
        return cls.WAVELENGTH if of_light else cls.TEMPERATURE

    @property
    def turns_on(self) -> bool:
        return self in (Drive.BIAS, Drive.THRESHOLD)

    def strength(self, value: float) -> float:
        """Grows as the detector is driven harder, with either polarity."""
        return {Drive.BIAS: abs(value), Drive.THRESHOLD: -abs(value)}.get(self, value)


def _rate(rows: Table) -> float:
    return float(rows.clicks.sum() / rows.exposure.sum())


def _falls(rows: Table, before: Table, kept: float) -> bool:
    """Whether the rate is surely below that ``before``, and below the share ``kept`` of it."""
    both = (rows.clicks.sum() + before.clicks.sum()) / (rows.exposure.sum() * before.exposure.sum())
    return _rate(rows) < kept * _rate(before) and _rate(before) - _rate(rows) > _SURELY * math.sqrt(both)


def _extremes(rows: Table) -> tuple[Table, Table]:
    """The lowest and the highest repeat, per unit of light if that is known."""
    exposure = rows.exposure * np.nan_to_num(rows["light"] / (rows["light"].mean() or math.nan), nan=1.0)
    rates = rows.clicks / exposure
    low, high = (Table(rows.clicks[row], exposure[row]) for row in (rates.argmin(), rates.argmax()))
    return low, high


def _signal(step: Step) -> float:
    return (0.0 if step.lit is None else _rate(step.lit)) - (0.0 if step.dark is None else _rate(step.dark))


def _collapses(block: str, rows: Table, before: list[Table], drive: Drive) -> bool:
    """Against the sound steps ``before`` it, as far as they had no more light."""
    before = [each for each in before if not each["light"].mean() > _SAME_LIGHT * rows["light"].mean()]
    if not before or (drive is Drive.WAVELENGTH and block == "lit"):
        return False
    if _falls(rows, before[-1], _KEPT_AT_LEAST):
        return True
    if block == "lit":
        return drive.turns_on and _falls(rows, max(before, key=_rate), _KEPT)
    # One burst of stray light must not condemn all later steps.
    return drive.turns_on and _falls(rows, min(before[-2:], key=_rate), _KEPT)


def _runs_away(block: str, step: Step, before: list[Step], along: int) -> bool:
    """Against the exponential through the last two sound steps, if the detector had turned on by then."""
    if len(before) < 2:
        return False
    first, last = before[-2:]
    rows, earlier, latest = (each.blocks[block] for each in (step, first, last))
    if first.lit is not None and first.dark is not None:
        turned_on = _falls(first.dark, first.lit, 1.0)
    else:
        turned_on = earlier.clicks.sum() > _SURELY**2
    if not turned_on or rows["light"].mean() > _SAME_LIGHT * latest["light"].mean():
        return False
    a, b, c = (each.setting[along] for each in (first, last, step))
    r0, r1, r2 = (math.log((each.clicks.sum() + 1) / each.exposure.sum()) for each in (earlier, latest, rows))
    excess = r2 - r1 - max(r1 - r0, 0) * abs((c - b) / (b - a))
    swamps = _rate(rows) > _signal(last)
    return excess > math.log(_RUNAWAY[block]) and swamps and _falls(latest, rows, 1.0)


def _failure(step: Step, sound: list[Step], drive: Drive, along: int, model: CountModel) -> Finding | None:
    for block, rows in step.blocks.items():
        steps = [each for each in sound if block in each.blocks]
        before, live = [each.blocks[block] for each in steps], model.live(rows)
        if (live <= (rows.clicks if model.gated else 0)).any():
            return of_sweeps.broken_down(block)
        if _collapses(block, rows, before, drive):
            return of_sweeps.latched(block)
        if drive is not Drive.WAVELENGTH and _runs_away(block, step, steps, along):
            return of_sweeps.broken_down(block)
        low, high = _extremes(rows)
        if _falls(low, high, _KEPT):
            fell = bool(before) and _falls(low, before[-1], _KEPT)
            return of_sweeps.latched(block) if fell else of_sweeps.unsteady(block)
    if step.lit is not None and step.dark is not None and _falls(step.lit, step.dark, _KEPT):
        return of_sweeps.latched("lit")
    return None


def _still_away(step: Step, last: Step, failure: Finding | None) -> bool:
    if failure is None or failure.code != "broken_down":
        return False
    rows, before = (each.blocks.get(failure.values["block"]) for each in (step, last))
    return rows is None or before is None or _RUNAWAY["lit"] * _rate(rows) > _rate(before)


def failures(
    steps: Sequence[Step], drive: Drive, along: int, model: CountModel
) -> tuple[list[Finding | None], int | None]:
    """Why each step is left out, if it is; and the index from which on the detector does not recover."""
    found, sound = list[Finding | None](), list[Step]()
    for index, step in enumerate(steps):
        away = index and _still_away(step, steps[index - 1], found[-1])
        found.append(found[-1] if away else _failure(step, sound, drive, along, model))
        if found[-1] is None:
            sound.append(step)
    # A step with only one of the two blocks does not show that the other has recovered.
    most = max(len(step.blocks) for step in steps)
    last = max((i for i, step in enumerate(steps) if found[i] is None and len(step.blocks) == most), default=-1)
    limit = next((i for i in range(last + 1, len(steps)) if found[i]), None)
    if limit is None or drive is Drive.WAVELENGTH or all(each.code == "unsteady" for each in found[limit:] if each):
        return found, None
    if drive.turns_on and limit > 1 and not any(found[limit - 2 : limit]):
        # Just before the limit, any sure fall is a latch late in the counting time.
        rows, before = steps[limit - 1].lit, steps[limit - 2].lit
        if rows is not None and before is not None and _falls(rows, before, 1 / _SAME_LIGHT):
            limit -= 1
            found[limit] = of_sweeps.latched("lit")
    return [*found[:limit], *(each or of_sweeps.beyond_limit() for each in found[limit:])], limit


def swapped(steps: Sequence[Step]) -> bool:
    """Whether light surely lowers the counts at most settings, and raises them at none."""
    pairs = [(step.lit, step.dark) for step in steps if step.lit is not None and step.dark is not None]
    lowered = sum(_falls(lit, dark, _KEPT) for lit, dark in pairs)
    return 2 * lowered > len(pairs) and not any(_falls(dark, lit, 1.0) for lit, dark in pairs)
