"""Figures of measurements: beside their fits, and beside other detectors'."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from characterize import Modes
from characterize.fits import Fringe
from characterize.model import stretches
from detcal.results import MeasuredGates, key_numbers
from reconstruct import DetectorCalibration
from reconstruct.bounds import timing_curve

from ._canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    colour_bar,
    fixed_ticks,
    grid,
    legend,
    log_axis,
    mode_ticks,
    named,
    no_labels,
    short,
)

_MAX_POINTS, _MAX_DRAWN = 1200, 50_000
# Across and upward. In any plot, such a cell is smaller than a dot of one point.
_CELLS = 600, 200
_AXIS_WORDS = {"time": "delay", "frequency": "frequency", "space": "position", "polarization": "angle"}
TABLE_NAMES = {
    "timing_scan": "timing scan, rows on a mode", "superposition": "superpositions", "probes": "probes",
    "pulse_train": "whole timing scan (pulse train)", "dark": "dark run",
}  # fmt: skip


def label_outer(axes: Axes, index: int, columns: int, count: int, across: str, upward: str) -> None:
    """Of ``count`` plots in a grid, only the lowest and the leftmost get axis labels."""
    axes.set(xlabel=across if index + columns >= count else "", ylabel="" if index % columns else upward)


def axis_label(domain: str, modes: Modes) -> str:
    word = "wavelength" if domain == "frequency" and (modes.units or "").endswith("m") else _AXIS_WORDS[domain]
    return f"{word} ({modes.units})"


def efficiency_label(detector: DetectorCalibration) -> str:
    known = detector.scan.scale == "absolute" or any(d.peak_efficiency for d in detector.scan.detectors.values())
    return "efficiency" if known else "relative efficiency"


def points(axes: Axes, x: np.ndarray, y: np.ndarray, error: np.ndarray | None = None, **style: object) -> None:
    """Dots with error bars. Thousands are drawn as an image, which keeps the page small."""
    dense = len(x) > _MAX_POINTS
    size = 2.2 if len(x) > 150 else 3.2
    options: dict = {"color": "black", "marker": "o", "markersize": 1.0 if dense else size}
    options |= {"linestyle": "none", "markeredgewidth": 0, "rasterized": dense, "zorder": 1 if dense else 3} | style
    if len(x) > _MAX_DRAWN:
        kept = _one_per_cell(np.asarray(x, float), axes.yaxis.get_transform().transform(y))
        x, y = x[kept], y[kept]
    axes.plot(x, y, **options)
    if error is not None and not dense:
        bars = np.stack([np.stack([x, y - error], axis=1), np.stack([x, y + error], axis=1)], axis=1)
        axes.add_collection(LineCollection(list(bars), colors=options["color"], linewidths=0.7))


def _one_per_cell(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of the dots that cover each other, one shows as much as all."""
    chosen, finite = np.full(np.add(_CELLS, 1), -1), np.isfinite(x) & np.isfinite(y)
    ends = [(each.min(where=finite, initial=np.inf), each.max(where=finite, initial=-np.inf)) for each in (x, y)]
    for part in stretches(len(x)):
        rows = part.start + np.flatnonzero(finite[part])
        across, upward = (
            np.rint((each[rows] - low) / (high - low or 1) * count).astype(int)
            for each, (low, high), count in zip((x, y), ends, _CELLS, strict=True)
        )
        chosen[across, upward] = rows
    return chosen[chosen >= 0]


def timing(detector: DetectorCalibration) -> Figure:
    figure, (top, bottom) = grid(3.7, rows=2, heights=[2.4, 1], row_gap=0.15)
    delays, fits, modes = detector.record.tables["timing_scan"]["delay"], detector.fits, detector.modes
    points(top, delays, *(detector.scale * each for each in fits.efficiencies("timing_scan")), **named("measured"))
    if (train := fits.pulse_train) is not None:
        smooth = np.linspace(train.delays.min(), train.delays.max(), 500)
        top.plot(smooth, detector.scale * train(smooth), color=BLUE, **named("pulse train"))
        points(bottom, train.delays, train.goodness.residuals, color=BLUE)
    if (gate := fits.gate) is not None and gate.center is not None:
        first, last = gate.fitted_range or (delays.min(), delays.max())
        smooth, fitted = np.linspace(first, last, 400), (first <= delays) & (delays <= last)
        shape = named(f"{gate.shape.replace('_', '-')} gate, blurred")
        top.plot(smooth, detector.scale * gate(smooth), "--", color=ORANGE, **shape)
        residuals = fits.counts("timing_scan").deviance_residuals(gate(delays))[fitted]
        points(bottom, delays[fitted], residuals, color=ORANGE, marker="s")
        del residuals
        if peak := key_numbers(detector)["gate_peak"]:
            height = peak.value + detector.scale * gate.background
            top.plot(gate.center.value, height, "_", color=VERMILION, markersize=16, **named("peak, unblurred"))
    assert modes.center is not None
    marks: dict = {"transform": top.get_xaxis_transform(), "linestyle": "none", "marker": "|", "markersize": 8}
    top.plot(modes.center, np.full(len(modes), 0.02), color=GREEN, **marks, **named("modes"))
    top.set(ylabel=efficiency_label(detector), ylim=(min(0, top.get_ylim()[0]), None))
    no_labels(top.xaxis)
    bottom.axhline(0, color=GREY, linewidth=0.6)
    bottom.set(xlabel=axis_label(detector.scan.domain, modes), ylabel="residual (σ)", xlim=top.get_xlim())
    legend(figure, top)
    return figure


