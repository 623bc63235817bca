"""The menu of a block by state: what the stated optics give behind an honest channel, on a grid of such channels.

The channel turns the Poincaré sphere, shrinks it, loses light and adds a background. These few numbers are fitted and
then rounded to the grid, which is far smaller than one for every count would be. A coarse grid has no turn, and one
background for all detectors.

Real decoys stray from that model, and the best weights depend on how. So on the fine grid a second part of the menu
adds to each decoy count a whole number z of steps. An entry has the share π of epsilon: a half for either part, times
equal shares of the grid, times 3/5 for each z = 0 and 1/(5 |z| (|z| + 1)) for any other z. These shares add up to 1.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize
from scipy.spatial.transform import Rotation

from keyrate.receiver import PLACES

from ._kind import Kind
from ._protocol import Protocol

_TURNS = np.linspace(-0.56, 0.56, 15)
_GRIDS = (
    # The logarithms of: the counts in all, the error rate, and the chance that one photon clicks.
    np.log(3.0) * np.arange(4, 30),
    np.log(np.geomspace(3e-4, 0.15, 24)),
    np.log(np.geomspace(1e-4, 1, 16)),
    # Of each detector's background, over the clicks from one photon.
    *[np.log(np.geomspace(3e-6, 0.1, 12))] * len(PLACES),
    # The turn about each axis, in radians, after the one that best lays Alice's states on Bob's analysers.
    *[_TURNS] * 3,
)
# The first four of those. Blocks above 1e8 counts are better off on the fine grid.
_COARSE_GRIDS = (
    np.log(3.0) * np.arange(8, 18),
    np.log(np.geomspace(2e-3, 0.07, 6)),
    np.log(np.geomspace(3e-3, 0.3, 3)),
    np.log(np.geomspace(1e-5, 1e-2, 4)),
)
# In standard deviations. Finer steps cost more bits of epsilon than they bring.
_STEP = 6.0
# The signal rows have most counts, but the decoys decide the weights. So the fit takes each like this share of a decoy.
_OF_SIGNAL = 0.01


def laid_on(analysers: ArrayLike, protocol: Protocol) -> np.ndarray:
    """Alice's states, turned so that those which she sends lie best on Bob's analysers."""
    states, sent = np.array(protocol.states), sorted(set(protocol.sent or range(len(PLACES))))
    if np.array_equal(states, analysers):
        return states
    return Rotation.align_vectors(np.asarray(analysers)[sent], states[sent])[0].apply(states)


def honest_blocks(kind: Kind, protocol: Protocol, counts: np.ndarray, coarse: bool) -> Iterator[tuple[np.ndarray, int]]:
    """The entries of both parts that are nearest to these counts of the kind's plain outcomes, each with 1/π."""
    sent, analysers = np.array(protocol.sent), np.array(kind.receiver.analysers)
    shares = kind.receiver.shares.mean(axis=0)
    aligned = laid_on(analysers, protocol)[sent]
    mu, p = np.array(protocol.intensities or [1.0] * len(sent))[:, None], np.array(protocol.probabilities)[:, None]
    keyed = np.array(protocol.levels)[:, None] >= 0

    def modelled(x: np.ndarray) -> np.ndarray:
        (size, error, gain), background = np.exp(x[:3]), np.exp(x[3:7])
        arrived = (1 - 2 * error) * (aligned if coarse else Rotation.from_rotvec(x[7:]).apply(aligned))
        # Each detector's odds of a click. They click independently.
        odds = np.expm1(gain * (mu * shares * (1 + arrived @ analysers.T) + background))
        any_click = np.expm1(np.log1p(odds).sum(axis=1, keepdims=True))
        in_z, several = odds[:, :2], any_click - odds.sum(axis=1, keepdims=True)
        table = np.hstack([keyed * in_z.sum(axis=1, keepdims=True), ~keyed * in_z, odds[:, 2:], several.clip(0)])
        table = (p * table / (1 + any_click))[:, : counts.shape[1]]
        return size * table / table.sum()

    grids = _COARSE_GRIDS if coarse else _GRIDS
    limits = np.array([(grid[0], grid[-1]) for grid in grids]).T
    # The total is fitted freely, or a block beyond the grid would bend the other numbers.
    limits[:, 0] = -np.inf, np.inf
    start = np.clip([math.log(counts.sum() + 1), *limits[:, 1:].mean(axis=0)], *limits)
    brightest = np.array([mu[sent == state].max() for state in sent])
    decoy, totals = (mu[:, 0] > 0) & (mu[:, 0] < brightest), counts.sum(axis=1) + 1
    weights = np.where(decoy.any() & (mu[:, 0] == brightest), _OF_SIGNAL * totals[decoy].max(initial=0) / totals, 1)

    def residuals(x: np.ndarray) -> np.ndarray:
        """In square roots, every count has the standard deviation 1/2."""
        return (np.sqrt(weights)[:, None] * (np.sqrt(modelled(x)) - np.sqrt(counts))).ravel()

    fit = optimize.least_squares(residuals, start, bounds=limits, ftol=1e-4).x
    place = np.array([grid[np.abs(grid - value).argmin()] for grid, value in zip(grids, fit, strict=True)])
    model, choices = modelled(place), math.prod(map(len, grids)) * (1 if coarse else 2)
    yield model, choices

    stepped = decoy[:, None] & (model > 0) & np.isin(kind.plain, ("key", *PLACES))
    z = stepped * np.rint((np.sqrt(counts * np.exp(place[0] - fit[0])) - np.sqrt(model)) * 2 / _STEP)
    if z.any() and not coarse:
        odds = math.prod(5 * each * (each + 1) or Fraction(5, 3) for each in np.abs(z[stepped]).astype(int).tolist())
        yield (np.sqrt(model) + z * _STEP / 2).clip(0) ** 2, math.ceil(choices * odds)
