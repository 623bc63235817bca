"""What a fitted matrix lacks, and the verdicts on it."""

import math
from collections.abc import Sequence

from ._finding import finding

_LISTED = 8
_STATES = {"real": "D and A", "imaginary": "R and L", "both": "D, A, R and L"}
_PARTS = {
    "diagonal": "the efficiency",
    "both": "the real and imaginary quadratures",
    "real": "the real quadrature (phases 0 and 180°)",
    "imaginary": "the imaginary quadrature (phases 90° and 270°)",
}


@finding
def missing_settings(entries: Sequence[tuple[int, int, str]], modes: Sequence[str]) -> str:
    parts: dict[tuple[int, int], str] = {}
    for first, second, part in entries:
        parts[first, second] = "both" if (first, second) in parts else part
    if list(modes) == ["H", "V"]:
        states = [modes[j] if j == k else _STATES[part] for (j, k), part in parts.items()]
        return f"the polarization{'s' if len(''.join(states)) > 1 else ''} {', '.join(states)}"
    phrases = []
    for part, subject in _PARTS.items():
        items = [f"{j} ({modes[j]})" if j == k else f"({j}, {k})" for (j, k), each in parts.items() if each == part]
        noun = ("mode" if part == "diagonal" else "mode pair") + ("s" if len(items) > 1 else "")
        more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
        phrases += [f"{subject} of {noun} {', '.join(items[:_LISTED])}{more}"] if items else []
    return "; and ".join(phrases)


_RULES = {
    "complete": "The settings determine every entry of the matrix.",
    "hermitian": "Fringes of (j, k) and of (k, j) give conjugate coherences, within noise at a level of {0:g}.",
    "positive": "No {1} of the unconstrained estimate is below 0 by more than the noise allows at a level of {0:g}.",
    "at_most_identity": (
        "No {1} of the unconstrained estimate is above 1 by more than the noise allows at a level of {0:g}."
    ),
    "invertible": "The confidence bound, at epsilon {0:g} for a pair, excludes every singular matrix.",
    "well_conditioned": "The largest efficiency is at most {0:g} times the smallest.",
}
_UNTESTED = {
    "one_order": "Hermitian by construction; no pair was measured in both orders",
    "nothing": "nothing is determined",
    "relative": "the light level is known only up to a factor",
    "incomplete": "the matrix is not complete",
}


def _subject(whole: bool) -> str:
    return "eigenvalue" if whole else "diagonal entry"


@finding
def rule(verdict: str, limit: float = 0.0, whole: bool = True) -> str:
    return _RULES[verdict].format(limit, _subject(whole))


@finding
def untested(cause: str) -> str:
    return _UNTESTED[cause]


@finding
def determined(known: int, parameters: int) -> str:
    return f"{known:,} of {parameters:,} real parameters are determined"


@finding
def both_orders(pairs: int, score: float, allowed: float) -> str:
    return f"{pairs} pairs in both orders differ by at most {score:.1f} standard errors, of {allowed:.1f} allowed"


@finding
def extreme(which: str, whole: bool, value: float, noise: float) -> str:
    return f"the {which} {_subject(whole)} is {value:.4g}, and noise can move it by {noise:.2g}"


@finding
def known_within(half_width: float) -> str:
    return f"the matrix is known within {half_width:.2%}" if half_width < 1 else "it may be insensitive to a mode"


@finding
def condition(ratio: float) -> str:
    if math.isinf(ratio):
        return "the smallest efficiency is 0"
    return f"the largest efficiency is {ratio:.5g} times the smallest"
