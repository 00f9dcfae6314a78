"""`variables` and `objectives` in `minimize` and `Optimizer`."""

import numpy as np
import pandas as pd
import pytest

from de_core import InputError, Optimizer, minimize

VARIABLES = {
    "rate": {"low": 1e-4, "high": 1, "log": True},
    "depth": {"low": 1, "high": 9, "integer": True},
    "kernel": ["rbf", "poly", None],
}
CALL = {"variables": VARIABLES, "budget": 1500, "seed": 0}


def loss(rate, depth, kernel, best_depth=4):
    return (np.log10(rate) + 2) ** 2 + abs(depth - best_depth) + (kernel != "poly")


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"workers": 2, "batch": 2}])
def test_the_function_gets_keywords_and_the_result_has_them(options):
    result = minimize(loss, args={"best_depth": 6}, **CALL, **options)
    assert result.params == {"rate": pytest.approx(0.01, rel=0.01), "depth": 6, "kernel": "poly"}
    assert type(result.params["depth"]) is int and result.fun == loss(**result.params, best_depth=6)


def test_a_named_objective_is_picked_from_a_dict():
    def outputs(**params):
        return {"score": -loss(**params), "size": params["depth"], "note": "text"}

    limits = {"size": {"high": 3}}
    result = minimize(outputs, objectives={"score": "max"}, constraints=limits, **CALL)
    assert (result.params["depth"], result.fun) == (3, pytest.approx(-1, abs=1e-3))


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_x0_and_a_trial_name_the_variables(form):
    points = [
        {"kernel": "poly", "rate": 0.003, "depth": 2},
        {"rate": 1, "depth": 9, "kernel": "rbf"},
    ]
    assert [trial.params for trial in Optimizer(x0=form(points), **CALL).suggest(2)] == points
    result = minimize(loss, x0=form(points), y0=[-5, 0], **CALL | {"budget": 9})
    assert result.params == points[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "leave out `bounds`"),
        ({"integrality": True}, "leave out `integrality`"),
        ({"variables": {}}, "is empty"),
        ({"x0": [0.1, 2, 1]}, "by name"),
        ({"x0": {"rate": 1, "depth": 2}}, "lacks the variable kernel"),
        ({"x0": {"rate": 1, "depth": 2, "kernel": "pol"}}, "Did you mean 'poly'"),
        ({"objectives": {"a": "min", "b": "min"}}, "one objective, not 2"),
        ({"objectives": {"a": "least"}}, "direction of the objective a"),
        ({"objectives": {"a": "min"}, "maximize": True}, "contradicts"),
        ({"objectives": {"a": "min"}}, "must return a dict with a"),
        ({"constraints": {"size": {"max": 3}}}, "limit of the constraint size"),
    ],
)
def test_what_cannot_be_used_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        minimize(loss, **CALL | options)


def test_a_journal_with_other_choices_is_refused():
    minimize(loss, **CALL | {"budget": 9}, journal="j")
    other = {"variables": VARIABLES | {"kernel": ["poly", "rbf", None]}, "budget": 9}
    with pytest.raises(InputError, match="its variables are"):
        minimize(loss, **CALL | other, journal="j")
