"""The block of counts that a link gives without Eve. Photons are lost independently."""

from typing import Any, NamedTuple

import numpy as np

from keyrate.finite import COUNTS, Block, Protocol, kind_of
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._aftermath import Aftermath, steady_state
from ._link import Link


class Forecast(NamedTuple):
    """Per pulse and by intensity: the columns of a `Block`, and the key detections from at most one photon sent.

    ``kept`` is the share of rounds outside the hold-off.
    """

    z_detections: np.ndarray
    z_errors: np.ndarray
    x_detections: np.ndarray
    x_errors: np.ndarray
    multiple_clicks: np.ndarray | None
    untagged: np.ndarray
    z_followed: np.ndarray | None = None
    all_clicks: np.ndarray | None = None
    kept: float = 1.0

    @property
    def outcomes(self) -> np.ndarray:
        key = self.z_detections - (0 if self.z_followed is None else self.z_followed)
        tests = self.x_detections - self.x_errors, self.x_errors
        columns = [key, *tests, self.multiple_clicks, self.z_followed, self.all_clicks]
        return np.column_stack([each for each in columns if each is not None])

    def block(self, protocol: Protocol, pulses: float) -> Block:
        counts: dict[str, Any] = {name: pulses * each for name in COUNTS if (each := getattr(self, name)) is not None}
        if protocol.intensities:
            counts |= {"intensity": protocol.intensities, "probability": protocol.probabilities}
        counts |= {"z_probability": protocol.z_probability, "bob_z_probability": protocol.bob_z_probability}
        return Block(**counts, intensity_tolerance=protocol.tolerance, max_vacuum=protocol.max_vacuum)


class _Clicks(NamedTuple):
    """The chance that each detector clicks ``alone``, and that ``several`` do, by row, Alice's basis and her bit."""

    alone: np.ndarray
    several: np.ndarray


def forecast(link: Link, receiver: Receiver, protocol: Protocol, distance_km: float) -> Forecast:
    """With the columns that this receiver's proof needs.

    Four phases need no step of their own. A swap sends Alice's bit to the detector that the other bit would reach, and
    her bits are equally likely, so each detector sees the same light, and is wrong as often, with or without swaps.
    """
    count = len(link.efficiencies)
    if count != receiver.corners.shape[1]:
        raise KeyRateError(f"this receiver needs {receiver.corners.shape[1]} efficiencies, found {count}")
    kind, hold_off, after = kind_of(receiver), receiver.memory.hold_off, link.aftermath or Aftermath()
    if bool(hold_off) != bool(after.hold_off):
        raise KeyRateError(
            "a forecast needs both the kind of the hold-off, in the receiver, and its length, in the link"
        )
    shares, names = kind.background_shares(np.array(link.efficiencies)), kind.outcomes
    quiet = (1 - link.background) ** (shares / shares.sum())
    transmission = 10 ** (-(link.fibre_loss * distance_km + link.extra_loss) / 10)
    # The chance that one photon clicks, by the bases, Alice's bit, and the detector.
    one = kind.paths(_paths(link)) * link.efficiencies * transmission
    mu, chances = np.array(protocol.intensities), np.array(protocol.probabilities)

    sent = np.einsum("m,b,k->mbk", chances, kind.choices(protocol), [0.5, 0.5])
    lit = -np.expm1(-mu[:, None, None, None] * one) if mu.size else one[None]
    any_lit = -np.expm1(-mu[:, None, None] * one.sum(axis=-1)) if mu.size else lit.sum(axis=-1)
    each = np.einsum("mbk,mbkd->md", sent, 1 - quiet + quiet * lit)
    any_click = link.background + (1 - link.background) * float(np.sum(sent * any_lit))
    steady = steady_state(after, hold_off, each.sum(axis=0), any_click)

    quiet, live = quiet * (1 - steady.afterpulse), steady.live
    exactly = [_of_photon(n * one[None] * live, 1 - live * (1 - quiet)) for n in (0, 1)]
    clicks = _independent(live * (1 - quiet + quiet * lit)) if mu.size else exactly[1]
    factors = steady.kept * kind.sifting(protocol)

    def sifted(found: _Clicks, basis: int) -> np.ndarray:
        """By row, Alice's bit and Bob's. A double click that is not counted apart has a random bit."""
        alone = found.alone if "multiple_clicks" in names else found.alone + found.several[..., None] / 2
        return factors[basis] * (alone[:, 1, :, -2:] if basis else alone[:, 0, :, :2]) / 2

    z, x = sifted(clicks, 0), sifted(clicks, 1)
    columns = [chances * n for part in (z, x) for n in (part.sum(axis=(1, 2)), part[:, 0, 1] + part[:, 1, 0])]
    keyed = [sifted(found, 0).sum() for found in exactly]
    untagged = np.exp(-mu) * (keyed[0] + mu * keyed[1]) if mu.size else np.array(keyed[1:])
    multiple = steady.kept * np.sum(sent * clicks.several, axis=(1, 2)) if "multiple_clicks" in names else None
    followed = np.minimum(chances * (z.sum(axis=1) @ steady.followed[:2]), columns[0]) if "followed" in names else None
    # Only the sum of these matters, so they are shared among the intensities as the light's clicks are.
    every = steady.clicks.sum() * each.sum(axis=1) / (each.sum() or 1) if "all_clicks" in names else None
    z_all, z_wrong, x_all, x_wrong = columns
    return Forecast(z_all, z_wrong, x_all, x_wrong, multiple, chances * untagged, followed, every, steady.kept)


def _paths(link: Link) -> np.ndarray:
    """A photon's chance to pass each of the four analysers, by Alice's basis and her bit."""
    wrong = link.misalignment, link.misalignment if link.misalignment_x is None else link.misalignment_x
    paths = np.full((2, 2, 4), 0.5)
    for basis, e in enumerate(wrong):
        paths[basis, :, 2 * basis : 2 * basis + 2] = [[1 - e, e], [e, 1 - e]]
    return paths


def _independent(chances: np.ndarray) -> _Clicks:
    """With coherent light, and in the dark, the detectors click independently with these chances."""
    odds = chances / np.maximum(1 - chances, 1e-16)
    none = 1 / np.prod(1 + odds, axis=-1)
    one, several = np.zeros(none.shape), np.zeros(none.shape)
    for each in np.moveaxis(odds, -1, 0):
        one, several = one + each, several + (one + several) * each
    return _Clicks(none[..., None] * odds, none * several)


def _of_photon(chances: np.ndarray, quiet: np.ndarray) -> _Clicks:
    dark, darks = _independent(1 - quiet)
    others, lost = quiet.prod() / quiet, 1 - chances.sum(axis=-1)
    return _Clicks(chances * others + lost[..., None] * dark, chances @ (1 - others) + lost * darks)
