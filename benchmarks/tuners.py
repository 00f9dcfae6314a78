"""The default against Optuna's TPE on scikit-learn's models: paired searches won/tied/lost"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.model_tasks import design, held_out
from benchmarks.timing import header, row
from benchmarks.tuner_runs import Search, by_delab, by_tpe, paired, search

SEEDS = range(101, 131)  # which the design did not use
BUDGETS = (50, 200)


def both(task: object, seed: int) -> dict[int, list[Search]]:
    """Return ours and TPE's by budget. TPE plans for none, so one search of it serves all."""
    theirs = search(by_tpe, task, BUDGETS[-1], seed)
    return {budget: [search(by_delab, task, budget, seed), theirs] for budget in BUDGETS}


def show(name: str, results: list[dict[int, list[Search]]]) -> None:
    cells = []
    for budget in BUDGETS:
        pairs = [result[budget] for result in results]
        ours, theirs = np.transpose([[s.best_within(budget) for s in pair] for pair in pairs])
        seconds = np.mean([[s.seconds[budget - 1] for s in pair] for pair in pairs], axis=0)
        loss = np.exp(np.log(ours / theirs).mean())
        cells += [paired(ours, theirs), f"{loss:.3f}", f"{seconds[0] / seconds[1]:.2f}"]
    row(name, *cells)


def main() -> None:
    for tuner in (by_delab, by_tpe):  # imports and compilation
        search(tuner, design.neighbours, 20, 0)
    header("task", *(f"{what} at {b}" for b in BUDGETS for what in ("won", "loss", "own time")))
    with ProcessPoolExecutor() as pool:
        for group, tasks in (("held out", held_out.TASKS), ("design", design.TASKS)):
            results = []
            for task in tasks:
                results += pool.map(partial(both, task), SEEDS)
                show(task.__name__, results[-len(SEEDS) :])
            show(f"all, {group}", results)
