"""Synchronising keeps other people's runs and users' additions, in every kind of MLflow store."""

import io
import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from de_core import InputError
from tracking.records import digest
from tracking.store import ResultsStore
from tracking.view import saved_view, sync_process
from tracking.view.sync import StudySynchronizer

SMALL = "name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=3000", "runs=2"


for_each_destination = pytest.mark.parametrize(
    "destination", ["own", "sqlite", "file"], indirect=True
)


def sync(destination, folder="results"):
    """Synchronise the study. Return the cells' MLflow runs by name, and the notices."""
    notices = []
    with ResultsStore(Path(folder)) as store:
        synchronizer = StudySynchronizer(store, "s", destination.uri, True, 0, notices)
        comparison = destination.client.get_experiment(synchronizer.update(final=True))
    return destination.runs(comparison.name.removesuffix("/comparison")), notices


def annotate(client, run):
    Path("mine.txt").write_text("my figure")
    client.set_tag(run.info.run_id, "mlflow.note.content", "my note")
    client.set_tag(run.info.run_id, "version.paper", "2")
    client.log_artifact(run.info.run_id, "mine.txt", "figures")


def read_additions(client, run):
    files = {file.path for file in client.list_artifacts(run.info.run_id, "figures")}
    has_all = "figures/mine.txt" in files and "version.paper" in run.data.tags
    return run.data.tags.get("mlflow.note.content"), has_all


@for_each_destination
def test_notes_and_files_outlast_widening_more_runs_and_leaving(study, destination):
    client = destination.client
    study(*SMALL, "algorithm.F=0.9")
    [first] = sync(destination)[0].values()
    annotate(client, first)
    study(*SMALL, "algorithm.F=0.9,0.5")
    widened = sync(destination)[0]
    assert widened["F=0.9 on yao_f01"].info.run_id == first.info.run_id
    assert {name: run.data.metrics["rank"] for name, run in widened.items()} == {
        "F=0.5 on yao_f01": 1,
        "F=0.9 on yao_f01": 2,
    }
    client.update_run(first.info.run_id, name="My favourite")
    study(*SMALL, "algorithm.F=0.9,0.5", "runs=3")
    longer = sync(destination)[0]
    assert len(longer) == 2 and longer["My favourite"].data.metrics["runs"] == 3
    assert read_additions(client, longer["My favourite"]) == ("my note", True)
    study(*SMALL, "algorithm.F=0.5", "keep=false")
    for _ in range(2):
        assert list(sync(destination)[0]) == ["de on yao_f01"]
    left = client.get_run(longer["My favourite"].info.run_id)
    assert (left.info.lifecycle_stage, *read_additions(client, left)) == (
        "deleted",
        "my note",
        True,
    )


@for_each_destination
def test_a_new_report_gets_the_users_files_and_none_of_the_old_reports(study, delab, destination):
    def report(*overrides):
        study(*SMALL, *overrides, "keep=false")
        delab("report", "s")
        sync(destination)
        [run] = client.search_runs([client.get_experiment_by_name("s/report").experiment_id])
        return run

    client = destination.client
    annotate(client, report())
    new = report("problem=yao_f09")
    assert read_additions(client, new) == ("my note", True)
    assert not any("f01" in f.path for f in client.list_artifacts(new.info.run_id, "figures"))


@pytest.mark.parametrize("destination", ["own", "sqlite"], indirect=True)
def test_an_outdated_report_passes_none_of_its_files_on(
    study, delab, destination, sync_with_findings
):
    study(*SMALL)
    delab("report", "s")
    study(*SMALL, "problem=yao_f09", "keep=false")
    sync_with_findings()
    assert destination.runs("s/report").keys() == {"outdated report"}
    delab("report", "s")
    sync_with_findings()
    artifacts = url2pathname(
        urlparse(destination.runs("s/report")["report"].info.artifact_uri).path
    )
    page = Path(artifacts, "report.html").read_text("utf-8")
    assert "yao_f09" in page and "yao_f01" not in page


@pytest.mark.parametrize("destination", ["own"], indirect=True)
def test_only_a_run_without_any_addition_goes_for_good(study, destination):
    sweep, client = (*SMALL, "algorithm.F=0.1,0.2,0.3,0.4"), destination.client
    study(*sweep)
    ids = [run.info.run_id for _, run in sorted(sync(destination)[0].items())]
    client.log_param(ids[0], "seen by", "me")
    client.log_metric(ids[1], "worth", 3)
    client.log_text(ids[2], "mine", "tables/mine.csv")
    study(*sweep, "runs=3")
    experiment = sync(destination)[0].popitem()[1].info.experiment_id
    deleted = client.search_runs([experiment], run_view_type=2)
    assert {run.info.run_id for run in deleted} == set(ids[:3])


def test_a_copy_of_the_folder_leaves_what_the_original_adds(study, destination):
    study(*SMALL)
    sync(destination)
    shutil.copytree("results", "copy")
    study(*SMALL, "algorithm=jade")
    sync(destination)
    study(*SMALL, "algorithm=lshade", "--results", "copy")
    assert {name.split()[0] for name in sync(destination, "copy")[0]} == {"de", "jade", "lshade"}


