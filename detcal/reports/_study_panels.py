"""The panels of key lengths and links."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from detcal.advice import limits
from detcal.results import (
    BlockStudy,
    LengthResult,
    LinkStudy,
    Rated,
    Study,
    block_sentences,
    budget_table,
    link_table,
    merged,
)

from ._length_page import counts_table
from ._link_plots import against_distance, against_hold_off
from ._panels import Content, Page


def add_studies(page: Page, result: Rated, studies: Sequence[Study]) -> None:
    """A counted block comes first. A warning that the page has already is not repeated."""
    listed = set(result.warnings)
    for kind, add in _PANELS.items():
        for study in (each for each in studies if isinstance(each, kind)):
            add(page, study, [*merged(text for text in study.warnings if text not in listed), *study.assumptions])
            listed.update(study.warnings)


def _length(page: Page, result: LengthResult, remarks: list[str]) -> None:
    def build() -> Content:
        proof = (
            "A length comes from another proof than the rate above. It is for the intensities and basis bias that the "
            "block was sent with. A forecast chooses the best ones, so its length differs even on the same link."
        )
        items = [*filter(None, [limits(result)]), proof, *remarks]
        return Content(
            answer=result.answer,
            tables=[counts_table(result.block)],
            items=items,
            fold="Counts, warnings and assumptions",
        )

    page.add("Key in one block", build, shown=True)


def _blocks(page: Page, study: BlockStudy, remarks: list[str]) -> None:
    def build() -> Content:
        return Content(
            " ".join(block_sentences(study)),
            answer=study.answer,
            draw=None if study.max_distance_km is None else partial(against_distance, study),
            caption="The intensities, their probabilities and the basis bias are the best found at each distance.",
            tables=[budget_table(study)] if study.budget else [],
            items=[*study.notes, *remarks],
        )

    page.add("Key length against distance" if study.pulses else "Rate against distance", build)
    page.add("Key against hold-off", partial(_hold_offs, study))


def _hold_offs(study: BlockStudy) -> Content | None:
    if study.hold_off_advice is None:
        return None
    caption = (
        "A short hold-off pays for more late afterpulses, at the datasheet's upper limit, and a long one loses more "
        "rounds. Each point has its own best protocol."
    )
    return Content(str(study.hold_off_advice), draw=partial(against_hold_off, study), caption=caption)


def _link(page: Page, study: LinkStudy, remarks: list[str]) -> None:
    caption = (
        "Ignoring the mismatch gives the same curve as four phase settings, but without that hardware it is insecure."
    )
    draw, items = partial(against_distance, study), [*study.notes, *remarks]
    page.add(
        "Rate against distance",
        lambda: Content(answer=study.answer, draw=draw, caption=caption, tables=[link_table(study)], items=items),
    )


_PANELS: dict[Any, Callable[..., None]] = {LengthResult: _length, LinkStudy: _link, BlockStudy: _blocks}
