"""The pieces of an offline HTML report. All that is passed as text is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from aos_gym._core.support.version import VERSION
from aos_gym.evaluation.table import STAR

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 68rem; margin: 1.5rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.3rem; margin-bottom: 0 }
h2 { margin-top: 2.2rem }
.about { color: #5b6672; margin-top: 0 }
.lead { font-size: 1.25rem }
.note { background: #fff3cd; padding: .5rem .8rem }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 1rem; margin-bottom: 1rem }
img { max-width: 100% }
.scroll { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .5rem; text-align: right; vertical-align: bottom }
table { font-size: 14px }
.text { text-align: left }
td.text { white-space: nowrap }
tr.own { background: #fff3cd; font-weight: 600 }
th { border-bottom: 2px solid #1c2530 }
tr.first td { border-top: 1px solid #ccd3da }
pre { background: #f3f5f7; padding: .8rem; font-size: 13px; white-space: pre-wrap }
summary { cursor: pointer; margin: .4rem 0 }
"""


def page(about: str, parts: Iterable[str]) -> str:
    """`about` is text, and the parts are HTML."""
    head = [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>aos-gym report</title><style>{STYLE}</style><h1>aos-gym report</h1>",
        f"<p class=about>{escape(about)} Made by aos-gym {VERSION}.</p>",
    ]
    return "\n".join([*head, *parts]) + "\n"


def section(title: str, text: str) -> str:
    return f"<h2>{escape(title)}</h2><p>{escape(text)}</p>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def lead(text: str) -> str:
    """A paragraph in large type."""
    return f"<p class=lead>{escape(text)}</p>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 2) -> str:
    """A line is drawn wherever the first column changes, and the user's own agent is marked."""

    def cells(tag: str, row: Sequence[str]) -> str:
        kinds = (" class=text" if i < text_columns else "" for i in range(len(row)))
        return "".join(
            f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(kinds, row, strict=True)
        )

    lines, before = [f"<tr>{cells('th', headings)}</tr>"], None
    for row in rows:
        marks = {"first": row[0] != before, "own": row[0].startswith(STAR)}
        classes = " ".join(name for name, applies in marks.items() if applies)
        lines.append(f'<tr class="{classes}">{cells("td", row)}</tr>')
        before = row[0]
    return "<div class=scroll><table>" + "\n".join(lines) + "</table></div>"


def details(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def verbatim(caption: str, text: str) -> str:
    return f"<p>{escape(caption)}</p><pre>{escape(text)}</pre>"


def image(title: str, png: bytes) -> str:
    return (
        f'<img alt="{escape(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )


def notes(texts: Iterable[str]) -> list[str]:
    return [f"<p class=note>Note: {escape(text)}.</p>" for text in texts]