def first_over_second(values: np.ndarray) -> np.ndarray:
    return values[:1] / values[1]


def gate_curves(gates: MeasuredGates, pair: Sequence[DetectorCalibration], in_use: np.ndarray) -> Figure:
    figure = curves(pair, in_use, "modes in use", first_over_second, gates.span)
    for axes in figure.axes:
        for delay in gates.span or ():
            axes.axvline(delay, color=GREY, linewidth=0.9, linestyle=":")
    if gates.shifts and gates.max_ratio != 1:
        delay, ratio, _ = max(gates.shifts, key=lambda shift: shift.bits)
        label = f"{gates.max_ratio:#.3g}" if ratio > 1 else f"1 / {gates.max_ratio:#.3g}"
        figure.axes[1].plot(delay, ratio, "D", color=VERMILION, markersize=5, zorder=4)
        inwards = "left" if delay < np.mean(gates.span or delay) else "right"
        figure.axes[1].text(delay, ratio, f"\u2002{label}\u2002", color=VERMILION, ha=inwards, va="bottom")
    return figure


def curves(
    detectors: Sequence[DetectorCalibration],
    marked: np.ndarray,
    label: str,
    compare: Callable[[np.ndarray], np.ndarray],
    span: tuple[float, float] | None = None,
) -> Figure:
    """The efficiencies, and below them the ratios that ``compare`` makes of them: grey outside the ``span``."""
    figure, (top, bottom) = grid(3.2, rows=2, heights=[1.3, 1], row_gap=0.15)
    modes, styles = detectors[0].modes, list(zip((BLUE, ORANGE, GREEN, PURPLE), "os^v", strict=True))
    scans = [curve for detector in detectors if (curve := timing_curve(detector, modes.units or "")) is not None]
    if len(scans) < len(detectors):
        axis = np.arange(len(modes)) if modes.center is None else modes.center
        scans = [
            np.array([axis, d.response.diagonal().real, d.response_error.diagonal().real])[:, np.argsort(axis)]
            for d in detectors
        ]
    for detector, scan, (color, marker) in zip(detectors, scans, styles, strict=False):
        points(top, *scan, color=color, marker=marker, **named(short(detector.name, 72 // len(detectors))))
    axis = scans[0][0]
    values, clear = np.empty((len(scans), len(axis))), np.ones(len(axis), bool)
    for row, scan in zip(values, scans, strict=True):
        row[:] = np.interp(axis, scan[0], scan[1], left=np.nan, right=np.nan)
        clear &= row > 3 * np.interp(axis, scan[0], scan[2])
    axis, ratios = axis[clear], compare(values[:, clear])
    bottom.set_yscale("log")
    first, last = span or (-np.inf, np.inf)
    inside = (first <= axis) & (axis <= last)
    for ratio, (color, marker) in zip(ratios, styles if len(ratios) > 1 else [("black", "o")], strict=True):
        points(bottom, axis[inside], ratio[inside], color=color, marker=marker)
        points(bottom, axis[~inside], ratio[~inside], color="#b0b0b0")
    ratio_axis(bottom, ratios.ravel())
    if modes.center is None:
        mode_ticks(bottom.xaxis, modes.names)
        top.set(xlim=(-0.5, len(modes) - 0.5), xticks=bottom.get_xticks())
    else:
        band = modes.center[marked].min(), modes.center[marked].max()
        top.axvspan(*band, color="#ececec", zorder=0, **named(label))
        bottom.axvspan(*band, color="#ececec", zorder=0)
    top.set(ylabel=efficiency_label(detectors[0]))
    no_labels(top.xaxis)
    bottom.set(
        xlabel="mode" if modes.center is None else axis_label(detectors[0].scan.domain, modes), xlim=top.get_xlim()
    )
    legend(figure, top)
    return figure


def ratio_axis(axes: Axes, shown: np.ndarray) -> None:
    low, high = float(np.nanmin(shown, initial=1.0)), float(np.nanmax(shown, initial=1.0))
    margin = max((high / low) ** 0.08, 1.001)
    axes.axhline(1, color=GREY, linewidth=0.6)
    axes.set(yscale="log", ylim=(low / margin, high * margin), ylabel="ratio")
    log_axis(axes.yaxis, low, high)


def fringes(detector: DetectorCalibration, chosen: Sequence[Fringe]) -> Figure:
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure, axes = grid(0.6 + 1.75 * rows, columns, rows, top=0.55, gap=0.72, row_gap=0.62)
    phases = detector.record.tables["superposition"]["phase"]
    values, errors = detector.fits.efficiencies("superposition")
    smooth, matrix = np.linspace(0, 2 * np.pi, 73), detector.response
    for index, (each, fringe) in enumerate(zip(axes, chosen, strict=False)):
        j, k, own_rows = fringe.first, fringe.second, fringe.rows
        length = 1 + detector.modes.overlap[j, k] * np.cos(smooth)
        seen = np.degrees(phases[own_rows]) % 360, detector.scale * values[own_rows], detector.scale * errors[own_rows]
        points(each, *seen, **named("measured"))
        fitted = ((matrix[j, j] + matrix[k, k]).real / 2 + (np.exp(1j * smooth) * matrix[j, k]).real) / length
        each.plot(np.degrees(smooth), fitted, color=BLUE, **named("from the whole matrix"))
        own = np.full(len(smooth), np.nan)
        if fringe.offset and fringe.visibility and fringe.phase:
            own = fringe.offset.value * (1 + fringe.visibility.value * np.cos(smooth + fringe.phase.value)) / length
        each.plot(np.degrees(smooth), detector.scale * own, "--", color=ORANGE, **named("this fringe alone"))
        each.set(title=f"modes {j} and {k}{' (no fit)' if fringe.problem else ''}")
        fixed_ticks(each.xaxis, [0, 180, 360])
        label_outer(each, index, columns, len(chosen), "phase (°)", efficiency_label(detector))
    for each in axes[len(chosen) :]:
        each.remove()
    legend(figure, axes[0])
    return figure


def poincare(detector: DetectorCalibration) -> Figure:
    figure, (axes,) = grid(3.5, right=1.35)
    longitude, latitude = np.meshgrid(np.linspace(-180, 180, 121), np.linspace(-90, 90, 61))
    around, upward = np.radians(longitude), np.radians(latitude)
    matrix = detector.efficiency
    fitted = matrix.trace().real / 2 + (matrix[0, 0] - matrix[1, 1]).real / 2 * np.cos(upward) * np.cos(around)
    fitted += matrix[0, 1].real * np.cos(upward) * np.sin(around) - matrix[0, 1].imag * np.sin(upward)
    extent = -181.5, 181.5, -91.5, 91.5
    image = axes.imshow(fitted, extent=extent, origin="lower", aspect="auto", cmap="cividis", interpolation="bilinear")
    colour_bar(figure, (0.845, 0.15, 0.018, 0.76), image, f"fitted {efficiency_label(detector)}")
    dots: dict = {"linestyle": "none", "mfc": "white", "mec": "black", "mew": 0.5, "clip_on": False}
    if (table := detector.record.tables.get("probes")) is not None:
        probed = np.unique(np.round(_on_sphere(table["amplitudes"]), 1), axis=1)
        axes.plot(
            *probed, marker="o", markersize=2.6, rasterized=probed.shape[1] > _MAX_POINTS, **dots, **named("probes")
        )
    assert detector.eigenmodes is not None
    for column, marker, label in ((1, "^", "most efficient"), (0, "v", "least efficient")):
        axes.plot(
            *_on_sphere(detector.eigenmodes.T[column : column + 1]), marker=marker, markersize=9, **dots, **named(label)
        )
    first, second = (short(name, 8) for name in detector.modes.names)
    axes.set_xticks(
        [-180, -90, 0, 90, 180], [f"−180 ({second})", "−90 (A)", f"0 ({first})", "90 (D)", f"180 ({second})"]
    )
    axes.set_yticks([-90, -45, 0, 45, 90], ["−90 (L)", "−45", "0", "45", "90 (R)"])
    axes.set(xlabel="longitude on the Poincaré sphere (°)", ylabel="latitude (°)")
    legend(figure, axes)
    return figure


def _on_sphere(amplitudes: np.ndarray) -> np.ndarray:
    """Longitude and latitude in degrees."""
    first, second = (amplitudes / np.abs(amplitudes).max(axis=1, keepdims=True)).T
    cross, linear = 2 * first.conj() * second, np.abs(first) ** 2 - np.abs(second) ** 2
    return np.degrees([np.arctan2(cross.real, linear), np.arctan2(cross.imag, np.hypot(cross.real, linear))])


def residuals(detector: DetectorCalibration) -> Figure:
    figure, (axes,) = grid(2.2)
    axes.axhspan(-2, 2, color="#e8e8e8", linewidth=0, **named("± 2 σ of counting noise"))
    start = 0
    styles = {"timing_scan": (ORANGE, "s"), "superposition": (BLUE, "o"), "probes": (GREEN, "D")}
    for test in detector.fit_test.tables:
        if test.table in styles:
            color, marker = styles[test.table]
            ordered = test.residuals[np.argsort(test.rows)]
            rows = start + np.arange(len(ordered))
            points(axes, rows, ordered, color=color, marker=marker, **named(TABLE_NAMES[test.table]))
            start += len(ordered)
    axes.set(xlabel="rows, table after table", ylabel="residual (σ)")
    legend(figure, axes)
    return figure
