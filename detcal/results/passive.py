"""A passive receiver's asymptotic rate, with everything that it rests on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import linalg

from characterize import InputError
from detcal.options import RateOptions
from detcal.output import down, epsilon_text, errors_text, jsonable, rate_text, up
from detcal.results.certificates import scan_certificates
from detcal.results.receivers import Answered, Certified, Route, require_rate_options
from detcal.results.sheets import stored_sheets
from detcal_findings import Answer, Condition, joined, of_rates
from keyrate import PassiveRate, Receiver, ZeroRate, passive_rate, verify
from keyrate.asymptotic import observed_from
from reconstruct.bounds import ReceiverBound

# Of Z0, Z1, X0 and X1: the detectors that are set against each other.
BIASES = {"bit_z": ([0], [1]), "bit_x": ([2], [3]), "basis": ([0, 1], [2, 3])}
Interval = tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class PassiveResult(Answered):
    """The rate of four detectors behind a splitter, in bits per sifted Z detection. Made by `rate` and `run`.

    Attributes
    ----------
    rate : the `keyrate.PassiveRate` with its certificate; None if the receiver rules out any key.
    qber, qber_x : the error rates.
    """

    rate: PassiveRate | None
    certified: Certified
    options: RateOptions
    qber: float
    qber_x: float
    find_routes: Callable[["PassiveResult"], Sequence[Route]] | None = None
    whole_gate: ClassVar[None] = None

    @cached_property
    def routes(self) -> tuple[Route, ...]:
        """Beside a zero rate: the changes that would give a key."""
        return tuple(self.find_routes(self)) if self.find_routes else ()

    @property
    def detectors(self) -> tuple[str, ...]:
        """The names of Z0, Z1, X0 and X1."""
        return self.certified.names

    @property
    def bound(self) -> ReceiverBound | None:
        return self.certified.bound

    @property
    def dimension(self) -> int | None:
        return len(self.bound.joint.modes) if self.bound else None

    @property
    def key_rate(self) -> float:
        return self.rate.key_rate if self.rate else 0.0

    @property
    def zero_rate(self) -> ZeroRate | None:
        return self.rate.zero_rate if self.rate else self.certified.zero_rate

    @property
    def assumptions(self) -> tuple[str, ...]:
        return *(self.rate.assumptions if self.rate else [of_rates.asymptotic()]), *self.certified.assumptions

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.certified.warnings

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.certified.conditions

    def rate_of(self, receiver: Receiver) -> PassiveRate:
        """Another receiver's, at the same error rates."""
        multiple, cost = self.options.multiple_clicks or 0.0, self.options.ec_efficiency
        return passive_rate(receiver, self.qber, self.qber_x, multiple_clicks=multiple, ec_efficiency=cost)

    @cached_property
    def estimate(self) -> float | None:
        """The rate with no allowance for the calibration's uncertainty. It is not safe to use."""
        if (receiver := self.certified.receiver) is None or self.bound is None:
            return self.rate.key_rate if self.rate else None
        darks = None if receiver.darks is None else receiver.darks.mean(axis=0)
        return max(
            self.rate_of(Receiver.from_shares(self.bound.fitted, darks, self.bound.sizes)).key_rate, self.key_rate
        )

    @cached_property
    def biases(self) -> dict[str, dict[str, Interval]]:
        """The ratios that Eve can reach: by the fitted matrices, and within the corners that the rate allows for."""
        fitted = [own.estimate for own in self.bound.joint.own if own.estimate is not None] if self.bound else []
        shares = self.certified.receiver.shares if self.certified.receiver else None
        if self.bound and self.bound.ends:
            shares = (self.bound.least + (1 - self.bound.least.sum()) * np.eye(4)) * self.bound.sizes
        found = {}
        for name, sides in BIASES.items():
            ratios = None if shares is None else np.divide(*(shares[:, side].sum(axis=1) for side in sides))
            allowed = None if ratios is None else (float(ratios.min()), float(ratios.max()))
            sums = [np.sum([fitted[k] for k in side], axis=0) for side in sides if len(fitted) == len(self.detectors)]
            found[name] = {"estimate": extreme_ratios(*sums) if sums else None, "certified": allowed}
        return found

    def max_ratio(self, kind: str) -> float | None:
        """Between the two detectors of either basis, by the "estimate" or as "certified"."""
        ends = [self.biases[name][kind] for name in ("bit_z", "bit_x")]
        return max(max(each[1], 1 / each[0]) for each in ends if each) if all(ends) else None

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""
        bound, weights = self.bound, self.rate and self.rate.weights
        found = {
            "key_rate": self.key_rate,
            "dimension": self.dimension,
            "qber": self.qber,
            "qber_x": self.qber_x,
            "ec_efficiency": self.options.ec_efficiency,
            "method": "passive",
            "estimate": {"key_rate": self.estimate, "max_ratio": self.max_ratio("estimate")},
            "certified": bound
            and {
                "epsilon": self.certified.epsilon,
                "least_shares": bound.least if bound.ends else None,
                "sizes": bound.sizes,
                "max_ratio": self.max_ratio("certified"),
            },
            "datasheets": stored_sheets(bound.joint.detectors if bound else (), self.options.epsilon),
            "certificates": scan_certificates(bound.joint.detectors if bound else (), self.options.epsilon),
            "routes": [route.to_dict() for route in self.routes],
            "biases": self.biases,
            "alpha": weights and weights.alpha,
            "weights": weights and {"outcomes": weights.outcome_names, "bits": weights.bits},
            "options": self.options.record(),
        }
        return jsonable(found | self._remarks() | self.certified.record())

    @property
    def answer(self) -> Answer:
        names, share = joined(self.detectors), self.options.multiple_clicks
        if (zero := self.zero_rate) is not None:
            return Answer(f"No {'certified ' if self.bound else ''}key for {names} ({zero.code}).", zero.message)
        multiple = f"at most {share:g} multiple clicks per click" if share else "no multiple clicks"
        scope = [errors_text(self.qber, self.qber_x), multiple, "any attack"]
        if self.bound:
            scope.append(epsilon_text(self.certified.epsilon))
        headline = f"{rate_text(self.key_rate)} secret bits per sifted Z detection for {names}"
        return Answer(headline, of_rates.use(scope), self.conditions)


