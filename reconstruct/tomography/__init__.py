"""From counts to one detector's matrix: what the probes determine, the fits, and their standard errors."""

from ._completeness import Missing, describe_missing, missing_entries
from ._constrained import constrain
from ._estimate import Estimate, estimate_matrix
from ._hermitian import apply, inverse_root, layout, norm, orthonormal, sandwich, scaled
from ._least_squares import MatrixSolution
from ._memoryless import memoryless
from ._standard_errors import Noise, bernstein, matrix_variance

__all__ = [
    "Estimate",
    "MatrixSolution",
    "Missing",
    "Noise",
    "apply",
    "bernstein",
    "constrain",
    "describe_missing",
    "estimate_matrix",
    "inverse_root",
    "layout",
    "matrix_variance",
    "memoryless",
    "missing_entries",
    "norm",
    "orthonormal",
    "sandwich",
    "scaled",
]
