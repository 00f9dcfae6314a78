"""Real processes, disturbed. Afterwards the same command must end as if nothing had happened."""

import ctypes
import os
import random
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

import psutil
import pytest

from de_core.jit import cache
from tracking.view.schema import ensure_database

pytestmark = pytest.mark.faults

OBJECTIVE = """
import os, time
from itertools import pairwise
from pathlib import Path

import numba

@numba.njit("void(float64[::1])")
def spin(x):
    while x[0] < 9:
        x[0] = x[0] * 0.5

def cost(X):
    fault = Path(FAULT).read_text()
    if "slow" in fault:
        time.sleep(0.1)
    if "all" in fault or X[0, 0] == UNLUCKY:
        if "raise" in fault:
            raise ValueError("the solver diverged")
        if "crash" in fault:
            os._exit(3)
        if "sleep" in fault:
            time.sleep(1000)
        if "spin" in fault:
            spin(X[0])
    return (X**2).sum(axis=1)
"""
RUNS = 24


class Trial:
    """A small study on an objective whose faults are switched by a file, not by its source."""

    calm = None  # the unlucky point and the undisturbed results, found once

    def __init__(self, study, exported, mlflow_runs, start, fault, empty_mlflow):
        self.exported, self.mlflow_runs, self._start = exported, mlflow_runs, start
        self.fault, self.folder, self.empty_mlflow = fault, Path("results"), empty_mlflow
        self.fault.write_text("")
        self.args = ["name=s", "algorithm=de", "algorithm.F=0.5,0.6", "algorithm.pop_size=10"]
        self.args += ["problem=model.py:cost", "problem.bounds=[[0,1]]", "problem.vectorized=true"]
        self.args += ["budget=40", f"runs={RUNS // 2}"]
        Trial.calm = Trial.calm or self._undisturbed(study)
        unlucky, self.expected = Trial.calm
        self.write(unlucky)

    def _undisturbed(self, study):
        self.write(unlucky=-1)
        study(*self.args, "checkpoints=[1]", "--results", "calm")
        first_value = float(self.exported("s", "--results", "calm")[6]["value"])
        self.write(unlucky := first_value**0.5)  # the first point of run 3, in both cells
        study(*self.args, "--results", "calm")
        return unlucky, self.exported("s", "--results", "calm")

    def write(self, unlucky):
        Path("model.py").write_text(
            f"FAULT, UNLUCKY = {str(self.fault)!r}, {unlucky!r}\n{OBJECTIVE}"
        )

    def start(self, *more, fault="", **options):
        self.fault.write_text(fault)
        if self.empty_mlflow and not self.folder.exists():  # MLflow is slow to make one
            self.folder.mkdir()
            shutil.copy(self.empty_mlflow, self.folder)
        if not any(str(word).startswith("cluster=") for word in more):
            more = "cluster=local", *more  # the default would make some runs before Ray starts
        return self._start(
            "run", *self.args, "report=false", "--results", self.folder, *more, **options
        )

    def stored(self):
        uri = f"{(self.folder / 'results.db').absolute().as_uri()}?mode=rw"
        with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as db:
            return db.execute("SELECT count(*) FROM runs").fetchone()[0]
        return 0

    def is_whole(self, uri=None):
        assert self.exported("s", "--results", self.folder) == self.expected
        assert self.stored() == RUNS
        for name, count in (("s", 2), ("s/runs", RUNS)):
            found = self.mlflow_runs(name, uri or self.folder)
            assert [run.info.status for run in found.runs] == ["FINISHED"] * count
            assert found.experiment.lifecycle_stage == "active"

    def recovers(self):
        before = self.stored()
        assert (
            f"{before} already stored, {RUNS - before} to run"
            in self.start("cluster=serial").ends()
        )
        self.is_whole()


@pytest.fixture(scope="module")
def empty_mlflow(tmp_path_factory):
    return ensure_database(tmp_path_factory.mktemp("mlflow"))


