"""A mistake in a variant gets an error that names it, and the line where it is."""

import inspect
import random

import numba
import numpy as np
import pytest

from de_core import InputError, minimize, variant

TABLE = {"a": 1.0}
GENERATOR = np.random.default_rng(0)


def run(algorithm, **settings):
    return minimize(sum, [(0, 1)] * 3, algorithm, budget=300, seed=0, **settings)


def helper(x):
    return x


@numba.njit
def jitter(x):
    return x + np.random.normal()  # here


def calls_python(x):
    y = 2 * x
    return helper(y)  # here


def reads_a_dict(x):
    y = 2 * x
    return y * TABLE["a"]  # here


def writes_into_the_target(x, r1):
    y = r1[0]
    x[0] = y  # here
    return x


def adds_to_a_member(x, r1):
    y = r1[::-1]
    x += y  # here
    return x


def chooses(x, rng):
    y = 2 * x
    return y * rng.choice(x)  # here


def takes_an_axis(x):
    y = 2 * x
    return y + np.median(x, axis=0)  # here


def misspells(x):
    y = 2 * x
    return y + xx  # here  # noqa: F821


def imports(x):
    y = 2 * x
    import math  # here

    return y * math.pi


def draws_from_numpy(x):
    y = 2 * x
    return y * np.random.rand()  # here


def draws_from_python(x):
    y = 2 * x
    return y * random.random()  # here


def draws_from_a_global(x):
    y = 2 * x
    return y * GENERATOR.random()  # here


def weighs_by_rank(x, rank):
    y = 2 * x
    return y * 2**-rank  # here


def clips_a_number(x, F):
    y = 2 * x
    return y * np.clip(F, 0, 1)  # here


def takes_the_absolute(x):
    y = 2 * x[::-1]
    return abs(y)  # here


def draws_an_index(x, rng, dim):
    y = 2 * x
    return y * x[rng.integers(dim)]  # here


def marked_line(function):
    lines, first = inspect.getsourcelines(function)
    return next(first + at for at, line in enumerate(lines) if "# here" in line)


@pytest.mark.parametrize(
    ("mutation", "cause"),
    [
        (calls_python, "helper is a plain Python function. Decorate it with numba.njit"),
        (reads_a_dict, "TABLE is a dict"),
        (writes_into_the_target, "Change a copy"),
        (adds_to_a_member, "Change a copy"),
        (chooses, "has no method choice"),
        (takes_an_axis, "Numba has no version of median"),
        (misspells, "'xx' is not defined"),
        (imports, "IMPORT_NAME"),
        (weighs_by_rank, "Make the base a float"),
        (clips_a_number, "min(max(v, low), high)"),
        (takes_the_absolute, "write np.abs"),
        (draws_an_index, "a low and a high end"),
        (draws_from_numpy, "Take the argument `rng`"),
        (draws_from_python, "Take the argument `rng`"),
        (draws_from_a_global, "Take the argument `rng`"),
    ],
)
def test_the_error_points_at_the_line(mutation, cause):
    with pytest.raises(InputError) as caught:
        run(variant("de", mutation=mutation))
    message = str(caught.value)
    assert f"{mutation.__name__} ({__file__}, line {marked_line(mutation)}: `" in message
    assert cause in message
    assert "\n" not in message


def test_a_helper_must_not_draw_from_a_global_generator_either():
    with pytest.raises(InputError, match=rf"jitter \(.*line {marked_line(jitter.py_func)}:.*rng"):
        run(variant("de", mutation=lambda x: jitter(x)))


@pytest.mark.parametrize(
    ("step", "function", "rule"),
    [
        ("mutation", lambda x: (x - x) / (x - x), "no NaN"),
        ("mutation", lambda x: np.sqrt(-x), "3 numbers, of which 3 are NaN"),
        ("mutation", lambda x: x[1:], "a number for each variable"),
        ("mutation", lambda F: F, "it returns float64"),
        ("crossover", lambda mutant: None, "it returns none"),
        ("parameters", lambda F: F, "it returns float64"),
        (
            "parameters",
            lambda F: (F, 1.01),
            "a CR from 0 to 1, but it returned F = 0.5 and CR = 1.01",
        ),
        ("parameters", lambda CR: (0, CR), "F above 0"),
        ("pop_schedule", lambda size: size + 1, "returned 101 for a population of 100"),
        ("pop_schedule", lambda progress: 1 - progress, "returned 0.333333 for"),
        ("pop_schedule", lambda: np.nan, "a number of members"),
    ],
)
def test_a_bad_result_is_refused(step, function, rule):
    with pytest.raises(InputError, match=rf"test_errors.py, line \d+.* must return .*{rule}"):
        run(variant("de", **{step: function}))


def test_an_index_past_the_last_variable_is_an_error():
    with pytest.raises(IndexError):
        run(variant("de", mutation=lambda x, dim: x + x[dim]))


@pytest.mark.parametrize(
    ("base", "arguments", "message"),
    [
        ("lshde", {}, "Did you mean 'lshade'"),
        ("cmaes", {}, "Allowed: de, jde, jade, shade, lshade, jso"),
        ("de", {"mutation": "rand/1"}, "mutation must be a function"),
        ("de", {"mutation": lambda *vectors: 0}, "must name each of its arguments"),
        ("de", {"mutation": lambda p_best: 0}, "Did you mean 'pbest'"),
        ("de", {"mutation": lambda blend: 0, "blnd": 1}, "Did you mean 'blnd'"),
        ("de", {"mutation": lambda mutant: 0}, "does not supply to a mutation function"),
        ("de", {"mutation": lambda x, F=0.9: 0}, "has a default for F"),
        ("de", {"mutation": lambda x, repair: 0}, "'repair', which is a setting of the base"),
        ("jade", {"mutation": lambda x, c=1.0: 0}, "'c', which is a setting of the base"),
        ("de", {"mutation": lambda pbest, p: 0, "p": 0.5}, "'p', which is a setting of the base"),
        ("de", {"mutation": lambda x, target=1.0: 0}, "'target', which is a keyword"),
        ("de", {"mutation": lambda x, kind="a": 0}, "kind must be a number"),
        ("de", {"mutation": lambda x: 0, "strategy": "best/1"}, "unknown setting 'strategy'"),
        ("de", {"mutation": lambda a=1: 0, "crossover": lambda a=2: 0}, "not its default"),
        ("de", {"CR": 2}, r"CR must be a number in \[0, 1\]"),
        ("de", {"mutation": lambda r1, r2, r3, r4: 0, "pop_size": 4}, "at least 5 members"),
        ("lshade", {"F": 0.5}, "unknown setting 'F'"),
    ],
)
def test_a_bad_definition_is_refused_at_once(base, arguments, message):
    with pytest.raises(InputError, match=message):
        variant(base, **arguments)
