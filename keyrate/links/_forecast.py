"""The block of counts that a link gives without Eve. Photons are lost independently."""

from typing import Any, NamedTuple

import numpy as np

from keyrate.finite import COUNTS, FURTHER, Block, Counted, Protocol, StateBlock, kind_of, laid_on
from keyrate.receiver import PLACES, Receiver
from keyrate.refusals import KeyRateError

from ._aftermath import Aftermath, steady_state
from ._link import Link, WindowShares

# Stands for a chance of zero where it divides.
_NEVER = 1e-300


class Forecast(NamedTuple):
    """Per pulse and by intensity: the columns of a `Block`, and the key detections from at most one photon sent.

    ``kept`` is the share of rounds outside the hold-off. For a protocol by state, the rows are its settings, and
    ``singles`` has each detector's single clicks.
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
    singles: np.ndarray | None = None
    other_clicks: np.ndarray | None = None
    close_clicks: np.ndarray | None = None

    @property
    def outcomes(self) -> np.ndarray:
        key = self.z_detections - (0 if self.z_followed is None else self.z_followed)
        tests = [self.x_detections - self.x_errors, self.x_errors]
        if self.singles is not None:
            tests = [*(self.singles[:, :2] * (self.z_detections == 0)[:, None]).T, *self.singles[:, 2:].T]
        columns = [key, *tests, self.multiple_clicks, self.z_followed]
        columns += [self.other_clicks, self.close_clicks, self.all_clicks]
        return np.column_stack([each for each in columns if each is not None])

    def block(self, protocol: Protocol, pulses: float) -> Counted:
        names = COUNTS if self.singles is None else FURTHER
        found: dict[str, Any] = {
            name: pulses * each for name in names if (each := getattr(self, name, None)) is not None
        }
        found |= {
            "intensity_tolerance": protocol.tolerance,
            "max_vacuum": protocol.max_vacuum,
            "states": protocol.states,
        }
        if protocol.intensities:
            found |= {"intensity": protocol.intensities, "probability": protocol.probabilities}
        if self.singles is None:
            return Block(**found, z_probability=protocol.z_probability, bob_z_probability=protocol.bob_z_probability)
        found |= dict(zip(PLACES, pulses * self.singles.T, strict=True)) | {"probability": protocol.probabilities}
        levels = np.array(protocol.levels)
        return StateBlock(**found, state=[PLACES[j] for j in protocol.sent], level=list(levels), key=list(levels >= 0))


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
    kind, hold_off, after = kind_of(receiver, protocol), receiver.memory.hold_off, link.aftermath or Aftermath()
    if bool(hold_off) != bool(after.hold_off):
        raise KeyRateError(
            "a forecast needs both the kind of the hold-off, in the receiver, and its length, in the link"
        )
    if bool(receiver.window) != bool(window := link.window) or (window and len(window.inside) != count):
        raise KeyRateError(
            "a forecast needs both the time window's limits, in the receiver, and each detector's share inside it, in "
            "the link. Or tune on an earlier block"
        )
    shares, names = kind.background_shares(np.array(link.efficiencies)), kind.outcomes
    quiet = (1 - link.background) ** (shares / shares.sum())
    transmission = 10 ** (-(link.fibre_loss * distance_km + link.extra_loss) / 10)
    # The chance that one photon clicks, by the bases, Alice's bit, and the detector.
    one = kind.paths(_paths(link, receiver, protocol)) * link.efficiencies * transmission
    mu, chances = np.array(protocol.intensities), np.array(protocol.probabilities)

    sent = np.einsum("m,b,k->mbk", chances, kind.choices(protocol), [0.5, 0.5])
    if protocol.sent:
        sent = (chances[:, None] * np.eye(len(PLACES))[list(protocol.sent)]).reshape(-1, 2, 2)
    lit = -np.expm1(-mu[:, None, None, None] * one) if mu.size else one[None]
    any_lit = -np.expm1(-mu[:, None, None] * one.sum(axis=-1)) if mu.size else lit.sum(axis=-1)
    lit = np.broadcast_to(lit, (len(chances), *one.shape))
    each = np.einsum("mbk,mbkd->md", sent, 1 - quiet + quiet * lit)
    any_click = link.background + (1 - link.background) * float(np.sum(sent * any_lit))
    steady = steady_state(after, hold_off, each.sum(axis=0), any_click)

    quiet, live = quiet * (1 - steady.afterpulse), steady.live
    exactly = [_of_photon(n * one[None] * live, 1 - live * (1 - quiet)) for n in (0, 1)]
    clicks = _independent(live * (1 - quiet + quiet * lit)) if mu.size else exactly[1]

    def kept(found: _Clicks, light: np.ndarray) -> np.ndarray:
        """By row, bases, Alice's bit and detector. A double click that is not counted apart has a random bit."""
        if window:
            counted = _first_inside(window, found, light, 1 - quiet)
        else:
            counted = found.alone if "multiple_clicks" in names else found.alone + found.several[..., None] / 2
        return steady.kept * sent[..., None] * counted

    # Rows that are disclosed as tests give no key.
    keyed, singles = np.array(protocol.levels or [0] * len(chances)) >= 0, kept(clicks, lit)
    z, x = keyed[:, None, None] * singles[:, 0, :, :2], singles[:, 1, :, -2:]
    z_all, z_wrong, x_all, x_wrong = (n for part in (z, x) for n in (part.sum((1, 2)), part[:, 0, 1] + part[:, 1, 0]))
    by_photons = [keyed * kept(exactly[n], n * one[None])[:, 0, :, :2].sum(axis=(1, 2)) for n in (0, 1)]
    untagged = np.exp(-mu) * (by_photons[0] + mu * by_photons[1]) if mu.size else by_photons[1]
    multiple = steady.kept * np.sum(sent * clicks.several, axis=(1, 2)) if "multiple_clicks" in names else None
    # With a window, a second click in the same round follows the first.
    alone = kept(clicks._replace(several=0 * clicks.several), lit) if window else singles
    unfollowed = keyed * (alone[:, 0, :, :2].sum(axis=1) @ (1 - steady.followed[:2]))
    followed = np.clip(z_all - unfollowed, 0, z_all) if "followed" in names else None
    # Only the sum of these matters, so they are shared among the intensities as the light's clicks are.
    by_row = each.sum(axis=1) / (each.sum() or 1)
    every = steady.clicks.sum() * by_row if "all_clicks" in names else None
    by_state = singles.sum(axis=(1, 2)) if protocol.sent else None
    found = Forecast(z_all, z_wrong, x_all, x_wrong, multiple, untagged, followed, every, steady.kept, by_state)
    if window is None:
        return found
    other = max(steady.clicks.sum() - singles.sum(), 0.0) * by_row
    close = (
        _close(window, sent, lit if mu.size else np.zeros(lit.shape), np.einsum("mbk,mbkd->d", sent, lit), 1 - quiet)
        * by_row
    )
    every = None if every is None else other + singles.sum(axis=(1, 2, 3))
    return found._replace(other_clicks=other, close_clicks=close, all_clicks=every)


