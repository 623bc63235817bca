"""The key in one block, with everything that it rests on."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from detcal.options import LengthOptions
from detcal.output import epsilon_text, jsonable
from detcal.results.receivers import Answered, Certified, LengthRoute, of_block
from detcal_findings import Answer, Condition, Finding, conditions, of_lengths, of_states, of_windows
from keyrate import KeyLength, KeyRateError, Memory, TimeWindow, Weights, ZeroRate, key_length, tune_weights, verify
from keyrate.finite import Counted, kind_of, prove_weights
from keyrate.receiver import IDEAL

from ._saved import Saved, block_record, same_counts

# Lower limits on late afterpulses to try, as shares of the one in use. Each costs a tuning.
_SHARES = (1 / 4, 1 / 16)
_ROUNDING_BITS = 1e-4
# The intensity fluctuation of a well-stabilised source.
_USUAL_TOLERANCE = 0.02
# The timing mismatch of detectors of one model.
_USUAL_MISMATCH = 0.1
# By a warning's code: the condition that it puts in doubt, and the one that it refutes.
_DOUBTED = {
    "source_guessed": conditions.SINGLE_PHOTONS,
    "z_probability_guessed": conditions.EVEN_BASES,
    "few_errors": conditions.FEW_ERRORS,
    "gaps_in_record": conditions.NO_PAUSE,
}
_REFUTED = {
    "tuned_on_same_counts": conditions.EARLIER_WEIGHTS,
    "seeded_bits": conditions.SECRET_SEED,
    "software_window": conditions.SHUTTER,
}


@dataclass(frozen=True, eq=False, repr=False)
class LengthResult(Answered):
    """The secret bits in one block of counts. Made by `keylength`.

    Attributes
    ----------
    length : the `keyrate.KeyLength` with its certificate; None if the receiver rules out any key.
    block : the counts.
    """

    length: KeyLength | None
    block: Counted
    certified: Certified
    options: LengthOptions
    tuned_on: Counted | None = None
    remarks: tuple[str, ...] = ()
    find_routes: Callable[["LengthResult"], Iterable[LengthRoute]] | None = None

    @cached_property
    def routes(self) -> tuple[LengthRoute, ...]:
        """Where the receiver rules out any key: the changes that would give one."""
        return tuple(self.find_routes(self)) if self.find_routes else ()

    @property
    def key_length(self) -> int:
        """Whole bits, at least 0."""
        return self.length.key_length if self.length else 0

    @property
    def zero_rate(self) -> ZeroRate | None:
        found = self.length.zero_rate if self.length else self.certified.zero_rate
        if found and found.code == "inconsistent" and self._of_states:
            return ZeroRate(found.code, f"{found.message} {of_states.wrong_optics()}")
        if found and (remedy := self._tuning_gain or self.memory_cost):
            return ZeroRate(found.code, f"{found.message} {remedy}")
        return found

    @cached_property
    def _tuning_gain(self) -> Finding | None:
        """Of a block with a time window and no key. Its many weights are dear to pick from the presets."""
        if self.certified.window is None or self.weights is None or self.weights.choices == 1:
            return None
        try:
            bits = length_of(self.certified, self.block, self.block, self.options).key_length
        except KeyRateError:
            return None
        return of_windows.tuning_gives_key(bits) if bits else None

    @property
    def _of_states(self) -> list[Condition]:
        """Those of a block by state, or of stated states."""
        ideal = self.block.protocol.states == IDEAL
        if ideal and not self.block.protocol.sent and self.options.states is None:
            return []
        return [conditions.STATED_STATES.at("ideal BB84 states" if ideal else None), conditions.ONLY_THE_QUBIT]

    @property
    def tunes_slowly(self) -> bool:
        """Whether a further tuning, as for the `prediction`, takes long enough to be felt."""
        return self.weights is not None and kind_of(self.weights.receiver, self.block.protocol).refines

    @cached_property
    def memory_cost(self) -> Finding | None:
        """Of a block without key: what its hold-off costs, and the change that would give some."""
        return _memory_cost(self.length) if self.length else None

    @property
    def weights(self) -> Weights | None:
        return self.length.weights if self.length else None

    @property
    def in_doubt(self) -> bool:
        """Whether the weights seem to have seen this block's counts, unpaid."""
        return any(getattr(text, "code", "") == "tuned_on_same_counts" for text in self.remarks)

    @property
    def conditions(self) -> tuple[Condition, ...]:
        codes, raised = [getattr(text, "code", "") for text in self.warnings], _DOUBTED | _REFUTED
        if self.length:
            raised["leak_below_limit"] = conditions.LITTLE_LEAK.at(f"{self.length.leaked_bits:,.6g} bits")
            # Rounded down, and without the bits that the length pays for telling the number of errors.
            assumed = math.floor(self.length.leaked_bits - math.log2(self.block["z_detections"].sum() + 1))
            raised["leak_guessed"] = conditions.ASSUMED_LEAK.at(f"{assumed:,} bits (give --leaked-bits)")
        own = [*(raised[code] for code in codes if code in raised), *of_block(self.block.intensity is not None)]
        return tuple(dict.fromkeys([*self.certified.conditions, *self._of_states, *own]))

    @property
    def unmet(self) -> tuple[Condition, ...]:
        """The conditions that are known to fail. With any, ``key_length`` is no key to keep.

        Every real detector has a memory, and nothing keeps Eve from using it.
        """
        codes = [getattr(text, "code", "") for text in self.warnings]
        refuted = {conditions.NO_MEMORY.code, *(_REFUTED[code].code for code in codes if code in _REFUTED)}
        return tuple(each for each in self.conditions if each.code in refuted and self.key_length)

    @property
    def answer(self) -> Answer:
        if self.zero_rate is not None:
            return Answer(f"No key from this block ({self.zero_rate.code}).", self.zero_rate.message)
        bits, size = f"{self.key_length:,}", f"{self.block['z_detections'].sum():,.0f} detections"
        if self.unmet:
            use = f"If every condition were met, these {size} would give {bits} bits."
            return Answer("No key to keep: a condition is not met.", use, self.conditions, self.unmet)
        use = "Keep this many as a key. That holds for any attack and any number of photons."
        return Answer(f"{bits} secret bits ({size}, {epsilon_text(self.epsilon['total'])})", use, self.conditions)

    @property
    def epsilon(self) -> dict[str, float]:
        return epsilons(self.certified, self.options.epsilon_secret, self.options.epsilon_correct)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return *(self.length.assumptions if self.length else [of_lengths.any_attack()]), *self.certified.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self.remarks, *(self.length.warnings if self.length else ()), *self.certified.warnings

    @property
    def exact_intensities(self) -> bool:
        """Whether a key rests on intensities for which no tolerance was stated."""
        stated = self.options.intensity_tolerance is not None or self.block.intensity_tolerance
        return bool(self.key_length) and self.block.intensity is not None and not stated

    @cached_property
    def prediction(self) -> Finding | None:
        """Where the intensities were taken as exact: the length at a usual tolerance, with weights tuned for that."""
        if not self.exact_intensities:
            return None
        assert self.weights is not None
        try:
            block = replace(self.block, intensity_tolerance=_USUAL_TOLERANCE)
            bits = length_of(self.certified, block, self.tuned_on if self.weights.choices == 1 else None, self.options)
        except KeyRateError as error:
            return of_lengths.not_at_tolerance(_USUAL_TOLERANCE, str(error))
        return of_lengths.at_tolerance(_USUAL_TOLERANCE, bits.key_length, self.key_length)

    def _bits_with(self, window: TimeWindow) -> int:
        """An estimate for these counts, with weights made as this result's were."""
        assert self.certified.receiver is not None and self.weights is not None
        certified = replace(self.certified, receiver=replace(self.certified.receiver, window=window))
        return length_of(
            certified, self.block, self.tuned_on if self.weights.choices == 1 else None, self.options
        ).key_length

    @cached_property
    def mismatch_gain(self) -> Finding | None:
        """Where a time window's mismatch is not known: the length at a usual one."""
        applied = self.certified.window
        if applied is None or not applied.unmeasured or self.weights is None:
            return None
        bits = self._bits_with(replace(applied.limits, mismatch=_USUAL_MISMATCH))
        return of_windows.mismatch_unmeasured(applied.unmeasured, _USUAL_MISMATCH, bits)

    @cached_property
    def window_cost(self) -> Finding | None:
        """What a time window's mismatch and spill take."""
        applied, ideal = self.certified.window, TimeWindow(0, 0)
        if applied is None or applied.limits == ideal or self.weights is None:
            return None
        return of_windows.window_cost(
            applied.limits.mismatch, applied.limits.spill, self.key_length, self._bits_with(ideal)
        )

    def weights_record(self) -> dict[str, Any]:
        """The part of keylength.json that `--weights` reads."""
        if self.weights is None:
            return {"alpha": None, "weights": None}
        weights = {
            "outcomes": self.weights.outcome_names,
            "intensities": self.weights.protocol.intensities,
            "bits": self.weights.bits,
            "choices": self.weights.choices,
            "four_phase": self.certified.four_phase,
            "window": self.weights.receiver.window and asdict(self.weights.receiver.window),
            "tuned_on": block_record(self.tuned_on or self.block),
        }
        return {"alpha": self.weights.alpha, "weights": weights}

    def to_dict(self) -> dict[str, Any]:
        """The contents of keylength.json."""
        predicted = self.prediction and {
            "intensity_tolerance": self.prediction.values["tolerance"],
            "key_length": self.prediction.values.get("bits"),
        }
        found = {
            "key_length": self.key_length,
            "keep": self.answer.good,
            "unmet": [each.record() for each in self.unmet],
            "epsilon": self.epsilon,
            **self.weights_record(),
            "prediction": predicted,
            "routes": [route.to_dict() for route in self.routes],
            "leaked_bits": self.length and self.length.leaked_bits,
            "block": block_record(self.block),
            "options": self.options.record(),
        }
        return jsonable(found | self._remarks() | self.certified.record())


