"""`delab status`, `best` and `logs`. They only read the store, and work while a study runs."""

import json
from argparse import Namespace
from collections import Counter

from de_core.worker.designs import design_of
from de_core.worker.output import printable
from experiments.analysis.best import best_points
from experiments.console import counted, say, show_table
from experiments.result_warnings import show_result_warnings
from tracking.history import Underway
from tracking.logs import logs_of
from tracking.records import Cell
from tracking.store import Store


def status(args: Namespace) -> None:
    with Store(args.results) as store:
        studies = [store.study(name) for name in ([args.name] if args.name else store.names())]
        rows = []
        for study in studies:
            counts = [_counts(store, cell) for cell in study.cells]
            rows.append((study.name, "", "", *map(sum, zip(*counts, strict=True))))
            if args.name:
                pairs = zip(study.cells, counts, strict=True)
                rows += [("", cell.instance, cell.variant, *n) for cell, n in pairs]
        header = ["study", "problem", "algorithm", "done", "failed", "missing"]
        if args.name:
            show_table(header, rows, left=3)
        else:
            show_table(header[:1] + header[3:], [row[:1] + row[3:] for row in rows])
        cells = [cell for study in studies for cell in study.cells]
        _show_underway(store, cells)
        _show_causes(store, cells)
        for study in studies:
            show_result_warnings(store, study)


def _counts(store: Store, cell: Cell) -> tuple[int, int, int]:
    failed = len(store.failures(cell))
    return len(store.done(cell)), failed, max(len(store.missing(cell)) - failed, 0)


def _best_so_far(run: Underway) -> str:
    if run.violation:
        return f"infeasible by {run.violation:.3g}"
    return "none" if run.best is None else f"{run.best:.10g}"


def _show_underway(store: Store, cells: list[Cell]) -> None:
    underway = store.history.underway()
    rows = [
        [cell.instance, cell.variant, run.run, f"{run.evaluations:,}/{cell.spec['budget']:,}"]
        + [_best_so_far(run)]
        for cell in cells
        for run in underway.get(cell.key, [])
        if run.run < cell.runs
    ]
    if rows:
        show_table(
            ["unfinished on", "algorithm", "run", "evaluations", "best so far"], rows, left=2
        )


def _show_causes(store: Store, cells: list[Cell]) -> None:
    causes, examples = Counter[tuple[str, str, str]](), dict[tuple[str, str, str], str]()
    for cell in cells:
        messages = [("run", message) for message in store.failures(cell).values()]
        messages += [
            ("evaluation", e.failure) for _, e in store.history.skipped(cell.key, cell.runs)
        ]
        for kind, message in messages:  # what it quotes may differ from one to the next
            cause = kind, cell.instance, _without_quote(message)
            causes[cause] += 1
            examples.setdefault(cause, message)
    for cause, count in causes.most_common(20):
        fate = "failed" if cause[0] == "run" else "failed and ranked last"
        print(f"{counted(count, cause[0])} on {cause[1]} {fate}: {examples[cause]}")


def _without_quote(failure: str) -> str:
    return failure.partition("\n  | ")[0]


def best(args: Namespace) -> None:
    with Store(args.results) as store:
        store.check_integrity()
        study = store.study(args.name)
        points = best_points(store, study.cells)
        show_result_warnings(store, study)
    if args.format == "json":
        print(json.dumps([point.as_json() for point in points], indent=2, ensure_ascii=False))
        return
    for point in points:
        print("\n".join(point.lines()))
    if not points:
        say(f"{args.name} has no point with a finite value yet. Imported runs have no points.")


def logs(args: Namespace) -> None:
    shown = 0
    with Store(args.results) as store:
        for cell in store.study(args.name).cells:
            failures, paths = store.failures(cell), logs_of(store.folder, cell.key)
            runs = failures.keys() if args.failed else failures.keys() | paths.keys()
            where = f"of {cell.variant} on {cell.instance}"
            for run in sorted(run for run in runs if run < cell.runs):
                verdict = f" failed: {_without_quote(failures[run])}" if run in failures else ""
                print(f"== run {run} {where}{verdict}")
                if run in paths:
                    print(printable(paths[run].read_text("utf-8", errors="replace")).rstrip("\n"))
                shown += 1
            for run, skipped in store.history.skipped(cell.key, cell.runs):
                cause = _without_quote(skipped.failure)
                print(f"== evaluation {skipped.number + 1} in run {run} {where} failed: {cause}")
                design = design_of(cell.spec["options"], skipped.x)
                x = design if "variables" in cell.spec["options"] else list(design.values())
                print(f"x = {x}\n{printable(skipped.output)}".rstrip("\n"))
                shown += 1
    if not shown:
        say(f"No run of {args.name} has {'failed' if args.failed else 'printed anything'}.")
