"""A search as its figures show it: a tuning's trials, or a run over named variables."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from de_core.evaluations import Evaluation
from tracking.records import Cell, StoredTrial, Study, sort_by_problem
from tracking.store import ResultsStore


@dataclass(frozen=True)
class Search:
    """The trials of a search. A trial's `settings` lack the variables that were inactive in it."""

    trials: list[StoredTrial]  # one that is marked as dropped cannot be the best
    best: StoredTrial
    log_scaled: Collection[str]
    sign: int = 1  # -1 if a higher score is better

    @property
    def names(self) -> list[str]:
        """The variables that some trial has."""
        return list(dict.fromkeys(name for trial in self.trials for name in trial["settings"]))


@dataclass(frozen=True)
class StoredSearch:
    """The run on a problem with named variables that has the best of its stored evaluations."""

    cell: Cell
    run: int
    evaluations: list[Evaluation]

    @property
    def best_key(self) -> float:
        """The place of its best evaluation in the feasibility order."""
        return min(map(self.cell.feasibility_key_of, self.evaluations))

    def as_search(self) -> Search | None:
        """Return the evaluations with a value as trials, or None if none can be the best."""
        problem, trials = self.cell.problem, list[StoredTrial]()
        for evaluation in self.evaluations:
            if math.isfinite(evaluation.value):
                settings = problem.variables.by_name(evaluation.x)
                trial = StoredTrial(
                    number=evaluation.id + 1, settings=settings, score=evaluation.value
                )
                if evaluation.violation or problem.cost(evaluation.x) < 1:
                    trial["dropped"] = 1
                trials.append(trial)
        eligible = [trial for trial in trials if not trial.get("dropped")]
        if not eligible:
            return None
        sign = -1 if self.cell.maximizes else 1
        best = min(eligible, key=lambda trial: sign * trial["score"])
        variables = problem.variables
        log_scaled = [name for name, log in zip(variables.names, variables.log, strict=True) if log]
        if variables.lowest_fidelity:
            log_scaled.append(variables.names[-1])
        return Search(trials, best, log_scaled, sign)


def stored_searches(store: ResultsStore, study: Study) -> Iterator[tuple[str, StoredSearch | None]]:
    """Yield each problem with named variables, and its search if any evaluations are stored."""
    cells_by_problem: dict[str, list[Cell]] = {}
    for cell in sort_by_problem(study.cells):
        if cell.problem.has_named_variables and not cell.is_imported:
            cells_by_problem.setdefault(cell.problem_label, []).append(cell)
    for problem, cells in cells_by_problem.items():
        runs = (
            StoredSearch(cell, run, evaluations)
            for cell in cells
            for run, evaluations in store.history.evaluations_by_run(cell.key, cell.runs)
        )
        yield problem, min(runs, key=lambda search: search.best_key, default=None)
