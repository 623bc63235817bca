"""Changes to a pair's hardware or calibration. Their rates are predictions, to be confirmed by a new scan."""

from collections.abc import Iterator

import numpy as np

from detcal.output import up
from detcal.results import LONGER, Result, Route, extreme_ratios, rate_over, remedies
from detcal_findings import of_bounds
from keyrate import WholeGate
from keyrate.gate import OFFSETS, Offset
from reconstruct import DetectorCalibration, RatioBound
from reconstruct.bounds import common_curves, timing_curve


def _spread(ratios: tuple[float, float] | None) -> float:
    return np.inf if ratios is None else max(ratios[1], 1 / ratios[0])


def retimed(result: Result) -> Iterator[Route]:
    pair, bound = result.pair, result.bound
    if pair is None or bound is None or result.whole_gate or pair[1].scan.domain != "time":
        return
    modes, (fixed, moved) = pair[1].modes, (matrix.estimate for matrix in bound.matrices)
    curve = timing_curve(pair[1], modes.units or "")
    if bound.interval is None or curve is None or modes.center is None or moved is None:
        return
    center = modes.center[bound.modes]
    before = _efficiency_at(pair[1], curve, center)

    def ratios(shift: float) -> tuple[float, float] | None:
        gain = np.sqrt(np.maximum(_efficiency_at(pair[1], curve, center - shift), 0) / before)
        return extreme_ratios(fixed, gain[:, None] * moved * gain)

    # Only shifts for which the timing scan shows what the modes would then see.
    low, high = center.max() - curve[0, -1], center.min() - curve[0, 0]
    if not low < high or before.min() <= 0:
        return
    for _ in range(3):
        shifts = np.linspace(low, high, 21 if len(center) <= 64 else 9)
        best = int(np.argmin([_spread(ratios(shift)) for shift in shifts]))
        low, high = shifts[max(best - 1, 0)], shifts[min(best + 1, len(shifts) - 1)]
    if shift := float(f"{shifts[best]:.2g}"):
        rate = rate_over(_widened(ratios(shift), bound), result.options)
        yield Route(_move(pair[1], shift), rate, "predicted from the timing scan; calibrate again")


def _move(detector: DetectorCalibration, shift: float) -> str:
    way = "later" if shift > 0 else "earlier"
    return f"Move the gate of {detector.name} {abs(shift):g} {detector.modes.units} {way}."


def retimed_whole_gate(result: Result) -> Iterator[Route]:
    """By the timing scans' own ratios with each offset, widened as the certified ones are beyond them at present."""
    pair, found = result.pair, result.whole_gate
    if pair is None or found is None or found.ratio_interval is None or pair[1].scan.domain != "time":
        return
    delays, values, _ = common_curves(pair)
    values = np.nan_to_num(np.maximum(values, 0))
    if len(delays) < 3 or result.options.window is not None:
        return

    def spread(shift: float, offset: float) -> float:
        # The logarithm of a fading gate is nearly straight between rows.
        moved = np.exp(np.interp(delays - shift, delays, np.log(values[1] + offset)))
        return float(np.exp(np.abs(np.log((values[0] + offset) / moved)).max()))

    offset = max(found.offset or 0.0, OFFSETS[-1])
    shifts = np.linspace(-0.1, 0.1, 201) * np.ptp(delays)
    shift = float(f"{min(shifts, key=lambda each: spread(each, offset)):.2g}")
    # What the certified ratio has beyond the curves' is mostly uncertainty, which grows as the offset falls.
    excess = max(_spread(found.ratio_interval) / spread(0.0, offset) - 1, 0.0)

    def offsets(size: float) -> list[Offset]:
        ratio = spread(shift, size) * (1 + excess * max(offset / size, 1)) if size else np.inf
        return [Offset(size, (1 / ratio, ratio))] if ratio < 1e6 else []

    if abs(shift) > 1e-6 * np.ptp(delays):
        rates = result.estimate
        moved = WholeGate(offsets).rate(found.gain, rates.qber, rates.qber_x, ec_efficiency=rates.ec_efficiency)
        yield Route(_move(pair[1], shift), moved.key_rate, "predicted for the whole gate; calibrate again")


def _widened(ratios: tuple[float, float] | None, bound: RatioBound) -> tuple[float, float] | None:
    """By the margins of the present calibration."""
    if ratios is None or bound.margin is None:
        return None
    low, high = (end.certified / end.fitted for end in bound.margin.ends)
    return ratios[0] / low, ratios[1] * high


def _efficiency_at(detector: DetectorCalibration, curve: np.ndarray, positions: np.ndarray) -> np.ndarray:
    train = detector.fits.pulse_train
    return np.interp(positions, curve[0], curve[1]) if train is None else train(positions)


def remedy_advice(source: str, rate: float, dark_run: bool = True) -> Route:
    if source == "counting":
        return Route(_count(LONGER, dark_run), rate, "predicted from the budget")
    remedy = of_bounds.remedy(source)
    return Route(f"{remedy[0].upper()}{remedy[1:]}.", rate, "predicted from the budget, at best")


def _count(longer: int, dark_run: bool) -> str:
    return f"Count {longer:,} times as long at every setting{', and in the dark run' if dark_run else ''}."


def less_uncertain(result: Result) -> Iterator[Route]:
    bound, options = result.bound, result.options
    if bound is None or result.whole_gate or (bound.obstacle and bound.obstacle.code != "unresolved"):
        return
    dark_run = bound.joint is not None and any(each.fits.dark is not None for each in bound.joint.detectors)
    yield from (remedy_advice(*each, dark_run) for each in remedies(bound, options))
    if bound.obstacle is not None and bound.obstacle.exposure_needed is not None:
        # Far enough past the point of resolving the matrix to bring each budget down to about 5%.
        longer = int(float(f"{(max(sum(m.budget.values()) for m in bound.matrices) / 0.05) ** 2:.0e}"))
        ratios = extreme_ratios(*(matrix.estimate for matrix in bound.matrices))
        rate = rate_over(ratios and (ratios[0] / 1.1, ratios[1] * 1.1), options)
        basis = (
            "a rough guess, for matrices known to about 5% and not merely resolved. Noise inflates the present ratios, "
            "so it will probably be higher"
        )
        yield Route(_count(longer, dark_run), rate, basis)


def losses(result: Result) -> tuple[float, float, str]:
    """The rate of ideal detectors, that of the fitted ones, and what lies between the two."""
    rates = result.estimate.rates
    if result.whole_gate:
        return rates["four_phase"], result.key_rate, "the mismatch, the gate's tails and their uncertainty"
    return (
        rates["four_phase"],
        rates[result.method],
        f"the mismatch (max ratio {up(result.estimate.mismatch.max_ratio, 3)})",
    )
