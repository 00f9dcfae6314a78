"""Write a report's tables and figures into a draft folder, and move the draft into place."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from experiments.report.citations import BIBLIOGRAPHY, CitedText
from experiments.report.latex_tables import table_floats
from experiments.report.manuscript import ArticleFigure, all_tables_document, article_document
from experiments.report.page_figures import PageFigure, draw_svg, make_page_figure
from experiments.report.plotting import Plot
from experiments.report.table import ReportTable
from tracking.view.entries import REPORT_FOLDERS


@dataclass(frozen=True)
class SavedPlot:
    """What the page needs to know of a figure whose files have been written."""

    name: str  # the stem of its files
    title: str
    note: str
    on_page: PageFigure | None = None  # None if the page only links to the PDF


class ReportWriter:
    """Writes the files of one report, and remembers them for its LaTeX documents.

    Attributes:
        in_print: Puts the names in a text in their printed form.
        caveat: A warning of failed or missing runs, for all that is added from then on.
        protocol: The caption's protocol for the tables added from then on, unless they have one.
    """

    def __init__(self, folder: Path, in_print: Callable[[str], str]) -> None:
        self.in_print = in_print
        self.caveat = ""
        self.protocol = ""
        self._folder = folder
        self._tables: list[ReportTable] = []
        self._article_figures: list[ArticleFigure] = []
        self._page_figure_count = 0
        for name in REPORT_FOLDERS:
            (folder / name).mkdir(parents=True)

    def add_tables(self, tables: Iterable[ReportTable], suffix: str = "") -> list[ReportTable]:
        """Write the tables that have rows as CSV, and return them with their caveat and protocol.

        `suffix` is added to their names. `write_latex` writes their LaTeX later.
        """
        added = []
        for table in tables:
            if table.rows:
                name = table.name + suffix
                protocol = table.protocol or self.protocol
                added.append(replace(table, name=name, caveat=self.caveat, protocol=protocol))
                self._write(f"tables/{name}.csv", added[-1].to_csv())
        self._tables += added
        return added

    def add_pdf(self, plot: Plot, suffix: str = "", *, for_article: bool) -> SavedPlot:
        """Write a figure as PDF, and clear it to free its memory.

        A figure `for_article` must be as wide as a journal's column.
        """
        saved = self._write_pdf(plot, suffix, for_article)
        plot.figure.clear()
        return saved

    def add_plot(self, plot: Plot, suffix: str = "", *, for_article: bool = False) -> SavedPlot:
        """Write a figure as SVG and PDF, prepare it for the page, and clear it."""
        svg = draw_svg(plot.figure)
        self._write(f"figures/{plot.name}{suffix}.svg", svg)
        saved = self._write_pdf(plot, suffix, for_article)
        self._page_figure_count += 1
        on_page = make_page_figure(plot, svg, id_prefix=f"f{self._page_figure_count}-")
        plot.figure.clear()
        return replace(saved, on_page=on_page)

    def _write_pdf(self, plot: Plot, suffix: str, for_article: bool) -> SavedPlot:
        name = plot.name + suffix
        plot.figure.savefig(self._folder / f"figures/{name}.pdf", metadata={"CreationDate": None})
        if for_article:
            caveat = f" {self.caveat}." if self.caveat else ""
            self._article_figures.append(ArticleFigure(name, f"{plot.title}. {plot.note}{caveat}"))
        return SavedPlot(name, plot.title, plot.note)

    def write_latex(self, study: str, setup: CitedText | None) -> None:
        """Write the LaTeX of all added tables and, with a set-up paragraph, the `paper` folder."""
        for table in self._tables:
            self._write(f"tables/{table.name}.tex", table_floats(table, self.in_print, study))
        self._write("tables/all.tex", all_tables_document(self._tables))
        if not setup:
            return
        self._write("paper/setup.tex", setup.latex)
        self._write("paper/references.bib", setup.bibtex)
        # BibTeX refuses an entry that two of its files hold, so several studies share this one.
        self._write("paper/delab.bib", BIBLIOGRAPHY.read_text("utf-8"))
        has_citations = "\\cite" in setup.latex
        article = article_document(study, self._tables, self._article_figures, has_citations)
        self._write("paper/article.tex", article)

    def _write(self, name: str, text: str) -> None:
        (self._folder / name).write_text(text, "utf-8")


def publish_draft(draft: Path, folder: Path) -> None:
    """Move a draft's files into the report's folder, in place of the previous report.

    Only the files that the previous report listed are deleted. A user may keep others there.
    """
    listing = folder / ".report-files"
    if listing.exists():
        for old in map(Path, listing.read_text("utf-8").splitlines()):
            if old.parent.name in REPORT_FOLDERS:
                (folder / old.parent.name / old.name).unlink(missing_ok=True)
    paths = [path.relative_to(draft) for path in sorted(draft.rglob("*.*"))]
    listing.write_text("\n".join(path.as_posix() for path in paths), "utf-8")
    for path in paths:
        (folder / path).parent.mkdir(exist_ok=True)
        (draft / path).replace(folder / path)
