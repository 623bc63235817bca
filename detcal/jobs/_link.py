"""Key per pulse and per second, against distance."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from characterize import InputError
from characterize.files import PathLike
from detcal.options import LinkOptions, MethodOptions, TableOptions, WindowOptions, split_off
from detcal.output import columns_csv, job, json_text, write_files
from detcal.results import (
    BlockStudy,
    LinkStudy,
    WindowStudy,
    link_settings,
    require_rate_options,
    study_link,
    study_window,
    with_link_options,
)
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
) -> LinkStudy | BlockStudy | WindowStudy:
    """A receiver on a link: its calibration, one for each detector, or two .npy ``matrices``.

    With ``four_phase`` and ``pulses``, one detector is enough, and so are the link's ``efficiencies`` alone.

    ``config`` is a TOML file, a preset's name or a mapping. ``options`` override it, and are the flags of
    `detcal link`, as in ``distance=50, decoy="vacuum-weak", nu=0.1`` or ``joint_hold_off="10 us"``.
    With ``pulses``, or for a passive receiver, the
    result is a `BlockStudy`, and ``progress`` is told of each step. With ``out``, link.json, link.csv and link.png are
    written there.

    A ``datasheet`` of four free-running detectors stands in place of a calibration. The result then advises their time
    window and hold-off, for the link or after an ``earlier`` run's block, and has no plot.
    """
    window = split_off(WindowOptions, options)
    described, table = split_off(LinkOptions, options).settings(), split_off(TableOptions, options)
    checked = MethodOptions(**options)
    settings = link_settings(config, described | table.settings(), has_table_flags=True)
    checked = with_link_options(checked, settings)
    if window.datasheet is not None:
        if calibrations or matrices:
            raise InputError("--datasheet stands in place of a calibration. Give only one of them")
        advised = study_window(window, settings, described, checked, progress or (lambda _: None))
        if out is not None:
            write_files(out, _tables(advised))
        return advised
    if "pulses" not in settings:
        require_rate_options(checked)
    study = study_link(calibrations, matrices, settings, described, checked, progress or (lambda _: None))
    if out is not None:
        from detcal.reports import against_distance, png

        write_files(out, _tables(study) | {LINK_FILES[2]: png(lambda: against_distance(study))})
    return study


def _tables(study: LinkStudy | BlockStudy | WindowStudy) -> dict[str, bytes]:
    return {LINK_FILES[0]: json_text(study.to_dict()).encode(), LINK_FILES[1]: columns_csv(study.curves)}
