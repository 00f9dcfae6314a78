"""MLflow as a team uses it: others' runs and users' notes stay, whatever the kind of store."""

import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from de_core import InputError
from tracking import uris
from tracking.records import digest
from tracking.store import Store
from tracking.view import layout, server
from tracking.view.schema import database
from tracking.view.sync import Mirror

SMALL = "name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=3000", "runs=2"


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    """MLflow is slow to make one."""
    return database(tmp_path_factory.mktemp("mlflow"))


@pytest.fixture
def place(request, empty, monkeypatch):
    """The URI that delab is given, and a client of the same MLflow."""
    import mlflow

    monkeypatch.setattr(server.os, "environ", server.os.environ.copy())
    monkeypatch.setattr(server.logging, "disable", lambda: None)
    kind = getattr(request, "param", "sqlite")
    Path("results").mkdir()
    file = Path(shutil.copy(empty, "results" if kind == "own" else ".")).absolute()
    server.os.environ["MLFLOW_ALLOW_FILE_STORE"] = "true"
    uri = uris.checked("file:runs" if kind == "file" else f"sqlite:///{file}")
    return None if kind == "own" else uri, mlflow.MlflowClient(uri)


everywhere = pytest.mark.parametrize("place", ["own", "sqlite", "file"], indirect=True)


def sync(place, folder="results"):
    """The cells' runs by name, and what the user is told."""
    (uri, client), notes = place, []
    with Store(Path(folder)) as store:
        experiment = Mirror(store, "s", uri, True, 0, notes).update(final=True)
    return {run.info.run_name: run for run in client.search_runs([experiment])}, notes


def annotate(client, run):
    Path("mine.txt").write_text("my figure")
    client.set_tag(run.info.run_id, "mlflow.note.content", "my note")
    client.set_tag(run.info.run_id, "version.paper", "2")
    client.log_artifact(run.info.run_id, "mine.txt", "figures")


def additions(client, run):
    files = {file.path for file in client.list_artifacts(run.info.run_id, "figures")}
    has_all = "figures/mine.txt" in files and "version.paper" in run.data.tags
    return run.data.tags.get("mlflow.note.content"), has_all


@everywhere
def test_notes_and_files_outlast_widening_more_runs_and_leaving(study, place):
    client = place[1]
    study(*SMALL, "algorithm.F=0.9")
    [first] = sync(place)[0].values()
    annotate(client, first)
    study(*SMALL, "algorithm.F=0.9,0.5")
    widened = sync(place)[0]
    assert widened["F=0.9 on yao_f01"].info.run_id == first.info.run_id
    assert {name: run.data.metrics["rank"] for name, run in widened.items()} == {
        "F=0.5 on yao_f01": 1,
        "F=0.9 on yao_f01": 2,
    }
    client.update_run(first.info.run_id, name="My favourite")
    study(*SMALL, "algorithm.F=0.9,0.5", "runs=3")
    longer = sync(place)[0]
    assert len(longer) == 2 and longer["My favourite"].data.metrics["runs"] == 3
    assert additions(client, longer["My favourite"]) == ("my note", True)
    study(*SMALL, "algorithm.F=0.5", "keep=false")
    for _ in range(2):
        assert list(sync(place)[0]) == ["de on yao_f01"]
    left = client.get_run(longer["My favourite"].info.run_id)
    assert (left.info.lifecycle_stage, *additions(client, left)) == ("deleted", "my note", True)


@everywhere
def test_a_new_report_gets_the_users_files_and_none_of_the_old_reports(study, delab, place):
    def report(*overrides):
        study(*SMALL, *overrides, "keep=false")
        delab("report", "s")
        sync(place)
        [run] = client.search_runs([client.get_experiment_by_name("s/report").experiment_id])
        return run

    client = place[1]
    annotate(client, report())
    new = report("problem=yao_f09")
    assert additions(client, new) == ("my note", True)
    assert not any("f01" in f.path for f in client.list_artifacts(new.info.run_id, "figures"))


@pytest.mark.parametrize("place", ["own"], indirect=True)
def test_only_a_run_without_any_addition_goes_for_good(study, place):
    sweep, client = (*SMALL, "algorithm.F=0.1,0.2,0.3,0.4"), place[1]
    study(*sweep)
    ids = [run.info.run_id for _, run in sorted(sync(place)[0].items())]
    client.log_param(ids[0], "seen by", "me")
    client.log_metric(ids[1], "worth", 3)
    client.log_text(ids[2], "mine", "tables/mine.csv")
    study(*sweep, "runs=3")
    experiment = sync(place)[0].popitem()[1].info.experiment_id
    deleted = client.search_runs([experiment], run_view_type=2)
    assert {run.info.run_id for run in deleted} == set(ids[:3])


def test_a_copy_of_the_folder_leaves_what_the_original_adds(study, place):
    study(*SMALL)
    sync(place)
    shutil.copytree("results", "copy")
    study(*SMALL, "algorithm=jade")
    sync(place)
    study(*SMALL, "algorithm=lshade", "--results", "copy")
    assert {name.split()[0] for name in sync(place, "copy")[0]} == {"de", "jade", "lshade"}