def epsilons(certified: Certified, secret: float, correct: float) -> dict[str, float]:
    measured = {"datasheet": certified.datasheet_epsilon} if certified.datasheet_epsilon else {}
    parts = {"calibration": certified.epsilon, **measured, "secret": secret, "correct": correct}
    return parts | {"total": math.fsum(parts.values())}


def length_of(
    certified: Certified,
    block: Counted,
    fixed: Counted | Saved | None,
    options: LengthOptions,
    remarks: Sequence[str] = (),
) -> LengthResult:
    """The weights come from what is ``fixed``, or else are preset. No length leaves without its audit."""
    settings: dict[str, Any] = {
        name: getattr(options, name) for name in ("ec_efficiency", "leaked_bits", "epsilon_secret", "epsilon_correct")
    }
    tuned_on, remarks = fixed.tuned_on if isinstance(fixed, Saved) else fixed, list(remarks)
    if (receiver := certified.receiver) is None:
        return LengthResult(None, block, certified, options, tuned_on, tuple(remarks))
    if tuned_on is not None:
        tuned_on = _with_source_of(block, tuned_on)
    weights, again = None, tuned_on is not None and same_counts(tuned_on, block)
    if isinstance(fixed, Saved):
        fixed.require_for(certified.setup)
        # Weights from the menu stay paid for, since no test tells whether this block shares rounds with theirs.
        assert tuned_on is not None
        weights = prove_weights(receiver, tuned_on, fixed.bits, fixed.alpha, fixed.outcomes)
        weights = replace(weights, choices=max(fixed.choices, 1))
        if (lowered := fixed.lowered_to(weights)) > _ROUNDING_BITS:
            remarks.append(of_lengths.weights_lowered(lowered))
    elif tuned_on is not None:
        try:
            weights = tune_weights(receiver, tuned_on, epsilon_secret=options.epsilon_secret)
        except KeyRateError:
            # If the block itself fits no attack, that is the answer, whatever the weights.
            own = key_length(receiver, block, None, **settings)
            if own.weights is not None:
                raise
            return LengthResult(own, block, certified, options, tuned_on, tuple(remarks))
    if weights is not None and again and weights.choices == 1:
        remarks.insert(0, of_lengths.tuned_on_same_counts())
    length = key_length(receiver, block, weights, **settings)
    verify(length)
    return LengthResult(length, block, certified, options, tuned_on, tuple(remarks))


