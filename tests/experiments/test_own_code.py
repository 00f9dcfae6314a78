import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from de_core.worker.work import WholeRun
from experiments import load_results, studies
from experiments.planning.overrides import parse
from experiments.tuning.race import scores

OWN = "name=s", "algorithm=de", "problem.bounds=[-1,1]", "problem.dim=2", "budget=200", "runs=2"


def write_objective(folder="my code é", offset=10):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "tracking.py").write_text(f"OFFSET = {offset}\n")  # a name that we use too
    Path(folder, "model.py").write_text(
        "from tracking import OFFSET\n\ndef cost(x, scale=1):\n    return scale * x @ x + OFFSET\n"
    )
    return f"problem={folder}/model.py:cost"


def test_an_objective_runs_on_ray_and_editing_its_helper_reuses_nothing(start, study, exported):
    start("run", *OWN, write_objective(), "tracking=none", "report=false").ends()
    assert all(10 <= float(row["value"]) < 10.1 for row in exported("s"))
    assert "0 to run" in study(*OWN, write_objective()).err
    assert "2 to run" in study(*OWN, write_objective(offset=20)).err
    assert [int(float(row["value"])) for row in exported("s")] == [20, 20]
    assert sys.modules["tracking"].__name__ == "tracking"
    assert hasattr(sys.modules["tracking"], "OFFLINE")


def test_code_travels_to_a_machine_without_the_files():
    write_objective(offset=31)
    Path("my code é/data.txt").write_text("5")
    with Path("my code é/model.py").open("a") as file:
        file.write("def f(x): return OFFSET + int(open(__file__[:-8] + 'data.txt').read())")
    overrides = parse([*OWN, "problem=my code é/model.py:f", "problem.files=[data.txt]"])
    request = studies.request_for(overrides, [])
    with request.code.isolation as isolation:
        [job] = studies.checked_plan(request).jobs.values()
        shutil.rmtree("my code é")
        assert isolation.attempt(job, WholeRun(0), None).result.fun == 36


def test_import_paths_arguments_and_bbob(study, exported):
    write_objective("package")
    Path("package/model.py").write_text(
        Path("package/model.py").read_text().replace("from t", "from .t")
    )
    study(*OWN, "problem=package.model:cost", "problem.args.scale=0,1", "problem.optimum=10")
    assert [float(row["error"]) == 0 for row in exported("s")] == [True, True, False, False]
    study(*OWN, "name=installed", "problem=scipy.optimize:rosen")
    assert all(0 < float(row["value"]) < 1 for row in exported("installed"))
    pytest.importorskip("ioh")
    study("name=b", "algorithm=jade", "problem=bbob_f01", "problem.dim=2", "budget=3000", "runs=1")
    [row] = exported("b")
    assert (float(row["value"]), float(row["error"])) == pytest.approx((79.48, 0), abs=1e-8)


def test_a_file_that_fails_to_load_is_bad_input(study):
    Path("bad.py").write_text("import numpy\nraise RuntimeError('no licence')\n")
    assert "RuntimeError: no licence" in study(*OWN, "problem=bad.py:f", status=2).err


def test_the_examples(repository, start):
    printed = subprocess.check_output(
        [sys.executable, repository / "examples/own_function.py"], text=True
    )
    assert printed.startswith("[2.5 0.3 4. ]")
    start(
        "run", "--config-dir", repository / "examples/conf", "study=own", "runs=3", "tracking=none"
    ).ends()
    frame = load_results("own")
    assert set(frame["algorithm.label"]) == {"lshade", "shrinking", "dithered"}
    assert len(frame) == 4 * 2 * 3
    assert frame[frame["algorithm.label"] == "dithered"].error.min() < 1e-3


def test_a_tuning_score_ignores_each_problems_scale():
    results = [[[1, 2], [5e9, 6e9]], [[3, 4], [1e9, 2e9]], [[1, 2], [1e9, 2e9]]]
    assert scores(results) == pytest.approx([7 / 12, 7 / 12, 1 / 3])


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


def test_the_shipped_tuning_runs_on_ray(start):
    cut = (
        "tune.trials=4",
        "tune.check_runs=2",
        "runs=2",
        "budget=300",
        "cluster=local",
        "tracking=none",
    )
    assert "On fresh seeds the winner" in start("tune", "tune=sacdehas_tuning", *cut).ends()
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
