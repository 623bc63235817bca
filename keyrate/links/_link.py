"""A link, and the detections that it gives without Eve."""

import math
from dataclasses import dataclass

from keyrate.asymptotic import checked_ec_efficiency
from keyrate.refusals import KeyRateError, require_range

from ._aftermath import Aftermath
from ._decoy import Untagged, untagged
from ._measured import MAX_INTENSITY, Gain, GainCounts, Point, observed

SOURCES = ("weak_coherent", "single_photon")
DECOYS = ("none", "infinite", "vacuum-weak", "lp")


@dataclass(frozen=True, kw_only=True)
class WindowShares:
    """What a time window does to honest clicks.

    Attributes
    ----------
    inside : each detector's share of a pulse's clicks that falls inside it.
    width, span : the window's full width and the detectors' span, in rounds.
    """

    inside: tuple[float, ...]
    width: float
    span: float

    def __post_init__(self) -> None:
        shares = tuple(require_range("the share inside the window", each, 0, 1) for each in self.inside)
        object.__setattr__(self, "inside", shares)
        require_range("the window's width, in rounds,", self.width, 0, 1)
        require_range("the span, in rounds,", self.span, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Link:
    """Everything about a BB84 link except the mismatch.

    Attributes
    ----------
    efficiencies : of the two detectors for the honest signal; for a passive receiver Z0, Z1, X0 and X1. A four-phase
        receiver with one detector has 0 for the other.
    source : "weak_coherent" (phase-randomised) or "single_photon".
    decoy : "none" (GLLP), "infinite", "vacuum-weak", or "lp" for any set by linear programming. None takes
        "lp" if there are ``decoys`` or ``measured`` gains, and else "infinite".
    mu : the signal's mean photon number. None takes the best, or with ``measured`` the largest.
    decoys : the other intensities: the weak one for "vacuum-weak", all (0 for vacuum) for "lp".
    fibre_loss, extra_loss : in dB/km, and in dB for everything else before the detectors.
    misalignment, misalignment_x : chance that a photon takes the wrong path. X defaults to Z.
    background : chance of a dark or background click per pulse, all detectors together.
    z_probability : how often each party picks Z. Both bases give key, so 0.5 keeps half the pulses.
    tagged_fraction : the most of Bob's detections that can have several photons at his input.
        None assumes single-photon input.
    measured : gains and error rates, or counts, that stand in for the channel model.
    clock_rate : pulses per second, if rates per second are wanted.
    epsilon : the most that the chance can be that any confidence interval of ``measured`` counts fails.
    aftermath : the detectors' dead time, afterpulses and hold-off, for the forecast of a block.
    window : for a receiver with a time window. The ``background`` is then that of the whole round.
    """

    efficiencies: tuple[float, ...]
    source: str = "weak_coherent"
    decoy: str | None = None
    mu: float | None = None
    decoys: tuple[float, ...] = ()
    fibre_loss: float = 0.2
    extra_loss: float = 0.0
    misalignment: float = 0.01
    misalignment_x: float | None = None
    background: float = 0.0
    z_probability: float = 0.5
    ec_efficiency: float = 1.0
    tagged_fraction: float | None = None
    measured: tuple[Gain | GainCounts, ...] = ()
    clock_rate: float | None = None
    epsilon: float = 1e-10
    aftermath: Aftermath | None = None
    window: WindowShares | None = None

    def __post_init__(self) -> None:
        if self.decoy is None:
            several = len(self.measured) > 1 if self.measured else len(self.decoys) > 0
            object.__setattr__(self, "decoy", "lp" if several else "none" if self.measured else "infinite")
        for name, allowed in (("source", SOURCES), ("decoy", DECOYS)):
            if getattr(self, name) not in allowed:
                raise KeyRateError(f"{name} must be one of {', '.join(allowed)}; found {getattr(self, name)!r}")
        for name, high in (("efficiencies", 1), ("decoys", MAX_INTENSITY)):
            object.__setattr__(self, name, tuple(require_range(name, each, 0, high) for each in getattr(self, name)))
        object.__setattr__(self, "measured", tuple(self.measured))
        if len({isinstance(row, GainCounts) for row in self.measured}) > 1:
            raise KeyRateError("the measured rows must be all gains or all counts")
        if len(self.efficiencies) not in (2, 4):
            raise KeyRateError(
                f"efficiencies must be two numbers, or four for a passive receiver; found {len(self.efficiencies)}"
            )
        ranges = {
            "mu": (1e-9, MAX_INTENSITY), "fibre_loss": (1e-3, 1e3), "extra_loss": (0, 200), "misalignment": (0, 0.5),
            "misalignment_x": (0, 0.5), "background": (0, 1), "z_probability": (0, 1), "tagged_fraction": (0, 1),
            "clock_rate": (1e-3, 1e15), "epsilon": (1e-300, 1),
        }  # fmt: skip
        for name, limits in ranges.items():
            if getattr(self, name) is not None or getattr(Link, name) is not None:
                object.__setattr__(self, name, require_range(name, getattr(self, name), *limits))
        object.__setattr__(self, "ec_efficiency", checked_ec_efficiency(self.ec_efficiency))
        if self.source == "weak_coherent":
            self._check_intensities()
        elif len(self.measured) > 1:
            raise KeyRateError("a single-photon source has one measured gain, found several")

    @property
    def counted(self) -> bool:
        """Whether the measurements are counts."""
        return any(isinstance(row, GainCounts) for row in self.measured)

    def _check_intensities(self) -> None:
        others = list(self.decoys)
        if self.measured:
            others = [row.intensity for row in self.measured]
            signal = self.mu or max(others)
            if len(set(others)) < len(others) or signal not in others or not signal:
                raise KeyRateError(f"the measured intensities must differ, and include the signal's; found {others}")
            if self.decoy == "infinite":
                raise KeyRateError("measured data have finitely many intensities: use decoy none, vacuum-weak or lp")
            object.__setattr__(self, "mu", signal)
            others.remove(signal)
            if self.decoy == "vacuum-weak" and 0 not in others:
                raise KeyRateError("vacuum-weak needs a measured row at intensity 0")
            object.__setattr__(self, "decoys", tuple(others))
        weak = [each for each in others if each]
        if self.decoy == "vacuum-weak" and (len(weak) != 1 or not 1e-6 <= weak[0] < (self.mu or 1) * (1 - 1e-6)):
            raise KeyRateError(f"vacuum-weak needs one weak decoy intensity, from 1e-6 to below mu; found {weak}")
        if self.decoy == "lp" and not others:
            raise KeyRateError("decoy lp needs at least one decoy intensity")


class Channel:
    """One basis of a link at one distance. Photons are lost independently."""

    def __init__(self, link: Link, distance_km: float, basis: int) -> None:
        if len(link.efficiencies) != 2:
            raise KeyRateError(
                "these efficiencies must be two numbers. A passive receiver's link is rated by detcal.link"
            )
        if link.aftermath is not None:
            raise KeyRateError("a pair's asymptotic rate has no model of dead time, afterpulses or a hold-off")
        self._link, self._basis = link, basis
        self._wrong = link.misalignment_x if basis and link.misalignment_x is not None else link.misalignment
        transmission = 10 ** (-(link.fibre_loss * distance_km + link.extra_loss) / 10)
        pairs = link.efficiencies, link.efficiencies[::-1]
        # A photon's chance of being detected, for each of Alice's bits.
        self._chances = [transmission * ((1 - self._wrong) * own + self._wrong * other) for own, other in pairs]

    def _point(self, intensity: float, signal: float) -> Point:
        dark = self._link.background * (1 - signal)
        return Point(intensity, signal + dark, self._wrong * signal + dark / 2)

    def at(self, intensity: float) -> Point:
        """What pulses of this mean photon number give: as measured, if the link has measurements."""
        for row in self._link.measured:
            if row.intensity == intensity or self._link.source == "single_photon":
                # Each row has an equal share of epsilon in each of the two bases.
                return observed(row, self._basis, self._link.epsilon / (2 * len(self._link.measured)))
        if self._link.source == "single_photon":
            return self._point(intensity, sum(self._chances) / 2)
        return self._point(intensity, sum(-math.expm1(-intensity * chance) for chance in self._chances) / 2)

    def single_photons(self, mu: float) -> Untagged:
        """Their true share of the signal's detections, which infinitely many decoys would reveal."""
        one = self._point(1, sum(self._chances) / 2)
        return untagged(one.gain * mu * math.exp(-mu), one.errors * mu * math.exp(-mu))
