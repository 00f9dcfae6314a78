"""What Ray is started with, and what happens when it does not start."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from de_core.errors import InputError
from experiments import studies
from experiments.execution.clusters import ray_cluster
from experiments.execution.clusters.ray_import import import_ray
from experiments.planning.config.overrides import parse
from experiments.planning.options import cluster_options

TINY = "algorithm=de", "problem=yao_f01", "runs=2", "budget=200", "tracking=none"


@pytest.fixture(autouse=True)
def own_environment():
    before = os.environ.copy()
    for name in before:
        if name.startswith("SLURM_"):
            del os.environ[name]
    yield
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def ray(monkeypatch):
    """Ray's module, whose `init` starts nothing and notes its settings in `tries`."""
    ray = import_ray(loopback=True)
    monkeypatch.setattr(ray, "tries", [], raising=False)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    monkeypatch.setattr(ray, "init", lambda **settings: ray.tries.append(settings))
    monkeypatch.setattr(ray, "nodes", lambda: [{"Resources": {"CPU": 2, "GPU": 1, "licence": 6}}])
    return ray


@pytest.fixture
def never_starts(ray, monkeypatch):
    def init(**settings):
        ray.tries.append(settings)
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(ray, "init", init)


def settings_for(ray, **given):
    with ray_cluster.connect(cluster_options({"mode": "local", **given})):
        return ray.tries[-1]


@pytest.mark.parametrize(
    ("usable", "environment", "expected"),
    [
        (64, {}, None),
        (64, {"SLURM_CPUS_ON_NODE": "8"}, 8),
        (64, {"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "4"}, 4),
        (64, {"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": ""}, 8),
        (3, {"SLURM_CPUS_ON_NODE": "8"}, 3),
    ],
)
def test_the_cpus_are_those_of_the_affinity_or_else_of_slurm(
    ray, monkeypatch, usable, environment, expected
):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(usable)))
    os.environ.update(environment)
    assert settings_for(ray)["num_cpus"] == expected


def test_a_failed_start_is_cleared_away_before_the_next_try(ray, monkeypatch):
    strays, handler = [], signal.getsignal(signal.SIGTERM)

    def init(**settings):
        ray.tries.append(settings)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if not strays:
            program = [sys.executable, "-c", "import time; time.sleep(60)", settings["_temp_dir"]]
            strays.append(subprocess.Popen(program))
            raise Exception("timed out")

    monkeypatch.setattr(ray, "init", init)
    with ray_cluster.connect(cluster_options({"mode": "local"})):
        assert strays[0].poll() == -signal.SIGKILL
        assert [Path(settings["_temp_dir"]).exists() for settings in ray.tries] == [False, True]
        assert signal.getsignal(signal.SIGTERM) == handler


def test_sigterm_while_ray_starts_is_ours_and_so_is_the_debugger(ray, delab, monkeypatch):
    def init(**settings):
        os.environ["PYTHONBREAKPOINT"] = "ray's"
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(number))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(ray, "init", init)
    os.environ.pop("PYTHONBREAKPOINT", None)
    assert "the same command resumes" in delab("run", *TINY, "cluster=local", status=143).err
    assert "PYTHONBREAKPOINT" not in os.environ


def test_local_names_the_cause_and_the_way_out(never_starts, delab):
    message = delab("run", *TINY, "cluster=local", status=2).err
    assert "timed out during startup" in message
    assert "cluster=serial" in message


def test_auto_goes_on_without_ray_and_does_not_try_it_for_each_batch(never_starts, ray, delab):
    tuning = "algorithm.F=interval(0.1,0.9)", "tune.trials=4", "tune.batch=2", "tune.check_runs=2"
    bare = "cluster=auto", "time_limit=60", "report=false"
    messages = delab("tune", *TINY, *tuning, *bare).err
    assert messages.count("warning: Ray did not start") == 1
    assert len(ray.tries) == 2


def test_slurm_needs_an_allocation(delab):
    message = delab("run", *TINY, "cluster=slurm", status=2).err
    assert "only inside a SLURM allocation" in message


NOTICES = """
import time
from experiments.execution.clusters import ray_cluster
from experiments.planning.options import cluster_options

with ray_cluster.connect(cluster_options({"mode": "local", "workers": 1})) as ray:
    client = ray._private.worker.global_worker.gcs_client
    for _ in range(10):  # its listener may not have subscribed yet
        for text in ("A worker died or was killed", "The node has been marked dead"):
            ray._private.utils.publish_error_to_driver("test", text, client)
        time.sleep(0.2)
"""


def test_rays_notices_stay_off_standard_output():
    done = subprocess.run([sys.executable, "-c", NOTICES], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("", "warning: Ray: The node has been marked dead\n")


def test_gpus_are_looked_for_only_if_runs_need_them(ray):
    assert settings_for(ray)["num_gpus"] == 0
    assert settings_for(ray, gpus_per_run=0.5)["num_gpus"] is None
    with pytest.raises(InputError, match=r"cluster\.gpus_per_run=2 is more than there are: 1"):
        settings_for(ray, gpus_per_run=2)


def test_an_embedded_ray_has_the_resources_for_its_workers(ray):
    assert settings_for(ray, resources={"licence": 2})["resources"]["licence"] == 2
    assert settings_for(ray, resources={"licence": 2}, workers=3)["resources"]["licence"] == 6


@pytest.mark.parametrize(
    ("mode", "is_embedded"), [("auto", True), ("local", True), ("slurm", False), ("remote", False)]
)
def test_gpus_and_resources_are_read(mode, is_embedded):
    os.environ["RAY_ADDRESS"] = "127.0.0.1:1"
    words = [f"cluster={mode}", "cluster.gpus_per_run=1", "cluster.resources={licence:1}"]
    options = studies.request_for(parse([*TINY, *words]), [], Path("results")).cluster
    assert (options.gpus_per_run, options.resources) == (1, {"licence": 1})
    assert options.is_embedded == is_embedded


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cluster.gpus_per_run=-1", "cluster.gpus_per_run must be a number"),
        ("cluster.gpus_per_run=1.5", "or a share of one GPU"),
        ("cluster.resources=licence", "as in {licence:1}"),
        ("cluster.resources={licence:0}", "cluster.resources.licence must be a number"),
        ("cluster.resources={GPU:1}", "have cluster.cpus_per_run and cluster.gpus_per_run"),
        ("cluster=serial cluster.gpus_per_run=1", "cannot reserve cluster.gpus_per_run"),
        ("cluster=serial cluster.resources={licence:1}", "cannot reserve cluster.resources"),
    ],
)
def test_bad_gpus_and_resources_are_refused(delab, words, message):
    assert message in delab("run", *TINY, *words.split(), "--dry-run", status=2).err


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_JOB_ID": "1"}, "0"),
        ({"SLURM_JOB_ID": "1", "RAY_memory_monitor_refresh_ms": "250"}, "250"),
    ],
)
def test_rays_memory_monitor_is_off_in_a_slurm_job(ray, environment, expected):
    os.environ.update(environment)
    with ray_cluster.connect(cluster_options({"mode": "local"})):
        assert os.environ.get("RAY_memory_monitor_refresh_ms") == expected  # noqa: SIM112


def test_an_embedded_ray_says_that_the_jobs_other_nodes_stay_unused(ray, capsys):
    os.environ.update(SLURM_JOB_ID="1", SLURM_JOB_NUM_NODES="5")
    settings_for(ray)
    assert "one of this job's 5 nodes" in capsys.readouterr().err
