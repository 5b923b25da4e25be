"""Write a report's files. Each table is also written as LaTeX, and each figure also as PDF."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from aos_gym._core.support import files
from aos_gym.evaluation import figures, latex, page
from aos_gym.evaluation.leads import Leads
from aos_gym.evaluation.table import Table


@dataclass(frozen=True)
class Section:
    """A part of a report. Build its figure inside `matplotlib.rc_context(figures.STYLE)`."""

    title: str
    text: str
    stem: str  # of its files: .tex for the table, and .png and .pdf for the figure
    table: Table | None = None
    figure: Figure | None = None
    text_columns: int = 1  # at the left of the table


@dataclass(frozen=True)
class Writer:
    """The methods that return text write their files, and return the HTML that shows the same."""

    folder: Path

    def csv(self, stem: str, rows: Sequence[Mapping[str, object]], kind: str) -> None:
        """With the format version of this `kind` of file. No rows remove an earlier report's."""
        path = self.folder / f"{stem}.csv"
        if not rows:
            path.unlink(missing_ok=True)
            return
        stamped = [{**row, "format_version": files.VERSIONS[kind]} for row in rows]
        columns = dict.fromkeys(column for row in stamped for column in row)
        files.write_csv(path, list(columns), stamped)

    def latex(self, stem: str, table: Table, text_columns: int) -> None:
        files.write_atomic(self.folder / f"{stem}.tex", latex.tabular(table, text_columns))

    def table(self, stem: str, table: Table, text_columns: int) -> str:
        self.latex(stem, table, text_columns)
        return page.table(*table, text_columns)

    def figure(self, stem: str, title: str, figure: Figure) -> str:
        with matplotlib.rc_context(figures.STYLE):
            png = figures.to_png(figure)
            figure.set_layout_engine("none")  # keeps the layout, which is slow to find again
            pdf = figures.to_pdf(figure)
        files.write_atomic(self.folder / f"{stem}.png", png)
        files.write_atomic(self.folder / f"{stem}.pdf", pdf)
        return page.image(title, png)

    def section(self, section: Section) -> str:
        parts = [page.section(section.title, section.text)]
        if section.table is not None:
            parts.append(self.table(section.stem, section.table, section.text_columns))
        if section.figure is not None:
            parts.append(self.figure(section.stem, section.title, section.figure))
        return "".join(parts)

    def leads(self, leads: Leads | None, kind: str) -> str:
        """With none, an earlier report's are removed, as they may be of other rows."""
        self.csv("leads", leads.rows() if leads else [], kind)
        if leads is None:
            (self.folder / "leads.tex").unlink(missing_ok=True)
            return ""
        self.latex("leads", leads.table(names_the_row=True), text_columns=2)
        return page.section(leads.title, leads.text) + page.table(*leads.table(), 2)

    def page(self, about: str, parts: Iterable[str]) -> None:
        files.write_atomic(self.folder / "report.html", page.page(about, filter(None, parts)))
