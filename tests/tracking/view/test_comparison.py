"""NAME/comparison has a run for each variant, and shows what the store and the report hold."""

import math
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from experiments.analysis.comparison import compare
from experiments.analysis.results import load_report_samples
from tracking.store import ResultsStore

SWEEP = "name=s", "algorithm=de", "algorithm.F=0.3,0.9", "problem.dim=2", "budget=3000", "runs=3"
OWN = "name=s", "algorithm=de,lshade", "problem.bounds=[-5,5]", "problem.dim=3", "runs=2"
OBJECTIVES = """
def sphere(x): return float(((x - 0.3) ** 2).sum())
def negated(x): return -sphere(x)
def huge(x): return 1e12 + sphere(x)
def never(x): return 1.0
def breaks(x):
    if x[0] > 4.97: raise ValueError("mesh")
    return sphere(x)
"""

for_each_backend = pytest.mark.parametrize("destination", ["own", "sqlite"], indirect=True)
in_own_database = pytest.mark.parametrize("destination", ["own"], indirect=True)


@pytest.fixture(autouse=True)
def objectives():
    Path("f.py").write_text(OBJECTIVES)


def finals(exported, **wanted):
    rows = [row for row in exported("s") if wanted.items() <= row.items()]
    last = max(int(row["evaluations"]) for row in rows)
    return [float(row["value"]) for row in rows if int(row["evaluations"]) == last]


def forget_runs(condition):
    """Make the store look as if a command had been stopped before it made these runs."""
    with closing(sqlite3.connect("results/results.db")) as db, db:
        assert db.execute(f"DELETE FROM runs WHERE {condition}").rowcount


def run_ids(destination):
    return {name: run.info.run_id for name, run in destination.runs("s/comparison").items()}


@in_own_database
def test_mean_ranks_are_those_of_the_report_where_a_function_counts_once(
    study, destination, sync_with_findings
):
    study(*SWEEP, "algorithm.F=0.3,0.5,0.9", "problem=yao_f06")  # here all three tie
    study(*SWEEP, "algorithm.F=0.3,0.5,0.9", "problem=yao_f05", "seed=1,2,3", "budget=300")
    sync_with_findings()
    with ResultsStore(Path("results")) as store:
        [reported] = compare(load_report_samples(store, store.study("s")), None)
    runs = destination.runs("s/comparison")
    assert len(reported.by_problem) == 4 and len(reported.overall.blocks) == 2
    assert {f"de {n}": run.data.metrics["mean rank"] for n, run in runs.items()} == (
        reported.mean_ranks
    )
    assert {run.data.metrics["yao_f06/log10 mean error"] for run in runs.values()} == {-8}


@for_each_backend
def test_ranks_say_what_they_cover_and_go_once_the_report_has_several(
    study, destination, sync_with_findings
):
    def ranks():
        sync_with_findings()
        runs = destination.runs("s/comparison")
        return sorted(str(run.data.metrics.get("mean rank")) for run in runs.values())

    study(*SWEEP, "problem=yao_f01,yao_f09")
    assert len(ranks()) == 2 and "ranks" not in destination.description("s/comparison")
    before = run_ids(destination)
    study(*SWEEP, "algorithm.F=0.5", "problem=yao_f01")
    assert ranks() == ["1.0", "2.0", "3.0"]
    assert "The ranks cover 1 of the 2 problems." in destination.description("s/comparison")
    assert destination.view("s/comparison")["orderByKey"] == "metrics.`mean rank`"
    study(*SWEEP, "algorithm.F=0.7", "problem=yao_f10")
    assert ranks() == ["None", "nan", "nan", "nan"]
    assert "The rows are not ranked" in destination.description("s/comparison")
    assert destination.view("s/comparison")["orderByKey"] == "attributes.start_time"
    assert before.items() < run_ids(destination).items()


@for_each_backend
def test_notes_outlast_more_runs_and_a_new_sweep(
    study, destination, synchronizer, sync_with_findings
):
    study(*SWEEP, "algorithm.F=0.3", "problem=yao_f01,yao_f09")
    sync_with_findings()
    before = run_ids(destination)
    destination.client.set_tag(before["de"], "note", "keep")
    study(*SWEEP, "problem=yao_f01,yao_f09", "runs=4")
    for cells in ("spec LIKE '%yao_f09%'", "spec LIKE '%yao_f01%'"):
        forget_runs(f"run = 3 AND cell IN (SELECT key FROM cells WHERE {cells})")
        synchronizer().update(final=False)
        assert before.items() <= run_ids(destination).items()
    study(*SWEEP, "problem=yao_f01,yao_f09", "runs=4")
    sync_with_findings()
    runs = destination.runs("s/comparison")
    assert {name: run.data.tags.get("note") for name, run in runs.items()} == {
        "F=0.3": "keep",
        "F=0.9": None,
    }


@in_own_database
def test_a_stopped_study_says_what_its_figures_lack(study, delab, destination, sync_with_findings):
    study(*SWEEP, "problem=yao_f01,yao_f09")
    delab("report", "s")
    sync_with_findings()
    assert "Unfinished" not in destination.description("s/comparison")
    assert "[Report]" in destination.description("s/comparison")
    forget_runs("run > 0 AND cell = (SELECT cell FROM members WHERE position = 0)")
    sync_with_findings()
    stopped = run_ids(destination)
    assert stopped.keys() == {"F=0.3 (unfinished)", "F=0.9"}
    assert "F=0.3 on yao_f01 (1 of 3 runs)" in destination.runs("s")
    for experiment in "s", "s/comparison":
        assert "**Unfinished: 2 runs are missing.**" in destination.description(experiment)
        assert "[Outdated report]" in destination.description(experiment)
    sync_with_findings()
    assert run_ids(destination) == stopped


