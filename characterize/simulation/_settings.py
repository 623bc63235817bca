"""The settings of a complete measurement."""

from dataclasses import dataclass

import numpy as np

from characterize.checks import InputError, require_between
from characterize.model import Modes, require_dimension, spacing

# Timing-scan steps per mode spacing. An even number puts a row on every midpoint between modes.
_STEPS = 4
# Mode spacings scanned beyond either end, to show what lies outside the modes.
_MARGIN = 3
# The dark run's length, in settings.
DARK_RUN = 10


@dataclass(frozen=True, eq=False)
class Settings:
    """The delays of a timing scan, and the rows of a superposition table."""

    delay: np.ndarray
    first: np.ndarray
    second: np.ndarray
    phase: np.ndarray


def full_settings(modes: Modes, phases: int = 4) -> Settings:
    """A timing scan across evenly spaced ``modes``, and ``phases`` even phases for each pair of them."""
    if modes.center is None or modes.pulse_fwhm is None:
        raise InputError("planned and simulated scans need modes with positions and a pulse width")
    require_dimension(len(modes), "the scan would have")
    require_between("phases", phases, 0, 64)
    step = spacing(modes) / _STEPS
    require_between("the modes' span in steps", np.ptp(modes.center) / step, 0, 1e5)
    delay = modes.center.min() + step * np.arange(
        -_MARGIN * _STEPS, round(np.ptp(modes.center) / step) + _MARGIN * _STEPS + 1
    )
    first, second = np.triu_indices(len(modes), 1)
    # Two phases half a turn apart would measure the same quadrature twice.
    angles = np.arange(phases) * 2 * np.pi / (phases if phases > 2 else 4)
    return Settings(delay, np.repeat(first, phases), np.repeat(second, phases), np.tile(angles, len(first)))
