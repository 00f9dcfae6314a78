"""The LaTeX documents around a report's tables and figures."""

from experiments.report.latex import label, prose
from experiments.report.table import Table

_PACKAGES = r"\usepackage{booktabs,graphicx}"
_IN_THE_ARTICLE = ("means", "ranking", "score", "quoted_ranking", "check")
_MOST_FIGURES = 6


def all_tables(tables: list[Table]) -> str:
    inputs = [f"\\input{{{table.name}}}\\clearpage" for table in tables] or ["No tables."]
    lines = [r"\documentclass[a4paper]{article}", _PACKAGES, r"\begin{document}", *inputs]
    return "\n".join([*lines, r"\end{document}", ""])


def article(name: str, tables: list[Table], figures: list[tuple[str, str]], cites: bool) -> str:
    """`figures` are those of a column's width, each with its caption."""
    lines = [
        "% delab writes this folder anew with each report, so edit a copy.",
        r"\documentclass[a4paper,twocolumn]{article}",
        r"\usepackage[margin=1.9cm]{geometry}",
        _PACKAGES,
        r"\sloppy",
        f"\\title{{{prose(name)}}}\\author{{}}\\date{{}}",
        r"\begin{document}",
        r"\maketitle",
        r"\section{Experimental set-up}",
        r"\input{setup}",
    ]
    chosen = [table for table in tables if table.name.rstrip("_0123456789") in _IN_THE_ARTICLE]
    lines += [f"\\input{{../tables/{table.name}}}" for table in chosen]
    for file, caption in figures[:_MOST_FIGURES]:
        lines += [
            r"\begin{figure}[htbp]",
            r"\centering",
            f"\\includegraphics{{../figures/{file}.pdf}}",
            f"\\caption{{{prose(caption)}}}",
            label("fig", name, file),
            r"\end{figure}",
        ]
    lines += [r"\clearpage\bibliographystyle{plain}\bibliography{references}"] if cites else []
    return "\n".join([*lines, r"\end{document}", ""])
