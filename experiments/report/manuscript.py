"""The LaTeX documents that include a report's tables and figures."""

from typing import NamedTuple

from experiments.report.latex_text import escape_paragraph, float_label
from experiments.report.table import ReportTable

_PACKAGES = r"\usepackage{booktabs,graphicx}"
_TABLES_IN_ARTICLE = ("means", "ranking", "score", "quoted_ranking", "check")
_MAX_FIGURES_IN_ARTICLE = 6


class ArticleFigure(NamedTuple):
    """A figure that is as wide as a column of the article."""

    name: str  # the stem of its file
    caption: str


def all_tables_document(tables: list[ReportTable]) -> str:
    """Return `tables/all.tex`, which has each table on pages of its own."""
    inputs = [f"\\input{{{table.name}}}\\clearpage" for table in tables] or ["No tables."]
    lines = [r"\documentclass[a4paper]{article}", _PACKAGES, r"\begin{document}", *inputs]
    return "\n".join([*lines, r"\end{document}", ""])


def article_document(
    study: str, tables: list[ReportTable], figures: list[ArticleFigure], has_citations: bool
) -> str:
    """Return `paper/article.tex`: the set-up, the main tables and the first few figures."""
    lines = [
        "% delab writes this folder anew with each report, so edit a copy.",
        r"\documentclass[a4paper,twocolumn]{article}",
        r"\usepackage[margin=1.9cm]{geometry}",
        _PACKAGES,
        r"\sloppy",
        f"\\title{{{escape_paragraph(study)}}}\\author{{}}\\date{{}}",
        r"\begin{document}",
        r"\maketitle",
        r"\section{Experimental set-up}",
        r"\input{setup}",
    ]
    for table in tables:
        kind = table.name.rstrip("_0123456789")  # without the number of its comparison
        if kind in _TABLES_IN_ARTICLE:
            lines.append(f"\\input{{../tables/{table.name}}}")
    for figure in figures[:_MAX_FIGURES_IN_ARTICLE]:
        lines += [
            r"\begin{figure}[htbp]",
            r"\centering",
            f"\\includegraphics{{../figures/{figure.name}.pdf}}",
            f"\\caption{{{escape_paragraph(figure.caption)}}}",
            float_label("fig", study, figure.name),
            r"\end{figure}",
        ]
    if has_citations:
        lines.append(r"\clearpage\bibliographystyle{plain}\bibliography{references}")
    return "\n".join([*lines, r"\end{document}", ""])
