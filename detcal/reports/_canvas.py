"""The look of all figures, and their conversion to bytes."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from characterize import InputError
from detcal.output import printable

from ._rulers import draw_rulers

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "closed_form": {"color": SKY, "linestyle": "--"},
    "separate": {"color": ORANGE, "linestyle": "-"},
    "joint": {"color": PURPLE, "linestyle": ":"},
    "tight": {"color": BLUE, "linestyle": "-", "linewidth": 2.2},
    "four_phase": {"color": GREEN, "linestyle": (0, (6, 2))},
}
FORMATS = ("png", "svg", "pdf")
WIDTH = 7.4
_STYLE: dict[Any, Any] = {
    "font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8.5, "xtick.labelsize": 8.5, "ytick.labelsize": 8.5,
    "axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False, "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6), "legend.frameon": False, "lines.linewidth": 1.4, "lines.markersize": 3.5,
    "svg.fonttype": "none", "text.parse_math": False, "text.usetex": False, "image.interpolation": "none",
    "font.family": ["DejaVu Sans", "sans-serif"],
}  # fmt: skip
# Matplotlib's settings are global, and a batch may run on threads.
_LOCK = threading.RLock()
Draw = Callable[[], Figure]


def grid(height: float, columns: int = 1, rows: int = 1, *, top: float = 0.32, gap: float = 0.85, right: float = 0.2,
         heights: Sequence[float] | None = None, row_gap: float = 0.6) -> tuple[Figure, list[Axes]]:  # fmt: skip
    """Axes with margins fixed in inches: a layout engine would triple the time that a report takes."""
    figure, left, bottom = Figure(figsize=(WIDTH, height)), 0.8, 0.52
    width = (WIDTH - left - right - gap * (columns - 1)) / columns
    shares = np.array(heights or [1.0] * rows)
    sizes = shares / shares.sum() * (height - top - bottom - row_gap * (rows - 1))
    axes = []
    for row, size in enumerate(sizes):
        base = height - top - sizes[: row + 1].sum() - row * row_gap
        for column in range(columns):
            box = (left + column * (width + gap)) / WIDTH, base / height, width / WIDTH, size / height
            axes.append(figure.add_axes(box))
            axes[-1].xaxis.set_major_locator(ticker.MaxNLocator(max(int(width * 1.3), 3), steps=[1, 2, 5, 10]))
            axes[-1].yaxis.set_major_locator(ticker.MaxNLocator(max(min(int(size * 2.6), 5), 3), steps=[1, 2, 5, 10]))
    return figure, axes


def legend(figure: Figure, *axes: Axes, columns: int = 5) -> None:
    """Above the plots, where it covers no data. Labels are used as they are, even with a leading underscore."""
    handles = [artist for each in axes for artist in each.get_children() if artist.get_gid() == "legend"]
    for artist in (artist for each in figure.axes for artist in each.get_children() if artist.get_gid()):
        artist.set_gid(None)
    labels = [str(handle.get_label()).removeprefix("\u200b") for handle in handles]
    made = figure.legend(
        handles, ["."] * len(labels), loc="upper center", ncols=columns, borderaxespad=0.1, columnspacing=1.4
    )
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def named(label: str) -> dict[str, Any]:
    """Keywords that put an artist in the `legend`."""
    return {"label": "\u200b" + short(label, 44), "gid": "legend"}


def short(text: str, length: int) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= length else text[: length - 1] + "…"


def mode_ticks(axis: Any, names: Sequence[str], most: int = 5) -> None:
    index = range(0, len(names), -(-len(names) // most))
    fixed_ticks(axis, index, [short(names[each], 8) for each in index])


def fixed_ticks(axis: Any, places: Sequence[float], labels: Sequence[str] | None = None) -> None:
    axis.set_major_locator(ticker.FixedLocator(places))
    if labels is not None:
        axis.set_major_formatter(ticker.FixedFormatter(labels))


def no_labels(axis: Any) -> None:
    axis.set_major_formatter(ticker.NullFormatter())


def colour_bar(figure: Figure, box: tuple[float, float, float, float], image: Any, label: str = "") -> Axes:
    """At a fifth of the cost of Matplotlib's own."""
    low, high = ticker.MaxNLocator().nonsingular(*image.get_clim())
    bar, extent = figure.add_axes(box), (0, 1, low, high)
    bar.imshow(np.linspace(0, 1, 256)[:, None], cmap=image.get_cmap(), extent=extent, origin="lower", aspect="auto")
    bar.spines[:].set_visible(True)
    fixed_ticks(bar.xaxis, [])
    bar.yaxis.set_label_position("right")
    bar.set_ylabel(label)
    return bar


def log_axis(axis: Any, low: float, high: float) -> None:
    """Plain tick labels for a logarithmic axis: Matplotlib's own need the math parser, which is off."""
    narrow = high < 30 * low
    axis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        if high < 4 * low
        else ticker.LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=8)
    )
    axis.set_major_formatter(ticker.FormatStrFormatter("%.6g"))
    axis.set_minor_locator(ticker.NullLocator())


def check_format(name: str | None) -> None:
    if name not in (None, *FORMATS):
        raise InputError(f"figures must be one of {', '.join(FORMATS)}; found {name!r}")


def render(draw: Draw, formats: Sequence[str], salt: str = "") -> tuple[dict[str, bytes], list[str]]:
    """A figure in each of ``formats``, and what a user should know about those files."""
    with _styled(salt):
        figure, files, problems = draw(), {}, []
        draw_rulers(figure)
        for name in dict.fromkeys(formats):
            if name != "svg" and (missing := _use_fallback_fonts(figure)):
                problems.append(
                    f"No installed font has {missing!r}, so {name} figures show boxes for it; svg would not."
                )
            buffer = io.BytesIO()
            blank = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type")), "pdf": {"CreationDate": None}}
            figure.savefig(buffer, format=name, dpi=170 if name == "png" else 110, metadata=blank.get(name))
            files[name] = buffer.getvalue()
    return files, problems


def png(draw: Draw) -> bytes:
    return render(draw, ["png"])[0]["png"]


def inline_svg(data: bytes) -> str:
    """Without the XML prologue, the page-wide style rule, and the group ids that every figure repeats."""
    text = data.decode()
    text = re.sub(r"<style[^>]*>[^<]*</style>", "", text[text.index("<svg") :], count=1)
    return re.sub(r'<g id="[^"<>]*"', "<g", text)


@contextmanager
def _styled(salt: str) -> Iterator[None]:
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key not in ("backend", "interactive")}
    with _LOCK, mpl.rc_context(defaults | _STYLE | {"svg.hashsalt": salt or "detcal"}), warnings.catch_warnings():
        # In SVG the viewer draws the text with its own fonts. Other formats are checked separately.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _use_fallback_fonts(figure: Figure) -> str:
    """Give text in other scripts an installed font that has them. Returns what none has."""
    texts = [text for text in figure.findobj(mpl.text.Text) if not text.get_text().isascii()]
    missing, families = {char for text in texts for char in text.get_text() if char.isprintable()}, ["DejaVu Sans"]
    regular = [
        font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight in (400, "normal")
    ]
    for font in sorted(regular, key=lambda font: (font.name != families[0], font.name)):
        if not missing:
            break
        if "Last Resort" not in font.name and (
            has := {c for c in missing if font_manager.get_font(font.fname).get_char_index(ord(c))}
        ):
            missing -= has
            families.append(font.name)
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys(families)))
    return "".join(sorted(missing))
