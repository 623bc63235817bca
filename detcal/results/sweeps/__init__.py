"""A sweep as its command answers it: the figures, their words and their JSON."""

from ._best import SettingAdvice, advise_settings
from ._linearity import levels_table, linearity_facts, linearity_table
from ._result import SweepResult
from ._texts import curve_name, curves_table, fit_lines, limit_lines, points_table, setting_label

__all__ = [
    "SettingAdvice",
    "SweepResult",
    "advise_settings",
    "curve_name",
    "curves_table",
    "fit_lines",
    "levels_table",
    "limit_lines",
    "linearity_facts",
    "linearity_table",
    "points_table",
    "setting_label",
]
