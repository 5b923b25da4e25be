"""Progress bars and tables."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

    from aos_gym.evaluation.leads import Leads


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    return Progress(*columns, console=Console(stderr=True), refresh_per_second=2)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 2
) -> None:
    """Never cut to the terminal's width, so that no figure is lost. Text columns come first."""
    table = [list(headings), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    for row in table:
        texts = map(str.ljust, row[:text_columns], widths)
        figures = map(str.rjust, row[text_columns:], widths[text_columns:])
        print("  ".join([*texts, *figures]).rstrip())


def print_leads(leads: "Leads | None") -> None:
    if leads is not None:
        print("", leads.title, "", sep="\n")
        print_table(*leads.table())
        print_paragraphs([leads.text])


def print_paragraphs(texts: Iterable[str]) -> None:
    for text in texts:
        print("", textwrap.fill(text, 100), sep="\n")
