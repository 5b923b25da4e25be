"""Numbers as any locale writes them."""

import contextlib
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from aos_gym._core.support import checks
from aos_gym.data.reader.errors import Unsettled

MISSING = {"", "-", "--", "–", "—", "n/a", "n/e", "na", "#n/a", "nan", "null", "none", "n.a.", "?"}
MISSING |= {"unavailable", "unknown"}  # as Home Assistant writes
_TIDY = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789", "$€£¥")
_GROUPS = " \u00a0\u202f\u2009'’"
_PLAIN_POINT = re.compile(r"\.(\d{1,2}|\d{4,})$", re.M)
_STYLES = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPS}]\d{{2,3}})*[{other}{_GROUPS}]\d{{3}})"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip().lstrip("'")


def looks_numeric(cell: str) -> bool:
    return any(style.fullmatch(_tidy(cell)) for style in _STYLES.values())


def _marks(cells: Iterable[str]) -> list[str]:
    """The decimal marks under which all these cells are numbers."""
    cells = list(cells)
    return [mark for mark, style in _STYLES.items() if all(map(style.fullmatch, cells))]


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    decimal: str | None,
    separator: str,
    neighbours: Iterable[str],
) -> np.ndarray:
    """Floats, with NaN where a value is missing. `neighbours` are cells of other columns."""
    # The usual file, of plain numbers whose points cannot be thousands marks, needs no more care.
    joined = "\n".join(cells)
    if decimal != "," and not re.search(r"[^-0-9.\n]", joined) and _PLAIN_POINT.search(joined):
        with contextlib.suppress(ValueError):
            values = np.array([float(cell) if cell.strip("-") else np.nan for cell in cells])
            if not np.isinf(values).any():
                return values
    codes, distinct = pd.factorize(np.array(cells, object))
    texts = {i: _tidy(cell) for i, cell in enumerate(distinct) if cell.casefold() not in MISSING}
    marks = _marks(texts.values())
    if decimal is not None:
        marks = [checks.choice("decimal", decimal, list(_STYLES))]
    elif len(marks) == 2:
        marks = [_settle(list(texts.values()), separator, neighbours)]
    elif not marks:
        marks = [
            max(_STYLES, key=lambda m: sum(bool(_STYLES[m].fullmatch(t)) for t in texts.values()))
        ]
    mark, values = marks[0], np.full(len(distinct), np.nan)
    plain = str.maketrans(mark, ".", _GROUPS + ".,".replace(mark, ""))
    for i, text in texts.items():
        values[i] = float(text.translate(plain)) if _STYLES[mark].fullmatch(text) else np.inf
    if len(bad := np.flatnonzero(np.isinf(values[codes]))):
        raise ValueError(
            f"line {lines[bad[0]]}: {cells[bad[0]]!r:.60} is not a finite number with {mark!r} as "
            "its decimal mark"
        )
    return values[codes]


def _settle(texts: list[str], separator: str, neighbours: Iterable[str]) -> str:
    """Choose the mark where each number, like 1,234, can be read both ways."""
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    if len(agreed := _marks(_tidy(cell) for cell in neighbours if looks_numeric(cell))) == 1:
        return agreed[0]
    # 987 beside 1.023 smells of thousands, and so does a separator that frees the comma.
    hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    if separator in (",", "", " ") and not hundreds and not any("," in text for text in marked):
        return "."
    raise Unsettled(
        f"{marked[0]!r} may hold a decimal mark or a thousands mark", "decimal", "'.' or ','"
    )