@pytest.fixture
def trial(study, exported, mlflow_runs, start, tmp_path, empty_mlflow):
    return Trial(study, exported, mlflow_runs, start, tmp_path / "fault", empty_mlflow)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_sigterm(trial, stop, delab):
    command = trial.start(
        fault="slow spin",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    command.until(lambda: trial.stored() >= 3)
    assert "missing" in delab("status", "s").out
    os.killpg(command.process.pid, stop)  # as a terminal or a scheduler does
    assert "the same command resumes" in command.ends(128 + stop)
    assert 3 <= trial.stored() < RUNS
    trial.recovers()


def test_kill_9_at_random_moments_and_while_the_stores_are_created(trial, monkeypatch):
    # Without the cache's empty database, creating MLflow's takes long enough to be cut short.
    blank = shutil.ignore_patterns("mlflow-*")
    shutil.copytree(cache.folder(), "cache/delab", ignore=blank, copy_function=os.symlink)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    moments = [Path("results/results.db").exists, Path("results/.mlflow.db.new").exists]
    moments += [lambda: trial.stored() >= 2, lambda: trial.stored() >= 8]
    pauses, stored, trial.empty_mlflow = random.Random(0), 0, None
    for moment in moments:
        command = trial.start(fault="slow")
        command.until(moment)
        time.sleep(pauses.random() * 0.5 * (moment is not moments[0]))
        command.process.kill()
        command.ends(-signal.SIGKILL)
        assert stored <= (stored := trial.stored())
    trial.recovers()


def test_a_killed_workers_runs_go_elsewhere_and_ray_stays_on_loopback(trial):
    command = trial.start(fault="slow")
    command.until(lambda: trial.stored() >= 2)
    addresses, workers = set(), []
    for process in [psutil.Process(command.process.pid), *command.living()]:
        with suppress(psutil.NoSuchProcess):
            addresses |= {
                end.ip for c in process.net_connections() for end in (c.laddr, c.raddr) if end
            }
            assert "dashboard.py" not in " ".join(process.cmdline())
            workers += [process] * process.cmdline()[0].startswith("ray::delab_runs")
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    workers[0].kill()
    command.ends()
    trial.is_whole()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise", "ValueError: the solver diverged"),
        ("crash", "its worker process crashed"),
        ("sleep", "it ran past the time limit of 2 s"),
        ("spin", "it ran past the time limit of 2 s"),
    ],
)
def test_an_objective_that_fails_in_some_runs(trial, delab, fault, message):
    output = trial.start("time_limit=2", fault=fault).ends(1)
    assert f"run 3 of de F=0.6 on model.py:cost failed: {message}" in output
    assert trial.stored() == RUNS - 2
    assert f"2 runs on model.py:cost failed: {message}" in delab("status").out
    trial.recovers()
    assert "failed:" not in delab("status").out


def test_a_study_where_all_fail_stops_early(trial):
    output = trial.start("runs=500", "cluster=serial", fault="raise all").ends(1)
    assert "980 runs not started" in output
    trial.start("cluster=serial").ends()
    trial.is_whole()


def test_mlflow_locked_deleted_or_lost(trial, delab):
    trial.start("cluster=serial", "runs=1").ends()
    with closing(sqlite3.connect("results/mlflow.db", isolation_level=None)) as db:
        db.execute("BEGIN EXCLUSIVE")  # for as long as the study takes
        assert "database is locked" in trial.start("cluster=serial").ends()
    trial.recovers()
    with closing(sqlite3.connect("results/mlflow.db")) as db, db:
        for table in ("experiments", "runs"):  # what the UI's Delete does
            db.execute(f"UPDATE {table} SET lifecycle_stage = 'deleted'")
    trial.recovers()
    Path("results/mlflow.db").write_text("damaged " * 100)
    assert "move it away" in delab("sync", "s", status=2).err
    Path("results/mlflow.db").unlink()
    delab("sync", "s")
    trial.is_whole()


