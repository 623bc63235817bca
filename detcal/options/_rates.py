"""The options of a key rate, checked once."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ._declaring import Heading, numbers, option, refusal, underscored
from ._receiver import ReceiverOptions

if TYPE_CHECKING:
    from keyrate import KeyRates, Mismatch


def _count_tables(text: str) -> Any:
    from characterize.files import read_unicode

    if text.count(",") > 1 and not text.endswith(".json"):
        cells = numbers(text, "--counts", "z00,z01,z10,z11,x00,x01,x10,x11", 8)
        return [[cells[start : start + 2], cells[start + 2 : start + 4]] for start in (0, 4)]
    content = read_unicode(text)
    try:
        tables = {key.lower(): value for key, value in json.loads(content).items()}
        return [tables["z"], tables["x"]]
    except (ValueError, KeyError, AttributeError, RecursionError):
        raise refusal(
            f'{text}: must be JSON of the form {{"z": [[n00, n01], [n10, n11]], "x": [[...], [...]]}}'
        ) from None


def require_tight(method: str, flag: str) -> None:
    if method != "tight":
        raise refusal(f"{flag} has a proof only for the tight method, so it excludes --method {method}")


@dataclass(frozen=True, kw_only=True)
class MethodOptions(ReceiverOptions):
    method: str = option(
        "tight",
        "The proof behind the headline rate: tight, joint, separate, closed_form, noiseless or four_phase.",
        Heading.PROOF,
        parse=underscored,
    )


@dataclass(frozen=True, kw_only=True)
class RateOptions(MethodOptions):
    """`detcal.rate` documents these."""

    qber: float | None = option(None, "The QBER in the Z basis, as a fraction: 0.02 for 2%.")
    qber_x: float | None = option(None, "The QBER in the X basis. [default: as in Z]", Heading.PROOF)
    counts: Any = option(
        None,
        'Sifted counts in place of --qber: a JSON file {"z": [[n00, n01], [n10, n11]], "x": ...} with '
        "Alice's bit as the row, or those eight numbers with commas between them.",
        Heading.PROOF,
        metavar="TABLES",
        parse=_count_tables,
    )
    gain: float | None = option(
        None,
        "The single-photon yield: the chance that one photon sent by Alice is detected (not the detections per "
        "pulse). Gives the rate of the whole gate, which needs no shutter.",
        Heading.RECEIVER,
        names=("--yield", "--gain"),
        metavar="Q",
    )
    ec_efficiency: float = option(
        1.0, "The bits that error correction reveals, as a multiple of the Shannon limit.", Heading.PROOF
    )
    multiple_clicks: float | None = option(
        None, "For four detectors: gates with several clicks, per single click in Z. [default: 0]", Heading.RECEIVER
    )

    def __post_init__(self) -> None:
        from keyrate.asymptotic import checked_ec_efficiency, checked_method, observed_from
        from keyrate.refusals import require_range

        observed = observed_from(self.qber, self.qber_x, self.counts)
        checked_ec_efficiency(self.ec_efficiency)
        super().__post_init__()
        if self.gain is not None:
            require_range("the single-photon yield", self.gain, 1e-12, 1, " (a fraction of the photons sent)")
            require_tight(self.method, "--yield")
        if checked_method(self.method) == "noiseless" and (observed.qber or observed.qber_x):
            raise refusal("the noiseless rate holds only when the QBER is 0 in both bases. Choose another method")

    def rates(self, mismatch: "Mismatch", methods: tuple[str, ...] | None = None) -> "KeyRates":
        from keyrate import METHODS, key_rates

        seen = {"qber": self.qber, "qber_x": self.qber_x, "counts": self.counts}
        return key_rates(mismatch, **seen, ec_efficiency=self.ec_efficiency, methods=methods or METHODS)

    def headline(self, mismatch: "Mismatch") -> float:
        return self.rates(mismatch, (self.method,)).rates[self.method]
