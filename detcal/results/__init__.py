"""What the jobs compute and the reports show: rates, link studies, summaries and advice."""

from ._advice import advise
from ._gate import exact_gate
from ._link import CURVES, LinkStudy, link_table, study_calibrated, study_exact
from ._link_settings import link_settings
from ._rating import (
    choose_pair,
    loaded,
    mismatches,
    pair_names,
    rate_exact,
    rate_pair,
    read_matrices,
    require_no_assumptions,
)
from ._result import Result, rate_table
from ._summary import coherence_sentence, detector_dict, key_numbers, key_texts, matrix_bound, verdict
from ._what_if import extreme_ratios, typical_rates

__all__ = [
    "CURVES",
    "LinkStudy",
    "Result",
    "advise",
    "choose_pair",
    "coherence_sentence",
    "detector_dict",
    "exact_gate",
    "extreme_ratios",
    "key_numbers",
    "key_texts",
    "link_settings",
    "link_table",
    "loaded",
    "matrix_bound",
    "mismatches",
    "pair_names",
    "rate_exact",
    "rate_pair",
    "rate_table",
    "read_matrices",
    "require_no_assumptions",
    "study_calibrated",
    "study_exact",
    "typical_rates",
    "verdict",
]
