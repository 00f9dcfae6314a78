"""Quick cuts of comparisons with published results."""

import numpy as np
import pytest
from scipy import stats

from de_core import get_problem, minimize


def results(problem, runs, dim=None, **options):
    return [minimize(get_problem(problem, dim), seed=seed, **options) for seed in range(runs)]


def agrees(values, mean, deviation, runs):
    test = stats.ttest_ind_from_stats(
        np.mean(values), np.std(values, ddof=1), len(values), mean, deviation, runs, equal_var=False
    )
    return test.pvalue > 1e-3


SINGLE = {"algorithm": "de", "repair": "redraw", "ties_win": True}


# Gong et al. 2010, Tables 2 and 4: thousands of evaluations to an error of 1e-8.
@pytest.mark.parametrize(
    ("settings", "published"),
    [
        (
            {"algorithm": "pm_adapss"},
            {1: 35.7, 2: 61.8, 3: 146, 6: 12.8, 10: 55.6, 11: 37.2, 12: 31.2},
        ),
        ({"algorithm": "pm_adapss", "credit": "avg_norm"}, {1: 35.7, 10: 55.8}),
        ({"algorithm": "pm_adapss", "credit": "ext_abs"}, {1: 37.7, 10: 59.8}),
        ({"algorithm": "pm_adapss", "credit": "ext_norm"}, {1: 38.0, 10: 60.0}),
        (
            {"algorithm": "pm_adapss", "selection": "uniform"},
            {1: 51.8, 2: 89.6, 3: 197, 6: 19.1, 10: 80.9, 11: 53.4, 12: 46.8},
        ),
        (SINGLE | {"strategy": "rand/1"}, {1: 105, 3: 406}),
        (SINGLE | {"strategy": "rand-to-best/2"}, {1: 64.4, 3: 265}),
    ],
)
def test_evaluations_to_target_are_within_five_percent_of_pm_adapss(settings, published):
    for k, thousands in published.items():
        runs = results(f"yao_f{k:02}", 15, budget=500_000, target=1e-8, **settings)
        assert np.mean([r.nfev for r in runs if r.success]) == pytest.approx(
            1000 * thousands, rel=0.05
        )


def free_run(problem, seed, **options):
    """It starts in the box, and is free to leave it."""
    first = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (100, problem.dim))
    return minimize(problem, [(-1e6, 1e6)] * problem.dim, x0=first, seed=seed, **options)


# Zhang and Sanderson 2009, Table IV, which counts generations after the first population.
@pytest.mark.parametrize(
    ("settings", "f01", "f09", "f10"),
    [
        (
            {"algorithm": "jade", "archive": False},
            (1.8e-60, 8.4e-60),
            (1e-4, 6e-5),
            (8.2e-10, 6.9e-10),
        ),
        ({"algorithm": "jade"}, (1.3e-54, 9.2e-54), (1.4e-4, 6.5e-5), (3e-9, 2.2e-9)),
        ({"algorithm": "jde"}, (2.5e-28, 3.5e-28), (1.5e-4, 2e-4), (3.5e-4, 1e-4)),
        ({"algorithm": "de"}, (9.8e-14, 8.4e-14), (1.8e2, 1.3e1), (1.1e-1, 3.9e-2)),
    ],
)
def test_errors_agree_with_the_jade_paper(settings, f01, f09, f10):
    for problem, generations, published in (
        ("f01", 1500, f01),
        ("f09", 1000, f09),
        ("f10", 500, f10),
    ):
        yao, budget = get_problem(f"yao_{problem}"), 100 * generations + 100
        errors = [free_run(yao, seed, budget=budget, **settings).fun for seed in range(50)]
        assert agrees(errors, *published, 50), problem
        assert np.median(errors) < 3 * published[0]  # a t-test alone would pass a few wild runs


# Hu et al. 2013, Table 3: successes in 50 runs.
@pytest.mark.parametrize(
    ("strategy", "deceptive", "rastrigin"),
    [
        ("best/1", 8, 27),
        ("rand/1", 28, 45),
        ("current-to-best/1", 17, 49),
        ("best/2", 29, 47),
        ("rand/2", 37, 49),
    ],
)
def test_plain_des_success_rates_agree_with_the_convergent_de_paper(strategy, deceptive, rastrigin):
    for problem, size, theirs in (("deceptive", 8, deceptive), ("rastrigin", 16, rastrigin)):
        runs = results(
            problem,
            150,
            algorithm="de",
            strategy=strategy,
            pop_size=size,
            budget=10_000,
            target=1e-12,
        )
        ours = sum(run.success for run in runs)
        assert stats.fisher_exact([[ours, 150 - ours], [theirs, 50 - theirs]]).pvalue > 1e-3


