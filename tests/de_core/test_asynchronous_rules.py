"""The rules of the asynchronous algorithms, whose trials the tests tell in their own order."""

import math

import numpy as np
import pytest

from de_core.algorithms import get_algorithm
from de_core.asynchronous import asynchronous_form
from de_core.asynchronous.algorithm import Trial, uniform_points
from de_core.asynchronous.differential import DeTrial
from de_core.box import Box
from de_core.operators.population import Start


def make(name, dim=3, budget=1000, **given):
    algorithm = get_algorithm(name)
    settings = algorithm.settings.checked(given, dim, budget)
    start = Start(settings, settings.pop_size, Box.cube(-5, 5, dim), budget, 1, math.nan)
    return asynchronous_form(algorithm)(start, uniform_points(start, 2))


def filled(name, keys, **options):
    """Returns the algorithm with a first population that has these keys."""
    search = make(name, pop_size=len(keys), **options)
    for told, key in enumerate(keys, 1):
        search.tell(search.ask(1), key, told)
    return search


def keys_of(search):
    return search.members()[1].tolist()


def test_de_draws_uniform_points_until_it_has_its_donors():
    search = make("de", pop_size=4)
    first = [search.ask(n) for n in range(1, 7)]
    for told, trial in enumerate(first[:3], 1):
        search.tell(trial, 1.0, told)
    assert {type(trial) for trial in [*first, search.ask(4)]} == {Trial}
    search.tell(first[5], 1.0, 4)
    assert type(search.ask(4)) is DeTrial


def test_a_trial_competes_with_whoever_holds_its_place_when_it_returns():
    search = filled("de", [10, 20, 30, 40])
    trials = [search.ask(n) for n in range(1, 6)]  # the first and the last have one target
    search.tell(trials[4], 5.0, 5)
    search.tell(trials[0], 7.0, 6)  # it beats the member that it was made for, but not the new one
    search.tell(trials[2], 25.0, 7)
    assert keys_of(search) == [5, 20, 25, 40]
    assert search.members()[0][0].tolist() == trials[4].y.tolist()


def test_a_surplus_first_point_competes_with_the_worst_member():
    search = make("de", pop_size=4)
    trials = [search.ask(n) for n in range(1, 6)]
    for told, key in enumerate([1, 9, 2, 3, 5], 1):
        search.tell(trials[told - 1], key, told)
    assert keys_of(search) == [1, 5, 2, 3]


def test_a_cancelled_first_point_is_replaced():
    search = make("de", pop_size=5)
    *kept, lost = [search.ask(n) for n in range(1, 6)]
    for told, trial in enumerate(kept, 1):
        search.tell(trial, 1.0, told)
    search.cancel(lost)
    search.tell(search.ask(1), 2.0, 5)
    assert keys_of(search) == [1, 1, 1, 1, 2]


def test_jade_adapts_after_as_many_results_as_members_from_the_trials_own_parameters():
    search = filled("jade", [10, 20, 30, 40], c=1)
    trials = [search.ask(n) for n in range(1, 9)]  # the later ones use the slots of the earlier
    for told, (trial, key) in enumerate(zip(trials, [1, 99, 1, 99], strict=False), 5):
        assert (search._s.mu_F, search.generation) == (0.5, 0)
        search.tell(trial, key, told)
    F, CR = np.array([(trials[k].F, trials[k].CR) for k in (0, 2)]).T
    assert (search._s.mu_F, search._s.mu_CR) == pytest.approx((F @ F / F.sum(), CR.mean()))
    assert search.generation == 1


def test_lshade_shrinks_by_results_and_its_trials_keep_their_targets():
    search = filled("lshade", [60, 10, 50, 20, 30, 40], budget=12)
    trials = [search.ask(n) for n in range(1, 13)]
    for told, trial in enumerate(trials[:6], 7):
        search.tell(trial, 99.0, told)
    assert keys_of(search) == [10, 20, 30, 40]
    search.tell(trials[9], 15.0, 12)  # made for the member that has moved from index 3 to 1
    search.tell(trials[6], 35.0, 12)  # its place is gone
    assert keys_of(search) == [10, 15, 30, 35]


def test_cmaes_has_at_least_as_many_samples_as_workers_and_keeps_what_it_has_learned():
    search = filled("cmaes", [3, 1, 2, 4, 5, 6])
    for told in range(7, 67):
        trial = search.ask(1)
        search.tell(trial, float(trial.y @ ([1, 10, 100] * trial.y)), told)
    g = search._search.gaussian
    size, learned = g.size, [g.sigma, g.C.tolist(), g.mean.tolist()]
    search.ask(200)  # more than it has room for
    assert (size, g.size, g.generation) == (6, 200, 10)
    assert [g.sigma, g.C.tolist(), g.mean.tolist()] == learned
    assert g.weights[:100].sum() == pytest.approx(1)


def test_a_distant_old_point_moves_the_mean_only_by_a_plausible_step():
    search = filled("cmaes", [3, 1, 2, 4], sigma=1e-4)
    gaussian = search._search.gaussian
    mean, trials = gaussian.mean.copy(), [search.ask(n) for n in range(1, 5)]
    trials[0].move_to(-np.sign(trials[0].y) * 4)
    for told, trial in enumerate(trials, 5):
        search.tell(trial, told, told)
    assert np.linalg.norm(gaussian.draws[0]) == pytest.approx(math.sqrt(3) + 6 / 5)
    assert np.linalg.norm(gaussian.mean - mean) < 5e-4


def test_an_old_point_gets_no_negative_weight():
    def covariance_with_worst_at(y):
        search = filled("cmaes", [3, 1, 2, 4])
        trials = [search.ask(n) for n in range(1, 5)]
        trials[3].move_to(np.array(y, float))
        for told, trial in enumerate(trials, 5):
            search.tell(trial, told, told)
        return search._search.gaussian.C.tolist()

    assert covariance_with_worst_at([4, 0, 0]) == covariance_with_worst_at([0, -4, 1])
