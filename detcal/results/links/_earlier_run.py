"""The link that an earlier block with a time window shows. It only serves a forecast: no key length rests on it."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from keyrate import Link, Receiver
from keyrate.finite import Counted
from keyrate.links import forecast

_BY_ROW = "z_detections", "z_errors", "x_detections", "x_errors"
_SUMMED = "z_followed", "other_clicks", "close_clicks"
# The forecast's own accuracy, which keeps the largest counts from outweighing the rest.
_MODEL_ERROR = 0.02
# The transmission, the background, the two misalignments, and the clicks per unit of transmission: start, least, most.
_UNKNOWNS = np.log([[0.01, 1e-9, 1], [1e-5, 1e-12, 0.3], [0.01, 1e-6, 0.5], [0.01, 1e-6, 0.5], [1, 1e-6, 1e6]]).T


def fitted_link(link: Link, receiver: Receiver, block: Counted) -> tuple[Link, float, float]:
    """``link`` with the loss and noise that fit best, the pulses sent, and the worst count's misfit in deviations.

    A block does not record its pulses. The shares of followed and close clicks show the clicks per round.
    """
    seen = _counts(block)
    clicks = block.counts_of(["key"]).sum() + 1

    def model(x: np.ndarray) -> tuple[Link, float]:
        transmission, background, z, x_basis, scale = np.exp(x).tolist()
        noise = {"background": background, "misalignment": z, "misalignment_x": x_basis}
        efficiencies = tuple(transmission * each for each in link.efficiencies)
        return replace(link, efficiencies=efficiencies, **noise), float(scale * clicks / transmission)  # type: ignore[arg-type]

    def residuals(x: np.ndarray) -> np.ndarray:
        tried, pulses = model(x)
        expected = forecast(tried, receiver, block.protocol, 0).block(block.protocol, pulses)
        # The root of a Poisson count has the variance 1/4.
        return 2 * (np.sqrt(_counts(expected) + 3 / 8) - np.sqrt(seen + 3 / 8)) / np.sqrt(1 + _MODEL_ERROR**2 * seen)

    found = optimize.least_squares(residuals, _UNKNOWNS[0], bounds=_UNKNOWNS[1:], ftol=1e-4)
    return *model(found.x), float(np.abs(found.fun).max())


def _counts(block: Counted) -> np.ndarray:
    return np.concatenate([*(block[name] for name in _BY_ROW), [block[name].sum() for name in _SUMMED]])
