"""link."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from . import _shared_options as o

if TYPE_CHECKING:
    from .._link import LinkStudy

_SETTINGS = (
    "preset", "source", "decoy", "mu", "decoys", "optimize", "distance", "clock_rate", "z_probability", "fibre_loss",
    "extra_loss", "misalignment", "misalignment_x", "background", "efficiencies", "signal_mode", "measured",
    "tagged_fraction", "detector_decoy", "detector_decoy_x", "ec_efficiency",
)  # fmt: skip


def link(
    calibrations: o.Calibrations = None,
    matrices: o.Matrices = None,
    config: Annotated[
        Path | None, Option("--config", "--link", metavar="TOML", help="The link's description; flags override it.")
    ] = None,
    preset: Annotated[str | None, Option(help="gys: the link of Ma, Qi, Zhao and Lo (2005).")] = None,
    source: Annotated[str | None, Option(help="weak_coherent (default) or single_photon.")] = None,
    decoy: Annotated[
        str | None, Option(help="infinite (default), vacuum-weak, none, or intensities such as 0,0.05,0.1.")
    ] = None,
    mu: Annotated[
        float | None, Option(help="The signal's mean photon number. [default: the best at each distance]")
    ] = None,
    nu: Annotated[float | None, Option(help="The weak decoy's, for vacuum-weak.")] = None,
    optimize: Annotated[
        bool, Option("--optimize", help="Take the best mu at each distance, whatever the file or preset says.")
    ] = False,
    distance: Annotated[float | None, Option(help="In km, for the headline rate. [default: 0]")] = None,
    clock_rate: Annotated[str | None, Option(metavar="'1 GHz'", help="Pulses per second.")] = None,
    z_probability: Annotated[float | None, Option(help="How often each party picks Z. [default: 0.5]")] = None,
    fibre_loss: Annotated[float | None, Option("--fibre-loss", "--fiber-loss", help="In dB/km. [default: 0.2]")] = None,
    extra_loss: Annotated[
        float | None, Option(help="In dB, of everything else before the detectors. [default: 0]")
    ] = None,
    misalignment: Annotated[
        float | None, Option(help="Chance that a photon takes the wrong path. [default: 0.01]")
    ] = None,
    misalignment_x: Annotated[float | None, Option(help="The same in the X basis. [default: as in Z]")] = None,
    background: Annotated[
        float | None, Option(help="Dark clicks per pulse, both detectors together. [default: as calibrated]")
    ] = None,
    efficiencies: Annotated[
        tuple[float, float] | None, Option(metavar="A B", help="For the honest signal, in place of the matrices'.")
    ] = None,
    signal_mode: Annotated[
        int | None, Option(help="The honest signal's mode, from 0. [default: the most efficient]")
    ] = None,
    measured: Annotated[
        Path | None,
        Option(metavar="CSV", help="Columns intensity, gain, qber (gain_x, qber_x), in place of the channel model."),
    ] = None,
    tagged_fraction: Annotated[
        float | None, Option(help="The most of Bob's detections that can have several photons.")
    ] = None,
    detector_decoy: Annotated[
        tuple[float, float, float] | None,
        Option(
            metavar="C1 CT T",
            help="Bounds that fraction: click probabilities without and with an attenuator, and its transmission.",
        ),
    ] = None,
    detector_decoy_x: Annotated[
        tuple[float, float, float] | None, Option(metavar="C1 CT T", help="The same in the X basis.")
    ] = None,
    ec_efficiency: o.EcEfficiency = None,
    epsilon: o.Epsilon = None,
    method: o.Method = None,
    assume_diagonal: o.AssumeDiagonal = False,
    max_coherence: o.MaxCoherence = None,
    window: o.Window = None,
    max_dark: o.MaxDark = None,
    pair: o.Pair = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Folder for link.json, link.csv and link.png.")] = None,
    require_key: o.RequireKey = False,
    as_json: o.Json = False,
) -> None:
    """Key per pulse and per second, against distance."""
    arguments = dict(locals())
    from keyrate._link import DECOYS

    from .._link import link_table
    from .._link_settings import link_settings
    from .._output import columns_csv, json_text, write_files
    from ._terminal import say, say_json, say_list, say_table, say_written, working

    if decoy is not None and decoy not in DECOYS:
        listed = o.numbers(decoy, f"--decoy, unless it is one of {', '.join(DECOYS)},", "0,0.05,0.1")
        arguments |= {"decoy": "lp", "decoys": listed + [nu] * (nu is not None)}
    elif nu is not None:
        arguments |= {"decoy": decoy or "vacuum-weak", "decoys": [0.0, nu]}
    with working():
        study = _study(link_settings(config, o.given(arguments, _SETTINGS)), arguments)
        data, written = study.to_dict(), []
        if out is not None:
            from .._report import _canvas, _rate_plots

            picture = _canvas.render(lambda: _rate_plots.against_distance(study), ["png"])[0]["png"]
            files = {"link.json": json_text(data).encode(), "link.csv": columns_csv(study.curves), "link.png": picture}
            written = write_files(out, files, filter(None, [*(calibrations or matrices or ()), config, measured]))
    if as_json:
        say_json(data)
    else:
        say(study, "bold red" if study.zero_rate else "bold")
        say_table(link_table(study))
        best = (
            [f"The best mu at this distance is {data['optimal_mu']:.3g}."]
            if data["optimal_mu"] and not study.zero_rate
            else []
        )
        say_list("Notes", [*best, *study.notes])
        say_list("Warnings", study.warnings, "yellow")
        say_list("Assumptions", data["assumptions"])
        say_written(written)
    if require_key and study.zero_rate:
        raise Exit(3)


def _study(settings: dict[str, Any], arguments: dict[str, Any]) -> "LinkStudy":
    import numpy as np

    from characterize import InputError
    from keyrate import Mismatch
    from reconstruct import Assumptions
    from reconstruct._detector import DEFAULT_EPSILON

    from .._link import study_calibrated, study_exact
    from .._rating import choose_pair, loaded, read_matrices, require_no_assumptions

    calibrations, paths, pair = (arguments[name] for name in ("calibrations", "matrices", "pair"))
    stated: dict[str, Any] = {"method": "tight", "epsilon": DEFAULT_EPSILON} | o.given(arguments, ("method", "epsilon"))
    assumptions = Assumptions(**o.given(arguments, o.ASSUMPTION_NAMES))
    if bool(calibrations) == bool(paths):
        raise InputError("give either calibration files or --matrices E0.npy E1.npy")
    if calibrations:
        detectors = choose_pair([loaded(path) for path in calibrations], pair)
        return study_calibrated(detectors, settings, stated["method"], stated["epsilon"], assumptions)
    require_no_assumptions(assumptions, pair)
    matrices = [np.atleast_2d(matrix) for matrix in read_matrices(paths)]
    mismatch = Mismatch.from_matrices(*matrices, names=(str(paths[0]), str(paths[1])))
    diagonals = np.array([matrix.diagonal().real for matrix in matrices])
    smallest = min(np.linalg.eigvalsh(matrix.astype(complex))[0] for matrix in matrices)
    names = tuple(f"row {index} of the matrices" for index in range(diagonals.shape[1]))
    return study_exact(mismatch, diagonals, names, smallest, settings, stated["method"])


COMMANDS: dict[str, Any] = {"link": link}
