"""A sweep as its command answers it: the figures, their words and their JSON."""

from ._best import SettingAdvice, advise_settings
from ._result import SweepResult
from ._texts import curve_name, curves_table, fit_lines, limit_lines, points_table, setting_label

__all__ = [
    "SettingAdvice",
    "SweepResult",
    "advise_settings",
    "curve_name",
    "curves_table",
    "fit_lines",
    "limit_lines",
    "points_table",
    "setting_label",
]
