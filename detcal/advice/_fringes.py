"""The fewest fringes that would do without the assumption of instantaneous detectors, and the rate to expect of them.

They are those among the modes of the shortest shutter. The rate is that of a simulated measurement: the present scan,
with the fringes that instantaneous detectors would give, counted like its timing scan.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from characterize import Detector, InputError, Modes, Table
from detcal.results import Result, Route, rate_pair
from reconstruct import DetectorCalibration, calibrate

from ._flags import dead_end, flags_for
from ._shutter import Shutter, shortest
from ._trust import with_trust
from ._windows import blocking

# Both quadratures, each with the opposite phase that checks it.
_PHASES = np.arange(4) * np.pi / 2


def fewest_fringes(result: Result) -> Iterator[Route]:
    pair = result.pair
    if pair is None or result.zero_rate is None:
        return
    if any(set(each.record.tables) - {"dark", "timing_scan"} for each in pair):
        return
    shutter, (own, trust) = shortest(result), with_trust(result)
    if shutter and trust and own.bound and len(own.bound.modes) <= len(shutter.used):
        # Bob's shutter is as short already, so none is chosen and epsilon pays for no choice.
        shutter = Shutter(result, own.bound.modes, choices=1)
    if shutter is None or len(shutter.used) < 2:
        return
    if "assume_diagonal" not in shutter.changes or not shutter.rated.key_rate:
        return
    modes, size = pair[0].modes, len(shutter.used)
    assert modes.center is not None
    pairs, centers = size * (size - 1) // 2, modes.center[shutter.used]
    settings = (
        f"{pairs * len(_PHASES)} fringe settings ({len(_PHASES)} phases for each pair of the {size} modes from "
        f"{centers[0]:.4g} to {centers[-1]:.4g} {modes.units})"
    )
    if rate := _simulated_rate(shutter):
        flags = " ".join(
            flags_for({name: value for name, value in shutter.changes.items() if name != "assume_diagonal"})
        )
        action = f"Measure the coherences with {settings}. Block {blocking(pair[0], shutter.window, size)}: {flags}."
        yield Route(action, rate, "predicted for instantaneous detectors, at this scan's counts")
    else:
        yield dead_end(f"Counted like this scan, {settings} would give no key.")


def _simulated_rate(shutter: Shutter) -> float:
    pair, bound = shutter.result.pair, shutter.rated.bound
    assert pair is not None and bound is not None and pair[0].modes.center is not None
    modes = Modes(pair[0].modes.center[bound.modes], pair[0].modes.units, pair[0].modes.pulse_fwhm)
    # Seeded, so that the same scan always gets the same advice.
    rng, detectors = np.random.default_rng(0), {}
    for index, (detector, matrix) in enumerate(zip(pair, bound.matrices, strict=True)):
        assert matrix.estimate is not None
        record = _with_fringes(detector, matrix.estimate / detector.scale, modes.overlap, rng)
        # A stated peak is that of all modes. The two may share a name, if they come from two files.
        detectors[str(index)] = replace(record, name=str(index), peak_efficiency=None)
    try:
        first, second = calibrate(replace(pair[0].scan, modes=modes, detectors=detectors)).detectors.values()
        options = replace(shutter.rated.options, assume_diagonal=shutter.result.options.assume_diagonal, pair=None)
        # One simulated scan may be lucky, so no more is promised than the assumption gives.
        return min(rate_pair((first, second), options).key_rate, shutter.rated.key_rate)
    except InputError:
        return 0.0


def _with_fringes(
    detector: DetectorCalibration, response: np.ndarray, overlap: np.ndarray, rng: np.random.Generator
) -> Detector:
    first, second = (np.repeat(each, len(_PHASES)) for each in np.triu_indices(len(overlap), 1))
    phase, pulses = np.resize(_PHASES, len(first)), np.eye(len(overlap))
    probes = pulses[first] + np.exp(1j * phase)[:, None] * pulses[second]
    seen, norm = (np.sum(probes.conj() @ matrix * probes, axis=1).real for matrix in (response, overlap))
    timing = detector.fits.counts("timing_scan")
    like = timing[np.full(len(first), np.argmax(timing.clicks))]
    expected = like.predict(seen / norm)
    clicks = np.maximum(rng.normal(expected.clicks, np.sqrt(expected.variance)), 0).round()
    fringes = Table(clicks, like.live + like.model.dead * clicks, like.light, first=first, second=second, phase=phase)
    return replace(detector.record, tables={**detector.record.tables, "superposition": fringes})
