"""One search of a task from `model_tasks`, by delab or by Optuna."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optuna
import sklearn

import delab
from benchmarks.model_tasks.task import Task, Variables

HIGHEST_EPOCHS = 27
_EPOCHS = (1, 3, 9, 27)

Objective = Callable[..., float]
Tuner = Callable[[Objective, Variables, int, int], object]  # the last two are a budget and a seed


class Search(NamedTuple):
    """After each evaluation: what has been spent, the best value, and the tuner's own CPU time."""

    spent: np.ndarray
    best: np.ndarray
    seconds: np.ndarray

    def best_within(self, budget: float) -> float:
        return float(self.best[self.spent <= budget + 1e-9][-1])


def search(tuner: Tuner, task: Callable[[int], Task], budget: int, seed: int) -> Search:
    """Run a tuner on the task's instance for this seed. A call may name its `cost`."""
    variables, loss = task(seed)
    costs, values, own_seconds, in_objective = [], [], [], 0.0

    def objective(cost: float | None = None, **point: Any) -> float:
        nonlocal in_objective
        began = time.process_time()
        try:
            value = float(loss(**point))
        except ValueError:  # the model has diverged
            value = math.nan
        in_objective += time.process_time() - began
        share = point.get("epochs", HIGHEST_EPOCHS) / HIGHEST_EPOCHS
        costs.append(share if cost is None else cost)
        values.append(value if share == 1 and math.isfinite(value) else math.inf)
        own_seconds.append(time.process_time() - start - in_objective)
        return value

    unchecked = sklearn.config_context(assume_finite=True, skip_parameter_validation=True)
    with warnings.catch_warnings(action="ignore"), unchecked:
        start = time.process_time()
        tuner(objective, variables, budget, seed)
    return Search(np.cumsum(costs), np.minimum.accumulate(values), np.array(own_seconds))


def by_delab(
    objective: Objective, variables: Variables, budget: int, seed: int, **options: Any
) -> None:
    delab.minimize(objective, variables=variables, budget=budget, seed=seed, **options)


def by_tpe(objective: Objective, variables: Variables, budget: int, seed: int) -> None:
    _study(seed).optimize(lambda trial: objective(**_suggested(trial, variables)), budget)


def by_pruned_tpe(objective: Objective, variables: Variables, budget: int, seed: int) -> None:
    """Search under Hyperband's pruning, and pay only for the epochs that each stage adds."""
    study = _study(seed, pruner=optuna.pruners.HyperbandPruner(1, HIGHEST_EPOCHS, 3))
    spent = 0.0
    while spent < budget:
        trial = study.ask()
        point, trained = _suggested(trial, variables), 0
        for epochs in _EPOCHS:
            cost, trained = (epochs - trained) / HIGHEST_EPOCHS, epochs
            value, spent = objective(cost, **point, epochs=epochs), spent + cost
            trial.report(value, epochs)
            if epochs == HIGHEST_EPOCHS:
                study.tell(trial, value)
            elif trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break


def _study(seed: int, **options: Any) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    return optuna.create_study(sampler=sampler, study_name=str(seed), **options)


def _suggested(trial: optuna.Trial, variables: Variables) -> dict[str, Any]:
    """Return the trial's active variables. In the tasks, parents come first."""
    point: dict[str, Any] = {}
    for name, given in variables.items():
        about = {"choices": given} if isinstance(given, list) else given
        if not all(point.get(parent) in listed for parent, listed in about.get("when", {}).items()):
            continue
        if "choices" in about:
            point[name] = trial.suggest_categorical(name, about["choices"])
        elif "step" in about:
            point[name] = trial.suggest_int(name, about["low"], about["high"], step=about["step"])
        else:
            suggest = trial.suggest_int if about.get("integer") else trial.suggest_float
            point[name] = suggest(name, about["low"], about["high"], log=about.get("log", False))
    return point


def paired(ours: list[float], theirs: list[float]) -> str:
    """Return the share of pairs that ours wins, with a tie as half, and the counts."""
    won, tied = np.less(ours, theirs).sum(), np.equal(ours, theirs).sum()
    return f"{(won + tied / 2) / len(ours):.0%} ({won}/{tied}/{len(ours) - won - tied})"
