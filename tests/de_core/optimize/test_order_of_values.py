"""A value belongs to the point at which it was computed, in whatever order it arrives."""

import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor, as_completed

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

from de_core import InputError, Optimizer, minimize

BOUNDS = [(-5, 5)] * 3
DE = {"algorithm": "de", "pop_size": 12, "budget": 48, "seed": 0}
STRESS = NonlinearConstraint("stress", -np.inf, 0)


def bowl(x):
    return float(x @ x)


def bowls(points):
    return pd.Series(map(bowl, points))


def backwards(function, points):
    return [function(x) for x in reversed(points)]


def as_they_complete(function, points):
    with ThreadPoolExecutor(3) as pool:
        futures = [pool.submit(function, x) for x in points]
    return (future.result() for future in as_completed(futures))


def members(result):
    return result.population.tolist(), result.population_values.tolist()


@pytest.mark.parametrize("constraints", [None, NonlinearConstraint(sum, 0, np.inf)])
def test_a_map_may_return_its_values_in_any_order(constraints):
    call = DE | {"constraints": constraints}
    expected = members(minimize(bowl, BOUNDS, **call))
    with multiprocessing.Pool(2) as pool:
        for workers in (
            backwards,
            as_they_complete,
            pool.imap_unordered,
            lambda function, points: pool.map(function, points)[::-1],
        ):
            np.testing.assert_equal(
                members(minimize(bowl, BOUNDS, workers=workers, **call)), expected
            )


@pytest.mark.parametrize(
    "workers",
    [
        lambda function, points: np.apply_along_axis(function, 1, np.array(points)),
        lambda function, points: [function(x.copy()) + 0.0 for x in points],
        lambda _, points: list(map(bowl, points)),
    ],
)
def test_a_map_of_plain_numbers_is_taken_in_order(workers):
    expected = members(minimize(bowl, BOUNDS, **DE))
    assert members(minimize(bowl, BOUNDS, workers=workers, **DE)) == expected


def test_a_map_may_pass_lists_and_answer_from_a_cache():
    def rounded_bowl(x):
        return bowl(np.round(np.divide(x, 5)))

    def caching(function, points):
        cache = {}
        return [cache.setdefault(rounded_bowl(x), function(x.tolist())) for x in points]

    expected = members(minimize(rounded_bowl, BOUNDS, **DE))
    with pytest.warns(UserWarning, match="computed at another point"):
        assert members(minimize(rounded_bowl, BOUNDS, workers=caching, **DE)) == expected


@pytest.mark.filterwarnings("ignore:`workers` gave a value")
@pytest.mark.parametrize("seed", range(10))
def test_a_cache_of_rounded_points_may_outlast_a_batch(seed):
    def rounded_bowl(x):
        return bowl(np.round(x))

    def caching(function, points):
        for x in points:
            key = tuple(np.round(x))
            yield cache[key] if key in cache else cache.setdefault(key, function(x))

    cache, call = {}, DE | {"seed": seed, "pop_size": 10, "budget": 1000}
    expected = members(minimize(rounded_bowl, BOUNDS, **call))
    assert members(minimize(rounded_bowl, BOUNDS, workers=caching, **call)) == expected


def test_values_of_changed_points_are_not_paired_without_a_warning():
    def single_precision(function, points):
        return [function(x.astype("f4")) for x in points][::-1]

    with pytest.warns(UserWarning, match="must keep the order"):
        minimize(bowl, BOUNDS, workers=single_precision, **DE)


@pytest.mark.parametrize(
    ("workers", "message"),
    [
        (lambda function, points: dict(enumerate(map(function, points))), "not as a dict"),
        (lambda _, points: set(map(bowl, points)), "not as a set"),
        (lambda _, points: bowls(points).sort_values(), "out of order"),
        (lambda function, points: [function(points[1])] * len(points), "two values for one"),
        (lambda function, points: map(function, points[1:]), "11 values for 12"),
        (lambda function, points: map(function, points * 2), "24 values for 12"),
    ],
)
def test_a_map_whose_values_cannot_be_paired_is_refused(workers, message):
    with pytest.raises(InputError, match=message):
        minimize(bowl, BOUNDS, workers=workers, **DE)


DISORDERED = [
    lambda values: values.sort_values(),
    lambda values: values.sort_values().to_frame(),
    lambda values: values.rename(lambda row: row + 100).sort_values(),
    lambda values: values.rename("trial {}".format).sort_index(),  # 10 comes before 2
    lambda values: values.to_dict(),
    set,
]


@pytest.mark.parametrize("disordered", DISORDERED)
def test_values_in_an_order_of_their_own_are_refused(disordered):
    with pytest.raises(InputError, match="order"):
        minimize(lambda X: disordered(bowls(X)), BOUNDS, vectorized=True, **DE)
    limit = NonlinearConstraint(lambda X: disordered(bowls(X)), 0, 30)
    with pytest.raises(InputError, match="order"):
        minimize(bowls, BOUNDS, vectorized=True, constraints=limit, **DE)
    optimizer = Optimizer(BOUNDS, **DE)
    values = bowls(optimizer.ask())
    with pytest.raises(InputError, match="order"):
        optimizer.tell(disordered(values))
    optimizer.tell(values)
    assert optimizer.result.fun == bowl(optimizer.result.x)


@pytest.mark.parametrize("disordered", [pd.Series.sort_values, set])
def test_told_constraints_in_an_order_of_their_own_are_refused(disordered):
    optimizer = Optimizer(BOUNDS, constraints=STRESS, **DE)
    results = pd.Series([(bowl(x), x[0]) for x in optimizer.ask()])
    with pytest.raises(InputError, match="order"):
        optimizer.tell(disordered(results))


def test_labels_in_order_are_accepted_and_others_are_warned_of():
    def run(label):
        return minimize(lambda X: bowls(X).rename(label), BOUNDS, vectorized=True, **DE)

    expected = members(minimize(bowl, BOUNDS, **DE))
    with warnings.catch_warnings(action="error"):
        assert members(run("trial {}".format)) == members(run(lambda k: k + 7)) == expected
    with pytest.warns(UserWarning, match="taken by position"):
        assert members(run(lambda k: k % 3)) == expected  # as those of a look-up may be
    with pytest.warns(UserWarning, match="taken by position"):
        run(lambda k: 2 * k)  # as those of a groupby, which has sorted its groups


def test_a_few_neighbouring_rows_of_a_table_are_a_look_up_and_not_a_disorder():
    table, optimizer = pd.Series(range(12)), Optimizer(BOUNDS, **DE | {"pop_size": 4})
    optimizer.ask()
    with pytest.raises(InputError, match="out of order"):
        optimizer.tell(table.iloc[[2, 0, 3, 1]])
    with pytest.warns(UserWarning, match="taken by position"):
        optimizer.tell(table.iloc[[6, 5, 8, 7]])
    assert optimizer.result.population_values.tolist() == [6, 5, 8, 7]


def test_a_series_of_a_value_and_its_constraints_is_read_by_its_labels():
    def simulate(x):
        return pd.Series({"stress": x[0], "value": bowl(x)})

    result = minimize(simulate, BOUNDS, constraints=STRESS, **DE)
    assert result.fun == bowl(result.x)
