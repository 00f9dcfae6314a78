"""Putting the report together, and writing its files."""

import base64
import dataclasses
import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from experiments.analysis.comparison import compare
from experiments.analysis.results import DIGITS, FLOOR, load_samples
from experiments.analysis.significance import ALPHA
from experiments.report import tables
from experiments.report.figures import plots
from experiments.report.panels import MOST_PANELS, STYLE, Plot
from experiments.report.paper_tables import paper_tables
from experiments.report.table import Number, Table, escape
from tracking.records import Study
from tracking.store import Store

_MOST_ROWS = 2500  # of one table on the page; its files have all


class _Files:
    """Writes each table and figure as it is made, into a draft of the report's folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.tables = folder, list[Table]()
        for name in ("tables", "figures"):
            (folder / name).mkdir(parents=True)

    def add(self, found: list[Table], suffix: str = "") -> list[Table]:
        kept = [dataclasses.replace(t, name=t.name + suffix) for t in found if t.rows]
        for table in kept:
            (self.folder / "tables" / f"{table.name}.csv").write_text(table.csv(), "utf-8")
            (self.folder / "tables" / f"{table.name}.tex").write_text(table.latex(), "utf-8")
        self.tables += kept
        return kept

    def add_plot(self, plot: Plot, suffix: str) -> dict[str, str]:
        path = self.folder / "figures" / f"{plot.name}{suffix}.svg"
        plot.figure.savefig(path, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        plot.figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
        plot.figure.clear()
        data = base64.b64encode(path.read_bytes()).decode()
        return {"name": path.stem, "title": plot.title, "note": plot.note, "data": data}

    def add_latex_document(self) -> None:
        lines = [
            r"\documentclass{article}",
            r"\usepackage[paperwidth=60cm,paperheight=42cm,margin=1cm]{geometry}",
            r"\usepackage{booktabs,longtable}",
            r"\begin{document}",
            *(f"\\section*{{{escape(t.title)}}}\n\\input{{{t.name}}}" for t in self.tables),
            r"No further tables." * (not self.tables) + r"\end{document}",
        ]
        (self.folder / "tables" / "all.tex").write_text("\n".join(lines) + "\n", "utf-8")


def _content(store: Store, study: Study, files: _Files) -> dict[str, Any]:
    config, samples = study.config, load_samples(store, study)
    comparisons, sections = compare(samples, config.get("reference")), []
    for number, c in enumerate(comparisons, 1):
        suffix = f"_{number}" if len(comparisons) > 1 else ""
        rivals = len(c.variants) > 1
        section = {
            "answer": tables.answer(c),
            "overview": files.add([tables.ranking(c), tables.winners(c)] * rivals, suffix),
            "tables": files.add(
                [tables.means(c), tables.successes(c.samples), tables.duels(c)], suffix
            ),
            "plots": [files.add_plot(plot, suffix) for plot in plots(c)],
            "cut": len(c.variants) > tables.MOST_SHOWN or len(c.on) > MOST_PANELS,
        }
        sections.append(section)
    summary, paper = paper_tables(config["paper"], samples) if config.get("paper") else ("", [])
    used = store.provenance_of(study.cells)
    facts = sorted({fact for found in used for fact in found.items()})
    origin = Table(
        "provenance", "Provenance", ["what", "value"], list(map(list, facts)), "", 2, True
    )
    unfinished = tables.unfinished(store, study)
    return {
        "name": study.name,
        "stored": sum(len(sample.runs) for sample in samples),
        "cells": len(study.cells),
        "missing": sum(row[4] for row in unfinished.rows),
        "unfinished": files.add([unfinished]),
        "sections": sections,
        "trials": files.add([tables.trials(study)]),
        "paper_summary": summary,
        "paper": files.add(paper),
        "statistics": files.add(list(tables.checkpoints(samples))),
        "setup": files.add([tables.settings(study), origin]),
    }


def write_page(store: Store, study: Study, folder: Path) -> None:
    """The old report stays until the new one is whole."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:
        _draft(store, study, Path(draft))
        _publish(Path(draft), folder)


def _draft(store: Store, study: Study, draft: Path) -> None:
    files = _Files(draft)
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        content = _content(store, study, files)
    files.add_latex_document()
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.tests["figure"] = lambda cell: isinstance(cell, Number)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    limits = {"rows": _MOST_ROWS, "algorithms": tables.MOST_SHOWN, "panels": MOST_PANELS}
    page = template.render(content, floor=FLOOR, digits=DIGITS, alpha=ALPHA, most=limits)
    (draft / "report.html").write_text(page, "utf-8")


def _publish(draft: Path, folder: Path) -> None:
    """Only our own earlier files go: a user may keep others in these folders."""
    listing = folder / ".report-files"
    for name in listing.read_text().splitlines() if listing.exists() else []:
        if Path(name).parent.name in ("tables", "figures"):
            (folder / Path(name).parent.name / Path(name).name).unlink(missing_ok=True)
    names = [path.relative_to(draft) for path in sorted(draft.rglob("*.*"))]
    listing.write_text("\n".join(name.as_posix() for name in names))
    for path in names:
        (folder / path).parent.mkdir(exist_ok=True)
        (draft / path).replace(folder / path)
