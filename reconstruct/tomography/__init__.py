"""From counts to one detector's matrix: what the probes determine, the fits, and their standard errors."""

from ._completeness import Missing, describe_missing, missing_entries
from ._constrained import constrain
from ._estimate import Estimate, estimate_matrix, matrix_slope
from ._hermitian import apply, inverse_root, layout, orthonormal, sandwich, scaled
from ._interferometer import IMBALANCE, PHASE_NOISE, VISIBILITY, Fringes, fringes_of
from ._least_squares import MatrixModel, Normal, Tomography
from ._memoryless import memoryless, midpoints
from ._probes import fingerprints
from ._standard_errors import Covariance

__all__ = [
    "IMBALANCE",
    "PHASE_NOISE",
    "VISIBILITY",
    "Covariance",
    "Estimate",
    "Fringes",
    "MatrixModel",
    "Missing",
    "Normal",
    "Tomography",
    "apply",
    "constrain",
    "describe_missing",
    "estimate_matrix",
    "fingerprints",
    "fringes_of",
    "inverse_root",
    "layout",
    "matrix_slope",
    "memoryless",
    "midpoints",
    "missing_entries",
    "orthonormal",
    "sandwich",
    "scaled",
]