def test_a_teams_database_of_another_schema_is_left_as_it_is(study, destination):
    study(*SMALL)
    with closing(sqlite3.connect("mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = '0584bdc529eb'")
    before = Path("mlflow.db").read_bytes()
    with pytest.raises(InputError, match="schema is not that of MLflow"):
        sync(destination)
    assert Path("mlflow.db").read_bytes() == before


def test_a_command_is_one_writer_however_often_it_retries(study, destination, monkeypatch):
    def refuse(*_):
        raise ConnectionError("it is down")

    study(*SMALL)
    request = sync_process._SyncRequest("results", "s", destination.uri, True, 0)
    for commands in (1, 2):
        loop = sync_process._SyncLoop(request, io.StringIO())
        with monkeypatch.context() as down:
            down.setattr("mlflow.MlflowClient.get_experiment_by_name", refuse)
            for _ in range(3):
                assert "it is down" in loop._update(final=False)["error"]
        assert "experiment" in loop._update(final=True)
        with ResultsStore(Path("results")) as store:
            assert len(store.notes("identity")["writers"]) == commands


@for_each_destination
def test_a_cell_has_a_log10_error_and_links_that_find_its_runs(study, delab, destination):
    from urllib.parse import unquote

    study(*SMALL, "algorithm.F=0.9,0.5")
    delab("report", "s")
    cell, client = sync(destination)[0]["F=0.9 on yao_f01"], destination.client
    assert cell.data.metrics["log10 error"] == pytest.approx(math.log10(cell.data.metrics["mean"]))
    runs, report = (
        Path(client.download_artifacts(cell.info.run_id, "links.md", ".")).read_text().split("\n")
    )
    found = client.search_runs(
        [runs.split("/")[2]], unquote(runs.partition("searchFilter=")[2][:-1])
    )
    assert [run.data.params["algorithm.F"] for run in found] == ["0.9", "0.9"]
    assert client.get_experiment(report.split("/")[2]).name == "s/report"


def test_a_colleagues_study_of_the_same_name_is_left_alone(study, destination):
    study(*SMALL)
    ours, _ = sync(destination)
    foreign = destination.client.create_run(
        ours["de on yao_f01"].info.experiment_id, run_name="by hand"
    )
    study(*SMALL, "problem=yao_f09", "--results", "theirs")
    theirs, [note] = sync(destination, "theirs")
    assert list(theirs) == ["de on yao_f09"] and "another results folder's" in note
    shutil.move("results", "moved")
    again, notes = sync(destination, "moved")
    ids = {run.info.run_id for run in again.values()}
    assert (ids, notes) == ({ours["de on yao_f01"].info.run_id, foreign.info.run_id}, [])


def test_runs_from_before_there_were_owners_are_taken_over_or_left(study, destination):
    study(*SMALL)
    with ResultsStore(Path("results")) as store:
        [cell] = store.study("s").cells
    client = destination.client
    experiment = client.create_experiment("s", tags={"delab.study": "s"})
    for name, key in (("same", digest([cell.key, "de", "yao_f01", [0, 1]])), ("other", "0")):
        run = client.create_run(experiment, tags={"delab.key": f"cell {key}"}, run_name=name)
        client.set_terminated(run.info.run_id)
    for _ in range(2):
        found = sync(destination)[0]
        assert found.keys() == {"de on yao_f01", "other"}
        assert (
            found["de on yao_f01"].data.metrics.keys() >= {"rank"}
            and not found["de on yao_f01"].data.params
        )


def test_an_older_server_gets_the_whole_view_compressed(study, destination, monkeypatch):
    monkeypatch.setattr("mlflow.utils.validation.MAX_EXPERIMENT_TAG_VAL_LENGTH", 5000)
    study(*SMALL, "problem.dim=range(2,32)", "runs=1", "budget=100")
    assert len(sync(destination)[0]) == 30
    assert len(destination.view("s/comparison")["compareRunSections"]) == 30


def test_a_view_that_is_too_long_even_when_compressed_keeps_its_first_problems():
    names = [digest(number) for number in range(200)]
    sections = {name: [saved_view.line_chart(name)] for name in names}
    [view] = saved_view.view_tags(names, None, sections).values()
    tag = saved_view.fit_in_tag(view)
    charts = [
        chart["metricKey"] for chart in json.loads(saved_view.read_tag(tag))["compareRunCharts"]
    ]
    assert 4500 < len(tag) <= 5000 and charts == names[: len(charts)] != []


def test_files_are_passed_on_without_what_an_older_server_lacks(study, destination, monkeypatch):
    study(*SMALL)
    annotate(destination.client, sync(destination)[0]["de on yao_f01"])
    study(*SMALL, "runs=3")
    with monkeypatch.context() as older:
        older.delattr("mlflow.MlflowClient.search_logged_models")
        [replacement] = sync(destination)[0].values()
    assert read_additions(destination.client, replacement) == ("my note", True)
