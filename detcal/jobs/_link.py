"""Key per pulse and per second, against distance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from characterize import InputError
from characterize.files import PathLike
from detcal.options import LinkOptions, MethodOptions, TableOptions, split_off
from detcal.output import columns_csv, job, json_text, write_files
from detcal.results import (
    BlockStudy,
    LinkStudy,
    Stated,
    certify,
    choose_detectors,
    exact_gate,
    exact_signal,
    link_settings,
    loaded,
    read_matrices,
    require_no_assumptions,
    require_pair_options,
    require_rate_options,
    stated_receiver,
    study_blocks,
    study_calibrated,
    study_exact,
    with_link_options,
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
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> LinkStudy | BlockStudy:
    """A receiver on a link: its calibration, one for each detector, or two .npy ``matrices``.

    With ``four_phase`` and ``pulses``, one detector is enough, and so are the link's ``efficiencies`` alone.

    ``config`` is a TOML file, a preset's name or a mapping. ``options`` override it, and are the flags of
    `detcal link`, as in ``distance=50, decoy="vacuum-weak", nu=0.1`` or ``joint_hold_off="10 us"``.
    With ``pulses``, or for a passive receiver, the
    result is a `BlockStudy`, and ``progress`` is told of each step. With ``out``, link.json, link.csv and link.png are
    written there.
    """
    described, table = split_off(LinkOptions, options).settings(), split_off(TableOptions, options)
    checked = MethodOptions(**options)
    settings = link_settings(config, described | table.settings(), has_table_flags=True)
    checked = with_link_options(checked, settings)
    if "pulses" not in settings:
        require_rate_options(checked)
    four = settings["efficiencies"] if len(settings.get("efficiencies", ())) == 4 else None
    if bool(calibrations) == bool(matrices) and (matrices or not (four or checked.four_phase)):
        raise InputError("give either calibration files or --matrices E0.npy E1.npy")
    read = [loaded(each) for each in calibrations]
    detectors = choose_detectors(read, checked.pair, four_phase=checked.four_phase) if read else []
    study: LinkStudy | BlockStudy
    if "pulses" in settings or len(detectors) == 4 or not (detectors or matrices):
        if checked.method != "tight":
            raise InputError(f"--method {checked.method} is for a pair's asymptotic rate. Leave it out")
        if detectors:
            certified = certify(detectors, checked, finite="pulses" in settings)
        else:
            certified = stated_receiver(Stated(matrices or None, efficiencies=None if matrices else four), checked)
        study = study_blocks(certified, settings, described, progress or (lambda _: None), checked)
    else:
        require_pair_options(checked)
        if matrices:
            study = _exact(matrices, settings, checked)
        else:
            pair = detectors[0], detectors[1]
            study = study_calibrated(pair, settings, checked.method, checked)
    if out is not None:
        from detcal.reports import against_distance, png

        contents = json_text(study.to_dict()).encode(), columns_csv(study.curves), png(lambda: against_distance(study))
        write_files(out, dict(zip(LINK_FILES, contents, strict=True)))
    return study


def _exact(paths: Sequence[PathLike], settings: dict[str, Any], options: MethodOptions) -> LinkStudy:
    require_no_assumptions(options.assumptions, options.pair)
    matrices = [np.atleast_2d(matrix) for matrix in read_matrices(paths)]
    mismatch = Mismatch.from_matrices(*matrices, names=(str(paths[0]), str(paths[1])))
    smallest = min(np.linalg.eigvalsh(matrix.astype(complex))[0] for matrix in matrices)
    gate = exact_gate(matrices) if settings.get("whole_gate") else None
    study = study_exact(
        gate.gate if gate else mismatch, exact_signal(matrices), smallest, settings, options.method, options.epsilon
    )
    return replace(study, premises=(*study.premises, *gate.premises[1:]), warnings=gate.warnings(())) if gate else study