def test_an_mlflow_server_that_is_down_and_then_up_never_sees_its_password_shown(
    trial, start, tracking_server
):
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        uri = f"http://ada:s3cr%40t@127.0.0.1:{port}"
        output = trial.start("cluster=serial", f"tracking.uri={uri}").ends()
    assert "could not be updated" in output
    with tracking_server(port) as plain:
        output += start("sync", "s", env=os.environ | {"MLFLOW_TRACKING_URI": uri}).ends()
        found = trial.mlflow_runs("s", plain)
        found.client.create_run(
            found.experiment.experiment_id, tags=found.runs[0].data.tags
        )  # half written
        found.client.delete_experiment(trial.mlflow_runs("s/runs", plain).experiment.experiment_id)
        output += trial.start("cluster=serial", f"tracking.uri={uri}").ends()
        trial.is_whole(plain)
        assert (
            len(found.client.list_artifacts(trial.mlflow_runs("s", plain).runs[0].info.run_id)) == 4
        )
    files = [
        path for top in ("results", "server") for path in Path(top).rglob("*") if path.is_file()
    ]
    assert not any(
        b"s3cr" in content for content in [output.encode(), *map(Path.read_bytes, files)]
    )


def test_a_full_disk(trial):
    trial.start("cluster=serial", "runs=1").ends()
    size = Path("results/results.db").stat().st_size + 8192
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # noqa: E731
    assert "the disk is not full" in trial.start(
        "cluster=serial", fault="slow", preexec_fn=limit
    ).ends(2)
    assert 2 <= trial.stored() < RUNS
    trial.recovers()


def test_a_read_only_folder(trial, start):
    trial.start("cluster=serial", "runs=1").ends()
    paths = [Path("results"), *Path("results").rglob("*")]
    for path in paths:
        path.chmod(0o555)
    obey = lambda: ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)  # noqa: E731  root gives up CAP_DAC_OVERRIDE
    assert "cannot write in results/s" in trial.start("cluster=serial", preexec_fn=obey).ends(2)
    assert "model.py:cost" in start("export", "s", preexec_fn=obey).ends()
    for path in paths:
        path.chmod(0o755)
    trial.recovers()


def test_commands_at_once(trial):
    commands = [
        trial.start("cluster=serial", name, fault="slow") for name in ("name=s", "name=s", "name=t")
    ]
    outputs = [command.ends() for command in commands]
    assert sum("Waiting for it to finish" in output for output in outputs) == 1
    trial.is_whole()
    assert trial.exported("t") == trial.expected


def test_a_moved_folder_odd_paths_and_a_long_tmpdir(trial, tmp_path):
    trial.start("cluster=serial", "runs=2").ends()
    trial.folder = Path("mes résultats/100% ?#")
    trial.folder.parent.mkdir()
    Path("results").rename(trial.folder)
    (scratch := tmp_path / ("t" * 70)).mkdir()
    assert "4 already stored" in trial.start(env=os.environ | {"TMPDIR": str(scratch)}).ends()
    trial.is_whole()
    found = trial.mlflow_runs("s", trial.folder)
    assert len(found.client.list_artifacts(found.runs[0].info.run_id)) == 4
    (trial.folder / "mlflow.db").unlink()
    trial.recovers()


@pytest.mark.skipif(not shutil.which("uv", path=Path(sys.executable).parent), reason="needs uv")
def test_uv_run_from_a_subfolder(trial, tmp_path):
    Path("pyproject.toml").write_text('[project]\nname = "theirs"\nversion = "1"\n')
    Path("sub").mkdir()
    shutil.copy("model.py", "sub")
    trial.folder = tmp_path / "results"
    uv = [Path(sys.executable).with_name("uv"), "run", "--offline", "--no-sync"]
    trial.start(
        prefix=uv, cwd="sub", env=os.environ | {"UV_PROJECT_ENVIRONMENT": sys.prefix}
    ).ends()
    trial.is_whole()


