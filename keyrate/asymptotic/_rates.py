"""BB84 key rates by every method, with the assumptions of each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from detcal_findings import of_rates
from keyrate.receiver import Mismatch
from keyrate.refusals import KeyRateError, ZeroRate, require_range

from ._bounds import Certificate, is_attainable, solve
from ._formulas import binary_entropy, closed_form_bounds, filtered_secrecy, noiseless_rate
from ._observed import Observed, observed_from

METHODS = ("noiseless", "closed_form", "separate", "joint", "tight", "four_phase")
# Each of these is a lower bound on the next.
CHAIN = ("closed_form", "separate", "joint", "tight")
_PROBLEMS = {"separate": ("p_succ", "phase_error"), "joint": ("joint",), "tight": ("tight",)}
_LOOSE_GAP = 1e-6
# Past this no method can leave 5e-11 bits, which is below what the solver resolves. The closed form serves for all.
_HOPELESS_RATIO = 1e12

MODEL_ASSUMPTIONS = (
    of_rates.ideal_states(),
    of_rates.active_receiver(),
    of_rates.light_in_modes(),
    of_rates.equal_darks(),
)
_WITH_FOUR_PHASES = (of_rates.ideal_states(), of_rates.active_receiver(), of_rates.swapped_darks())


@dataclass(frozen=True, eq=False)
class KeyRates:
    """Key rates in bits per sifted detection, with what they were computed from.

    Attributes
    ----------
    rates : by method, floored at 0.
    secrecy : by method, the secret bits per detection before paying for error correction.
    p_succ, phase_error : the bounds of P1 and P2; None unless "separate" was computed.
    certificates : by problem, the dual points behind the optimised rates.
    obstacle : why no error rate would give key, if that is so.
    """

    mismatch: Mismatch
    qber: float
    qber_x: float
    ec_efficiency: float
    rates: Mapping[str, float]
    secrecy: Mapping[str, float]
    p_succ: float | None
    phase_error: float | None
    certificates: Mapping[str, Certificate] = field(repr=False)
    obstacle: ZeroRate | None
    warnings: tuple[str, ...]
    observed: Observed = field(repr=False)

    def zero_rate(self, method: str = "tight") -> ZeroRate | None:
        """Why this method's rate is zero, or None if it is positive."""
        if self.rates[checked_method(method, self.rates)] > 0:
            return None
        if self.obstacle is not None and needs_mismatch(method):
            return self.obstacle
        ratio = self.mismatch.max_ratio if needs_mismatch(method) else None
        leak = self.ec_efficiency * binary_entropy(self.qber)
        found = of_rates.errors_too_high(method, self.qber, self.qber_x, ratio, self.secrecy[method], leak)
        return ZeroRate("error_rate_too_high", found)

    def assumptions(self, method: str = "tight") -> tuple[str, ...]:
        """What this method's rate rests on."""
        specific = of_rates.method(checked_method(method, self.rates))
        model = _WITH_FOUR_PHASES if method == "four_phase" else MODEL_ASSUMPTIONS
        return (of_rates.asymptotic(), specific, of_rates.single_photons(), *model)

    def _repr_markdown_(self) -> str:
        rows = [f"| {method} | {rate:.6f} |" for method, rate in self.rates.items()]
        head = f"Max ratio {self.mismatch.max_ratio:.5g}, QBER {self.qber:.3%} (Z), {self.qber_x:.3%} (X)"
        return "\n".join([head, "", "| method | bits per detection |", "|---|---|", *rows, "", of_rates.asymptotic()])


def checked_method(method: str, among: Iterable[str] = METHODS) -> str:
    if method not in among:
        raise KeyRateError(f"method must be one of {', '.join(among)}; found {method!r}")
    return method


def checked_ec_efficiency(value: float) -> float:
    hint = " (it multiplies the Shannon limit: 1.16 means 16% more)"
    return require_range("ec_efficiency", value, 1, float("inf"), hint)


