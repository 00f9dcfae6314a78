"""The evaluation loop with evaluators and journals of the test's own, written as new ones are."""

import math
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from de_core import InputError, minimize
from de_core.engine.reporting import result_of
from de_core.engine.run import Run
from de_core.evaluations import Evaluation, Evaluations, Status
from de_core.optimize.arguments import algorithm_spec
from de_core.optimize.evaluation_loop import drive
from de_core.optimize.metadata import ProblemMetadata
from de_core.optimize.objective import ObjectiveFunction
from de_core.spec import RunProtocol, RunSpec

BOUNDS = [(-2, 2)] * 3
CONSTRAINTS = {"type": "ineq", "fun": lambda x: x[0] + x[1] - 1}


def bowl(x):
    return float(x @ x)


def make_run(constraints=None, target=None):
    problem = ProblemMetadata().problem_spec(BOUNDS, constraints=constraints)
    protocol = RunProtocol.checked(3, budget=200, target=target, seed=0)
    run = Run(RunSpec(problem, algorithm_spec("jde", {"pop_size": 10}, None), protocol))
    return run, ObjectiveFunction(bowl, constraints=problem.constraints)


def summary(result):
    return result.fun, result.x.tolist(), result.nfev, result.population.tolist()


class Shuffling:
    """Finishes three points at a time, in a random order, and ignores the stop rule."""

    def __init__(self, objective, change=lambda evaluation: evaluation):
        self.objective, self.change = objective, change
        self.waiting, self.finished, self.made = [], [], []
        self.rng = np.random.default_rng(0)

    def submit(self, points, stop_rule):
        rows = self.rng.permutation(len(points))
        self.waiting = [(points.ids[row], points.x[row].copy()) for row in rows]

    def collect(self, promptly):
        while self.waiting and len(self.finished) < 3:
            id, x = self.waiting.pop()
            evaluation = self.change(
                Evaluation.complete(id, x.tobytes(), self.objective.evaluate(x))
            )
            if evaluation:
                self.finished.append(evaluation)
                self.made.append(evaluation)
        finished, self.finished = self.finished, []
        return Evaluations.from_rows(finished)

    def cancel(self):
        self.waiting = []
        return self.collect(promptly=True)


class ListJournal:
    def __init__(self, stored=()):
        self.evaluations = list(stored)

    def read(self):
        return list(self.evaluations)

    def read_related(self):
        return []

    def should_record(self, first_id):
        return True

    def append(self, evaluation):
        self.evaluations.append(evaluation)


@pytest.mark.parametrize("constraints", [None, CONSTRAINTS])
@pytest.mark.parametrize("target", [None, 0.7])
def test_the_order_of_arrival_changes_no_result(constraints, target):
    run, objective = make_run(constraints, target)
    drive(run, Shuffling(objective))
    call = dict(pop_size=10, budget=200, seed=0, constraints=constraints, target=target)
    assert summary(result_of(run)) == summary(minimize(bowl, BOUNDS, "jde", **call))
    assert (run.ledger.evaluations < 200) == (target is not None)


def test_a_journal_has_the_order_of_arrival_and_only_its_gaps_are_evaluated():
    run, objective = make_run(CONSTRAINTS)
    evaluator, journal = Shuffling(objective), ListJournal()
    drive(run, evaluator, journal)
    assert [e.id for e in journal.evaluations] == [e.id for e in evaluator.made] != [*range(200)]

    again, _ = make_run(CONSTRAINTS)
    evaluator = Shuffling(objective)
    drive(again, evaluator, ListJournal(e for e in journal.evaluations if e.id % 7))
    assert sorted(e.id for e in evaluator.made) == [*range(0, 200, 7)]
    assert summary(result_of(again)) == summary(result_of(run))


def test_an_interruption_keeps_the_values_that_were_not_yet_collected():
    def interrupt_the_15th(evaluation, calls=count(1)):  # noqa: B008
        if next(calls) == 15:
            raise KeyboardInterrupt
        return evaluation

    run, objective = make_run()
    evaluator, journal = Shuffling(objective, interrupt_the_15th), ListJournal()
    with pytest.raises(KeyboardInterrupt):
        drive(run, evaluator, journal)
    best, result = min(evaluator.made, key=lambda e: e.value), result_of(run)
    assert result.nfev == len(journal.evaluations) == 14
    assert (result.fun, result.x.tolist()) == (best.value, best.x.tolist())