# Hu et al. 2014, Tables 5 and 6.
@pytest.mark.parametrize(
    ("problem", "size", "p_ac", "published"),
    [
        ("t01", 50, 1e-3, (9.445, 6.526)),
        ("t02", 250, 1e-4, (-26.21, 3.356)),
        ("t07", 150, 1e-3, (0.7904, 0.1645)),
    ],
)
def test_sacdehas_with_best_1_agrees_with_its_paper(problem, size, p_ac, published):
    settings = {"algorithm": "sacdehas", "strategy": "best/1", "pop_size": size, "p_ac": p_ac}
    assert agrees(
        [r.fun for r in results(f"cec2011_{problem}", 25, budget=150_000, **settings)],
        *published,
        25,
    )


@pytest.mark.parametrize("name", ["lshade", "jso"])
def test_the_success_history_family_matches_an_independent_implementation(name):
    minionpy = pytest.importorskip("minionpy")
    problem, budget = get_problem("cec2005_f10", 10), 30_000
    theirs = [
        minionpy.Minimizer(
            lambda X: problem(X).tolist(),
            [(-5, 5)] * 10,
            algo={"lshade": "LSHADE", "jso": "jSO"}[name],
            maxevals=budget,
            seed=seed,
        )
        .optimize()
        .fun
        for seed in range(12)
    ]
    ours = [r.fun for r in results("cec2005_f10", 25, algorithm=name, budget=budget)]
    assert stats.mannwhitneyu(ours, theirs).pvalue > 1e-3


# From the authors' programs, minionpy and Hansen's cma: evaluations to an error of 1e-8.
@pytest.mark.parametrize(
    ("settings", "problem", "dim", "theirs"),
    [
        ({"algorithm": "rdex"}, "cec2005_f02", 30, (137_600, 1370, 15)),
        ({"algorithm": "rde26"}, "cec2005_f02", 30, (112_600, 1060, 15)),
        ({"algorithm": "arrde", "with_bias": False}, "cec2005_f02", 30, (116_800, 880, 8)),
        ({"algorithm": "cmaes"}, "cec2005_f03", 10, (6220, 1330, 10)),
        ({"algorithm": "cmaes"}, "cec2005_f05", 10, (7810, 500, 8)),
    ],
)
def test_todays_rivals_reach_the_target_when_their_authors_programs_do(
    settings, problem, dim, theirs
):
    runs = results(problem, 15, dim, target=1e-8, **settings)
    assert all(run.success for run in runs)
    assert agrees([run.nfev for run in runs], *theirs)


@pytest.mark.parametrize(
    ("settings", "problem", "theirs"),
    [
        ({"algorithm": "rdex"}, "cec2005_f10", (3.4, 1.7, 15)),
        ({"algorithm": "rde26"}, "cec2005_f10", (5.5, 2.6, 15)),
        ({"algorithm": "arrde", "with_bias": False}, "cec2005_f10", (10.7, 2.6, 8)),
        ({"algorithm": "rdex"}, "cec2017_f07", (35.7, 1.5, 25)),
        ({"algorithm": "rde26"}, "cec2017_f10", (424, 256, 25)),
    ],
)
def test_todays_rivals_end_where_their_authors_programs_do(settings, problem, theirs):
    assert agrees([run.error for run in results(problem, 15, 30, **settings)], *theirs)


def test_arrde_makes_as_many_batches_as_minionpy():
    problem, batches = get_problem("cec2011_t01"), []
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    call = {"budget": 30_000, "seed": 0, "vectorized": True}
    minimize(lambda X: batches.append(len(X)) or problem(X) + 100, bounds, "arrde", **call)
    assert (batches[0], len(batches)) == (93, 2909)


# Zhao et al. 2022, Table 6. On T07 its figure fits the beta of the dispatch problems.
@pytest.mark.parametrize(
    ("problem", "settings", "theirs"),
    [
        ("cec2011_t07", {"repair": "centre", "beta": 0.5, "beta_deviation": 0.3}, (0.95, 0.27, 25)),
        ("cec2011_t13", {"repair": "lower"}, (10.4, 3.1, 25)),
    ],
)
def test_ga_mpc_against_a_third_partys_runs(problem, settings, theirs):
    runs = results(problem, 10, algorithm="ga_mpc", budget=150_000, **settings)
    assert agrees([run.fun for run in runs], *theirs)


def test_opposition_nearly_halves_the_evaluations_on_a_centred_sphere():
    def evaluations(**settings):
        sphere, bounds = get_problem("yao_f01"), [(-5.12, 5.12)] * 30
        return [
            minimize(sphere, bounds, "ode", target=1e-8, seed=s, **settings).nfev for s in range(10)
        ]

    assert agrees(evaluations(), 48_340, 1870, 10)
    assert agrees(evaluations(jumping_rate=0), 82_370, 1960, 10)