CLUSTER = """
import os, sys
from experiments.execution.clusters.ray_import import import_ray
import_ray(loopback=True)
from ray.cluster_utils import Cluster

options = {"resources": {"TPU": 0}, "num_gpus": 0, "object_store_memory": 100 * 2**20}
cluster = Cluster(True, head_node_args={"num_cpus": 0, "include_dashboard": False, **options})
nodes = []
print("@", cluster.address, flush=True)
for order, *words in map(str.split, sys.stdin):
    if order == "add":
        os.environ["PYTHONPATH"] = words[0]
        nodes.append(cluster.add_node(num_cpus=1, **options))
    else:
        cluster.remove_node(nodes.pop(0), allow_graceful=False)
    print("@", nodes[-1].node_id if nodes else "", flush=True)
cluster.shutdown()
"""


@pytest.fixture
def cluster(tmp_path):
    """Gives orders to a Ray cluster on loopback whose head has no CPU."""
    (token := tmp_path / "token").write_text("ab" * 32)
    environment = os.environ | {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN_PATH": str(token),
        "RAY_TMPDIR": "/tmp",
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], env=environment, **pipes) as process:

        def order(line=None):
            if line:
                print(line, file=process.stdin, flush=True)
            return next(answer for answer in process.stdout if answer.startswith("@"))[1:].strip()

        order.options = (
            "cluster=remote",
            f"cluster.address={order()}",
            f"cluster.token_file={token}",
        )
        yield order


def test_a_remote_cluster_whose_nodes_come_and_go(trial, cluster):
    command = trial.start(*cluster.options, fault="slow")
    command.until(lambda: "Waiting for one to join" in command.output)
    Path("model.py").rename("hidden.py")  # the nodes have no such file
    cluster("add /nowhere")
    command.until(lambda: trial.stored() >= 2)
    cluster("add /nowhere")
    cluster("kill")
    command.ends()
    trial.is_whole()


SLOW_WORKERS = """
import sys, time
if any(word.endswith("default_worker.py") for word in sys.orig_argv):
    time.sleep(13)
"""


def test_other_jobs_are_blamed_for_a_wait_only_if_they_hold_the_cpus(trial, cluster, tmp_path):
    Path("slow").mkdir()
    Path("slow/sitecustomize.py").write_text(SLOW_WORKERS)
    cluster(f"add {tmp_path / 'slow'}")
    first = trial.start(*cluster.options, fault="sleep")
    first.until(lambda: trial.stored() >= 2)
    assert "other jobs" not in first.output
    second = trial.start(*cluster.options, "name=other", "seed=7", fault="sleep")
    second.until(lambda: "no CPU left, as other jobs hold them" in second.output)


def test_a_node_with_another_delab_or_none_is_named_and_a_wrong_token_refused(
    trial, cluster, repository, tmp_path
):
    shutil.copytree(repository / "de_core", "other/de_core")
    Path("other/de_core/extra.py").write_text("# another version")
    Path("absent").mkdir()
    Path("absent/de_core.py").write_text("raise ImportError('not installed')")
    for folder, message in (("other", "has source"), ("absent", "has no usable delab")):
        node = cluster(f"add {tmp_path / folder}")
        assert f"id {node[:8]}) {message}" in trial.start(*cluster.options).ends(2)
        cluster("kill")
    Path("wrong").write_text("cd" * 32)
    assert "cannot join" in trial.start(*cluster.options, "cluster.token_file=wrong").ends(2)
    assert trial.stored() == 0


def test_more_cpus_per_run_than_there_are(trial):
    assert "is more than there are" in trial.start("cluster.cpus_per_run=4096").ends(2)


def test_a_cap_on_workers_holds_on_a_larger_cluster(trial, cluster):
    for _ in range(2):
        cluster("add /nowhere")
    trial.start(*cluster.options, "cluster.workers=1", "runs=3", fault="slow").ends()
    with closing(sqlite3.connect("results/results.db")) as db:
        spans = db.execute("SELECT finished, seconds FROM runs ORDER BY finished").fetchall()
    assert all(end - seconds >= before for (before, _), (end, seconds) in pairwise(spans))


def test_an_address_where_no_cluster_answers(trial):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"cluster.address=127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Ray cluster answers" in trial.start("cluster=remote", address).ends(2)