def test_a_teams_database_of_another_schema_is_left_as_it_is(study, place):
    study(*SMALL)
    with closing(sqlite3.connect("mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = '0584bdc529eb'")
    before = Path("mlflow.db").read_bytes()
    with pytest.raises(InputError, match="schema is not that of MLflow"):
        sync(place)
    assert Path("mlflow.db").read_bytes() == before


@everywhere
def test_a_cell_has_a_log10_error_and_links_that_find_its_runs(study, delab, place):
    from urllib.parse import unquote

    study(*SMALL, "algorithm.F=0.9,0.5")
    delab("report", "s")
    cell, client = sync(place)[0]["F=0.9 on yao_f01"], place[1]
    assert cell.data.metrics["log10 error"] == pytest.approx(math.log10(cell.data.metrics["mean"]))
    runs, report = (
        Path(client.download_artifacts(cell.info.run_id, "links.md", ".")).read_text().split("\n")
    )
    found = client.search_runs(
        [runs.split("/")[2]], unquote(runs.partition("searchFilter=")[2][:-1])
    )
    assert [run.data.params["algorithm.F"] for run in found] == ["0.9", "0.9"]
    assert client.get_experiment(report.split("/")[2]).name == "s/report"


def test_a_colleagues_study_of_the_same_name_is_left_alone(study, place):
    study(*SMALL)
    ours, _ = sync(place)
    foreign = place[1].create_run(ours["de on yao_f01"].info.experiment_id, run_name="by hand")
    study(*SMALL, "problem=yao_f09", "--results", "theirs")
    theirs, [note] = sync(place, "theirs")
    assert list(theirs) == ["de on yao_f09"] and "another results folder's" in note
    shutil.move("results", "moved")
    again, notes = sync(place, "moved")
    ids = {run.info.run_id for run in again.values()}
    assert (ids, notes) == ({ours["de on yao_f01"].info.run_id, foreign.info.run_id}, [])


def test_runs_from_before_there_were_owners_are_taken_over_or_left(study, place):
    study(*SMALL)
    with Store(Path("results")) as store:
        [cell] = store.study("s").cells
    client = place[1]
    experiment = client.create_experiment("s", tags={"delab.study": "s"})
    for name, key in (("same", digest([cell.key, "de", "yao_f01", [0, 1]])), ("other", "0")):
        run = client.create_run(experiment, tags={"delab.key": f"cell {key}"}, run_name=name)
        client.set_terminated(run.info.run_id)
    for _ in range(2):
        found = sync(place)[0]
        assert found.keys() == {"de on yao_f01", "other"}
        assert (
            found["de on yao_f01"].data.metrics.keys() >= {"rank"}
            and not found["de on yao_f01"].data.params
        )


def test_an_older_server_gets_a_shorter_view(study, place, monkeypatch):
    monkeypatch.setattr("mlflow.utils.validation.MAX_EXPERIMENT_TAG_VAL_LENGTH", 5000)
    study(*SMALL, "problem.dim=range(2,22)", "runs=1", "budget=100")
    assert len(sync(place)[0]) == 20
    view = place[1].get_experiment_by_name("s").tags[layout.VIEW_TAG]
    assert 4000 < len(view) <= 5000 and json.loads(view)["selectedColumns"][0] == "metrics.`rank`"


def test_files_are_passed_on_without_what_an_older_server_lacks(study, place, monkeypatch):
    study(*SMALL)
    annotate(place[1], sync(place)[0]["de on yao_f01"])
    study(*SMALL, "runs=3")
    with monkeypatch.context() as older:
        older.delattr("mlflow.MlflowClient.search_logged_models")
        [heir] = sync(place)[0].values()
    assert additions(place[1], heir) == ("my note", True)


@pytest.mark.parametrize("schema", ["newer", "older"])
def test_a_database_of_another_schema_is_kept_and_replaced(
    study, delab, mlflow_runs, empty, schema
):
    study(*SMALL)
    if schema == "newer":
        shutil.copy(empty, "results")
        with closing(sqlite3.connect("results/mlflow.db")) as db, db:
            db.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    else:
        import sqlalchemy
        from mlflow.store.tracking.dbmodels.initial_models import Base

        Base.metadata.create_all(sqlalchemy.create_engine("sqlite:///results/mlflow.db"))
        with closing(sqlite3.connect("results/mlflow.db")) as db, db:
            db.execute("INSERT INTO experiments VALUES (7, 'by hand', '', 'active')")
    old = Path("results/mlflow.db").read_bytes()
    said = delab("sync", "s").err
    assert {"newer": "built anew", "older": "is migrated"}[schema] in said
    assert Path("results/mlflow.db.old").read_bytes() == old
    found = mlflow_runs("s")
    assert len(found.runs) == 1
    assert bool(found.client.get_experiment_by_name("by hand")) == (schema == "older")


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("localhost:5000", "must be a URI"),
        ("htp://me:secret@host", "must be a URI"),
        ("http://", "not a server's address"),
        ("http://me:secret@host:port", "not a server's address"),
        ("sqlite://x.db", "names no file"),
        ("sqlite:///:memory:", "names no file"),
        ("sqlite:///a_file/x.db", "cannot write in"),
        ("./a_file", "is a file"),
        ("sqlite:///a_file", "no MLflow database"),
        ("sqlite:///other.db", "no MLflow database"),
        ("sqlite:///results/results.db", "no MLflow database"),
        ("file://host/runs", "another machine"),
        ("mysql+pymysql://me:secret@host/db", "pip install pymysql"),
        ("postgresql+nothing://me:secret@host/db", "not a database's URI"),
    ],
)
def test_a_uri_that_cannot_work_is_refused(uri, message):
    Path("a_file").write_text("some text " * 50)
    with closing(sqlite3.connect("other.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    with pytest.raises(InputError, match=message) as refusal:
        uris.checked(uri)
    assert "secret" not in str(refusal.value)


def test_without_tracking_the_uri_is_ignored(study, delab, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "nonsense")
    study(*SMALL)
    assert "must be a URI" in delab("run", *SMALL, status=2).err
