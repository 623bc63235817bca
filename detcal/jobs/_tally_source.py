"""Alice's source, from the flags of a tally. It is checked by the rules of a block, before a long file is read."""

import re
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

from characterize import InputError
from characterize.clicks import SentStates
from characterize.tables import Label, label
from detcal.options import TallyOptions, checked_states
from keyrate import Block, KeyRateError, StateBlock
from keyrate.finite import checked_z_probability
from keyrate.receiver import PLACES

_OF_ONE_STATE = re.compile(rf"({'|'.join(PLACES)})\s*:\s*(.+)", re.IGNORECASE)


class TallySource(NamedTuple):
    """``probability`` is by intensity, and ``levels`` give the intensities of names. ``states`` may have their own."""

    probability: dict[float, float]
    levels: dict[str, float]
    z_probability: float | None
    states: SentStates | None


def source_of(asked: TallyOptions) -> TallySource:
    levels, own = dict[str, float](), dict[Label, dict[int, float]]()
    for name, mu in asked.levels.items():
        if not (found := _OF_ONE_STATE.fullmatch(name)):
            levels[name] = mu
        elif asked.state_probabilities is None:
            raise InputError(f"--level {name} is the intensity of one state, so it needs --state-probabilities")
        elif own.setdefault(label(found[2]), {}).setdefault(PLACES.index(found[1].upper()), mu) != mu:
            raise InputError(f"--level: {name!r} is given twice")
    if asked.state_probabilities is None:
        z = None if asked.z_probability is None else checked_z_probability(asked.z_probability)
        return TallySource(_by_intensity(asked.probability or {}, levels), levels, z, None)

    chances = checked_states(asked.state_probabilities, asked.z_probability)
    for level in own.keys() - set(map(label, levels)):
        for state in (state for state, p in enumerate(chances) if p and state not in own[level]):
            raise InputError(f"the level {level} has no intensity for {PLACES[state]}. Give --level {level}=MU")
        levels[str(level)] = fmean(own[level].values())
    probability = _by_intensity(asked.probability or {}, levels)
    if own and (len(levels) != len(probability) or set(levels.values()) != set(probability)):
        raise InputError("with intensities by state, give one --probability NAME=P for each --level")
    differing = {mu: own.get(label(name), {}) for name, mu in levels.items()}
    intensities = [[differing.get(mu, {}).get(state, mu) for mu in probability] for state in range(len(PLACES))]
    states = SentStates(chances, intensities)
    rows = states.columns(list(probability.values()))
    _require_block("--level", StateBlock, rows | {place: [0] * len(rows["state"]) for place in PLACES})
    return TallySource(probability, levels, checked_z_probability(sum(chances[:2])), states)


def _by_intensity(given: Mapping[Any, float], levels: Mapping[str, float]) -> dict[float, float]:
    """A number is an intensity. It is a name only if all are names, and as intensities they would leave a level out."""
    named, keys = {label(name): mu for name, mu in levels.items()}, [label(str(key)) for key in given]
    all_names = set(keys) <= set(named) and not set(named.values()) <= set(keys)
    found: dict[float, float] = {}
    for key, chance in zip(keys, given.values(), strict=True):
        if isinstance(key, str) and key not in named:
            raise InputError(f"--probability takes MU=P, as in 0.5=0.8. If {key!r} is a name, give --level {key}=MU")
        mu = named[key] if all_names or isinstance(key, str) else float(key)
        if mu in found:
            raise InputError(f"--probability: the intensity {mu:g} is given twice")
        found[mu] = chance
    if found:
        counts = {f"{basis}_{name}": [0] * len(found) for basis in "zx" for name in ("detections", "errors")}
        source = {"intensity": list(found), "probability": list(found.values()), "z_probability": 0.5}
        _require_block("--probability", Block, counts | source)
    return {mu: float(chance) for mu, chance in found.items()}


def _require_block(flag: str, kind: type[Block | StateBlock], columns: Mapping[str, Any]) -> None:
    try:
        kind(**columns)
    except KeyRateError as error:
        raise InputError(f"{flag}: {re.sub(r' in row [0-9]+', '', str(error))}") from None
