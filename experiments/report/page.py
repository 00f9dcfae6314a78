"""Putting the report together, and writing its files."""

import logging
import warnings
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from de_core.scratch import ScratchFolder
from experiments.analysis import quoted
from experiments.analysis.comparison import Comparison, compare
from experiments.analysis.papers import PAPERS
from experiments.analysis.results import DIGITS, FLOOR, Sample, reported_samples
from experiments.analysis.significance import ALPHA
from experiments.competitions import COMPETITIONS, Competition
from experiments.report import columns, quoted_tables, tables, tuning_page, verdicts
from experiments.report.figures import plots
from experiments.report.files import Files, publish
from experiments.report.heat_map import heat_maps
from experiments.report.names import Names
from experiments.report.panels import MOST_PANELS, STYLE
from experiments.report.paper_tables import paper_tables
from experiments.report.score_table import score
from experiments.report.setup import Paragraph, protocol
from experiments.report.table import Number, Table
from experiments.result_warnings import result_warnings
from tracking.records import Study
from tracking.store import Store

_MOST_ROWS = 2500  # of one table on the page; its files have all


def _content(store: Store, study: Study, files: Files) -> dict[str, Any]:
    config, samples = study.config, reported_samples(store, study)
    competition = COMPETITIONS.get(config.get("competition") or "")
    failed = sum(sample.failed for sample in samples)
    not_made = sum(len(store.missing(cell)) for cell in study.cells) - failed
    facts = sorted({fact for found in store.provenance_of(study.cells) for fact in found.items()})
    origin = Table(
        "provenance", "Provenance", ["what", "value"], list(map(list, facts)), "", 2, True
    )
    files.protocol = protocol(samples)
    content: dict[str, Any] = {
        "name": study.name,
        "protocol": files.protocol,
        "stored": sum(len(sample.runs) for sample in samples) - failed,
        "cells": len(study.cells),
        "failed": failed,
        "missing": not_made,
        "warnings": result_warnings(store, study),
        "unfinished": files.add([tables.unfinished(store, study)]),
        "designs": files.add([tables.designs(store, study)]),
        "maximized": list(dict.fromkeys(c.instance for c in study.cells if c.sign < 0)),
        "all_maximized": all(cell.sign < 0 for cell in study.cells),
        "is_constrained": any(cell.is_constrained for cell in study.cells),
        "setup": files.add([tables.settings(study), origin]),
    }

    files.caveat = _caveat(failed, not_made)
    if "trials" in study.info:  # which chose each other, so comparing them would mislead
        content["tuning"] = tuning_page.content(store, study, files)
        files.add_documents(study.name, None)
        search = content["protocol"] and f"The search: {content['protocol']}"
        return content | {"sections": [], "statistics": [], "protocol": search}
    comparisons = compare(samples, config.get("reference"))
    content["sections"] = [
        _section(c, files, f"_{number}" if len(comparisons) > 1 else "")
        for number, c in enumerate(comparisons, 1)
    ]
    files.protocol = content["protocol"]
    content |= _rivals(study, samples, comparisons, competition, files)
    if paper := config.get("paper"):
        summaries, found = paper_tables(paper, samples)
        content["paper"] = PAPERS[paper].citation, summaries, files.add(found)
    content["statistics"] = files.add(list(tables.checkpoints(samples)))
    setup = Paragraph(samples, comparisons, content["quoted"]) if samples else None
    files.add_documents(study.name, setup)
    return content | {"paragraph": setup.plain if setup else ""}


def _rivals(
    study: Study,
    samples: list[Sample],
    comparisons: list[Comparison],
    competition: Competition | None,
    files: Files,
) -> dict[str, Any]:
    """The score, and the rivals of which only means are known."""
    rivals, sentences, found = quoted.imported(study.cells), [], list[Table]()
    for name, entrants in quoted.submitted(study.cells).items() if competition else ():
        rivals[name] = rivals.get(name, {}) | entrants
    names: list[str] = []
    parts: list[Comparison | None] = [*comparisons] or [None]
    for number, c in enumerate(parts, 1):
        made = []
        if competition and c:
            text, table = score(competition, c, rivals)
            sentences.append((f"{c.scope}: " * bool(c.scope) + competition.title, text))
            made += [table] if table else []
        if (q := quoted_tables.Quotation(c, rivals, study.cells)).names:
            made += [quoted_tables.ranking(q), quoted_tables.means(q)]
            names += q.names
        found += files.add(made, f"_{number}" if len(parts) > 1 else "")
    if competition:
        found += files.add(quoted_tables.agreement(samples))
    met = {name for c in comparisons for name in c.on} if comparisons else rivals.keys()
    unused = [
        cell.variant
        for cell in study.cells
        if cell.summary
        and not (cell.instance in met and cell.variant in rivals.get(cell.instance, ()))
    ]
    return {
        "scores": sentences,
        "rivals": found,
        "quoted": names,
        "unused_means": list(dict.fromkeys(unused)),
    }


def _caveat(failed: int, not_made: int) -> str:
    parts = [f"failed runs count as the worst ({failed:,} in the study)"] if failed else []
    parts += [f"missing runs are left out ({not_made:,} in the study)"] if not_made else []
    return "; ".join(parts).capitalize()


def _section(c: Comparison, files: Files, suffix: str) -> dict[str, Any]:
    overview = [verdicts.ranking(c), verdicts.winners(c)] if len(c.variants) > 1 else []
    results = [verdicts.means(c), tables.successes(c.samples), verdicts.duels(c)]
    if c.scope:
        overview, results = (
            [
                replace(table, title=f"{table.title}, {c.scope[0].lower()}{c.scope[1:]}")
                for table in found
            ]
            for found in (overview, results)
        )
    files.protocol, printed = protocol(c.samples), files.printed
    drawn = [files.add_plot(plot, suffix, True) for plot in columns.targets(c, printed)]
    drawn += [
        files.add_plot(plot, suffix) for plot in chain(heat_maps(c, printed), plots(c, printed))
    ]
    return {
        "scope": c.scope,
        "answer": verdicts.answer(c),
        "power": verdicts.power_warning(c),
        "overview": files.add(overview, suffix),
        "tables": files.add(results, suffix),
        "plots": drawn,
        "singles": [files.add_pdf(plot, suffix) for plot in columns.convergence(c, printed)],
        "cut": len(c.everyone) > verdicts.MOST_SHOWN or len(c.on) > MOST_PANELS,
    }


def write_page(store: Store, study: Study, folder: Path) -> None:
    """The old report stays until the new one is whole."""
    folder.mkdir(exist_ok=True)
    with ScratchFolder(folder, ".draft-") as scratch:
        _draft(store, study, scratch / "report")
        publish(scratch / "report", folder)


def _draft(store: Store, study: Study, draft: Path) -> None:
    files = Files(draft, Names(study.cells))
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        content = _content(store, study, files)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.tests["figure"] = lambda cell: isinstance(cell, Number)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    limits = {"rows": _MOST_ROWS, "algorithms": verdicts.MOST_SHOWN, "panels": MOST_PANELS}
    page = template.render(content, floor=FLOOR, digits=DIGITS, alpha=ALPHA, most=limits)
    (draft / "report.html").write_text(page, "utf-8")
