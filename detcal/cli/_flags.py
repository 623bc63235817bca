"""Turns a job's options into flags, so that they are declared only once."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, fields
from typing import Annotated, Any, get_args, get_origin

from typer import Option

from detcal.options import Heading

Given = dict[str, Any]


@dataclass(frozen=True)
class Flags:
    """``Annotated[Given, Flags(...)]`` stands for the flags of ``options``, and receives those that were given.

    ``options`` is a dataclass. ``groups`` pair names with headings, for one that is declared outside `detcal`.
    """

    options: Any
    without: tuple[str, ...] = ()
    groups: tuple[tuple[str, str], ...] = ()

    def fields(self) -> Iterator[Field[Any]]:
        # A class's own options are its most used, so they come before those that it inherits.
        order = [name for each in self.options.__mro__ for name in vars(each).get("__annotations__", ())]
        chosen = (
            field for field in fields(self.options) if "help" in field.metadata and field.name not in self.without
        )
        return iter(sorted(chosen, key=lambda field: order.index(field.name)))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the signature that Typer should see."""
    parameters, groups = list[inspect.Parameter](), {}
    for parameter in inspect.signature(command).parameters.values():
        note = get_args(parameter.annotation)[-1] if get_origin(parameter.annotation) is Annotated else None
        if isinstance(note, Flags):
            groups[parameter.name] = list(note.fields())
            parameters += (_parameter(field, dict(note.groups)) for field in groups[parameter.name])
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    def expanded(**arguments: Any) -> None:
        given = {name: _given(group, arguments) for name, group in groups.items()}
        command(**arguments, **given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    expanded.__doc__ = command.__doc__
    return expanded


def _parameter(field: Field[Any], groups: Mapping[str, str]) -> inspect.Parameter:
    flag, required = field.metadata, field.default is MISSING
    kind: Any = str if flag.get("parse") or str in get_args(field.type) else field.type
    kind = list[str] if flag.get("repeats") else kind
    group = flag.get("group") or groups.get(field.name, Heading.LAYOUT)
    names, text = flag.get("names") or (f"--{field.name.replace('_', '-')}",), flag["help"]
    if not required and field.default not in (None, ()) and kind is not bool and "[default" not in text:
        shown = ",".join(field.default) if isinstance(field.default, tuple) else field.default
        text += f" [default: {shown:g}]" if isinstance(shown, float) else f" [default: {shown}]"
    option = Option(*names, help=text, metavar=flag["metavar"], show_default=False, rich_help_panel=group)
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if required else None,
        annotation=Annotated[kind if required else kind | None, option],
    )


def _given(group: list[Field[Any]], arguments: dict[str, Any]) -> Given:
    """Takes the group's flags out of ``arguments``."""
    found = {}
    for field in group:
        value = arguments.pop(field.name)
        if value is not None and value is not False and value != []:
            found[field.name] = parse(value) if (parse := field.metadata.get("parse")) else value
    return found
