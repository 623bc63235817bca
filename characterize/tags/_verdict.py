"""What an import says of a fold: the period that was used, and whether the gates stand still."""

import math
from fractions import Fraction

from characterize.files import remark, warning

from ._clock import Clock
from ._period import REACH

# Bins whose number of ticks differs by less than this share make no visible comb.
_COMB = 0.01


def _no_key(detector: str | None, reason: str) -> str:
    """The warning that rules out a key from one detector, or from all."""
    source = "these time tags" if detector is None else repr(detector)
    return warning(f"no key from {source}: {reason}", no_key_from=detector)


def clock_notes(clock: Clock, width: Fraction) -> list[str]:
    """``width`` is the bins', in ticks."""
    notes = [*clock.notes, *_comb(clock, width)]
    if not clock.stream.continuous:
        return notes
    picoseconds = float(clock.period * clock.stream.tick * 10**12)
    if clock.first_sync is not None:
        notes.append(f"delays count from the latest sync on {clock.stream.sync!r}; the period is {picoseconds:.10g} ps")
    elif clock.measured and clock.stated:
        off = f"{float(clock.period / clock.stated - 1) * 1e6:+.4g} ppm from the stated one"
        notes.append(
            remark(
                f"the clicks show a period of {picoseconds:.12g} ps on the tagger's clock, {off}, and are folded by "
                "that. Without a sync channel the zero of the delays is arbitrary, so check any --shutter against "
                "the gates"
            )
        )
    clocks = clock.unnamed_clocks()
    notes += [
        warning(
            f"channel {name!r} looks like the laser's clock, and is read as a detector. If it is the clock, give "
            f"--sync {name}"
        )
        for name in clocks
    ]
    return notes + _gate_notes(clock, picoseconds, clocks)


def _gate_notes(clock: Clock, picoseconds: float, clocks: list[str]) -> list[str]:
    gates, synced = clock.gates(), clock.first_sync is not None
    remedy = "Check --period and --sync" if synced else "Record the laser's clock on a channel, and name it with --sync"
    searched = "the sync's period" if synced else f"any period within {REACH:.1%} of the stated one"
    flat = (
        f"no gate at {searched}. The period may be wrong or unsteady, or the clicks too few, and a blurred fold hides "
        f"mismatch. {remedy}. A free-running detector has no gate to fold: scan it with pulses instead"
    )
    if not any(gates.values()):
        return [_no_key(None, f"they show {flat}")]
    notes = []
    for name, gate in gates.items():
        whose = name if len(gates) > 1 else None
        if gate is None:
            notes.append(_no_key(whose, f"its clicks show {flat}"))
        elif name not in clocks and (multiple := clock.multiple(name)) > 1:
            notes.append(
                _no_key(
                    whose,
                    f"its clicks repeat only every {multiple} periods, so the fold lays different delays over each "
                    f"other, which hides mismatch. Give --period {multiple * picoseconds:.12g}ps",
                )
            )
        elif motion := gate.motion():
            notes.append(
                _no_key(
                    whose,
                    f"the gate moves or fades during the measurement, by about {motion * picoseconds:.2g} ps rms, "
                    f"and a blurred fold hides mismatch. {remedy}",
                )
            )
    return notes or ["the gates stand still from the first tag to the last, within counting noise"]


def _comb(clock: Clock, width: Fraction) -> list[str]:
    """Tags fall on a grid of ticks, and bins that hold unequal numbers of its points get unequal counts."""
    step = Fraction(clock.sample.step)
    # Folding lays the grids of all periods over each other, unless every delay is short.
    grid = step
    if clock.stream.continuous and clock.first_sync is None:
        grid = Fraction(
            math.gcd(clock.period.numerator, int(step) * clock.period.denominator), clock.period.denominator
        )
        # A measured period moves the grid only as far as the laser drifts against it.
        drift = abs(clock.period / (clock.stated or clock.period) - 1) * clock.sample.span
        if clock.measured and drift * _COMB < step:
            grid = step
    points = width / grid
    if points.denominator == 1 or points * _COMB >= 1:
        return []
    tick, fitting = (float(each * clock.stream.tick * 10**12) for each in (grid, grid * math.ceil(points)))
    return [
        warning(
            f"the tags fall on a grid of {tick:.10g} ps, so some bins hold {math.floor(points)} of its points and "
            f"others {math.ceil(points)}, which makes a comb of the counts. --bin-width {fitting:.10g}ps fits the grid"
        )
    ]
