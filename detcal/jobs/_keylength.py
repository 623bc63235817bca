"""The secret bits in one block of counts."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

from characterize import InputError
from characterize.files import PathLike, identity, sha256
from detcal import results
from detcal.advice import length_routes
from detcal.options import OF_LENGTHS, LengthOptions, TableOptions, split_off
from detcal.output import job, json_text, warn_of, write_files
from detcal.results import PRESETS, Certified, LengthResult, Rules, Saved, Stated
from detcal_findings import of_lengths, of_swaps, of_windows
from keyrate import Block, KeyRateError
from keyrate.finite import KINDS, Counted, kind_of
from keyrate.links import forecast
from keyrate.receiver import IDEAL, PLACES
from keyrate.refusals import require_range
from reconstruct import Calibration

Source = PathLike | Counted
# A Z probability that is typed beside a block by state may be rounded to three decimals.
_ROUNDING = 1e-3
_THREE_STATES = (
    "and a sifted block stands for all four. Three states need a block by state and a passive receiver: detcal has no "
    "proof for them where Bob picks the basis"
)


@job
def keylength(
    *calibrations: Calibration | PathLike,
    block: Source,
    tuned_on: Source | Mapping[str, Any] | None = None,
    weights: PathLike | LengthResult | None = None,
    matrices: Sequence[PathLike] | None = None,
    interval: tuple[float, float] | None = None,
    efficiencies: Sequence[float] | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> LengthResult:
    """How many bits to keep from ``block``, against any attack and with any number of photons at Bob.

    Parameters
    ----------
    calibrations : of a pair, or of a passive receiver. In their place: two .npy ``matrices``, an ``interval`` that
        holds all ratios, or a passive receiver's ``efficiencies`` (Z0, Z1, X0, X1), splitter included.
    block : a table with a row per intensity, or a `keyrate.Block`. A pair's double clicks must be in it, each with a
        random bit. For a passive receiver it may be by state: a table with a row per setting, or a
        `keyrate.StateBlock`.
    states : for a passive receiver, a table of Alice's states. By default they are ideal.
    tuned_on : an earlier block, or a link's description with its ``pulses`` (a TOML file or a mapping).
    weights : in its place, an earlier result or its keylength.json. Without either, the best of the preset
        weights are taken, and the secrecy epsilon is divided by their number.
    z_probability, bob_z_probability, source : the protocol, for a table. ``source`` is "weak_coherent" or
        "single_photon".
    ec_efficiency, leaked_bits : what error correction revealed, as a multiple of the Shannon limit or in bits.
    epsilon_secret, epsilon_correct, epsilon : the three ways to fail; the last is the calibration's.
    max_efficiency : the most that half the sum of all detectors' efficiencies can be, with Bob's own losses.
    joint_hold_off, hold_off : how long every click switches all detectors off, or how long software waits for quiet.
        Text with a unit, as in "10 us", or seconds.
    recovery_time : the longest that a detector takes from the end of its dead time to its full efficiency.
    late_afterpulse : the most that the chance of an afterpulse after the hold-off is, summed over the detectors. By
        default it comes from the calibration.
    backflash : the most that the chance is that a click sends light to Eve.
    intensity_tolerance : each pulse's intensity is within this fraction of its setting. Without it they are taken as
        exact, and the result's ``prediction`` gives the length at 2%.
    max_vacuum : the setting 0 has any intensity up to this.
    assume_no_memory : without a hold-off: Eve does not use dead time or afterpulses. Dropping gates does not make
        that true.
    four_phase : Bob swaps his detectors' bit values at random in each round. That covers any mismatch and the
        detectors' memory, so no receiver need be given, and one detector will do. The block has single clicks only,
        and ``multiple_clicks``.
    dark_counts : a passive receiver's four dark probabilities per gate.
    datasheet : for a block with a time window, that of its four free-running detectors. It stands in place of a
        calibration, with or without ``efficiencies``. ``detectors`` names its Z0, Z1, X0 and X1.
    timing_mismatch, timing_spill : upper limits, in place of the datasheet's.
    time_window, timing_span, delays : those that the block was counted with, if it does not record them.
    out : a folder for keylength.json, and its report keylength.html.

    The other ``options`` are ``pair``, those of `reconstruct.Assumptions`, and those that say how to read a table.
    """
    given = dict(options)
    table = split_off(TableOptions, options).settings()
    rules = results.rules_of(Path(block), table) if _is_path(block) else None
    if rules and rules.time_window:
        with _in(block):
            options = rules.window_options(options)
    checked = LengthOptions(**options)
    if checked.has_window and (calibrations or matrices is not None or interval is not None):
        raise InputError(of_windows.window_needs_four())
    if checked.datasheet is None:
        results.require_one_receiver(calibrations, matrices, interval, efficiencies, four_phase=checked.four_phase)
    if tuned_on is not None and weights is not None:
        raise InputError("give either --tuned-on or --weights, and not both")
    if not isinstance(weights, LengthResult | str | os.PathLike | None):
        raise InputError("weights must be an earlier result itself, or its keylength.json")
    if not isinstance(block, Counted | str | os.PathLike):
        raise InputError(f"block must be a table's path or a keyrate.Block, found a {type(block).__name__}")
    if _is_path(tuned_on) and Path(tuned_on).suffix.lower() == ".json":
        raise InputError(f"{tuned_on}: --tuned-on takes a block or a link. For an earlier result, give --weights")
    if checked.has_window:
        if rules and not rules.time_window:
            raise InputError(f"{block}: {of_windows.block_without_window()}")
        certified = results.window_receiver(efficiencies, checked, rules.clock if rules else None)
    elif calibrations:
        read = [results.loaded(each) for each in calibrations]
        chosen = results.choose_detectors(read, checked.pair, four_phase=checked.four_phase)
        certified = results.certify(chosen, checked, finite=True)
    else:
        certified = results.stated_receiver(Stated(matrices, interval, efficiencies), checked)
    counts, remarks = _counts(block, table, rules, checked, certified)
    if checked.states is not None:
        counts = _with_states(counts, Path(checked.states), certified)
        certified = replace(certified, inputs=(*certified.inputs, (str(checked.states), sha256(checked.states))))

    fixed: Counted | Saved | None = None
    if weights is not None:
        fixed = results.saved_weights(weights.weights_record() if isinstance(weights, LengthResult) else weights)
    elif tuned_on is not None:
        if tuned_on is block or (_is_path(tuned_on) and _is_path(block) and identity(tuned_on) == identity(block)):
            raise InputError(
                "--tuned-on is the block itself, and weights must not depend on the counts that they weigh. Give an "
                "earlier block or a link, or leave it out"
            )
        fixed, more = _expected(tuned_on, table, counts, certified, efficiencies)
        remarks += more
    try:
        result = results.length_of(certified, counts, fixed, checked, remarks)
    except KeyRateError as error:
        origin = weights if tuned_on is None else tuned_on
        raise KeyRateError(f"{origin}: {error}" if _is_path(origin) else str(error)) from None

    def again(changes: Mapping[str, Any]) -> LengthResult:
        return keylength(*calibrations, block=block, tuned_on=tuned_on, weights=weights, **given | dict(changes))

    result = replace(result, find_routes=partial(length_routes, again=again))
    if out is not None:
        # The plots' libraries take long to load, and an answer in the terminal needs none.
        from detcal.reports import length_page

        page, problems = length_page(result)
        write_files(out, {"keylength.json": json_text(result.to_dict()).encode(), **page})
        warn_of(problems)
    return result


def _is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def _counts(
    source: Source, table: dict[str, Any], rules: Rules | None, options: LengthOptions, certified: Certified
) -> tuple[Counted, list[str]]:
    if isinstance(source, Counted):
        block, remarks, where, z_probability = source, list[str](), "the block", options.z_probability
        if isinstance(block, Block) and z_probability not in (None, block.z_probability):
            raise InputError(f"the block's z_probability is {block.z_probability:g}, not {options.z_probability:g}")
    else:
        where = str(source)
        z_probability, bob, of_rules = _by_its_rules(Path(source), rules, options, certified.passive)
        bases = "zx" if options.leaked_bits is None else "x"
        block, remarks = results.read_block(
            Path(source), table, z_probability or 0.5, certified.setup.kind, counted=True, bases=bases
        )
        remarks += of_rules
        if isinstance(block, Block):
            block = replace(block, bob_z_probability=bob)
            remarks += [of_lengths.z_probability_guessed()] if z_probability is None else []
        remarks += [of_lengths.source_guessed()] if options.source is None and block.intensity is None else []
    own = block.protocol.z_probability
    if z_probability is not None and abs(z_probability - own) > _ROUNDING:
        raise InputError(
            f"{where}: the rows of Z0 and Z1 have a probability of {own:.6g} in all, which contradicts "
            f"--z-probability {z_probability:g}. A block by state needs no such flag"
        )
    if options.source == "single_photon" and block.intensity is not None:
        form = "no intensities" if block.protocol.sent else "one row, without intensity and probability"
        raise InputError(f"{where}: a block of single photons has {form}")
    if options.source == "weak_coherent" and block.intensity is None:
        raise InputError(f"{where}: weak coherent pulses need two or more rows, each with intensity and probability")
    with _in(where):
        KINDS[certified.setup.kind].require_columns(block)
        if certified.window and block.other_clicks is None:
            raise InputError(of_windows.block_without_window())
        if block.other_clicks is not None and not certified.window:
            unknown = of_windows.spill_unknown(of_windows.no_datasheet())
            raise InputError(of_windows.window_needs_four() if certified.detectors else unknown)
        block = _as_flagged(block, options)
        if certified.receiver is not None:
            kind_of(certified.receiver, block.protocol).require(block)
        if len(certified.names) == 1 and block["multiple_clicks"].any():
            remarks.append(of_swaps.second_detector(certified.names[0]))
        return block, remarks


def _with_states(block: Counted, path: Path, certified: Certified) -> Counted:
    sent = [PLACES[index] for index in sorted(set(block.protocol.sent))] or PLACES
    states, given = results.read_stokes(path, "state")
    with _in(path):
        if block.protocol.states not in (IDEAL, states):
            raise InputError("the block has other states of its own")
        block = replace(block, states=states)
        KINDS[certified.setup.kind].require_columns(block)
        if missing := [place for place in sent if place not in given]:
            cause = "which the block sends" if block.protocol.sent else _THREE_STATES
            raise InputError(f"there is no row for the state {missing[0]}, {cause}")
    return block


@contextmanager
def _in(where: object) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyRateError) as error:
        raise type(error)(f"{where}: {error}") from None


def _by_its_rules(
    path: Path, rules: Rules | None, options: LengthOptions, passive: bool
) -> tuple[float | None, float | None, list[str]]:
    """Refuses flags that contradict the block's tally. Gives Alice's and Bob's Z probability, and warnings."""
    if rules is None:
        return options.z_probability, None, []
    with _in(path):
        rules.refuse_contradiction(options.hold_off_kind, options.hold_off_time, passive, bool(options.four_phase))
        z_probability = rules.z_probability_with(options.z_probability)
        bob = rules.bob_z_probability_with(options.bob_z_probability)
    recorded = {
        of_lengths.seeded_bits: rules.seeded,
        of_lengths.software_window: rules.window,
        of_lengths.gaps_in_record: bool(rules.gaps),
    }
    return z_probability, bob, [say() for say, applies in recorded.items() if applies]


