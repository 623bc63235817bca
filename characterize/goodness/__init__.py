"""The fit test: does counting noise explain a fit's residuals, or wander of the light, or is something wrong?"""

from ._assessment import ENOUGH_DOF, FLAG_LEVEL, Goodness, assess
from ._fit_test import FitTest, TestedRows, fit_test
from ._outliers import MISFIT_LEVEL
from ._wander import MAX_WANDER, WANDER_CONFIDENCE, usual_allowance

__all__ = [
    "ENOUGH_DOF",
    "FLAG_LEVEL",
    "MAX_WANDER",
    "MISFIT_LEVEL",
    "WANDER_CONFIDENCE",
    "FitTest",
    "Goodness",
    "TestedRows",
    "assess",
    "fit_test",
    "usual_allowance",
]
