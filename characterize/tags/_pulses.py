"""Records that hold the number of a sync pulse and a delay after it, as tags on one time axis."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from characterize.checks import InputError, quantity
from characterize.tables import Recipe

from ._channels import code_of
from ._durations import PICOSECOND, duration
from ._order import falls_within_channels, is_sorted
from ._stream import SYNC, Tags, TagStream
from ._ticks import decimal_step

# So many numbers end in a zero by chance once in 1e100 times.
_SAMPLE = 100
# Delays span one period. Over this many, the stated period is not the sync's: a divider is at least 2.
_MOST_PERIODS = 1.5


@dataclass(frozen=True)
class NumberedPulses:
    """A table's column of pulse numbers. ``period`` is in ticks that are ``finer`` times as fine as the delays'."""

    where: str
    period: Fraction
    finer: int

    @classmethod
    def of(cls, stream: TagStream, column: str, recipe: Recipe) -> "NumberedPulses":
        where = f"{stream.where}: column {column!r}"
        if recipe.period:
            period = duration(recipe.period, "--period")
        elif recipe.gate_rate and (rate := quantity(recipe.gate_rate, "Hz", "--gate-rate", bare=True)) > 0:
            period = Fraction(f"{1 / rate:.15g}")
        else:
            raise InputError(f"{where} numbers the sync pulses. Give the time between them, as in --period 1us")
        stream.note(f"a tag's time is {column!r} times {float(period * 10**9):.9g} ns, plus its delay")
        # Fine enough for each pulse to lie on a tick, or else within a picosecond of one.
        finer = min((period / stream.tick).denominator, math.ceil(stream.tick / PICOSECOND))
        return cls(where, period / stream.tick * finer, finer)

    def times(self, numbers: np.ndarray, delays: np.ndarray) -> np.ndarray:
        try:
            numbers = numbers.astype(float)
        except (ValueError, TypeError):
            raise InputError(f"{self.where} must hold whole numbers") from None
        if not (numbers == np.floor(numbers)).all():
            raise InputError(f"{self.where} must hold whole numbers")
        if np.abs(numbers).max() >= min(2**53, 2**62 / self.period):
            raise InputError(f"{self.where} counts too far for 64 bits. Subtract its first number from all")
        numbers, delays = numbers.astype(np.int64), delays * self.finer
        if len(numbers) >= _SAMPLE and decimal_step(numbers[-_SAMPLE:]) > 1:
            raise InputError(f"{self.where} is rounded, since its numbers end in zeros. Save it with all its digits")
        if (periods := int(np.ptp(delays)) / float(self.period)) > _MOST_PERIODS:
            raise InputError(
                f"{self.where} numbers the sync pulses, but the delays span {periods:.3g} periods. Give the time "
                "between those pulses as --period"
            )
        whole, part = divmod(self.period, 1)
        return numbers * whole + np.rint(numbers * float(part)).astype(np.int64) + delays

    def require_rising(self, tags: Tags) -> None:
        """A wrap of the pulse number is none of a binary counter of ticks, though it may pass for one."""
        if not is_sorted(tags.times) and falls_within_channels(tags):
            raise InputError(f"{self.where} falls back. Save it with its overflows added, and each run in its own file")


def after_pulses(stream: TagStream, pulses: Tags, delays: np.ndarray, period: float, *, with_sync: bool) -> Tags:
    """``pulses.times`` count periods, and ``delays`` ticks. Each pulse that has a click becomes a tag of the sync.

    A pulse is put on the nearest tick, so that delays stay exact, and gaps are good to one tick.
    """
    if not 0 < period < 1e3:
        raise InputError(f"{stream.where}: its header gives no usable period for the sync")
    starts = np.rint(pulses.times * (period / float(stream.tick))).astype(np.int64)
    times = starts + delays.astype(np.int64)
    if not len(times):
        return Tags(times, pulses.codes)
    codes = pulses.codes
    if with_sync:
        syncs = starts[np.append(True, starts[1:] != starts[:-1])]
        times = np.concatenate([syncs, times])
        codes = np.concatenate([np.full(len(syncs), code_of(stream, SYNC), np.int16), codes])
    order = np.argsort(times, kind="stable")
    return Tags(times[order], codes[order])
