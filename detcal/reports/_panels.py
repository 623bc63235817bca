"""The parts of a page. One that fails shows as failed, with its data, and the others survive."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from detcal import templates
from detcal_findings import Answer
from reconstruct.calibration import VERSION

from ._canvas import Draw, inline_svg, render
from ._pdf import print_to_pdf

Table = Sequence[Sequence[str]]
GATES = "What was measured"
# The file of this plot has one name, whichever panel shows it.
_FIGURE_NAMES = {GATES: "efficiency curves"}


@dataclass(frozen=True)
class Content:
    """A table's first row is its header, and a ``notice`` stands out. The ``answer`` and the ``facts`` come first.

    With a ``fold``, the tables and items fold away under that label.
    """

    text: str = ""
    notice: str = ""
    draw: Draw | None = None
    caption: str = ""
    tables: Sequence[Table] = ()
    items: Sequence[str] = ()
    facts: Sequence[str] = ()
    answer: Answer | None = None
    fold: str = ""


@dataclass(frozen=True)
class Panel:
    title: str
    content: Content
    svg: Markup | None
    shown: bool


@dataclass
class Page:
    """Collects panels, the files of their figures, and what went wrong."""

    stem: str
    figure_format: str | None
    panels: list[Panel] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def add(
        self,
        title: str,
        build: Callable[[], Content | None],
        data: Callable[[], Table] | None = None,
        shown: bool = False,
    ) -> None:
        """Folded unless ``shown``. ``build`` gives None for nothing to say, and ``data`` stands in if it fails."""
        content = None
        try:
            if (content := build()) is not None:
                svg = self._figure(_FIGURE_NAMES.get(title, title), content.draw) if content.draw else None
                self.panels.append(Panel(title, content, svg, shown))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            self.problems.append(f"The panel '{title}' of {self.stem}.html could not be made ({cause}).")
            tables = [*(content.tables if content else ()), *([data()] if data else [])]
            notice, facts = f"This panel could not be made ({cause}).", content.facts if content else ()
            self.panels.append(Panel(title, Content(notice=notice, tables=tables, facts=facts), None, True))

    def finish(self, template: str, browser: str | None, **values: object) -> dict[str, bytes]:
        """The page's files by name. A ``browser`` prints it too."""
        html = templates.render(template, panels=self.panels, version=VERSION, **values).encode()
        printed = {f"{self.stem}.pdf": print_to_pdf(html, browser)} if browser else {}
        return self.files | {f"{self.stem}.html": html} | printed

    def _figure(self, title: str, draw: Draw) -> Markup:
        name = "-".join("".join(char if char.isalnum() else " " for char in title.lower()).split())
        files, problems = render(draw, ["svg", self.figure_format or "svg"], salt=name)
        self.problems += problems
        if self.figure_format:
            self.files[f"figures/{self.stem}/{name}.{self.figure_format}"] = files[self.figure_format]
        # Matplotlib has escaped the text inside.
        return Markup(inline_svg(files["svg"]))
