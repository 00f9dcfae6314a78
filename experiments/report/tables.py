"""The report's tables that describe a study, without comparing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from experiments.analysis.best import best_points
from experiments.analysis.results import Sample
from experiments.report.setup import protocol
from experiments.report.table import Number, Table, form_of
from tracking.records import Study, as_text, shown_statistics, statistics
from tracking.store import Store

OF_THE_FEASIBLE = " With constraints, the figures are those of the feasible runs."


def _run_columns(samples: list[Sample]) -> list[str]:
    return ["runs", "failed"] if any(sample.failed for sample in samples) else ["runs"]


def _runs(sample: Sample, columns: list[str]) -> list[int]:
    return [len(sample.runs), sample.failed][: len(columns)]


def feasible_share(sample: Sample, checkpoint: int | None = None) -> Number | str:
    share = float(np.isfinite(sample.at(checkpoint)).mean())
    return Number(share, ".0%") if sample.cell.is_constrained else ""


def _feasibility(sample: Sample, checkpoint: int) -> list[Any]:
    if sample.violation is None:
        return ["", ""]
    violation = float(sample.at(checkpoint, "violation").mean())
    return [feasible_share(sample, checkpoint), Number(violation)]


def designs(store: Store, study: Study) -> Table:
    rows: list[list[Any]] = []
    for best in best_points(store, [cell for cell in study.cells if cell.is_design]):
        design = best.design if isinstance(best.design, dict) else {"x": best.design}
        verdict = f"no: its violation is {best.violation:.3g}" if best.violation else "yes"
        where = f"{best.cell.variant}, run {best.run}" + ("" if best.is_finished else ", so far")
        value = Number(math.nan if best.value is None else best.value, ".9E")
        texts = _assignments(design), _assignments(best.constraints)
        rows.append([best.cell.instance, where, *texts, verdict, value])
    header = ["problem", "found by", "design", "constraints there", "feasible", "value"]
    if not any(cell.is_constrained for cell in study.cells):
        header, *rows = ([*row[:3], row[-1]] for row in [header, *rows])
    note = (
        "The best point of all runs. Numbers have all their digits: rounded, it may be infeasible."
    )
    return Table(
        "designs", "The best design", header, rows, note, len(header) - 1, len(rows) > 20, keys=1
    )


def _assignments(values: dict[str, Any]) -> str:
    return "; ".join(f"{name} = {as_text(value)}" for name, value in values.items())


def checkpoints(samples: list[Sample]) -> Iterator[Table]:
    rows: dict[int, list[list[Any]]] = defaultdict(list)
    names, counts = ("best", "q1", "median", "q3", "worst", "mean", "std"), _run_columns(samples)
    is_constrained = any(s.cell.is_constrained for s in samples)
    for s in samples:
        columns = np.searchsorted(s.checkpoints, s.cell.tabulated)
        found = shown_statistics(s.cell, getattr(s, s.cell.measure)[:, columns])
        about = [s.cell.instance, s.cell.variant, s.cell.shows, *_runs(s, counts)]
        for column, count in enumerate(s.cell.tabulated):
            feasibility = _feasibility(s, count) if is_constrained else []
            figures = [Number(float(found[name][column]), form_of(s.cell)) for name in names]
            rows[count].append(about + feasibility + figures)
    q1, q3 = (
        ("7th", "19th")
        if all(len(s.runs) == 25 for s in samples) and not is_constrained
        else ("q1", "q3")
    )
    header = ["problem", "algorithm", "quantity", *counts]
    header += ["feasible", "mean violation"] if is_constrained else []
    header += ["best", q1, "median", q3, "worst", "mean", "std"]
    note = "" if q1 == "7th" else "q1 and q3 are the runs at the quartiles: the 7th and 19th of 25."
    note += OF_THE_FEASIBLE if is_constrained else ""
    for count in sorted(rows):
        title, name = f"After {count:,} evaluations", f"statistics_{count}"
        there = protocol([s for s in samples if count in s.cell.tabulated])
        yield Table(name, title, header, rows[count], note, left=3, folded=True, protocol=there)


def successes(samples: list[Sample]) -> Table:
    samples = [sample for sample in samples if sample.has_target]
    rows, counts = [], _run_columns(samples)
    is_constrained = any(s.cell.is_constrained for s in samples)
    for s in samples:
        times = s.successes
        found = statistics(times) if len(times) else dict.fromkeys(("mean", "std"), math.nan)
        expected = np.minimum(s.reached, s.spent).sum() / len(times) if len(times) else math.inf
        figures = [Number(float(x), ",.0f") for x in (found["mean"], found["std"], expected)]
        about = [s.cell.instance, s.cell.variant, Number(s.cell.spec["target"]), *_runs(s, counts)]
        about += [feasible_share(s)] if is_constrained else []
        rows.append([*about, Number(len(times) / len(s.runs), ".0%"), *figures])
    header = ["problem", "algorithm", "target", *counts]
    header += ["feasible"] if is_constrained else []
    header += ["success rate", "evaluations", "std", "ERT"]
    note = (
        "Evaluations are those to the target, in the successful runs. The expected running time "
        "ERT adds the other runs' whole budgets, and divides by the number of successes."
    )
    return Table(
        "success", "Reaching the target", header, rows, note, left=2, folded=len(rows) > 40
    )


def unfinished(store: Store, study: Study) -> Table:
    rows = []
    for cell in study.cells:
        if missing := store.missing(cell):
            failures = store.failures(cell)
            cause = Counter(failures.values()).most_common(1)[0][0] if failures else ""
            rows.append(
                [cell.instance, cell.variant, cause, cell.runs, len(missing), len(failures)]
            )
    header = [
        "problem",
        "algorithm",
        "most frequent failure",
        "planned",
        "missing",
        "of them failed",
    ]
    return Table("missing", "What is missing", header, rows, left=3, folded=len(rows) > 10)


def settings(study: Study) -> Table:
    values: dict[str, dict[str, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for cell in study.cells:
        kind = {"algorithm": cell.spec["algorithm"] + (" (imported)" if cell.imported else "")}
        protocol = {} if cell.imported else {k: cell.spec[k] for k in ("budget", "seed")}
        for key, value in (kind | cell.spec["settings"] | protocol).items():
            values[cell.label][key][as_text(value)] = None
    rows = [
        [label, "; ".join(f"{key} = {', '.join(list(v)[:20])}" for key, v in found.items())]
        for label, found in values.items()
    ]
    return Table("settings", "Settings", ["label", "settings"], rows, left=2, folded=True)
