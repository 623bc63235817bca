"""Alice's settings at a passive receiver, their gains 2^(βf) - 1, and the pulses that do not hold one photon."""

import math
from itertools import product

import numpy as np
from scipy import special

from keyrate.finite import Weights
from keyrate.refusals import KeyRateError

from ._sifted import Slacks
from ._source import LISTED_PHOTONS, intervals, log_weights, posteriors

# Bob's results. The two after the detectors are clicks of Z0 and Z1 that were followed.
DETECTORS = ("Z0", "Z1", "X0", "X1")
FOLLOWED, MULTIPLE, OTHER, CLOSE = 4, 6, 7, 8


class Alice:
    """Each setting has a ``row`` of the weights, a ``state``, a key ``level`` or -1, and ``gains`` by Bob's result."""

    def __init__(self, weights: Weights, bits: dict[str, np.ndarray]) -> None:
        self.protocol, self.alpha = weights.protocol, weights.alpha
        rows, sent = range(len(weights.bits)), self.protocol.sent
        self.row, self.state = np.transpose(list(enumerate(sent)) if sent else list(product(rows, range(4))))
        self.level = np.array(self.protocol.levels) if sent else np.where(self.state < 2, self.row, -1)
        table = [self._weights(bits, *each) for each in zip(self.row, self.state, self.level >= 0, strict=True)]
        self.gains = np.expm1((self.alpha - 1) * math.log(2) * np.array(table))
        self.levels = [self.level == level for level in sorted(set(self.level) - {-1})]
        for own in self.levels:
            if sorted(self.state[own]) not in ([0], [1], [0, 1]) or np.ptp(self.gains[own][:, [0, FOLLOWED]], 0).any():
                raise KeyRateError("not verified: a level has a key row for each bit, and they must weigh the same")
        if np.ptp(self.gains[:, OTHER:], axis=0).any():
            raise KeyRateError("not verified: other and close clicks must have the same weight in every row")

    def _weights(self, bits: dict[str, np.ndarray], row: int, state: int, keyed: bool) -> list[float]:
        f = {name: column[row] for name, column in bits.items()}
        clicks = [f.get(name, 0.0) for name in DETECTORS]
        if state >= 2 and "x_right" in f:
            clicks[state], clicks[state ^ 1] = f["x_right"], f["x_wrong"]
        followed = clicks[:2]
        if keyed:
            clicks[:2], followed = [f["key"]] * 2, [f.get("followed", -math.inf)] * 2
        return [
            *clicks,
            *followed,
            *(f.get(name, -math.inf) for name in ("multiple_clicks", "other_clicks", "close_clicks")),
        ]

    def weights(self, photons: int, among: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each w_s, by vertex. Those of the rows ``among`` add up to at most 1."""
        if self.protocol.sent:
            logs = np.where(among, log_weights(self.protocol, photons), -np.inf)
            low, high = np.exp(logs - special.logsumexp(logs[1]))
            return low[None], high[None]
        p = self.protocol.z_probability
        w = posteriors(self.protocol, photons)[:, self.row] * np.where(self.state < 2, p, 1 - p) * among
        return w / w.sum(axis=1, keepdims=True).clip(1e-300), w / w.sum(axis=1, keepdims=True).clip(1e-300)

    def most(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The most of w_s times its gain, by vertex, setting and result."""
        return np.maximum(low[..., None] * self.gains, high[..., None] * self.gains)

    def other_pulses(self, results: list[int]) -> Slacks:
        """``results`` are those that Bob can have."""
        if not self.protocol.intensities:
            return
        low, high = self.weights(0)
        gained = self.most(low, high).sum(axis=1)
        for own in self.levels:
            whole = low[:, own].sum(axis=1, keepdims=True)
            Q = whole * np.sum((low[:, own] / whole) ** self.alpha, axis=1, keepdims=True)
            gained[:, :2] -= (1 + self.gains[own][0, 0]) * (whole - Q)
        yield "no photon sent", -self._largest(gained, results, high)

        least, most = (each[self.row] for each in intervals(self.protocol))
        # In a sifted block, the second state of a basis repeats the first.
        for state in set(self.state) if self.protocol.sent else (0, 2):
            lit = (self.state == state) & (most > 0)
            tried = [(photons, lit) for photons in range(2, LISTED_PHOTONS)]
            # With more photons the chances only move to brighter pulses, so the sums from the brightest down cover all.
            for chosen in product((False, True), repeat=lit.sum()):
                top = lit.copy()
                top[lit] = chosen
                if top.any() and most[top].min() > least[lit & ~top].max(initial=0):
                    tried.append((LISTED_PHOTONS, top))
            for photons, among in tried:
                low, high = self.weights(photons, among)
                yield "several photons sent", -self._largest(self.most(low, high).sum(axis=1), results, high)

    def _largest(self, gained: np.ndarray, results: list[int], high: np.ndarray) -> float:
        """Of the sums in which any weight takes part."""
        weighed = high @ (self.gains[:, results] != 0) > 0
        return float(gained[:, results][weighed].max(initial=-1.0))
