"""A sweep's figures in words and tables."""

from collections.abc import Iterator, Sequence

from characterize.datasheets import Figure, Unknown
from characterize.sweeps import CountSweep, Curve, SweepPoint, TurnOn
from detcal.output import measured, percent

_SHAPES = {
    "error_function": "an error function",
    "exponential": "an exponential rise",
    "skewed": "a skewed error function",
}
# In standard errors: what the luckiest of a sweep's hundred points may gain.
_LUCK = 3


def setting_label(sweep: CountSweep, index: int) -> str:
    return sweep.over[index] + (f" ({sweep.units[index]})" if sweep.units[index] else "")


def setting_text(sweep: CountSweep, index: int, value: float) -> str:
    return f"{sweep.over[index]} {value:.7g} {sweep.units[index] or ''}".strip()


def curve_name(sweep: CountSweep, detector: str, curve: Curve) -> str:
    return (
        detector if curve.held is None else f"{detector}, {curve.held:.7g} {sweep.units[1 - sweep.along] or ''}".strip()
    )


def figure_text(figure: Figure | None) -> str:
    return "not measured" if figure is None else measured(figure.value, figure.error)


def _fitted_text(figure: Figure, trusted: bool) -> str:
    return figure_text(figure) if trusted else f"about {figure.value:.3g}"


def highest(points: Sequence[SweepPoint]) -> SweepPoint | None:
    """By the efficiency, or without one by the signal. Each is lowered by its noise, so no noisy point wins by luck."""
    rated = [(point.efficiency, point) for point in points if point.efficiency]
    counted = [(point.signal, point) for point in points if point.signal]
    return max(rated or counted, key=lambda pair: pair[0].value - _LUCK * pair[0].error, default=(0, None))[1]


def _headers(sweep: CountSweep) -> list[str]:
    unit = "1/s" if sweep.per == "second" else "per gate"
    return ["efficiency" if sweep.light_known else f"signal ({unit})", f"dark rate ({unit})"]


def _cells(sweep: CountSweep, point: SweepPoint) -> list[str]:
    if point.left_out:
        return ["left out", point.left_out.code.replace("_", " ")]
    return [figure_text(point.efficiency if sweep.light_known else point.signal), figure_text(point.dark_rate)]


def points_table(sweep: CountSweep, points: Sequence[SweepPoint]) -> list[list[str]]:
    header = [*(setting_label(sweep, index) for index in range(len(sweep.over))), *_headers(sweep)]
    return [header, *([*(f"{value:.7g}" for value in point.setting), *_cells(sweep, point)] for point in points)]


def _verdict(fit: TurnOn | Unknown) -> str:
    if isinstance(fit, Unknown):
        return "none"
    if not fit.fits:
        return "misfit" if fit.converged else "failed"
    return "good" if fit.errors_trusted else "loose"


def curves_table(sweep: CountSweep) -> list[list[str]]:
    """A row for each curve: its highest point, the verdict on its fit, and its limit."""
    rows = [["detector", setting_label(sweep, sweep.along), *_headers(sweep), "fit", "fails at"]]
    for name, detector in sweep.detectors.items():
        for curve in detector.curves:
            top = highest(curve.points) or curve.points[0]
            limit = f"{curve.limit.setting[sweep.along]:.7g}" if curve.limit else "–"
            at = f"{top.setting[sweep.along]:.7g}"
            rows.append([curve_name(sweep, name, curve), at, *_cells(sweep, top), _verdict(curve.fit), limit])
    return rows


def fit_lines(sweep: CountSweep, curve: Curve) -> Iterator[str]:
    if isinstance(fit := curve.fit, Unknown):
        yield f"No turn-on fit: {fit.reason}."
        return
    if fit.converged and fit.plateau_from is None:
        yield "No plateau: the sweep ends before the fitted curve reaches 95% of one."
    elif fit.converged:
        middle, plateau = (_fitted_text(each, fit.errors_trusted) for each in (fit.midpoint, fit.plateau))
        yield f"Half on at {middle}; plateau of {plateau} from {fit.plateau_from:.4g} on."
    converged, fits, trusted = ("yes" if each else "no" for each in (fit.converged, fit.fits, fit.errors_trusted))
    yield f"Fit of {_SHAPES[fit.shape]}: converged {converged}, fits {fits}, its errors trusted {trusted}."
    if fit.converged and fit.misses:
        span = " to ".join(dict.fromkeys(f"{value:.7g}" for value in (fit.misses[0], fit.misses[-1])))
        count = f"{len(fit.misses)} point{'s' if len(fit.misses) > 1 else ''}"
        yield f"It misses {count} at {span}, by up to {percent(float(f'{fit.worst:.2g}'))} of the plateau."


def limit_lines(sweep: CountSweep, curve: Curve) -> Iterator[str]:
    along, before = sweep.along, curve.points[: curve.points.index(curve.limit) if curve.limit else None]
    if curve.limit:
        yield f"Left out from {setting_text(sweep, along, curve.limit.setting[along])} on, {curve.limit.left_out}."
    for reason in dict.fromkeys(point.left_out for point in before if point.left_out):
        first, *more = (point.setting[along] for point in before if point.left_out == reason)
        yield f"Left out at {setting_text(sweep, along, first)}{f' and {len(more)} more' if more else ''}, {reason}."
