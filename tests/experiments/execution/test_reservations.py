"""A run gets the GPUs and licences that were reserved for it, and idle nodes are named."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from de_core.worker import task
from de_core.worker.work import OneEvaluation, WholeRun
from experiments import studies
from experiments.execution.clusters.ray_workers import RayWorkers
from experiments.planning.config.overrides import parse
from experiments.planning.options import cluster_options

MODEL = """
import os
AT_IMPORT = os.environ.get("CUDA_VISIBLE_DEVICES", "9")

def f(x):
    return float(AT_IMPORT + os.environ.get("CUDA_VISIBLE_DEVICES", "9"))

def host(x):
    return float(os.getppid())
"""
STUDY = "algorithm=de algorithm.pop_size=4 problem.bounds=[[0,1]] budget=4 runs=1"


@pytest.fixture
def value_on_worker(monkeypatch):
    """Gives the value that an objective has in a task, for which Ray has set a GPU."""
    Path("m.py").write_text(MODEL)
    jobs = {}

    def value(name, work, gpu):
        if name not in jobs:
            words = parse([*STUDY.split(), f"problem=m.py:{name}"])
            request = studies.request_for(words, [], Path("results"))
            with request.code.isolation:
                [jobs[name]] = studies.checked_plan(request).jobs.values()
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", gpu or "")
        if not gpu:
            monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
        packed, snapshots = task.pack([(jobs[name], work)])
        fetchers = {snapshot.token: lambda s=snapshot: s for snapshot in snapshots}
        [outcome] = task.do_packed_task(str(Path.cwd()), packed, fetchers, None, lambda *_: None)
        assert not outcome.failure
        return outcome.result.value if isinstance(work, OneEvaluation) else outcome.result.fun

    yield value
    task._isolation.close()


def test_each_task_sees_its_own_gpu_also_at_import(value_on_worker):
    for work in (WholeRun(0, {}), OneEvaluation(0, 0, bytes(8))):
        seen = [value_on_worker("f", work, gpu) for gpu in ("1", "2", None, "1")]
        assert seen == [11, 22, 99, 11]
    hosts = [value_on_worker("host", WholeRun(0, {}), "1") for _ in range(2)]
    assert hosts[0] == hosts[1] != os.getpid()  # with the same GPU, nothing is imported again


def on_nodes(nodes, **options):
    listed = [
        {"NodeID": name, "NodeName": name, "Alive": True, "Resources": resources}
        for name, resources in {"head": {}, **nodes}.items()
    ]
    ray = SimpleNamespace(nodes=lambda: listed, remote=lambda **_: lambda function: function)
    return RayWorkers(ray, cluster_options({"mode": "slurm"} | options))


@pytest.mark.parametrize(("workers", "at_once"), [(None, 1), (3, 3)])
def test_a_licence_is_counted_once_for_all_nodes(capsys, workers, at_once):
    node = {"CPU": 2, "licence": at_once}
    cluster = on_nodes({"n1": node, "n2": node}, resources={"licence": 1}, workers=workers)
    assert (cluster.window, cluster.slots) == (at_once, at_once)
    assert cluster.is_parallel() == (at_once > 1)
    assert ("add cluster.workers=N" in capsys.readouterr().err) == (workers is None)


@pytest.mark.parametrize(
    ("second", "workers", "expected"),
    [
        ({"CPU": 2, "GPU": 2}, None, ""),
        ({"CPU": 2}, None, "these nodes stay unused: n2."),
        ({"CPU": 1, "GPU": 2}, None, "only 3 of 4 GPUs can be used"),
        ({"CPU": 1, "GPU": 2}, 2, ""),
    ],
)
def test_nodes_and_gpus_that_no_run_can_use_are_named(capsys, second, workers, expected):
    on_nodes({"n1": {"CPU": 2, "GPU": 2}, "n2": second}, gpus_per_run=1, workers=workers)
    message = capsys.readouterr().err
    assert expected in message
    assert bool(message) == bool(expected)


@pytest.mark.parametrize(("cpus", "gpus", "share", "slots"), [(1, 1, 0.5, 2), (8, 3, 0.6, 6)])
def test_parts_of_gpus_are_counted_one_gpu_at_a_time(capsys, cpus, gpus, share, slots):
    node = {"CPU": cpus, "GPU": gpus}
    assert on_nodes({"n1": node, "n2": node}, gpus_per_run=share).slots == slots
    assert not capsys.readouterr().err


def test_a_licence_hides_no_unused_node(capsys):
    nodes = {name: {"CPU": 2, "GPU": gpus, "licence": 1} for name, gpus in (("n1", 2), ("n2", 1))}
    on_nodes(nodes, gpus_per_run=2, resources={"licence": 1})
    assert "these nodes stay unused: n2." in capsys.readouterr().err


def test_other_gpus_cause_no_warning_about_stored_runs(delab, monkeypatch):
    Path("m.py").write_text(MODEL)
    for gpu in "01":
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", gpu)
        words = f"{STUDY} problem=m.py:f cluster=serial tracking=none report=false"
        said = delab("run", *words.split()).err
    assert "1 already stored" in said
    assert "another value for its stored runs" not in said
