"""Time tags as the table that an import reads: a histogram of arrival times."""

from dataclasses import replace
from pathlib import Path

from characterize.tables import Recipe, Sheet

from ._fold import fold
from ._formats import open_tags, signature_of
from ._layout import arrays_by_detector, column_names
from ._picoquant import SIGNATURE, t3_histogram


def arrival_histogram(path: Path, recipe: Recipe) -> Sheet | None:
    """None if neither the settings nor the file's start say that it holds time tags."""
    # A period alone is that of a delay scan, and a bin width alone that of a list of counts.
    folded = recipe.bin_width and (recipe.period or recipe.sync)
    signature = signature_of(path)
    if not (folded or signature or recipe.tick or recipe.tag_format):
        return None
    if signature == SIGNATURE and not folded and (sheet := t3_histogram(path)):
        return sheet
    stream = open_tags(path, recipe)
    sheet = fold(stream, recipe)
    # The recipe names the file's columns, and those names now lead to what the columns became.
    aliases = dict.fromkeys(column_names(recipe.columns.get("delay")), 0)
    if stream.channel_column and "detector" in sheet.headers:
        aliases[stream.channel_column] = sheet.headers.index("detector")
    for name, wanted in arrays_by_detector(recipe).items():
        if f"clicks {name}" in sheet.headers:
            aliases[wanted] = sheet.headers.index(f"clicks {name}")
    notes = list(dict.fromkeys([*stream.notes, *sheet.notes]))
    return replace(sheet, notes=notes, metadata=stream.metadata | sheet.metadata, aliases=aliases)
