"""`hydra/sweeper=delab`, on small apps that run as real processes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

APP = """
import json, os, sys, time
from pathlib import Path
import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

@hydra.main(version_base="1.3", config_path="conf", config_name="config")
def main(config):
    number = HydraConfig.get().job.num
    with open("calls", "a") as file:
        print(json.dumps({"number": number, **OmegaConf.to_container(config)}), file=file)
    {body}
    return (config.rate - 0.3) ** 2 + 0.01 * config.model.get("depth", 0)

if __name__ == "__main__":
    main()
"""
CONFIGS = {
    "config": "defaults: [{model: tree}, _self_]\nrate: 0.5\nepochs: 9\nshape: [1]\nnote: plain",
    "model/tree": "depth: 3",
    "model/svm": "kernel: rbf\ndegree: 0",
}
RATE = "rate=interval(0,1)"
BARE = "hydra.sweeper.tracking=false", "hydra.sweeper.report=false"


def write_app(body=""):
    Path("app.py").write_text(APP.replace("{body}", body))
    Path("conf/model").mkdir(parents=True, exist_ok=True)
    for name, text in CONFIGS.items():
        Path(f"conf/{name}.yaml").write_text(text)


def command(*words, **options):
    keys = [f"hydra.sweeper.{key}={value}" for key, value in options.items()]
    return [
        sys.executable,
        "app.py",
        "-m",
        "hydra/sweeper=delab",
        "hydra.sweep.dir=out",
        *BARE,
        *words,
        *keys,
    ]


def sweep(*words, status=0, **options):
    done = subprocess.run(command(*words, **options), capture_output=True, text=True, timeout=240)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return " ".join(done.stderr.split())


def calls():
    text = Path("calls").read_text() if Path("calls").exists() else ""
    return [json.loads(line) for line in text.splitlines()]


def results():
    return yaml.safe_load(Path("out/optimization_results.yaml").read_text())


PLAIN_RUN = """
import os, runpy, sys
before = dict(os.environ)
runpy.run_path("app.py", run_name="__main__")
print(before == os.environ, *{"de_core", "numpy", "hydra_plugins.delab_sweeper"} & set(sys.modules))
"""


def test_the_plug_in_loads_nothing_of_delab_into_an_app():
    write_app()
    Path("app.py").write_text(Path("app.py").read_text().replace("job.num", "job.name"))
    printed = subprocess.run([sys.executable, "-c", PLAIN_RUN], capture_output=True, text=True)
    assert printed.stdout.split() == ["True", "hydra_plugins.delab_sweeper"], printed.stderr


def test_the_grammar_groups_and_conditions_and_the_study(delab, exported, mlflow_runs):
    write_app()
    words = (
        *("rate=tag(log,interval(0.01,1))", "model=glob(*)", "model.depth=range(1,4)"),
        *("model.kernel=rbf,poly", "model.degree=int(interval(2,3))", "shape=[1,2],[3]"),
        *("note='a, b','1',null", "+extra=range(0,0.3,0.1)", "epochs=5"),
        "+hydra.sweeper.when={model.degree:{model.kernel:[poly]}}",
        "+hydra.sweeper.params={epochs:'1,2'}",
    )
    sweep(*words, n_trials=14, direction="maximize", tracking=True, report=True)

    def seen(value_of):
        return {json.dumps(value_of(call)) for call in calls()}

    assert seen(lambda c: c["shape"]) == {"[1, 2]", "[3]"}
    assert seen(lambda c: c["note"]) == {'"a, b"', '"1"', "null"}
    assert seen(lambda c: c["extra"]) == {"0.0", "0.1", "0.2"}
    assert seen(lambda c: c["epochs"]) == {"5"}
    models = [{"depth": d} for d in (1, 2, 3)] + [{"kernel": "rbf", "degree": 0}]
    models += [{"kernel": "poly", "degree": d} for d in (2, 3)]
    assert seen(lambda c: c["model"]) <= set(map(json.dumps, models))
    assert [call["number"] for call in calls()] == list(range(14))

    rows = exported("app", "--format", "evaluations")
    best = max(rows, key=lambda row: float(row["value"]))
    call, written = calls()[int(best["evaluation"]) - 1], results()
    assert written["best_value"] == float(best["value"])
    assert [written["best_params"][key] for key in ("rate", "shape", "+extra")] == [
        call[key] for key in ("rate", "shape", "extra")
    ]
    assert all((row["model"] == "tree") == bool(row["model.depth"]) for row in rows)
    assert best["value"] in delab("best", "app").out
    assert "Parallel coordinates" in Path("results/app/report.html").read_text()
    assert any(run.data.params.get("best.rate") == best["rate"] for run in mlflow_runs("app").runs)


@pytest.mark.long
def test_a_tuner_pays_for_no_trial_twice_whatever_the_number_of_trials():
    write_app()
    for n_trials, made in ((20, 20), (17, 20), (23, 23), (26, 26)):
        sweep(RATE, n_trials=n_trials)
        assert len(calls()) == made


@pytest.mark.long
def test_another_algorithm_is_not_held_to_the_plan_of_a_short_sweep(exported):
    write_app()
    for n_trials in (2, 4):
        sweep(RATE, n_trials=n_trials, algorithm="lshade")
    assert "horizon" not in exported("app")[0]


@pytest.mark.long
def test_what_resumes_a_sweep_and_what_starts_a_new_one(delab):
    write_app()
    sweep(RATE, n_trials=3)
    Path("app.py").write_text(Path("app.py").read_text() + "# a comment\n")
    Path("conf/config.yaml").write_text(CONFIGS["config"].replace("0.5", "0.31"))
    sweep(RATE, n_trials=5, n_jobs=2)
    assert sorted(call["number"] for call in calls()) == [0, 1, 2, 3, 4]
    Path("conf/model/tree.yaml").write_text("depth: 4")
    sweep(RATE, n_trials=2)
    assert len(calls()) == 7
    Path("app.py").write_text(Path("app.py").read_text().replace("0.3", "0.4"))
    assert "app.py has been edited" in delab("status", "app").err
    sweep(RATE, n_trials=2)
    assert len(calls()) == 9


@pytest.mark.long
def test_whatever_a_trial_can_see_of_the_configs_starts_a_new_sweep():
    write_app()
    defaults = "defaults: [{model: tree}, {data: a}, {optional both: '${model}_${data}'}, _self_]"
    Path("conf/config.yaml").write_text(f"{defaults}\nrate: 0.5\nepochs: 9")
    for name in ("data/a", "data/b", "both/tree_b"):
        Path(f"conf/{name}.yaml").parent.mkdir(exist_ok=True)
        Path(f"conf/{name}.yaml").write_text("size: 1")
    words = [RATE, "model=svm,tree", "data=a,b", "~epochs", "+epochs=5"]
    words.append("+hydra.sweeper.when={rate:{model:tree}}")
    edits = [("config", "", ""), ("config", "0.5", "50"), ("both/tree_b", "1", "2")]
    for count, (name, old, new) in enumerate(edits, 1):
        path = Path(f"conf/{name}.yaml")
        path.write_text(path.read_text().replace(old, new))
        sweep(*words, n_trials=1)
        assert len(calls()) == count
    sweep(*words, "+hydra.job.env_set.K=2", n_trials=1)
    assert len(calls()) == 4

    Path("other.py").write_text("A = 1")
    words = [RATE, "+made._target_=other.f,math.sin"]
    sweep(*words, n_trials=1)
    assert "stored already" in sweep(*reversed(words), n_trials=1)
    Path("other.py").write_text("A = 2")
    sweep(*words, n_trials=1)
    assert len(calls()) == 6


def test_own_workers_do_not_wait_and_any_failure_ranks_last(exported):
    write_app(
        "while number == 0 and len(Path('calls').read_text().splitlines()) < 8: time.sleep(0.05)\n"
        "    if number == 1: os._exit(3)\n"
        "    if number == 2: sys.exit(4)\n"
        "    if number == 3: raise ValueError('diverged')\n"
        "    if number == 4: return float('nan')"
    )
    sweep(RATE, n_trials=8, n_jobs=2)
    rows = exported("app", "--format", "evaluations")
    for row, cause in zip(
        rows[1:], ["status 3", "sys.exit(4)", "ValueError: diverged"], strict=False
    ):
        assert cause in row["failure"]
    assert results()["best_value"] == min(float(rows[k]["value"]) for k in (0, 5, 6, 7))


LAUNCHER = """
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra.core.config_store import ConfigStore