def _first_inside(window: WindowShares, clicks: _Clicks, light: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """The chance that a round's first click is each detector's, and lies in the window. Any click may be the first."""
    either = np.maximum(light + steady, _NEVER)
    first = clicks.alone + clicks.several[..., None] * either / either.sum(axis=-1, keepdims=True)
    return first * (light * window.inside + steady * window.width) / either


def _close(
    window: WindowShares, sent: np.ndarray, together: np.ndarray, light: np.ndarray, steady: np.ndarray
) -> float:
    """Close clicks per round. One pulse fires the detectors independently, with the chances ``together``."""

    def pairs(first: np.ndarray, second: np.ndarray) -> float:
        return float(first.sum() * second.sum() - first @ second)

    reach = 2 * window.span
    of_one_pulse = np.sum(sent * (together.sum(axis=-1) - 1 + np.prod(1 - together, axis=-1)))
    by_chance = reach * pairs(steady, 2 * light + steady) + int(reach) * pairs(light, light)
    return max(float(of_one_pulse), 0.0) + by_chance


def _paths(link: Link, receiver: Receiver, protocol: Protocol) -> np.ndarray:
    """A photon's chance to pass each of the four analysers, by Alice's basis and her bit."""
    wrong = np.array([link.misalignment, link.misalignment if link.misalignment_x is None else link.misalignment_x])
    overlaps = (laid_on(receiver.analysers, protocol) @ np.transpose(receiver.analysers)).reshape(2, 2, -1)
    return (1 + (1 - 2 * wrong)[:, None, None] * overlaps) / 2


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
