"""The pairing of a stock of detectors that gives the most certified key."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from characterize import InputError
from characterize.files import PathLike
from detcal.options import RateOptions
from detcal.output import csv_bytes, job, json_text, jsonable, write_files
from detcal.results import conditions_record, loaded, mismatches, pair_conditions, require_pair_options
from detcal_findings import of_jobs
from keyrate import Mismatch
from reconstruct import Calibration, DetectorCalibration
from reconstruct.bounds import same_scan

MAX_STOCK = 200


@job
def match(
    calibrations: Iterable[Calibration | PathLike],
    *,
    out: PathLike | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Pair all their detectors so that the sum of the rates is largest. Returns what `detcal match --json` prints.

    ``options`` are those of `rate`. With ``out``, match.csv and match.json are written there.
    """
    checked = RateOptions(**options)
    sources = [calibrations] if isinstance(calibrations, Calibration | str | os.PathLike) else list(calibrations)
    named = {
        f"calibration {number}" if isinstance(each, Calibration) else str(each): loaded(each)
        for number, each in enumerate(sources, 1)
    }
    found = jsonable(_pairing(named, checked, progress or (lambda _: None)))
    if out is not None:
        write_files(out, _files(found))
    return found


def _files(found: dict[str, Any]) -> dict[str, bytes]:
    header = ["first", "second", "chosen", "key_rate", "certified_max_ratio", "zero_rate", "condition"]
    rows = []
    for each in found["candidates"]:
        code = each["zero_rate"] and each["zero_rate"]["code"]
        chosen = int(each in found["pairs"])
        rows.append([*each["detectors"], chosen, each["key_rate"], each["max_ratio"], code, each["condition"]])
    return {"match.csv": csv_bytes(header, rows), "match.json": json_text(found).encode()}


def _pairing(
    calibrations: Mapping[str, Calibration], options: RateOptions, progress: Callable[[str], None]
) -> dict[str, Any]:
    stock = _stock(calibrations)
    if options.pair is not None or options.gain is not None:
        raise InputError(
            "matching chooses the pairs itself, by their rates on the modes, so it takes no --pair and no --yield"
        )
    require_pair_options(options)
    if options.counts is not None:
        raise InputError("count tables belong to one pair of detectors, so matching needs --qber")
    # Choosing the best of many pairs is safe only if all the bounds hold at once.
    epsilon = options.epsilon / math.comb(len(stock), 2)
    candidates, assumptions = [], list[str]()
    for first, second in itertools.combinations(stock, 2):
        progress(f"Rating {first} with {second}")
        entry: dict[str, Any] = {"detectors": [first, second], "key_rate": 0.0}
        entry |= dict.fromkeys(("max_ratio", "zero_rate", "condition", "conditions"))
        try:
            bound, _, certified = mismatches((stock[first], stock[second]), epsilon, options.assumptions)
        except InputError as error:
            entry["zero_rate"] = {"code": "incomparable", "message": str(error)}
        else:
            rates = options.rates(certified, (options.method,))
            entry |= {"key_rate": rates.rates[options.method], "max_ratio": certified.max_ratio}
            entry |= {"zero_rate": rates.zero_rate(options.method), "_bound": bound}
            entry |= conditions_record(pair_conditions(bound, options.method))
        candidates.append(entry)
    if not any("_bound" in entry for entry in candidates):
        raise InputError(candidates[0]["zero_rate"]["message"])
    chosen = sorted(_best_pairing(list(stock), candidates), key=lambda entry: -entry["key_rate"])
    assumptions += options.rates(Mismatch.from_interval(1, 1), (options.method,)).assumptions(options.method)
    assumptions.append(of_jobs.joint_confidence(len(stock), options.epsilon * (options.shutters_tried or 1)))
    assumptions += [text for entry in chosen for text in entry["_bound"].assumptions[1:]]
    warnings = [text for entry in chosen for text in entry["_bound"].warnings]
    if skipped := [entry for entry in candidates if "_bound" not in entry]:
        first_reason = skipped[0]["zero_rate"]["message"]
        warnings.insert(0, of_jobs.pairs_not_rated(len(skipped), len(candidates), first_reason))
    for entry in candidates:
        entry.pop("_bound", None)
    paired = {name for entry in chosen for name in entry["detectors"]}
    return {
        "pairs": chosen,
        "unpaired": [name for name in stock if name not in paired],
        "total_rate": sum(entry["key_rate"] for entry in chosen),
        "assumptions": list(dict.fromkeys(assumptions)),
        "warnings": list(dict.fromkeys(warnings)),
        "candidates": candidates,
    }


def _stock(calibrations: Mapping[str, Calibration]) -> dict[str, DetectorCalibration]:
    entries = [(file, detector) for file, each in calibrations.items() for detector in each.detectors.values()]
    if not 2 <= len(entries) <= MAX_STOCK:
        raise InputError(f"matching needs from 2 to {MAX_STOCK} detectors, found {len(entries)}")
    for (file, one), (other_file, other) in itertools.combinations(entries, 2):
        serial = one.record.serial
        same_serial = serial is not None and serial == other.record.serial and file != other_file
        if same_serial or (one.name == other.name and same_scan(one, other)):
            raise InputError(f"{file} and {other_file} both hold the detector {serial or one.name}. Keep the newer")
    repeats = Counter(detector.name for _, detector in entries)
    return {d.name if repeats[d.name] == 1 else f"{d.name} ({file})": d for file, d in entries}


def _best_pairing(names: list[str], candidates: list[dict[str, Any]]) -> list[dict[str, Any]]:
    useful = [entry for entry in candidates if entry["key_rate"] > 0]
    if not useful:
        return []
    members = [names.index(name) for entry in useful for name in entry["detectors"]]
    incidence = sparse.csr_matrix((np.ones(len(members)), (members, np.repeat(np.arange(len(useful)), 2))))
    rates = np.array([entry["key_rate"] for entry in useful])
    found = optimize.milp(
        -1e3 * rates / rates.max(),
        integrality=np.ones(len(useful)),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(incidence, ub=1),
        options={"mip_rel_gap": 1e-9, "time_limit": 120},
    )
    if not found.success:
        raise InputError(f"the best pairing was not found ({found.message}). Match a smaller stock")
    return [entry for entry, taken in zip(useful, found.x, strict=True) if taken > 0.5]
