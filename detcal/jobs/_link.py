"""Key per pulse and per second, against distance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from characterize import InputError
from characterize.files import PathLike
from detcal.options import LinkOptions, MethodOptions, TableOptions, split_off
from detcal.output import columns_csv, job, json_text, write_files
from detcal.results import (
    LinkStudy,
    choose_pair,
    exact_gate,
    link_settings,
    loaded,
    read_matrices,
    require_no_assumptions,
    study_calibrated,
    study_exact,
)
from keyrate import Mismatch
from reconstruct import Calibration

LINK_FILES = ("link.json", "link.csv", "link.png")


@job
def link(
    *calibrations: Calibration | PathLike,
    matrices: Sequence[PathLike] | None = None,
    config: PathLike | Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> LinkStudy:
    """A pair of detectors on a link: one calibration of a pair, two of one detector each, or two .npy ``matrices``.

    ``config`` is a TOML file, a preset's name or a mapping. ``options`` override it, and are the flags of
    `detcal link`, as in ``distance=50, decoy="vacuum-weak", nu=0.1``. With ``out``, link.json, link.csv and link.png
    are written there.
    """
    described, table = split_off(LinkOptions, options), split_off(TableOptions, options)
    checked = MethodOptions(**options)
    settings = link_settings(config, described.settings() | table.settings(), has_table_flags=True)
    if bool(calibrations) == bool(matrices):
        raise InputError("give either calibration files or --matrices E0.npy E1.npy")
    if matrices:
        study = _exact(matrices, settings, checked)
    else:
        pair = choose_pair([loaded(each) for each in calibrations], checked.pair)
        study = study_calibrated(pair, settings, checked.method, checked.epsilon, checked.assumptions)
    if out is not None:
        from detcal.reports import against_distance, png

        contents = json_text(study.to_dict()).encode(), columns_csv(study.curves), png(lambda: against_distance(study))
        write_files(out, dict(zip(LINK_FILES, contents, strict=True)))
    return study


def _exact(paths: Sequence[PathLike], settings: dict[str, Any], options: MethodOptions) -> LinkStudy:
    require_no_assumptions(options.assumptions, options.pair)
    matrices = [np.atleast_2d(matrix) for matrix in read_matrices(paths)]
    mismatch = Mismatch.from_matrices(*matrices, names=(str(paths[0]), str(paths[1])))
    diagonals = np.array([matrix.diagonal().real for matrix in matrices])
    smallest = min(np.linalg.eigvalsh(matrix.astype(complex))[0] for matrix in matrices)
    names = tuple(f"row {index} of the matrices" for index in range(diagonals.shape[1]))
    gate = exact_gate(matrices) if settings.get("whole_gate") else None
    study = study_exact(
        gate.gate if gate else mismatch, diagonals, names, smallest, settings, options.method, options.epsilon
    )
    return replace(study, premises=(*study.premises, *gate.premises[1:]), warnings=gate.warnings(())) if gate else study
