"""Help in plain text, under headings. Typer itself has those only in its Rich help, which is slow to import."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from detcal.options import Heading


class SectionedCommand(TyperCommand):
    def sections(self, ctx: Any) -> dict[str, list[Any]]:
        """Each heading's flags, with their help. The manual's reference shows the same."""
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", *Heading)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else Heading.COMMON
                own = getattr(parameter, "rich_help_panel", None)
                sections[own if isinstance(own, str) else usual].append(record)
        return {heading: records for heading, records in sections.items() if records}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write(self.sections(ctx), formatter)


class SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {}
        for name, command in self.commands.items():
            summary = (command.help or "").partition("\n")[0]
            sections.setdefault(vars(command)["rich_help_panel"], []).append((name, summary))
        _write(sections, formatter)


def _write(sections: dict[str, list[Any]], formatter: Any) -> None:
    for heading, records in sections.items():
        with formatter.section(heading):
            formatter.write_dl(records)
