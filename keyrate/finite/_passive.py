"""A passive receiver: four detectors behind a beam splitter, with any qubit states and any analysers.

With one photon sent, w_s = p μ e^(-μ) and K_l = Σ_bit √w |bit⟩⟨φ*| ⊗ √M_Z, the weights must obey, for all J >= 0,

    Σ_(s,k) w_s u_(s,k) Tr J (φ_sᵀ ⊗ M_k)  <=  Σ_l (1 + β u_l) S(K_l J K_l†).

docs/proofs/states.md derives it, and docs/proofs/time-window.md adds a window.
"""

import math
from copy import copy
from functools import cached_property, partial

import numpy as np

from detcal_findings import of_passive, of_states
from keyrate.receiver import IDEAL, PLACES, Receiver
from keyrate.refusals import KeyRateError

from ._block import Counted
from ._kind import PLAIN, Kind, Rounds, Seeds, seeds_for
from ._light import dark_click, least_apart, one_photon
from ._passive_rounds import PassiveRounds
from ._passive_sectors import STRAY, alice, of_alice, probed, unprobed
from ._protocol import Protocol
from ._sectors import Sectors, matrix_power
from ._settings import CLOSE, MULTIPLE, OTHER, X0, X1, Z0, AliceSettings, ByState, Sifted
from ._terms import Terms

# The stray rounds that a spilled tag pays for: the one it joins, one with its detector dead unseen, and where it lands.
_PER_SPILL = 3
# Levels whose ratios of the two bits' weights agree to so many digits share one entropy. The prover's spare
# nats cover the rest.
_SAME_TILT = 9
# Below this chance of showing themselves, two photons can do nearly anything for free.
_LEAST_C2 = 1e-4


