"""The page of one block's key length."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from characterize.files import says_simulated
from detcal.advice import limits, optics_costs, sent_states
from detcal.output import epsilon_text
from detcal.results import LengthResult, block_record, merged
from keyrate.finite import Counted, laid_on
from keyrate.receiver import PLACES

from ._panels import Content, Page, Table
from ._sphere import on_the_sphere


def length_page(result: LengthResult) -> tuple[dict[str, bytes], list[str]]:
    """keylength.html by its name, and the problems met in making it."""
    page = Page("keylength", None)
    page.add("Limits and advice", partial(_advice, result), shown=True)
    page.add("What the optics cost", partial(_costs, result), shown=True)
    page.add("States and analysers", partial(_optics, result), shown=True)
    page.add("The block", lambda: Content(tables=[counts_table(result.block)]))
    page.add("Assumptions", lambda: Content(items=result.assumptions))
    page.add("Provenance", partial(_provenance, result))
    scans = [each.scan for each in result.certified.detectors]
    head = {"answer": result.answer, "warnings": merged(result.warnings), "pressing": result.answer.good}
    simulated = any(says_simulated(scan.metadata) for scan in scans)
    return page.finish("length.html", None, simulated=simulated, **head), page.problems


def counts_table(block: Counted) -> Table:
    columns = {name: values for name, values in block_record(block).items() if np.ndim(values) == 1}
    rows = [list(map(_cell, row)) for row in zip(*columns.values(), strict=True)]
    return [[name.replace("_", " ").capitalize() for name in columns], *rows]


def _cell(value: str | bool | float) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    return f"{value:,.10g}" if value >= 1 else f"{value:.6g}"


def _advice(result: LengthResult) -> Content | None:
    routes = [f"{route.key_length:,} bits: {route.needs} {' '.join(route.flags or ())}" for route in result.routes]
    items = [*filter(None, [limits(result), result.mismatch_gain or result.window_cost, result.prediction]), *routes]
    return Content(items=items) if items else None


def _costs(result: LengthResult) -> Content | None:
    receiver, length = result.certified.receiver, result.length
    # Counts that fit no attack fit no honest channel either.
    if not result.certified.analysers or receiver is None or length is None or length.weights is None:
        return None
    if (costs := optics_costs(length, receiver)) is None:
        return None
    built = costs.as_built
    rows = [
        [f"with {name}", f"{bits:,}", f"{bits - built:+,}" + (f" ({bits / built - 1:+.0%})" if built else "")]
        for name, bits in costs.changed.items()
    ]
    text = (
        "These are estimates, and no key to keep. Each is a forecast without Eve, for a channel fitted to this block's "
        "size, loss, background and error rates, with weights tuned for it as by --tuned-on. Each row makes one change."
    )
    if min(costs.changed.values()) < built:
        text += " A gain can be negative, where a flaw of Alice's happens to suit one of Bob's."
    if receiver.memory.hold_off or receiver.memory.backflash:
        text += " What the hold-off, a time window and backflash cost is left out of all rows."
    first = "as built, with no window" if receiver.window else "as built"
    return Content(text, tables=[[["forecast", "estimated bits", "gain"], [first, f"{built:,}", ""], *rows]])


def _optics(result: LengthResult) -> Content | None:
    if not result.certified.analysers:
        return None
    protocol, analysers = result.block.protocol, np.array(result.certified.analysers)
    laid = laid_on(analysers, protocol)
    states = {index: laid[index] for index in sent_states(protocol)}
    rows = [["place", "state, as given", "analyser, as given", "angle between, once laid"]]
    for index, place in enumerate(PLACES):
        state, angle = "not sent", ""
        if index in states:
            sine, cosine = np.linalg.norm(np.cross(laid[index], analysers[index])), laid[index] @ analysers[index]
            state, angle = _vector(protocol.states[index]), f"{np.degrees(np.arctan2(sine, cosine)):.1f}°"
        rows.append([place, state, _vector(analysers[index]), angle])
    caption = (
        "The Poincaré sphere from two sides. Alice's states are turned together to lie best on Bob's analysers, since "
        "such a turn is part of the channel. Angles on the sphere are twice those of a polarizer."
    )
    draw = partial(on_the_sphere, states, analysers)
    return Content(draw=draw, caption=caption, tables=[rows], fold="Stokes vectors (s1, s2, s3)")


def _vector(stokes: Iterable[float]) -> str:
    return ", ".join(f"{each:z.3f}" for each in stokes)


def _provenance(result: LengthResult) -> Content:
    rows = [("detectors", ", ".join(result.certified.names))]
    rows += [("input", f"{name}\nSHA-256 {digest}") for name, digest in result.certified.inputs]
    rows += [(name, epsilon_text(value)) for name, value in result.epsilon.items() if value]
    rows.append(("options", ", ".join(f"{name} = {value}" for name, value in result.options.record().items())))
    return Content(tables=[[("item", "value"), *rows]])
