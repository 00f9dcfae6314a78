"""Racing, holding out, and a tuning's page."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments import load_results
from experiments.analysis.importance import importances
from experiments.tuning import race

TUNE = (
    "tune name=t algorithm=de problem=yao_f01,yao_f09,yao_f10,yao_f11 problem.dim=5 budget=1000 "
    "runs=6 algorithm.F=interval(0.2,1.5) algorithm.pop_size=tag(log,interval(8,200)) "
    "tune.trials=16 tune.check_runs=8 cluster=serial tracking=none"
).split()


def test_a_trial_is_dropped_only_when_it_is_clearly_behind():
    def results(*runs):
        return [[np.array(own, float)] for own in runs]

    leader, behind, mixed = [1, 3, 5, 20], [10, 12, 14], [0, 30, 31]
    assert race.trials_clearly_behind(results(leader, behind, mixed), [1, 2], [0]) == [1]
    assert race.trials_clearly_behind(results(leader, behind[:2]), [1], [0]) == []
    assert race.trials_clearly_behind(results(leader[:3], leader[:3]), [0, 1], []) == []
    # 1 and 3 are beaten by 0 and 2 of the 5 runs, and each ties with itself.
    assert race.score_trials(results([1, 3], [2, 4, 5])) == pytest.approx([1.5 / 5, 9.5 / 15])


def test_a_race_saves_runs_never_picks_a_dropped_trial_and_resumes(delab):
    first = delab(*TUNE, "tune.race=true")
    trials = pd.read_csv("results/t/tables/trials.csv", index_col="trial")
    dropped, made = trials["dropped after run"], load_results("t").groupby("algorithm.label").size()
    assert 4 < dropped.count() < 15 and np.isnan(dropped[0])
    assert [made[f"trial {n}"] for n in trials.index] == (4 * dropped.fillna(6)).tolist()
    assert f"took {made.sum() / (16 * 24):.0%} of the budget" in first.err
    assert f"F={trials.F.iloc[0]}" in first.out and np.isnan(dropped.iloc[0])
    assert delab(*TUNE, "tune.race=true").out == first.out


def test_held_out_problems_have_no_part_in_the_search_and_a_verdict_of_their_own(delab):
    printed = delab(*TUNE, "tune.holdout=[YAO-F10]").out
    assert max(map(len, printed.partition("Winner:")[0].splitlines())) <= 80
    printed = " ".join(printed.split())
    assert "yao_f10" not in set(load_results("t").problem)
    check = (
        load_results("t-check").set_index(["problem", "algorithm.label", "run"]).error.unstack(1)
    )
    won = (check.tuned < check.defaults).groupby("problem").sum()
    assert re.search(rf"On fresh seeds .*: {won.sum() - won.yao_f10}/0/", printed)
    assert re.search(rf"1 problem that it was not tuned on, .*: {won.yao_f10}/0/", printed)

    page = re.sub(r'base64,[^"]*', "", Path("results/t/report.html").read_text())
    parts = ["On fresh seeds", "not tuned on", "history", "against each setting", "Importance"]
    assert sorted(parts, key=page.index) == parts
    assert "first place" not in page and "ranks first" not in page
    assert "defaults" in Path("results/t/figures/settings.svg").read_text()


@pytest.mark.parametrize(
    ("holdout", "message"),
    [
        ("yao_f02", "unknown problem in tune.holdout"),
        ("0.99", "no problem to tune on"),
        ("2", "a share"),
    ],
)
def test_a_bad_holdout_is_refused(delab, holdout, message):
    assert message in delab(*TUNE, f"tune.holdout={holdout}", status=2).err


def test_the_page_never_shows_the_check_of_another_winner(delab):
    delab(*TUNE, "report=false")
    other = "name=t-check algorithm=de problem=yao_f01 runs=2 budget=9 tracking=none report=false"
    delab("run", *other.split(), "algorithm.label=tuned", "keep=false")
    delab("report", "t")
    assert "has not been checked on fresh seeds" in Path("results/t/report.html").read_text()


@pytest.mark.parametrize(
    ("settings", "per_variable"),
    [
        ("algorithm.pop_size=2*D,3*D problem.dim=3,6", (2, 3)),
        ("algorithm.pop_size=4*D problem.dim=3", (4,)),
        ("algorithm.pop_size=${problem.dim} problem.dim=5", (1,)),
        ("algorithm=lshade algorithm.p=0.1,0.2 problem.dim=3", (18,)),
    ],
)
def test_the_winners_file_keeps_a_setting_that_follows_the_dimension(
    delab, study, settings, per_variable
):
    words = "tune name=t problem=yao_f01 budget=600 runs=2 tune.trials=5 tune.check_runs=2"
    words += " algorithm=de algorithm.F=0.4,0.6" * ("lshade" not in settings)
    delab(*f"{words} {settings} cluster=serial tracking=none report=false".split())
    use = "algorithm=t_tuned problem=yao_f01 problem.dim=7 budget=200 runs=1"
    study("name=s", "--config-dir", "results/t/conf", *use.split())
    assert load_results("s")["algorithm.pop_size"][0] / 7 in per_variable


def test_a_study_and_a_tuning_of_one_name_do_not_mix_or_pass_in_silence(delab, study):
    plain = "name=t algorithm=jade problem=yao_f01 problem.dim=5 budget=1000 runs=1".split()
    assert "replaces" not in study(*plain).err
    said = delab(*TUNE, "tune.trials=2", "runs=1", "tune.check_runs=2", "report=false").err
    assert said.count("this replaces the study t") == 1
    assert "this replaces the tuning t" in study(*plain).err
    assert set(load_results("t").algorithm) == {"jade"}


def test_importance_finds_what_matters_also_where_the_search_has_crowded():
    rng, trials = np.random.default_rng(0), []
    for number in range(60):
        a, idle = rng.normal(0.3, 0.3 if number < 20 else 0.05, 2)
        kind = str(rng.choice(["x", "y"]))
        score = 4 * (a - 0.3) ** 2 + 0.1 * (kind == "x") + rng.normal(0, 0.02)
        trials.append({"settings": {"idle": idle, "a": a, "kind": kind}, "score": score})
    shares = importances(trials, [])
    assert list(shares) == ["a", "kind", "idle"] and shares["idle"] < 0.02
    assert importances(trials[:9], []) == {}


def test_importance_follows_a_log_scale_and_credits_nothing_for_noise():
    def trials(score):
        rng = np.random.default_rng(0)
        return [
            {"settings": {"rate": 10 ** (-12 * u), "b": b}, "score": score(u, b, noise)}
            for u, b, noise in rng.random((100, 3))
        ]

    # Their variances are 1/2 and 1/12. On a plain scale, most of the wave is squeezed against 0.
    wave = trials(lambda u, b, _: np.sin(4 * np.pi * u) + b)
    assert importances(wave, ["rate"])["rate"] == pytest.approx(6 / 7, abs=0.05)
    assert importances(trials(lambda u, b, noise: noise), ["rate"]) == {}