def _with_source_of(block: Counted, tuned_on: Counted) -> Counted:
    """The weights must hold for the states and the tolerances of the block that they weigh."""
    if bool(block.protocol.sent) != bool(tuned_on.protocol.sent):
        own, other = ("by state", "sifted") if block.protocol.sent else ("sifted", "by state")
        raise KeyRateError(f"the block is {own}, so its weights cannot come from one that is {other}")
    if (block.other_clicks is None) != (tuned_on.other_clicks is None):
        raise KeyRateError("only one of the two blocks has a time window, so the weights of one do not fit the other")
    if tuned_on.intensity is not None:
        tuned_on = replace(tuned_on, intensity_tolerance=block.intensity_tolerance, max_vacuum=block.max_vacuum)
    return replace(tuned_on, states=block.states)


def _memory_cost(length: KeyLength) -> Finding | None:
    """None if there is key, or no hold-off that costs any."""
    if length.key_length or length.weights is None:
        return None
    receiver, block = length.weights.receiver, length.block
    memory = receiver.memory
    # A time window needs its software hold-off, so only the afterpulses can change.
    removable = memory.in_software and receiver.window is None
    if not (removable or memory.late_afterpulse):
        return None
    followed = block.counts_of(["followed"]).sum() / max(block["z_detections"].sum(), 1) if removable else None
    leak = {"leaked_bits": length.leaked_bits}
    epsilons = {"epsilon_secret": length.epsilon_secret, "epsilon_correct": length.epsilon_correct}

    for other in _milder(memory, removable):
        counts = block if other.in_software else replace(block, z_followed=None)
        if bits := key_length(replace(receiver, memory=other), counts, None, **leak, **epsilons).key_length:
            late = other.late_afterpulse if other.late_afterpulse < memory.late_afterpulse else None
            joint = other.hold_off != memory.hold_off
            return of_lengths.memory_takes_the_key(
                followed, memory.late_afterpulse, joint, late, bits, bool(receiver.window)
            )
    return of_lengths.memory_is_not_all(followed, memory.late_afterpulse)


def _milder(memory: Memory, removable: bool) -> Iterator[Memory]:
    """Those that need no new hardware come first."""
    limits = [memory.late_afterpulse, *(float(f"{memory.late_afterpulse * share:.2g}") for share in _SHARES), 0.0]
    for kind in (memory.hold_off, "joint") if removable else (memory.hold_off,):
        for late in dict.fromkeys(limits):
            if (other := replace(memory, hold_off=kind, late_afterpulse=late)) != memory:
                yield other
