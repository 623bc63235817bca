"""Key per pulse and per second, against distance."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from characterize.files import PathLike
from detcal.options import LinkOptions, MethodOptions, TableOptions, split_off
from detcal.output import columns_csv, job, json_text, write_files
from detcal.results import (
    BlockStudy,
    LinkStudy,
    link_settings,
    require_rate_options,
    study_link,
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
    study = study_link(calibrations, matrices, settings, described, checked, progress or (lambda _: None))
    if out is not None:
        from detcal.reports import against_distance, png

        contents = json_text(study.to_dict()).encode(), columns_csv(study.curves), png(lambda: against_distance(study))
        write_files(out, dict(zip(LINK_FILES, contents, strict=True)))
    return study
