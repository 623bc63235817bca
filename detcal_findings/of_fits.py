"""What reading a scan, fitting its tables and testing those fits can find."""

from collections.abc import Sequence

from ._finding import finding, fixed

outliers = fixed("some rows lie far outside the scatter of the others")
saturated = fixed("rows that the result depends on clicked in every live gate, so they need less light")
unconverged = fixed("the fit did not converge")
no_redundancy = fixed(
    "The settings leave no redundancy to test the matrix's fit. A wrong setting would go "
    "unnoticed, and intensity fluctuation is judged by repeated rows, a timing scan or its stated limit."
)


@finding
def unused_attributes(detector: str, names: Sequence[str]) -> str:
    return f"{detector}: attributes kept as metadata, and not used: {', '.join(names)}."


@finding
def unused_datasets(table: str, names: Sequence[str]) -> str:
    return f"{table}: datasets not used: {', '.join(names)}."


@finding
def tolerances_unused(file: str) -> str:
    return f"{file}: the group tolerances is not used, because the file's format version is 1. Set it to 2."


_FRINGE_PROBLEMS = {"phases": "fewer than three different phases", "dark": "no light above the dark counts"}


@finding
def fringe_problem(cause: str) -> str:
    return _FRINGE_PROBLEMS[cause]


_GATE_PROBLEMS = {
    "delays": "a gate fit needs at least {} different delays",
    "flat": "the scan is flat within its noise, so it shows no gate",
    "dark": "the scan shows no light above the dark counts",
    "failed": "the fit failed: {}",
    "unconverged": "the fit did not converge",
    "at_bound": "a parameter ended at its limit, so it gives no uncertainties",
    "degenerate": "the fit is degenerate, so it gives no uncertainties",
    "edge": "an edge of the gate lies outside the scan, so it rests on the assumed shape",
    "misfit": "no single gate describes the scan, so it gives no centre, width or peak. If the scan has several peaks, "
    "import it with a --mode-range around one",
    "part": "the scan is not one gate, so the figures are those of the peak at the modes, fitted from {}",
}


@finding
def gate_problem(cause: str, detail: object = None) -> str:
    return _GATE_PROBLEMS[cause].format(detail)


@finding
def too_much_wander(wander: float, allowed: float) -> str:
    return f"the scatter would need an intensity fluctuation of {wander:.1%}, over the {allowed:.0%} allowed"


@finding
def misfit(cause: str, suspects: Sequence[tuple[str, float]], empty_row: str | None) -> str:
    worst = " or ".join(f"{row} ({score:+.3g} σ)" for row, score in suspects)
    empty = f" Also, {empty_row} has no clicks." if empty_row else ""
    return f"The counts do not fit the model: {cause}." + (f" The worst: {worst}." if worst else "") + empty


@finding
def excess_scatter(subject: str, deviance_per_dof: float, p_value: float, wander: float) -> str:
    chance = f"p = {p_value:.1g}" if p_value > 1e-15 else "p < 1e-15"
    return (
        f"Excess scatter in the {subject}: the deviance per degree of freedom is {deviance_per_dof:.3g} ({chance}), "
        f"as if the intensity fluctuated by {100 * wander:.2g}% between settings. The bound is widened for it."
    )


@finding
def little_redundancy(dof: float) -> str:
    return (
        f"Little redundancy: the fit of the matrix has {dof:.2g} degrees of freedom beyond repeats, so its test "
        "and the allowance for scatter are weak. More distinct phases would help."
    )


@finding
def dark_scatter(chi_square_per_dof: float) -> str:
    return (
        "The dark run scatters beyond counting noise (chi-square per degree of freedom "
        f"{chi_square_per_dof:.2f}), which widens its interval."
    )