def rate_passive(certified: Certified, options: RateOptions) -> PassiveResult:
    require_rate_options(options)
    options.require_unused(["gain"], "has a proof only for two detectors. Four need a --shutter")
    if options.method != "tight":
        raise InputError(f"--method {options.method} is for two detectors. A passive receiver has one method")
    seen = observed_from(options.qber, options.qber_x, options.counts)
    result = PassiveResult(None, certified, options, seen.qber, seen.qber_x)
    if certified.receiver is None:
        return result
    rate = result.rate_of(certified.receiver)
    verify(rate)
    return replace(result, rate=rate)


def bias_table(result: PassiveResult) -> list[list[str]]:
    def span(ends: Interval) -> str:
        return "unbounded" if ends is None else f"{down(ends[0], 3)} to {up(ends[1], 3)}"

    rows = [["Eve can bias", "ratio of", "estimate", "allowed for"]]
    for (name, sides), label in zip(BIASES.items(), ("the bit in Z", "the bit in X", "the basis"), strict=True):
        ratio = " over ".join(" + ".join(result.detectors[k] for k in side) for side in sides)
        rows.append([label, ratio, *map(span, result.biases[name].values())])
    return rows


def extreme_ratios(first: np.ndarray | None, second: np.ndarray | None) -> tuple[float, float] | None:
    """The smallest and largest generalised eigenvalue; None unless both matrices are positive."""
    if first is None or second is None or not np.isfinite([first, second]).all():
        return None
    try:
        low, high = linalg.eigvalsh(first, second)[[0, -1]]
    except linalg.LinAlgError:
        return None
    return (float(low), float(high)) if low > 1e-9 * high else None