class Batches(BasicLauncher):
    def launch(self, job_overrides, initial_job_idx):
        print(len(job_overrides), file=open("batches", "a"))
        return super().launch(job_overrides, initial_job_idx)

node = {"_target_": "hydra_plugins.batches.Batches"}
ConfigStore.instance().store("batches", node, group="hydra/launcher")
"""


def test_a_launcher_gets_batches_and_a_fidelity_is_an_override():
    write_app()
    Path("hydra_plugins").mkdir()
    Path("hydra_plugins/batches.py").write_text(LAUNCHER)
    fidelity = "+hydra.sweeper.fidelity={epochs:{low:3,high:9}}"
    sweep(RATE, "hydra/launcher=batches", fidelity, n_trials=4, n_jobs=3)
    assert Path("batches").read_text().split()[:2] == ["3", "3"]
    assert {call["epochs"] for call in calls()} == {3, 9}
    assert results()["best_params"]["epochs"] == 9


def test_a_sweep_with_a_fidelity_runs_no_trial_twice_as_its_size_changes():
    write_app()
    for n_trials in (3, 8, 5):
        sweep(RATE, "+hydra.sweeper.fidelity={epochs:{low:3,high:9}}", n_trials=n_trials)
    assert len({(call["rate"], call["epochs"]) for call in calls()}) == len(calls())


@pytest.mark.faults
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(delab, ending):
    write_app("while number >= 4 and not Path('go').exists(): time.sleep(0.05)")
    process = psutil.Popen(command(RATE, n_trials=8, n_jobs=2))
    while len(calls()) < 6:
        assert process.poll() is None
        time.sleep(0.05)
    workers = process.children(recursive=True)
    os.kill(process.pid, ending)
    process.wait(60)
    _, alive = psutil.wait_procs(workers, 20)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    assert "4/8" in delab("status", "app").out
    Path("go").touch()
    sweep(RATE, n_trials=8, n_jobs=2)
    assert sorted(call["number"] for call in calls()) == [0, 1, 2, 3, 4, 4, 5, 5, 6, 7]
    assert len({call["rate"] for call in calls()}) == 8


@pytest.mark.long
@pytest.mark.parametrize(
    ("body", "words", "message", "trials"),
    [
        ("", ["rat=interval(0,1)"], "'rat'", 0),
        ("", [RATE, "+hydra.sweeper.when={rate:{kind:a}}"], "in rate.when: 'kind'", 0),
        (
            "",
            ["model=svm,tree", "+hydra.sweeper.fidelity={model.depth:{low:1,high:3}}"],
            "every swept option",
            0,
        ),
        ("return", [RATE], "must return the number to optimise, but it returned None", 1),
        ("assert not number", [RATE, "hydra.sweeper.max_failure_rate=0.1"], "3 trials failed", 4),
    ],
)
def test_a_sweep_that_cannot_work_stops_early(body, words, message, trials):
    write_app(body)
    assert message in sweep(*words, status=1)
    assert len(calls()) == trials
    assert not Path("out/optimization_results.yaml").exists()
