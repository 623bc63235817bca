"""The options of a key rate, checked once."""

from dataclasses import dataclass, fields
from typing import Any

from characterize import InputError
from characterize._errors import require_between
from keyrate import KeyRates, Mismatch, key_rates
from keyrate._observed import observed_from
from keyrate._rates import METHODS, checked_ec_efficiency, checked_method
from reconstruct import Assumptions
from reconstruct._detector import DEFAULT_EPSILON
from reconstruct._pair import MIN_EPSILON

from ._output import jsonable


@dataclass(frozen=True, kw_only=True)
class RateOptions:
    """`detcal.rate` documents these."""

    qber: float | None = None
    qber_x: float | None = None
    counts: Any = None
    ec_efficiency: float = 1.0
    epsilon: float = DEFAULT_EPSILON
    method: str = "tight"
    assume_diagonal: bool = False
    max_coherence: float | None = None
    window: tuple[float, float] | None = None
    max_dark: float | None = None
    pair: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        observed = observed_from(self.qber, self.qber_x, self.counts)
        checked_ec_efficiency(self.ec_efficiency)
        require_between("epsilon", self.epsilon, MIN_EPSILON, 0.5)
        if checked_method(self.method) == "noiseless" and (observed.qber or observed.qber_x):
            raise InputError("the noiseless rate holds only when both error rates are 0. Choose another method")
        if self.pair is not None and (len(self.pair) != 2 or self.pair[0] == self.pair[1]):
            raise InputError(f"the pair must be two different detectors, found {self.pair}")
        _ = self.assumptions

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(**{field.name: getattr(self, field.name) for field in fields(Assumptions)})

    def rates(self, mismatch: Mismatch, methods: tuple[str, ...] = METHODS) -> KeyRates:
        return key_rates(
            mismatch, self.qber, self.qber_x, counts=self.counts, ec_efficiency=self.ec_efficiency, methods=methods
        )

    def headline(self, mismatch: Mismatch) -> float:
        return self.rates(mismatch, (self.method,)).rates[self.method]

    def record(self) -> dict[str, Any]:
        """As plain data, for calibration files and batch fingerprints."""
        return {name: value for name, value in jsonable(self).items() if value is not None}
