"""Writing a report's tables and figures into a draft of its folder, and putting that in place."""

import base64
from dataclasses import replace
from pathlib import Path

from experiments.report import latex, manuscript
from experiments.report.names import Names
from experiments.report.panels import Plot
from experiments.report.setup import REFERENCES, Paragraph
from experiments.report.table import Table
from tracking.view.entries import REPORT_FOLDERS


class Files:
    def __init__(self, folder: Path, printed: Names) -> None:
        self.folder, self.printed = folder, printed
        self.caveat = self.protocol = ""  # of the tables from now on
        self._tables, self._for_the_article = list[Table](), list[tuple[str, str]]()
        for name in REPORT_FOLDERS:
            (folder / name).mkdir(parents=True)

    def _write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text, "utf-8")

    def add(self, found: list[Table], suffix: str = "") -> list[Table]:
        kept = [
            replace(
                t, name=t.name + suffix, caveat=self.caveat, protocol=t.protocol or self.protocol
            )
            for t in found
            if t.rows
        ]
        for table in kept:
            self._write(f"tables/{table.name}.csv", table.csv())
        self._tables += kept
        return kept

    def add_pdf(self, plot: Plot, suffix: str = "", is_for_a_column: bool = True) -> dict[str, str]:
        name = plot.name + suffix
        plot.figure.savefig(self.folder / f"figures/{name}.pdf", metadata={"CreationDate": None})
        plot.figure.clear()
        if is_for_a_column:
            caveat = f" {self.caveat}." if self.caveat else ""
            self._for_the_article.append((name, f"{plot.title}. {plot.note}{caveat}"))
        return {"name": name, "title": plot.title, "note": plot.note}

    def add_plot(
        self, plot: Plot, suffix: str = "", is_for_a_column: bool = False
    ) -> dict[str, str]:
        """For the page too."""
        path = self.folder / "figures" / f"{plot.name}{suffix}.svg"
        plot.figure.savefig(path, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        data = base64.b64encode(path.read_bytes()).decode()
        return self.add_pdf(plot, suffix, is_for_a_column) | {"data": data}

    def add_documents(self, name: str, setup: Paragraph | None) -> None:
        for table in self._tables:
            self._write(f"tables/{table.name}.tex", latex.floats(table, self.printed, name))
        self._write("tables/all.tex", manuscript.all_tables(self._tables))
        if setup:
            self._write("paper/setup.tex", setup.latex)
            self._write("paper/references.bib", setup.bibtex)
            # BibTeX refuses an entry that two of its files hold, so several studies share this one.
            self._write("paper/delab.bib", REFERENCES.read_text("utf-8"))
            cites = "\\cite" in setup.latex
            article = manuscript.article(name, self._tables, self._for_the_article, cites)
            self._write("paper/article.tex", article)


def publish(draft: Path, folder: Path) -> None:
    """Only our own earlier files go: a user may keep others in these folders."""
    listing = folder / ".report-files"
    for name in listing.read_text("utf-8").splitlines() if listing.exists() else []:
        if Path(name).parent.name in REPORT_FOLDERS:
            (folder / Path(name).parent.name / Path(name).name).unlink(missing_ok=True)
    names = [path.relative_to(draft) for path in sorted(draft.rglob("*.*"))]
    listing.write_text("\n".join(name.as_posix() for name in names), "utf-8")
    for path in names:
        (folder / path).parent.mkdir(exist_ok=True)
        (draft / path).replace(folder / path)
