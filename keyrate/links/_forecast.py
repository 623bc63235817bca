"""The block of counts that a link gives without Eve. Photons are lost independently, and no detector has memory."""

from typing import Any, NamedTuple

import numpy as np

from keyrate.finite import Block, Protocol
from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError

from ._link import Link


class Forecast(NamedTuple):
    """Per pulse and by intensity: the columns of a `Block`, and the key detections from at most one photon sent."""

    z_detections: np.ndarray
    z_errors: np.ndarray
    x_detections: np.ndarray
    x_errors: np.ndarray
    multiple_clicks: np.ndarray | None
    untagged: np.ndarray

    @property
    def outcomes(self) -> np.ndarray:
        columns = [self.z_detections, self.x_detections - self.x_errors, self.x_errors, self.multiple_clicks]
        return np.column_stack([each for each in columns if each is not None])

    def block(self, protocol: Protocol, pulses: float) -> Block:
        counts: dict[str, Any] = {
            name: each if each is None else pulses * each for name, each in zip(self._fields[:5], self, strict=False)
        }
        if protocol.intensities:
            counts |= {"intensity": protocol.intensities, "probability": protocol.probabilities}
        return Block(**counts, z_probability=protocol.z_probability)


def forecast(link: Link, receiver: Receiver, protocol: Protocol, distance_km: float) -> Forecast:
    """A passive receiver's background is shared as its dark counts are."""
    count = len(link.efficiencies)
    if count != receiver.corners.shape[1]:
        raise KeyRateError(f"this receiver needs {receiver.corners.shape[1]} efficiencies, found {count}")
    shares = np.ones(count) if receiver.darks is None or not receiver.darks.any() else receiver.darks.sum(axis=0)
    quiet = (1 - link.background) ** (shares / shares.sum())
    wrong = link.misalignment, link.misalignment if link.misalignment_x is None else link.misalignment_x
    # The chance that one photon clicks, by Alice's basis, her bit, and the detector.
    reached = np.full((2, 2, 4), 0.5)
    for basis, e in enumerate(wrong):
        reached[basis, :, 2 * basis : 2 * basis + 2] = [[1 - e, e], [e, 1 - e]]
    reached = reached if receiver.passive else np.array([reached[0, :, :2], reached[1, :, 2:]])
    one = reached * link.efficiencies * 10 ** (-(link.fibre_loss * distance_km + link.extra_loss) / 10)

    mu, chances = np.array(protocol.intensities), np.array(protocol.probabilities)
    exactly = [_of_photon(n * one[None], quiet) for n in (0, 1)]
    alone, several = _of_pulses(mu[:, None, None, None] * one, quiet) if mu.size else exactly[1]
    if not receiver.passive:
        alone = alone + several[..., None] / 2
    p, factors = protocol.z_probability, protocol.factors(receiver.passive)
    z, x = factors[0] * alone[:, 0, :, :2] / 2, factors[1] * alone[:, 1, :, -2:] / 2
    multiple = chances * (several.mean(axis=2) @ [p, 1 - p]) if receiver.passive else None
    keyed = [
        factors[0] * (each[0, 0, :, :2].sum() + double[0, 0].sum() * (not receiver.passive)) / 2
        for each, double in exactly
    ]
    untagged = np.exp(-mu) * (keyed[0] + mu * keyed[1]) if mu.size else np.array(keyed[1:])
    columns = [chances * each for part in (z, x) for each in (part.sum(axis=(1, 2)), part[:, 0, 1] + part[:, 1, 0])]
    return Forecast(columns[0], columns[1], columns[2], columns[3], multiple, chances * untagged)


def _of_pulses(photons: np.ndarray, quiet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance that each detector clicks alone, and that several click. With coherent light they are independent."""
    odds = np.expm1(photons - np.log(quiet))
    none = 1 / np.prod(1 + odds, axis=-1)
    one, several = np.zeros(none.shape), np.zeros(none.shape)
    for each in np.moveaxis(odds, -1, 0):
        one, several = one + each, several + (one + several) * each
    return none[..., None] * odds, none * several


def _of_photon(chances: np.ndarray, quiet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    dark, darks = _of_pulses(np.zeros(len(quiet)), quiet)
    others, lost = quiet.prod() / quiet, 1 - chances.sum(axis=-1)
    return chances * others + lost[..., None] * dark, chances @ (1 - others) + lost * darks