def _as_flagged(block: Counted, options: LengthOptions) -> Counted:
    """With what the flags say of its protocol. They must not contradict what the block says itself."""
    if options.intensity_tolerance is not None and block.intensity is None:
        raise InputError("--intensity-tolerance is for weak coherent pulses, and this block is of single photons")
    if options.bob_z_probability is not None and block.protocol.sent:
        raise InputError("--bob-z-probability is for an active Bob. A splitter's ratio is in the efficiencies")
    for name in ("intensity_tolerance", "max_vacuum", "bob_z_probability"):
        if (flagged := getattr(options, name)) is None:
            continue
        if (own := getattr(block, name)) and own != flagged:
            raise InputError(f"its {name} is {own:g}, not {flagged:g}")
        block = replace(block, **{name: flagged})
    return block


def _expected(
    source: Source | Mapping[str, Any],
    table: dict[str, Any],
    block: Counted,
    certified: Certified,
    efficiencies: Sequence[float] | None,
) -> tuple[Counted | None, list[str]]:
    """A link gives only the channel. The protocol is the block's, and the hold-off that of the flags."""
    if isinstance(source, Counted):
        return source, []
    if not isinstance(source, Mapping) and Path(source).suffix.lower() != ".toml" and str(source) not in PRESETS:
        earlier, remarks = results.read_block(
            Path(source), table, block.protocol.z_probability, certified.setup.kind, counted=False, bases="x"
        )
        if isinstance(earlier, Block):
            earlier = replace(earlier, bob_z_probability=block.protocol.bob_z_probability)
        return earlier, remarks
    where = "the link" if isinstance(source, Mapping) else str(source)
    settings = results.link_settings(source if isinstance(source, Mapping) else where, {})
    try:
        if certified.window:
            raise InputError("a link does not say which clicks fall outside a time window. Tune on an earlier block")
        if "pulses" not in settings:
            raise InputError("to tune on a link, it needs pulses, the number sent in one block")
        ignored = ("source", "decoy", "decoys", "mu", "optimize", "whole_gate", *OF_LENGTHS)
        channel = {name: value for name, value in settings.items() if name not in ignored}
        stated = {"efficiencies": efficiencies} if efficiencies else {}
        link, distance, *_ = results.link_of(certified, stated | channel)
        pulses = require_range("pulses", settings["pulses"], 1, 1e18)
    except (InputError, KeyRateError) as error:
        raise InputError(f"{where}: {error}".replace("Give --background", "Give it background")) from None
    if certified.receiver is None:
        return None, []
    return forecast(link, certified.receiver, block.protocol, distance).block(block.protocol, pulses), []