class Passive(Kind):
    cutoff = 1

    def __init__(self, receiver: Receiver, like: Protocol) -> None:
        super().__init__(receiver, like)
        self.window, self._spill = receiver.window, receiver.window.spill if receiver.window else 0.0
        self.charge_slope = self.memory.late_afterpulse + _PER_SPILL * self._spill
        self.refines = bool(like.sent or self.window) or (like.states, receiver.analysers) != (IDEAL, IDEAL)
        self._settings, self._rounds = dict[int, AliceSettings](), dict[Protocol, PassiveRounds]()
        self.plain = ("key", *PLACES) if like.sent else PLAIN
        if not self.window:
            self.plain += ("multiple_clicks",)

    # The block

    @property
    def outcomes(self) -> tuple[str, ...]:
        solved = (*super().outcomes, "other_clicks", "close_clicks") if self.window else super().outcomes
        return (*solved, "all_clicks") if self.charge_slope else solved

    @classmethod
    def require_columns(cls, block: Counted) -> None:
        if block.multiple_clicks is None and block.other_clicks is None:
            raise KeyRateError(
                "a passive receiver's block needs multiple_clicks, even if they are 0. Its detections are then single "
                "clicks only"
            )

    def require(self, block: Counted) -> None:
        super().require(block)
        if block.protocol.bob_z_probability is not None:
            raise KeyRateError("--bob-z-probability is for an active Bob. A splitter's ratio is in the efficiencies")
        if bool(self.window) != (block.other_clicks is not None):
            raise KeyRateError(
                "a time window and the columns other_clicks and close_clicks go together. `detcal tally --time-window` "
                "counts them"
            )
        if "all_clicks" in self.outcomes and "all_clicks" not in block.outcome_names:
            raise KeyRateError(
                "late afterpulses and spill at a passive receiver need the column all_clicks: every click, also those "
                "dropped, unsifted or outside the time window. `detcal tally` counts them"
            )

    # One round

    def settings(self, protocol: Protocol) -> AliceSettings:
        if (rows := len(protocol.probabilities)) not in self._settings:
            solved = [name for name in self.outcomes if name != "all_clicks"]
            self._settings[rows] = (ByState if protocol.sent else Sifted)(protocol, solved)
        return self._settings[rows]

    @cached_property
    def c2(self) -> float:
        return least_apart(self.receiver)

    def _levels(self, protocol: Protocol) -> dict[tuple[float, ...], np.ndarray]:
        """The settings of the levels that hold a secret, by their tilt."""
        settings, found = self.settings(protocol), dict[tuple[float, ...], np.ndarray]()
        w = settings.one_photon(protocol).low.max(axis=0)
        for level in np.unique(settings.level[settings.level >= 0]):
            own = settings.level == level
            if (by_bit := np.bincount(settings.state[own], w[own], minlength=2)).all():
                tilt = tuple(np.sqrt(by_bit / by_bit.mean()).round(_SAME_TILT).tolist())
                found[tilt] = found.get(tilt, False) | own
        return found

    @cached_property
    def sectors(self) -> list[Sectors]:
        states, tilts = self.like.states, np.array(list(self._levels(self.like)))
        photon, dark = one_photon(self.receiver), dark_click(self.receiver)
        found = [*unprobed(states, photon, tilts), *unprobed(states, dark, tilts)]
        if self.memory.in_software:
            # Which detector had a dark count is no secret, so probing for it teaches Eve nothing.
            found += [probed(states, photon, [(0,), (1,), (0, 1)]), probed(states, dark, [(0, 1)])]
        each = np.eye(STRAY + 1)
        # Two arrivals show themselves with the chance c₂. A close click comes beside a stray result, not in its place.
        two = (
            self.c2 * each[CLOSE] + each[STRAY]
            if self.window
            else self.c2 * each[MULTIPLE] + (1 - self.c2) * each[STRAY]
        )
        results = [k for k in range(OTHER) if (self.settings(self.like).cell[:, k] >= 0).any()]
        found += [
            of_alice(states, "two", two[None]),
            of_alice(states, "stray", each[results] - each[STRAY], limit_v=True),
        ]
        return [group for group in found if group.labels]

    @cached_property
    def seeds(self) -> list[Seeds]:
        """One photon inside any window, and for the sectors of Alice's qubit alone, each of her states."""
        N = self.sectors[0].operators[: len(self.receiver.corners)]
        N = N.reshape(len(N), len(PLACES), -1, *N.shape[2:])
        tests = np.stack([N[:, X0, X0] + N[:, X1, X1], N[:, X0, X1] + N[:, X1, X0]], axis=1)
        found, phi = [seeds_for(tests)], alice(self.like.states)
        for group in (-2, -1):
            sector, state = np.divmod(np.arange(len(self.sectors[group].labels) * len(phi)), len(phi))
            found.append((len(self.sectors) + group, sector, phi[state]))
        return found

    def terms(self, protocol: Protocol) -> Terms:
        """Everything is divided by the mean of the two key bits' weights."""
        settings, levels = self.settings(protocol), self._levels(protocol)
        if (protocol.states, protocol.sent, list(levels)) != (self.like.states, self.like.sent, self._tilts):
            raise KeyRateError("the weights are sought for other states, or for other key rows")
        low, high, *_ = settings.one_photon(protocol)
        scale = (low + high)[:, settings.level >= 0].sum(axis=1, keepdims=True) / 4
        low, high = low / scale, high / scale
        of_state, of_cell = np.eye(len(PLACES))[settings.state], np.eye(settings.size + 1)[:, :-1]
        # By setting, event and unknown. Straying has no unknown.
        cells = of_cell[np.column_stack([settings.cell, np.full(len(of_state), -1)])]
        events = (of_state[:, :, None, None] * cells[:, None]).reshape(len(cells), -1, settings.size)
        factors, widths = (np.tensordot(w / 2, events, 1) for w in (high + low, high - low))
        W = low @ of_state
        strays = (W[:, :, None] * np.eye(STRAY + 1)[STRAY]).reshape(len(W), -1)
        key = cells[:, Z0] * (settings.level >= 0)[:, None]
        # Extra labels must only lower the sum.
        ordered = np.column_stack([settings.column("followed"), settings.column("key")])
        return Terms(
            index=settings.index,
            factors=factors,
            widths=widths,
            strays=strays,
            key=np.stack([(low * own) @ key / 2 for own in levels.values()], axis=1),
            least_key=np.vstack([(low * (settings.state == bit)) @ key for bit in (0, 1)]),
            stray_rows=np.zeros((1, settings.size)),
            stray_gain=partial(_stray_gain, alice(protocol.states), W, factors, widths),
            unit=1.0,
            other_pulses=partial(settings.other_pulses, protocol),
            loose=settings.loose(protocol),
            ordered=np.unique(ordered[(ordered[:, 0] >= 0) & bool(self.window)], axis=0),
        )

    @cached_property
    def _tilts(self) -> list[tuple[float, ...]]:
        return list(self._levels(self.like))

    def rounds(self, protocol: Protocol) -> Rounds:
        """Each test learns on a copy, so that it depends on no earlier one."""
        if protocol not in self._rounds:
            settings = self.settings(protocol)
            self._rounds[protocol] = PassiveRounds(self.receiver, protocol, settings, self.outcomes, self.c2)
        return copy(self._rounds[protocol])

    def exposure(self, G: float) -> float:
        late = self.memory.late_afterpulse
        return (self.memory.backflash + late * G) / (1 - late + late * G)

    def charge(self, G_less_1: float) -> float:
        of_spill = self._spill * math.expm1(_PER_SPILL * math.log1p(G_less_1))
        return math.log1p(self.memory.late_afterpulse * G_less_1) + math.log1p(of_spill)

    # What the counts should look like

    def sifting(self, protocol: Protocol) -> np.ndarray:
        """The splitter's choice is part of the efficiencies."""
        p = protocol.z_probability
        return np.array([p, 1 - p, 1 - p])

    @property
    def by_place(self) -> np.ndarray:
        return self.receiver.corners

    def implied_bases(self, block: Counted, z_over_x: float) -> dict[str, float]:
        if self.like.sent:
            return {}
        mean = self.receiver.shares.mean(axis=0)
        return {"z_probability": z_over_x * mean[2:].sum() / mean[:2].sum()}

    def matched(self, efficiencies: np.ndarray) -> Receiver:
        return Receiver.from_shares(
            efficiencies / efficiencies.sum(), self.receiver.darks, analysers=self.receiver.analysers
        )

    def paths(self, of_four: np.ndarray) -> np.ndarray:
        """Only Alice picks a basis."""
        return of_four

    def choices(self, protocol: Protocol) -> np.ndarray:
        return self.sifting(protocol)[:2]

    def background_shares(self, efficiencies: np.ndarray) -> np.ndarray:
        darks = self.receiver.darks
        return darks.sum(axis=0) if darks is not None and darks.any() else np.ones(len(efficiencies))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (of_states.two_unseen(),) if self.c2 < _LEAST_C2 else ()

    @property
    def assumptions(self) -> tuple[str, ...]:
        darks = [of_passive.darks_left_to_eve()] if self.receiver.darks is None else []
        optics = of_passive.passive_receiver() if self.receiver.analysers == IDEAL else of_states.analysers()
        window = [of_states.time_window(self.window.mismatch, self.window.spill)] if self.window else []
        return optics, *darks, *window, *self._of_memory()


def _stray_gain(phi: np.ndarray, W: np.ndarray, factors: np.ndarray, widths: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The least v >= 0 with Σ_s w_s u_(s,k) φ_sᵀ <= v R for each result k, where R = Σ_s w_s φ_sᵀ."""
    U = (factors @ u + widths @ np.abs(u)).reshape(len(W), len(phi), -1)
    root = matrix_power(np.tensordot(W, phi, 1), -0.5)[:, None]
    return np.linalg.eigvalsh(root @ np.einsum("vjk,jab->vkab", U, phi) @ root).max(axis=(1, 2)).clip(0)
