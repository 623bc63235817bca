"""A menu of weights that is fixed in advance: those that are best for each of a grid of modelled blocks.

An entry depends on the receiver, the protocol and its place in the grid alone. A block's counts only pick the place,
so only that entry has to be worked out.

The choice costs log₂ of the grid's size, which a small block can ill afford. So where the grid has many dimensions, a
coarse one stands beside it, and each has half of epsilon.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ._consistency import judge
from ._honest import honest_blocks
from ._kind import Kind
from ._protocol import Protocol

_SIZES = 3.0 ** np.arange(4, 30)
_ERROR_RATES = np.geomspace(3e-4, 0.15, 24)
# Clicks without light, over those from one photon.
_BACKGROUNDS = np.geomspace(1e-5, 0.3, 24)
# Multiple clicks per sifted detection.
_MULTIPLES = np.geomspace(1e-6, 0.3, 12)
# X over Z detections, as a power of the most that the receiver's corners can bias them.
_BIASES = np.linspace(-0.6, 0.6, 5)
# Followed key clicks per key click.
_FOLLOWED = np.geomspace(1e-4, 0.7, 16)
# Further clicks, per detection that the block shows.
_PER_DETECTION = {
    "all_clicks": np.geomspace(1.5, 50, 6),
    "other_clicks": np.geomspace(1e-3, 30, 24),
    "close_clicks": np.geomspace(1e-5, 1, 14),
}
# A coarse grid has every so many of those points, but for the sizes, which decide α.
_COARSER = 4


def candidates(kind: Kind, protocol: Protocol, counts: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """The modelled counts of the entries that fit best, each with the number by which it divides epsilon."""
    plain = kind.merged(counts)
    grids = (False, True) if protocol.sent or kind.receiver.window else (False,)
    for coarse in grids:
        found = (
            honest_blocks(kind, protocol, plain, coarse) if protocol.sent else [_sifted(kind, protocol, plain, coarse)]
        )
        for entry, entries in found:
            model, choices = _with_further_clicks(kind, counts, entry, coarse)
            # Counts that no attack gives would let the weights grow without limit.
            yield judge(kind, protocol, model).nearest, len(grids) * entries * choices


def _thinned(grid: np.ndarray, coarse: bool) -> np.ndarray:
    return grid[_COARSER // 2 :: _COARSER] if coarse and len(grid) > _COARSER // 2 else grid


def _with_further_clicks(kind: Kind, counts: np.ndarray, model: np.ndarray, coarse: bool) -> tuple[np.ndarray, int]:
    """Each outcome beyond the plain ones is one more dimension of the grid."""
    plain, seen, entries = kind.merged(counts), dict(zip(kind.outcomes, counts.sum(axis=0) + 1, strict=True)), 1
    columns = dict(zip(kind.plain, model.T, strict=True))
    singles = plain[:, : len(kind.plain) - ("multiple_clicks" in columns)].sum() + 1
    if "followed" in seen:
        q = _nearest(grid := _thinned(_FOLLOWED, coarse), seen["followed"] / (plain[:, 0].sum() + 1))
        columns |= {"key": (1 - q) * model[:, 0], "followed": q * model[:, 0]}
        entries *= len(grid)
    for name, fine in _PER_DETECTION.items():
        if name in seen:
            columns[name] = _nearest(grid := _thinned(fine, coarse), seen[name] / singles) * model.sum(axis=1)
            entries *= len(grid)
    return np.column_stack([columns[name] for name in kind.outcomes]), entries


def _sifted(kind: Kind, protocol: Protocol, counts: np.ndarray, coarse: bool) -> tuple[np.ndarray, int]:
    mu, chances = np.array(protocol.intensities or [1.0]), np.array(protocol.probabilities)
    backgrounds = _BACKGROUNDS if protocol.intensities else np.zeros(1)
    receiver, counted = kind.receiver, "multiple_clicks" in kind.plain
    tests, multiples = _x_over_z(kind.by_place), _MULTIPLES if counted else np.zeros(1)
    axes = (_thinned(each, coarse) for each in (tests, _ERROR_RATES, backgrounds))
    test, error, background = (each.reshape(-1, 1) for each in np.meshgrid(*axes))
    clicks = mu + background
    # Dark counts do not pass the splitter, so they have a ratio of their own.
    darks = np.zeros(2) if receiver.darks is None else receiver.darks.reshape(2, 2, 2).sum(axis=(0, 2))
    dark_x = background * (darks[1] / darks[0] if darks.all() else test) / 2
    shares = np.stack([clicks, test * (1 - error) * mu + dark_x, test * error * mu + dark_x], axis=2) * chances[:, None]
    shares *= kind.sifting(protocol)
    shares /= shares.sum(axis=(1, 2), keepdims=True)
    best = special.xlogy(counts[:, :3] + 0.5, shares).sum(axis=(1, 2)).argmax()
    total = counts[:, :3].sum() + 1
    model = shares[best]
    if counted:
        twice = chances * clicks[best] ** 2
        model = np.column_stack([model, _nearest(multiples, (counts[:, 3].sum() + 1) / total) * twice / twice.sum()])
    return _nearest(_SIZES, total) * model, len(shares) * len(_SIZES) * len(multiples)


def _x_over_z(corners: np.ndarray) -> np.ndarray:
    z, x = corners[:, :2], corners[:, 2:]
    middle = x.sum() / z.sum()
    reach = max((x.max(axis=1) / z.mean(axis=1)).max() / middle, (z.max(axis=1) / x.mean(axis=1)).max() * middle)
    return np.unique(middle * np.exp(math.log(reach) * _BIASES))


def _nearest(grid: np.ndarray, value: float) -> float:
    return float(grid[np.abs(np.log(grid / value)).argmin()])