@pytest.mark.parametrize("constraints", [None, CONSTRAINTS])
def test_a_failed_evaluation_counts_and_ranks_last(constraints):
    def fail_on_the_left(e):
        return Evaluation.failed(e.id, e.point, "no licence", "") if e.x[0] < 0.8 else e

    run, objective = make_run(constraints)
    journal = ListJournal()
    drive(run, Shuffling(objective, fail_on_the_left), journal)
    result = result_of(run)
    assert (result.nfev, result.x[0] >= 0.8, math.isfinite(result.fun)) == (200, True, True)
    assert all((e.status is Status.FAILED) == (e.x[0] < 0.8) for e in journal.evaluations)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: None if e.id == 13 else e, "left points without a value"),
        (lambda e: e._replace(id=12) if e.id == 13 else e, "an id twice"),
        (lambda e: e._replace(id=3) if e.id == 13 else e, "not asked for"),
    ],
)
def test_an_evaluator_that_breaks_its_contract_gives_no_result(change, message):
    run, objective = make_run()
    with pytest.raises((RuntimeError, ValueError), match=message):
        drive(run, Shuffling(objective, change))


def to_floats(function, points):
    return [float(function(x)) for x in points]


def test_a_map_that_drops_the_constraints_is_refused():
    with pytest.raises(InputError, match="without its constraints"):
        minimize(bowl, BOUNDS, "jde", budget=200, constraints=CONSTRAINTS, workers=to_floats)


def test_a_map_that_gives_none_for_a_point_is_refused():
    def losing_one(function, points):
        return [None, *map(function, points[1:])]

    with pytest.raises(InputError, match="`workers` must give a real number, not the NoneType"):
        minimize(bowl, BOUNDS, "jde", budget=200, workers=losing_one)


def test_a_refused_value_does_not_enter_the_journal():
    call = dict(budget=50, pop_size=10, seed=0, constraints=CONSTRAINTS)
    with pytest.raises(InputError):
        minimize(bowl, BOUNDS, "jde", **call, journal="j", workers=to_floats)
    assert '"evaluation"' not in Path("j").read_text()


def test_a_stored_value_without_its_constraints_is_made_again():
    run, objective = make_run(CONSTRAINTS)
    journal = ListJournal()
    drive(run, Shuffling(objective), journal)
    again, _ = make_run(CONSTRAINTS)
    bare = [Evaluation(e.id, e.point, e.value) if e.id < 4 else e for e in journal.evaluations]
    drive(again, evaluator := Shuffling(objective), ListJournal(bare))
    assert sorted(e.id for e in evaluator.made) == [0, 1, 2, 3]


def test_ctrl_c_in_a_blocking_map_keeps_the_replayed_values():
    def interrupted(function, points):
        raise KeyboardInterrupt

    call = dict(budget=50, pop_size=10, seed=0, journal="j")
    minimize(bowl, BOUNDS, "jde", **call)
    Path("j").write_text("".join(Path("j").read_text().splitlines(keepends=True)[: 2 + 7]))
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(bowl, BOUNDS, "jde", **call, workers=interrupted)
    assert caught.value.result.nfev == 7


def test_an_evaluator_may_give_its_columns_as_arrays():
    class WithArrays(Shuffling):
        def collect(self, promptly):
            done = super().collect(promptly)
            return Evaluations(
                np.array(done.ids), done.x, np.array(done.values), np.ones(len(done))
            )

    run, objective = make_run()
    drive(run, WithArrays(objective), journal := ListJournal())
    assert {(type(e.id), e.seconds) for e in journal.evaluations} == {(int, 1.0)}
    assert result_of(run).fun == minimize(bowl, BOUNDS, "jde", pop_size=10, budget=200, seed=0).fun


@pytest.mark.parametrize("options", [{}, {"maximize": True}, {"integrality": [True, False]}])
def test_single_points_give_the_same_run_directly_as_through_an_evaluator(options):
    def scribbling(x):
        value = np.array([(x[0] - 1) ** 2 + x[1]])
        x[:] = 99
        return value

    options |= {"updating": "immediate", "pop_size": 8, "budget": 100, "seed": 0}
    direct = minimize(scribbling, [(-5, 5)] * 2, "de", **options)
    mapped = minimize(scribbling, [(-5, 5)] * 2, "de", workers=map, **options)
    assert direct.fun == mapped.fun and (direct.population == mapped.population).all()