@in_own_database
def test_the_reports_warnings_are_shown(study, destination, sync_with_findings):
    study(*OWN, "budget=200", "problem=f.py:sphere")
    Path("f.py").write_text(OBJECTIVES.replace("0.3", "0.4"))
    sync_with_findings()
    assert re.search(r"\*\*Warning:\*\* .*f\.py", destination.description("s/comparison"))


@in_own_database
def test_a_cell_whose_runs_all_failed_is_shown(study, destination, sync_with_findings):
    study(*SWEEP, "problem=yao_f01")
    forget_runs("cell = (SELECT cell FROM members WHERE position = 0)")
    with ResultsStore(Path("results")) as store:
        for run in range(3):
            store.save_failure(store.study("s").cells[0].key, run, "mesh")
    sync_with_findings()
    assert {
        name: (run.data.metrics["yao_f01/share of runs in the mean"], run.data.metrics["mean rank"])
        for name, run in destination.runs("s/comparison").items()
    } == {"F=0.3 (3 failed runs left out)": (0, 2), "F=0.9": (1, 1)}
    assert "**3 of its runs failed.**" in destination.description("s/comparison")


@in_own_database
def test_a_mean_that_leaves_out_infeasible_runs_says_so(study, destination, sync_with_findings):
    study(*OWN, "budget=100", "problem=f.py:sphere", "problem.constraints=f.py:never")
    sync_with_findings()
    assert "de (2 infeasible runs left out)" in destination.runs("s/comparison")


@in_own_database
def test_only_a_result_that_the_table_would_cut_is_left_out(study, destination, sync_with_findings):
    study(*OWN, "budget=100", "problem=f.py:sphere,f.py:huge")
    sync_with_findings()
    cells = destination.runs("s")
    assert "final mean" in cells["de on f.py:sphere"].data.metrics
    assert "final mean" not in cells["de on f.py:huge"].data.metrics
    assert "metrics.`final mean`" in destination.view("s")["selectedColumns"]


@for_each_backend
def test_a_variant_grows_in_place_until_its_results_change(study, destination, synchronizer):
    def variant():
        command.update(final=False)
        return destination.runs("s/comparison")["F=0.3"]

    study(*SWEEP, "problem=yao_f01,yao_f09")
    command = synchronizer()
    first = variant()
    destination.client.set_tag(first.info.run_id, "mlflow.runColor", "#123456")
    study(*SWEEP, "problem=yao_f10")
    wider = variant()
    assert wider.info.run_id == first.info.run_id and "problem" not in wider.data.params
    assert "yao_f10/log10 median error" in wider.data.metrics
    study(*SWEEP, "problem=yao_f01,yao_f09,yao_f10", "runs=4")
    longer = variant()
    assert longer.info.run_id != first.info.run_id
    assert longer.data.tags["mlflow.runColor"] == "#123456"


@in_own_database
@pytest.mark.parametrize(
    ("words", "metric", "sign", "title"),
    [
        ("problem=f.py:sphere", "log10 mean value", 1, "lower"),
        ("problem=f.py:negated problem.maximize=true", "-log10 of minus mean value", -1, "higher"),
    ],
)
def test_tiny_results_are_charted_as_logarithms_and_listed_with_their_exponents(
    study, exported, destination, sync_with_findings, words, metric, sign, title
):
    study(*OWN, "budget=4000", "problem.label=f", *words.split())
    sync_with_findings()
    mean = np.mean(finals(exported, algorithm="lshade"))
    assert 0 < sign * mean < 1e-12
    best = destination.runs("s/comparison")["lshade"].data.metrics
    assert best[f"f/{metric}"] == pytest.approx(sign * math.log10(sign * mean))
    assert best["mean rank"] == 1
    view = destination.view("s/comparison")
    assert view["compareRunSections"][0]["name"] == f"f: {title} is better"
    assert {chart["metricKey"] for chart in view["compareRunCharts"]} == best.keys()
    cell = destination.runs("s")["lshade on f"].data.metrics
    assert cell["final mean"] == float(f"{mean:.2e}") and cell["mean"] == pytest.approx(mean, abs=0)


@in_own_database
def test_a_mean_that_leaves_out_failed_runs_says_so(study, destination, synchronizer):
    study(
        *OWN,
        "algorithm=de",
        "problem=f.py:breaks",
        "problem.label=f",
        "runs=12",
        "budget=200",
        status=1,
    )
    synchronizer().update(final=True)
    [(name, run)] = destination.runs("s/comparison").items()
    failed = int(re.fullmatch(r"de \((\d+) failed runs? left out\)", name)[1])
    assert run.data.metrics["f/share of runs in the mean"] == pytest.approx(1 - failed / 12)


@in_own_database
def test_bars_stay_beside_a_sweep_that_leaves_out_a_rival(study, destination, synchronizer):
    def has_bars():
        synchronizer().update(final=True)
        charts = destination.view("s/comparison")["compareRunCharts"]
        return any(chart["type"] == "BAR" and not chart.get("deleted") for chart in charts)

    study(*SWEEP, "problem=yao_f01")
    assert not has_bars()
    study("name=s", "algorithm=jade", "problem=yao_f01", "problem.dim=2", "budget=3000", "runs=3")
    assert has_bars()


@for_each_backend
def test_a_description_that_a_user_wrote_is_kept(study, delab, destination, synchronizer):
    study(*SWEEP, "problem=yao_f01")
    comparison_id = synchronizer().update(final=True)
    destination.client.set_experiment_tag(comparison_id, "mlflow.note.content", "For the paper")
    delab("report", "s")
    synchronizer().update(final=True)
    assert destination.description("s/comparison") == "For the paper"
    assert "[Report]" in destination.description("s")
