"""The asymptotic rate of four detectors behind a splitter."""

from ._result import BIASES, PassiveResult, bias_table, extreme_ratios, rate_passive
