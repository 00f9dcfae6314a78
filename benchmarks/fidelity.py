"""Searches with 1 to 27 epochs: paired wins against the default at 27 epochs and twice the cost"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from benchmarks.model_tasks import design, held_out
from benchmarks.timing import header, row
from benchmarks.tuner_runs import HIGHEST_EPOCHS, Tuner, by_delab, by_pruned_tpe, paired, search

SEEDS = range(101, 121)
BUDGETS = (10, 20)
_EPOCHS = {"epochs": {"low": 1, "high": HIGHEST_EPOCHS}}
TUNERS = {
    "auto": partial(by_delab, fidelity=_EPOCHS),
    "dehb": partial(by_delab, fidelity=_EPOCHS, algorithm="dehb"),
    "pruned TPE": by_pruned_tpe,
}


def bests(task: object, seed: int) -> list[list[float]]:
    """Return by budget the bests at 27 epochs alone, for twice and once its cost, and others'."""
    single = partial(by_delab, args={"epochs": HIGHEST_EPOCHS})

    @cache  # the reference for a cost of 10 is also the plain search at 20
    def best(tuner: Tuner, budget: int) -> float:
        return search(tuner, task, budget, seed).best_within(budget)

    return [
        [best(single, 2 * budget), *(best(tuner, budget) for tuner in (single, *TUNERS.values()))]
        for budget in BUDGETS
    ]


def show(name: str, results: list[list[list[float]]]) -> None:
    for budget, of_budget in zip(BUDGETS, np.transpose(results, (1, 2, 0)), strict=True):
        twice, *others = of_budget
        cells = [f"{paired(own, twice)}, {np.median(own / twice):.3f}" for own in others]
        row(name, budget, *cells, paired(others[1], others[-1]))


def main() -> None:
    header("task", "cost", "27 epochs alone", *TUNERS, "auto against pruned TPE")
    groups = {
        "held out": held_out.TASKS_WITH_EPOCHS,
        "design": design.TASKS_WITH_EPOCHS,
    }
    with ProcessPoolExecutor() as pool:
        for group, tasks in groups.items():
            results = []
            for task in tasks:
                results += pool.map(partial(bests, task), SEEDS)
                show(task.__name__, results[-len(SEEDS) :])
            show(f"all, {group}", results)
