"""`delab tune`: its scores, resuming, its check and its refusals."""

from pathlib import Path

import pytest
import yaml

from experiments.tuning import search
from experiments.tuning.race import score_trials
from tracking.store import ResultsStore


def test_a_tuning_score_ignores_each_problems_scale():
    results = [[[1, 2], [5e9, 6e9]], [[3, 4], [1e9, 2e9]], [[1, 2], [1e9, 2e9]]]
    assert score_trials(results) == pytest.approx([7 / 12, 7 / 12, 1 / 3])


TUNE = (
    "tune",
    "name=t",
    "algorithm=de",
    "problem=yao_f01,yao_f10",
    "problem.dim=5",
    "budget=1500",
    "runs=3",
)
SPACE = (
    "algorithm.F=interval(0.3,1)",
    "algorithm.pop_size=tag(log,interval(8,100))",
    "algorithm.strategy=rand/1,best/2",
)


def test_tuning_resumes_checks_on_fresh_seeds_and_writes_a_config(
    delab, study, exported, mlflow_runs
):
    quick = "cluster=serial", "report=false", "tune.batch=4", "tune.check_runs=8"
    delab(*TUNE, *SPACE, *quick, "tune.trials=6", "tracking=none")
    resumed = delab(*TUNE, *SPACE, *quick, "tune.trials=14").out
    straight = delab(*TUNE, *SPACE, *quick, "tune.trials=14", "tracking=none", "--results", "b").out
    assert resumed.split("Winner")[0] == straight.split("Winner")[0]
    assert exported("t") == exported("t", "--results", "b")
    assert "is better than the defaults" in " ".join(resumed.split())
    assert not {row["value"] for row in exported("t")} & {
        row["value"] for row in exported("t-check")
    }

    trials = mlflow_runs("t/trials").runs
    best = min(trials, key=lambda run: run.data.metrics["score"])
    winner = yaml.safe_load(Path("results/t/conf/algorithm/t_tuned.yaml").read_text())
    assert (len(trials), str(winner["F"])) == (14, best.data.params["algorithm.F"])
    use = "--config-dir", "results/t/conf", "name=u", "algorithm=t_tuned"
    assert "6 already stored, 0 to run" in study(*use, *TUNE[3:]).err


def test_a_batch_is_stored_before_the_next_one_is_planned(delab, monkeypatch):
    def propose_settings(*args):
        with ResultsStore(Path("results")) as store:
            stored.append([len(store.study(name).info["trials"]) for name in store.study_names()])
        return original(*args)

    stored = []
    original = search.propose_settings
    monkeypatch.setattr(search, "propose_settings", propose_settings)
    bare = "cluster=serial", "tracking=none", "report=false"
    delab(*TUNE, *SPACE, *bare, "tune.trials=6", "tune.batch=2")
    assert stored == [[], [2], [4]]


def test_the_shipped_tuning_runs_on_ray(start, exported):
    cut = (
        "tune.trials=4",
        "tune.check_runs=2",
        "runs=2",
        "budget=300",
        "cluster=local",
        "tracking=none",
    )
    assert "Winner: " in start("tune", "tune=sacdehas_tuning", *cut).ends()  # perhaps the defaults
    assert len(exported("sacdehas_tuning-check")) == 2 * 4 * 2  # sides, problems and runs
    assert "Tuning trials" in Path("results/sacdehas_tuning/report.html").read_text()


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("runs=2", "a space to search"),
        ("algorithm.CR=interval(0,2)", "CR must be a number in [0, 1], not 2"),
        ("algorithm.F=tag(log,interval(0,1))", "low > 0 with log"),
        ("tune.space.FF=[1,2]", "Did you mean 'F'"),
        ("tune.space.F=3", "a list of choices"),
    ],
)
def test_a_bad_space_is_refused_before_any_run(delab, space, message):
    assert message in delab(*TUNE, space, status=2).err
    assert not Path("results").exists()
