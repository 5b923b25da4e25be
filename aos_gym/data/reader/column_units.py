"""Where a table states its values' unit: in their name, in another column, or above the header."""

import re
from collections.abc import Iterator, Mapping, Sequence

from aos_gym.data.reader.errors import Unsettled, listing
from aos_gym.data.reader.numbers import MISSING
from aos_gym.data.reader.table import Table, normal
from aos_gym.data.reader.units import Unit, unit_in

_NAMES_UNITS = re.compile(r"(value )?(units?|uom|einheit|unit[ée]|unidad)( of measure(ment)?)?")
_ENDS_IN_A_UNIT = re.compile(r"(^|[\[(_]|(?<![\d.]) )[kMG]?Wh?[\])]?$", re.I)


def unit_column(table: Table, wanted: Sequence[int]) -> list[int]:
    """If the values' names state no unit: the nearest column of units, or of registers' names."""
    if any(unit_in(table.names[i]) for i in wanted):
        return []
    texts = [i for i, kind in enumerate(table.kinds) if kind == "text" and i not in wanted]
    found = [i for i in texts if _is_of_units(table, i)] or [
        i for i in texts if any(map(_ends_in_a_unit, {row[i] for row in table.sample}))
    ]
    return sorted(found, key=lambda i: abs(i - wanted[0] - 0.1))[:1]


def _is_of_units(table: Table, column: int) -> bool:
    is_named_so = _NAMES_UNITS.fullmatch(normal(table.names[column]))
    return bool(is_named_so or re.fullmatch(r"[kMG]Wh?", table.sample[0][column]))


def _ends_in_a_unit(text: str) -> bool:
    """Not so a plant's name, such as "Solar 5 MW", nor a wind from "W"."""
    return len(text) > 1 and bool(_ENDS_IN_A_UNIT.search(text) and unit_in(text))


def unit_of(
    table: Table, wanted: Sequence[int], columns: Mapping[int, list[str]], doubts: list[str]
) -> Unit | None:
    """`columns` has the cells of the `unit_column`, in the rows that are kept."""
    names = [table.names[i] for i in wanted]
    if len(units := set(map(unit_in, names))) > 1:
        raise ValueError(f"the columns {listing(names)} have different units")
    for i, cells in columns.items():
        texts = [text for text in dict.fromkeys(cells) if text.casefold() not in MISSING]
        if len(units := set(map(unit_in, texts))) > 1:
            raise Unsettled(
                f"{table.names[i]!r} has several units, {listing(texts)}", "where", "COLUMN=VALUE"
            )
        if units == {None} and _is_of_units(table, i):
            # So that whoever asks for its unit sees what could not be read.
            table.names[wanted[0]] += f" ({texts[0]})"
            return None
    return next(iter(units), None) or _unit_above(table, doubts)


def _unit_above(table: Table, doubts: list[str]) -> Unit | None:
    """One that is labelled as the unit is sure. One that ends a title is not."""
    titles = table.titles()
    labelled = {unit_in(text) for text in _labelled_as_units([row for _, row in titles])} - {None}
    if len(labelled) == 1:
        table.notes.append("its unit is from above the header")
        return labelled.pop()
    alone = [row[0] for _, row in titles if len(row) == 1 and _ends_in_a_unit(row[0])]
    if labelled or len(set(map(unit_in, alone))) != 1:
        return None
    doubts.append(f"its unit is taken from the title {alone[0]!r:.80}. If wrongly, pass --unit")
    return unit_in(alone[0])


def _labelled_as_units(rows: list[list[str]]) -> Iterator[str]:
    """The text after, beside and below each label such as "Unit"."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for i, cell in enumerate(row):
            label, _, after = re.sub("[:=]", ":", cell).partition(":")
            if _NAMES_UNITS.fullmatch(normal(label)):
                texts = [after.strip(), *row[i + 1 : i + 2], *below[i : i + 1]]
                yield next(filter(unit_in, texts), "")
