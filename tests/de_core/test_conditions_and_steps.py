"""Named variables with `when`, `step` and `ordered`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from de_core import InputError, Optimizer, minimize
from de_core.conditions import Conditions
from de_core.variables import with_fixed_parents

UNIT = {"low": 0, "high": 1}
NESTED = {  # a child comes before its parent
    "degree": {"low": 2, "high": 4, "integer": True, "when": {"kernel": "poly"}},
    "model": ["svm", "tree"],
    "kernel": {"choices": ["rbf", "poly"], "when": {"model": ["svm"]}},
    "depth": {"low": 2, "high": 6, "step": 2, "when": {"model": ["tree"]}},
    "prune": {"choices": [False, True], "when": {"model": "tree", "depth": [4, 6]}},
}
ALL_POINTS = [
    {"model": "svm", "kernel": "rbf"},
    *({"degree": degree, "model": "svm", "kernel": "poly"} for degree in (2, 3, 4)),
    {"model": "tree", "depth": 2},
    *({"model": "tree", "depth": d, "prune": p} for d in (4, 6) for p in (False, True)),
]


def calls_of(variables, algorithm="auto", **options):
    calls = []

    def objective(**point):
        calls.append(point)
        return -len(point) - point.get("degree", 0)

    return minimize(objective, None, algorithm, variables=variables, seed=0, **options), calls


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"asynchronous": True},
        {"algorithm": "dehb"},
        {"algorithm": "de", "cache": True, "pop_size": 5},
    ],
)
def test_each_point_of_a_conditional_space_is_paid_for_once(options):
    result, calls = calls_of(NESTED, budget=100, **options)
    assert sorted(map(repr, calls)) == sorted(map(repr, ALL_POINTS))
    assert result.params == {"degree": 4, "model": "svm", "kernel": "poly"}
    assert result.message == "No point is left to evaluate."


def test_a_compiled_algorithm_passes_only_the_active_variables():
    _, calls = calls_of(NESTED, "de", budget=300)
    assert len(calls) == 300
    assert set(map(repr, calls)) == set(map(repr, ALL_POINTS))


@settings(max_examples=200)
@given(st.data())
def test_the_count_of_points_equals_an_enumeration(data):
    sizes = data.draw(st.lists(st.integers(1, 3), min_size=1, max_size=5))
    order, rules = data.draw(st.permutations(range(len(sizes)))), [{} for _ in sizes]
    for place, j in enumerate(order[1:], 1):
        for parent in data.draw(st.sets(st.sampled_from(order[:place]), max_size=2)):
            rules[j][parent] = data.draw(
                st.frozensets(st.integers(0, sizes[parent] - 1), min_size=1)
            )
    conditions = Conditions(rules)
    grid = itertools.product(*map(range, sizes))
    different = {frozenset((j, x[j]) for j in conditions.active(x)) for x in grid}
    assert conditions.point_count(sizes) == len(different)


def test_known_points_may_have_or_lack_their_inactive_variables():
    known = pd.DataFrame([ALL_POINTS[0], ALL_POINTS[1], {**ALL_POINTS[4], "kernel": "poly"}])
    _, calls = calls_of(NESTED, budget=100, x0=known, y0=[0, 0, 0])
    assert sorted(map(repr, calls)) == sorted(map(repr, ALL_POINTS[2:4] + ALL_POINTS[5:]))
    with pytest.raises(InputError, match="lacks the variable degree"):
        calls_of(NESTED, x0={"model": "svm", "kernel": "poly"})


@pytest.mark.parametrize(
    ("variable", "values"),
    [
        ({"low": 16, "high": 70, "step": 16}, [16, 32, 48, 64]),
        ({"low": 0.1, "high": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"low": 0, "high": 1, "step": 0.5}, [0.0, 0.5, 1.0]),
        ({"low": 2.0, "high": 6, "step": 2.0, "integer": True}, [2, 4, 6]),
        ({"low": 0, "high": 4, "step": 2, "integer": False}, [0.0, 2.0, 4.0]),
    ],
)
def test_the_values_of_a_step(variable, values):
    _, calls = calls_of({"a": variable}, budget=50)
    assert repr(sorted(call["a"] for call in calls)) == repr(values)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": UNIT | {"when": {"kernal": ["x"]}}, "kernel": ["x"]}, "in a.when: 'kernal'"),
        ({"a": UNIT | {"when": {"b": ["z"]}}, "b": ["x", "y"]}, "choice of b in a.when: 'z'"),
        ({"a": UNIT | {"when": {"b": [1]}}, "b": [False, True]}, "choice of b"),
        ({"a": UNIT | {"when": {"b": []}}, "b": ["x"]}, "a is never active"),
        ({"a": UNIT | {"when": {"b": [1]}}, "b": UNIT}, "b, which is real"),
        ({"a": UNIT | {"when": {"b": [2]}}, "b": UNIT | {"integer": True}}, "a value of b"),
        ({"a": UNIT | {"when": "b"}}, "a.when must give"),
        ({"a": {"choices": ["x"], "when": {"a": "x"}}}, "cycle: a depends on a\\."),
        (
            {n: {"choices": ["x"], "when": {p: "x"}} for n, p in ("ab", "bc", "cb")},
            "cycle: b depends on c depends on b\\.",
        ),
        ({"a": UNIT | {"step": 0}}, "above 0"),
        ({"a": UNIT | {"step": 2}}, "larger than its range"),
        ({"a": UNIT | {"step": 1e-9}}, "100,000 steps"),
        ({"a": UNIT | {"step": 0.5, "integer": True}}, "must be too"),
        ({"a": {"low": 1, "high": 9, "step": 2, "log": True}}, "both `step` and `log`"),
        ({"a": {"choices": [1, 2], "ordered": False}}, "so they are ordered"),
    ],
)
def test_refusals_name_the_variable(variables, message):
    with pytest.raises(InputError, match=message):
        Optimizer(variables=variables)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda most, width: most - width, "args": [64]},
        NonlinearConstraint(lambda *, width: width, 0, 64),
    ],
)
def test_a_constraint_gets_values_by_name_and_not_positions(constraint):
    call = {"variables": {"width": {"low": 16, "high": 256, "step": 16}}, "budget": 16}
    assert minimize(lambda width: -width, constraints=constraint, **call).params == {"width": 64}
    with pytest.raises(InputError, match="needs a plain vector"):
        minimize(lambda width: -width, constraints=LinearConstraint([[1]], 0, 64), **call)


def test_a_fixed_parent_settles_the_conditions_on_it():
    rest = {name: about for name, about in NESTED.items() if name != "model"}
    assert with_fixed_parents(rest, {"model": "tree"}) == {
        "depth": NESTED["depth"] | {"when": {}},
        "prune": NESTED["prune"] | {"when": {"depth": [4, 6]}},
    }


def test_a_vectorized_objective_has_no_conditions():
    with pytest.raises(InputError, match="none can have `when`"):
        minimize(lambda **columns: 0, variables=NESTED, vectorized=True)


def test_a_journal_knows_its_conditions():
    calls_of(NESTED, budget=3, journal="j")
    other = NESTED | {"degree": NESTED["degree"] | {"when": {"kernel": "rbf"}}}
    with pytest.raises(InputError, match="another call: its when"):
        calls_of(other, budget=3, journal="j")


def test_which_choices_are_unordered():
    variables = {
        "text": ["a", "b"],
        "numbers": [1, 2, 4],
        "sizes": {"choices": ["small", "large"], "ordered": True},
        "optional": [None, 3],
    }
    space = Optimizer(variables=variables, budget=5)._spec.problem.space
    assert np.flatnonzero(space.variables.unordered).tolist() == [0, 3]