def key_rates(
    mismatch: Mismatch,
    qber: float | None = None,
    qber_x: float | None = None,
    *,
    counts: ArrayLike | None = None,
    ec_efficiency: float = 1.0,
    methods: Iterable[str] = METHODS,
) -> KeyRates:
    """Asymptotic BB84 key rates R = secrecy - ec_efficiency h(qber), per sifted detection.

    ============  ================================================================
    noiseless     R = 2 / (1 + r), whatever the error rates: valid only without errors
    closed_form   secrecy = (1 - h(r qber_x)) / r
    separate      secrecy = p_succ (1 - h(e_p)), from the paper's problems P1 and P2
    joint         that product, minimised as one problem
    tight         secrecy = min H(Z_A|Eve)
    four_phase    secrecy = 1 - h(qber_x), with Bob swapping the detectors at random
    ============  ================================================================

    Parameters
    ----------
    qber, qber_x : error rates, or upper bounds on them, of the Z (key) and X bases; 0 to 0.5.
        ``qber_x`` defaults to ``qber``.
    counts : in their place, sifted counts of shape (2, 2, 2): basis (Z, X), Alice's bit, Bob's bit.
    ec_efficiency : the cost of error correction over the Shannon limit, at least 1.
    methods : the ones to compute.
    """
    if not isinstance(mismatch, Mismatch):
        raise KeyRateError("the first argument must be a Mismatch, such as Mismatch.from_matrices(E0, E1)")
    observed = observed_from(qber, qber_x, counts)
    methods = [checked_method(method) for method in ([methods] if isinstance(methods, str) else methods)]
    ec_efficiency = checked_ec_efficiency(ec_efficiency)

    obstacle = mismatch.zero_rate
    if obstacle is None and not is_attainable(mismatch, observed):
        obstacle = ZeroRate("inconsistent", of_rates.inconsistent_tables())
    certificates = {}
    if obstacle is None and mismatch.max_ratio < _HOPELESS_RATIO:
        problems = [problem for method in methods for problem in _PROBLEMS.get(method, ())]
        certificates = {problem: solve(problem, mismatch, observed).certificate for problem in problems}
    bounds = {problem: certificate.bound for problem, certificate in certificates.items()}
    max_ratio = mismatch.max_ratio if obstacle is None else float("inf")
    secrecy, p_succ, phase_error = combine(max_ratio, observed.qber_x, bounds)

    leak = ec_efficiency * binary_entropy(observed.qber)
    rates = {name: max(secrecy[name] - (0 if name == "noiseless" else leak), 0.0) for name in methods}
    warnings = mismatch.notes + tuple(
        of_rates.stopped_short(problem, certificate.gap)
        for problem, certificate in certificates.items()
        if certificate.gap > _LOOSE_GAP
    )
    return KeyRates(
        mismatch, observed.qber, observed.qber_x, ec_efficiency, rates, {m: secrecy[m] for m in methods},
        p_succ, phase_error, certificates, obstacle, warnings, observed,
    )  # fmt: skip


def combine(
    max_ratio: float, qber_x: float, bounds: Mapping[str, float]
) -> tuple[dict[str, float], float | None, float | None]:
    """Secrecy by method, p_succ and phase error, from proven ``bounds`` by problem."""
    secrecy = dict.fromkeys(METHODS, 0.0) | {"four_phase": filtered_secrecy(1.0, qber_x)}
    if max_ratio == float("inf"):
        return secrecy, None, None
    secrecy["noiseless"] = noiseless_rate(max_ratio)
    p_succ, phase_error = closed_form_bounds(max_ratio, qber_x)
    secrecy["closed_form"] = filtered_secrecy(p_succ, phase_error)
    p_succ = max(p_succ, bounds.get("p_succ", 0.0))
    phase_error = min(phase_error, -bounds.get("phase_error", -1.0))
    secrecy["separate"] = filtered_secrecy(p_succ, phase_error)
    secrecy["joint"] = max(secrecy["separate"], bounds.get("joint", 0.0))
    secrecy["tight"] = max(secrecy["joint"], bounds.get("tight", 0.0))
    return (secrecy, p_succ, phase_error) if "p_succ" in bounds else (secrecy, None, None)


def needs_mismatch(method: str) -> bool:
    """Whether the method's rate depends on the detectors at all."""
    return method != "four_phase"
