"""Draw the manual's pictures beside this file: `python docs/images/draw.py`.

The diagrams come from matplotlib. The report panels are cut from real reports of simulated data, which needs Chromium.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from PIL import Image, ImageOps

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "data"
# The reports' colours: D0, D1, light, and everything else.
BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#b34a00", "#55616e"

COMMANDS = [
    "run data/simulated-delay-scan.csv --gates 1e6 --mu 0.1 --pulse-fwhm 50ps --qber 0.02 --out scan",
    "run data/simulated-pair.h5 --qber 0.02 --out pair",
    "simulate --tags 1e6 --gate-rate 100MHz --dead-gates 10 --mu 0.01 --afterpulse 0.02 --out tags.npz",
    "datasheet tags.npz --tick 1ps --gate-rate 100MHz --hold-off 1us --out sheet",
]
# Each picture's page, and its panel's title. Without a title it is all that comes before the first panel.
PANELS = {
    "report-headline": ("pair/index.html", None),
    "report-measured": ("scan/index.html", "What was measured"),
    "report-routes": ("scan/index.html", "Limits and advice"),
    "report-ratios": ("pair/index.html", "Ratio spectrum"),
    "report-unstated": ("pair/index.html", "Tolerances that were not stated"),
    "report-detector": ("pair/D0.html", None),
    "report-matrix": ("pair/D0.html", "Efficiency matrix"),
    "report-coherence": ("pair/D0.html", "Coherence test"),
    "report-hazard": ("sheet/datasheet.html", "After a click: detector 1"),
}


def time_shift() -> Figure:
    """Two gates whose efficiencies are 0.2 and 0.1 at the early time, and the reverse at the late one."""
    figure, axes = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
    time, shift = np.linspace(-800, 800, 400), 150
    for name, centre, colour in (("D0 (bit 0)", -shift, BLUE), ("D1 (bit 1)", shift, ORANGE)):
        axes.plot(time, 0.2 * 0.5 ** (((time - centre) / (2 * shift)) ** 2), color=colour, lw=2, label=name)
        axes.plot([centre, -centre], [0.2, 0.1], "o", color=colour)
    for at, text, side in (
        (-shift, "early: a click is\nprobably bit 0 ", "right"),
        (shift, " late: a click is\n probably bit 1", "left"),
    ):
        axes.axvline(at, color=GREY, ls=":", lw=1)
        axes.text(1.1 * at, 0.215, text, ha=side, va="bottom")
    axes.set(xlabel="arrival time (ps)", ylabel="efficiency", ylim=(0, 0.26), yticks=[0, 0.1, 0.2])
    axes.legend(frameon=False, loc="center right")
    return figure


def hidden_mismatch() -> Figure:
    """Detectors with equal diagonals of 0.15, and coherences of +0.05 and -0.05."""
    figure, (single, both) = plt.subplots(
        1, 2, figsize=(7.5, 3), width_ratios=(1, 2), sharey=True, layout="constrained"
    )
    phase = np.linspace(0, 360, 200)
    for name, sign, colour in (("D0", 1, BLUE), ("D1", -1, ORANGE)):
        single.bar(np.arange(2) - 0.17 * sign, 0.15, 0.3, color=colour)
        both.plot(phase, 0.15 + 0.05 * sign * np.cos(np.radians(phase)), color=colour, lw=2, label=name)
    single.set(title="Delay scan: no mismatch", ylabel="efficiency", ylim=(0, 0.22), yticks=[0, 0.1, 0.2])
    single.set_xticks([0, 1], ["early", "late"])
    both.set(title="Fringe: a ratio of 2", xlabel="phase between early and late (°)", xticks=range(0, 361, 90))
    both.legend(frameon=False, loc="lower center", ncols=2)
    return figure


def box(axes: Axes, x: float, y: float, text: str, width: float = 1.7, optional: bool = False) -> FancyBboxPatch:
    style = {"fc": "#fdf4ec", "ls": "--"} if optional else {"fc": "#eef6fb"}
    patch = FancyBboxPatch((x - width / 2, y - 0.4), width, 0.8, "round,pad=0.05", ec=GREY, **style)
    axes.add_patch(patch)
    axes.text(x, y, text, ha="center", va="center", size=10)
    return patch


def bench() -> Figure:
    figure, axes = plt.subplots(figsize=(9, 3.9), layout="constrained")
    axes.set(xlim=(-1, 11.2), ylim=(-2.2, 2.6))
    axes.axis("off")
    places = {
        "clock": (5, 2, "clock"),
        "delay": (0, 2, "delay\ngenerator"),
        "laser": (0, 0.3, "pulsed\nlaser"),
        "filter": (2.3, 0.3, "spectral\nfilter"),
        "arms": (4.85, 0.3, "interferometer:\ndelay and phase", 2.2, True),
        "attenuator": (7.5, 0.3, "calibrated\nattenuator"),
        "bob": (10, 0.3, "Bob's receiver\nD0 and D1", 2.0),
        "monitor": (6.3, -1.5, "power\nmonitor"),
        "counter": (10, -1.5, "counter or\ntime tagger", 2.0),
    }
    boxes = {name: box(axes, *place) for name, place in places.items()}

    def join(start: str, end: str, colour: str, path: str = "arc3") -> None:
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.6, "connectionstyle": path}
        ends = {"patchA": boxes[start], "patchB": boxes[end]}
        axes.annotate("", places[end][:2], places[start][:2], arrowprops=arrow | ends)

    for start, end in (("laser", "filter"), ("filter", "arms"), ("arms", "attenuator"), ("attenuator", "bob")):
        join(start, end, RED)
    for start, end in (("clock", "delay"), ("delay", "laser"), ("bob", "counter")):
        join(start, end, GREY)
    join("clock", "bob", GREY, "angle,angleA=0,angleB=90")
    axes.annotate("", (6.3, -1.05), (6.3, 0.3), arrowprops={"arrowstyle": "-|>", "color": RED, "lw": 1.6})
    axes.text(8, 2.1, "gates", ha="center", color=GREY)
    axes.text(10.1, -0.65, "clicks", color=GREY)
    axes.text(4.85, 0.85, "only for fringes", ha="center", color=GREY)
    axes.plot([], [], color=RED, label="light")
    axes.plot([], [], color=GREY, label="electrical signal")
    axes.legend(frameon=False, loc="lower left")
    return figure


def shrink(path: Path, frame: int = 0) -> None:
    """Cut the white margin, and keep few enough colours for a small file. A frame sets a panel apart from the text."""
    image = Image.open(path).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 12, "white")
    image = ImageOps.expand(image, frame, GREY)
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def only_panel(page: str, title: str | None) -> str:
    """The page with its own style, and nothing in its body but that panel."""
    if title is None:
        return page[: page.index("<section>")]
    (panel,) = re.findall(rf"<summary><h2>{re.escape(title)}</h2>.*?</section>", page, re.DOTALL)
    return f"{page[: page.index('<body')]}<section><details open>{panel}"


def cut_panels(folder: Path) -> None:
    browser = os.environ.get("DETCAL_BROWSER") or shutil.which("chromium")
    if not browser:
        sys.exit("The report panels need Chromium, on the PATH or named in DETCAL_BROWSER.")
    shutil.copytree(DATA, folder / "data")
    for command in COMMANDS:
        subprocess.run([sys.executable, "-m", "detcal", *command.split()], cwd=folder, check=True)
    flags = "--headless --disable-gpu --disable-background-networking --hide-scrollbars"
    # Chromium refuses to start as root unless its sandbox is off.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    size = "--window-size=864,1400 --force-device-scale-factor=1.25"
    for name, (report, title) in PANELS.items():
        page, picture = folder / f"{name}.html", HERE / f"{name}.png"
        page.write_text(only_panel((folder / report).read_text("utf-8"), title), "utf-8")
        words = [browser, *flags.split(), *size.split(), f"--screenshot={picture}", page.as_uri()]
        subprocess.run(words, check=True, capture_output=True)
        shrink(picture, frame=2)


def main() -> None:
    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": 11})
    for draw in (time_shift, hidden_mismatch, bench):
        path = HERE / f"{draw.__name__.replace('_', '-')}.png"
        draw().savefig(path, dpi=120)
        shrink(path)
    with tempfile.TemporaryDirectory() as folder:
        cut_panels(Path(folder))


if __name__ == "__main__":
    main()
