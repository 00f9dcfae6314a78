"""Other versions of the libraries, other systems, and a notebook's own folder."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from de_core import versions
from de_core.jit import cache
from experiments.execution.clusters import ray_cluster
from experiments.execution.clusters.ray_import import import_ray
from tracking.store import ResultsStore
from tracking.view import client_backend, schema, sqlite_backend
from tracking.view.sync import StudySynchronizer

TINY = "name=s", "algorithm=de", "problem=yao_f01", "runs=2", "budget=200"


def python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("version", "is_tried"),
    [("2.51.2", False), ("2.52.0", True), ("2.61.7", True), ("2.62.0rc1", False), ("2.6", False)],
)
def test_versions_are_compared_as_numbers(monkeypatch, version, is_tried):
    monkeypatch.setattr(versions.metadata, "version", lambda _: version)
    assert versions.is_tried("ray") == is_tried


@pytest.mark.parametrize("fault", ["version", "switch"])
def test_a_ray_that_cannot_be_kept_offline_never_starts(delab, monkeypatch, fault):
    monkeypatch.setattr(client_backend.os, "environ", client_backend.os.environ.copy())
    ray = import_ray(loopback=True)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))
    if fault == "version":
        monkeypatch.setitem(versions.TRIED, "ray", ((1, 0), (1, 1)))
    else:
        monkeypatch.delattr(ray._private.node.Node, "start_api_server")
    words = "run", *TINY, "tracking=none", "report=false", "time_limit=60"
    assert "might contact the outside" in delab(*words, "cluster=local", status=2).err
    assert "Going on as with cluster=serial" in delab(*words).err


def test_the_client_of_ray_names_its_extra(delab, monkeypatch):
    monkeypatch.setattr(ray_cluster, "is_connected", lambda: False)
    monkeypatch.setattr(ray_cluster, "find_spec", lambda _: None)
    remote = "cluster=remote", "cluster.address='ray://127.0.0.1:1'", "tracking=none"
    assert '".[client]"' in delab("run", *TINY, *remote, status=2).err


def test_an_unknown_hydra_is_refused():
    done = python(
        "from de_core import versions; versions.TRIED['hydra-core'] = (0, 1), (0, 2)\n"
        "from experiments.cli import main; raise SystemExit(main(['run', 'study=quickstart']))"
    )
    assert done.returncode == 2
    assert done.stderr.startswith("error: hydra-core is 1.")


@pytest.mark.parametrize(
    ("change", "is_obstacle"),
    [
        ("ADD COLUMN owner TEXT", False),
        ("ADD COLUMN owner TEXT NOT NULL DEFAULT ''", False),
        ("ADD COLUMN owner TEXT NOT NULL", True),
        ("RENAME COLUMN value TO text", True),
    ],
)
def test_mlflows_tables_are_checked_before_they_are_written(change, is_obstacle):
    path = schema.ensure_database(Path.cwd())
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"ALTER TABLE params {change}")
    assert bool(sqlite_backend.find_incompatibility(path)) == is_obstacle


def test_an_unknown_mlflow_is_written_through_its_client(study, mlflow_runs, monkeypatch):
    monkeypatch.setattr(client_backend.os, "environ", client_backend.os.environ.copy())
    monkeypatch.setattr(client_backend.logging, "disable", lambda: None)
    monkeypatch.setitem(versions.TRIED, "mlflow", ((1, 0), (1, 1)))
    monkeypatch.delattr(sqlite_backend.SqliteBackend, "_insert")
    study(*TINY)
    notes = []
    with ResultsStore(Path("results")) as store:
        StudySynchronizer(store, "s", None, True, 0, notes).update(final=True)
    assert "through MLflow's client" in notes[0]
    assert len(mlflow_runs("s/runs").runs) == 2


def test_an_empty_database_is_copied_from_the_cache_unless_that_is_damaged(monkeypatch, tmp_path):
    def default_location(folder):
        Path(folder).mkdir()
        with closing(sqlite3.connect(schema.ensure_database(tmp_path / folder))) as db:
            return db.execute("SELECT artifact_location FROM experiments").fetchall()

    schema.ensure_database(tmp_path)
    Path("cache").mkdir()
    blank = Path("cache", f"mlflow-{versions.metadata.version('mlflow')}.db")
    shutil.copy("mlflow.db", blank)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "cache")
    with monkeypatch.context() as without_mlflow:
        without_mlflow.setitem(sys.modules, "mlflow.store.tracking.sqlalchemy_store", None)
        assert default_location("a") == [(str(tmp_path / "a/.artifacts/0"),)]
    size = blank.stat().st_size
    blank.write_bytes(blank.read_bytes()[: size // 2])
    assert default_location("b") == [(str(tmp_path / "b/.artifacts/0"),)]
    assert blank.stat().st_size > size // 2


@pytest.mark.parametrize("first", ["", "import tracking"])
@pytest.mark.parametrize("call", ["run_study('study=quickstart')", "load_results('s')"])
def test_a_notebooks_own_tracking_module_is_named(first, call):
    Path("tracking.py").write_text("")
    said = python(f"{first}\nimport de_core, experiments\nexperiments.{call}").stderr
    assert f"InputError: {Path('tracking.py').absolute()} is in the way" in said
    assert ("restart Python" in said) == bool(first)


WITHOUT_POSIX = """
import os, select, signal, sys
import filelock, matplotlib.pyplot, numba, scipy.stats  # which have their own ways there
for module, names in {
    os: "fork forkpty register_at_fork killpg setsid nice sched_getaffinity set_blocking O_ACCMODE",
    signal: "pthread_sigmask setitimer SIGALRM SIGUSR1",
    select: "poll",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules["fcntl"] = None

import de_core, experiments
print(de_core.minimize(lambda x: 7.0, [(0, 1)], "de", budget=50, journal="journal").fun)
words = "algorithm=de", "runs=2", "budget=200", "cluster=serial", "name=s"
print(len(experiments.run_study(*words, "problem=yao_f01", "time_limit=60")))
try:
    experiments.run_study(*words, problem={"name": "math:fsum", "bounds": [[0, 1]]})
except de_core.InputError as error:
    print(error)
"""


def test_without_posix_calls_a_study_runs_and_isolation_is_refused():
    done = python(WITHOUT_POSIX)
    refusal = "a study of your own code needs a system that can fork, like Linux."
    assert done.stdout.splitlines() == ["7.0", "2", refusal], done.stderr
    assert Path("results/s/report.html").exists()
