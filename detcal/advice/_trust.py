"""Routes that need no shutter chosen and nothing measured: an assumption, and the whole gate."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from detcal.results import Result, Route

from ._flags import Changes, dead_end, flags_for, rated_with
from ._windows import long_enough, memoryless_where_needed, shutter_leaks

# In dB: about 15 km and 50 km of fibre. The route is for the higher one that leaves a key.
_TYPICAL_LOSSES = (3, 10)


@lru_cache(maxsize=1)
def with_trust(result: Result) -> tuple[Result, Changes]:
    """With instantaneous detectors on the modes in use, where no window can be chosen or Bob has one already.

    It is the result itself, with no changes, unless that assumption turns a zero into a key.
    """
    pair, bound, window = result.pair, result.bound, result.options.window
    if pair is None or bound is None or result.zero_rate is None:
        return result, {}
    if pair[0].modes.center is not None and not (window and long_enough(pair[0], window)):
        return result, {}
    if not shutter_leaks(pair[0]) and (changes := memoryless_where_needed(pair, bound.modes, result.options)):
        rated = rated_with(result, changes)
        return (rated, changes) if rated.key_rate else (result, {})
    return result, {}


def memoryless(result: Result) -> Iterator[Route]:
    rated, changes = with_trust(result)
    if changes:
        yield Route("Trust that the detectors are instantaneous.", rated.key_rate, "certified", flags_for(changes))


def whole_gate(result: Result) -> Iterator[Route]:
    """At the single-photon yield that was given, or else at a typical one."""
    pair, bound, options = result.pair, result.bound, result.options
    if result.zero_rate is None or pair is None or bound is None or bound.joint is None:
        return
    if options.window is not None or pair[0].scan.domain != "time" or pair[0].modes.center is None:
        return
    if not bound.joint.absolute:
        yield dead_end("The whole gate (--yield) needs the absolute light level, or the peak efficiencies.")
        return
    trust = memoryless_where_needed(pair, bound.modes, options)
    tight = {"method": "tight"} if options.method != "tight" else {}
    peak = np.nan_to_num(np.mean([each.response.diagonal().real for each in pair], axis=0)).max()
    gains = {f" ({loss} dB of loss)": float(f"{peak * 10 ** (-loss / 10):.1g}") for loss in _TYPICAL_LOSSES}
    if options.gain is not None:
        gains = {"": options.gain} if trust else {}
    trusted = "the detectors are instantaneous and that " if trust else ""
    route = None
    for loss, gain in gains.items():
        if not 1e-12 <= gain <= 1:
            continue
        changes = {**trust, **tight, **({"gain": gain} if options.gain is None else {})}
        found = rated_with(result, changes)
        if found.zero_rate:
            reason = found.zero_rate.message.split(". ")[0].rstrip(".")
            where = f"even at {loss.strip(' ()')}" if loss else "at this single-photon yield"
            route = route or dead_end(f"The whole gate gives no key {where}. {reason}.")
            break
        action = (
            f"Use the whole gate, with no shutter, at a single-photon yield of {gain:g}{loss}. Trust that {trusted}at "
            "most one photon reaches Bob."
        )
        route = Route(action, found.key_rate, "certified at that yield", flags_for(changes))
    yield from filter(None, [route])
