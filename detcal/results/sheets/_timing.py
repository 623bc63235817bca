"""A receiver's timing at one window, as data and in words."""

from dataclasses import dataclass
from typing import Any

from characterize.datasheets import Datasheet, Timing, TimingLimits, Unknown
from detcal.options import DatasheetOptions
from detcal.output import limit_text, time_text, up

# A passive receiver has this many detectors. For any other number, the timing is given when it is asked for.
_RECEIVER = 4
# The share of each detector's clicks that the default window keeps.
_KEPT = 0.99


@dataclass(frozen=True, eq=False)
class WindowFigures:
    """The ``limits`` at a ``window``, which together fail with at most ``epsilon``."""

    timing: Timing
    window: float
    epsilon: float
    limits: TimingLimits

    @property
    def lines(self) -> list[str]:
        (mismatch, spill), window = self.limits, time_text(self.window)
        span = f"span {time_text(self.timing.span)}, spill at most {limit_text(spill)}"
        if reason := self.timing.unbounded_blur:
            return [f"Timing: {span}, mismatch up to 1. {reason}"]
        return [f"Timing: {span}, mismatch at most {up(mismatch, 2)} in a {window} window."]

    def rows(self, names: list[str], details: bool) -> list[list[str]]:
        """For a table of these detectors."""
        delays, inside = self.timing.delays, self.timing.inside(self.window)
        places = [self.timing.names.index(name) for name in names]
        rows = [["delay", *(f"{delays[k] * 1e9:.3f} ns" for k in places)]]
        if details:
            rows.append([f"inside {time_text(self.window)}", *(f"{inside[k]:.1%}" for k in places)])
        return rows

    def to_dict(self) -> dict[str, Any]:
        timing = self.timing
        return {
            "delays": dict(zip(timing.names, timing.delays, strict=True)),
            "span": timing.span,
            "time_window": self.window,
            "inside": dict(zip(timing.names, timing.inside(self.window).tolist(), strict=True)),
            **self.limits._asdict(),
            "epsilon": self.epsilon,
            "pulse_length": timing.pulse_length,
            "clock_blur": timing.clock_blur(self.epsilon),
            "reason": timing.unbounded_blur,
        }


def window_figures(datasheet: Datasheet, asked: DatasheetOptions) -> WindowFigures | Unknown | None:
    """None where nobody would miss them."""
    wanted = asked.pulse_length is not None or asked.time_window is not None
    if not wanted and len(datasheet.detectors) != _RECEIVER:
        return None
    if isinstance(timing := datasheet.timing(list(datasheet.detectors)), Unknown):
        return timing if wanted else None
    window = asked.time_window_seconds or timing.window_for(_KEPT)
    return WindowFigures(timing, window, asked.epsilon, timing.limits(window, asked.epsilon))
