"""Whole studies, from the command line and from Python."""

from pathlib import Path

import pytest

import de_core
from experiments import RunsFailed, load_results, run_study
from experiments.planning.config.loader import ConfigLoader

SMALL = "name=s", "algorithm=sacdehas", "problem=cec2011_t01,cec2005_f04", "budget=600", "runs=3"


def test_serial_and_local_give_identical_numbers_and_mlflow_shows_them(
    study, start, exported, mlflow_runs
):
    sweep = *SMALL, "algorithm.p_ac=1e-3,0.1", "checkpoints=[200,600]"
    study(*sweep, "--results", "serial")
    output = start("run", *sweep, "cluster=local").ends()
    rows = exported("s")
    assert rows == exported("s", "--results", "serial")
    assert list(rows[0])[:7] == [
        "algorithm",
        "problem",
        "dim",
        "run",
        "evaluations",
        "value",
        "error",
    ]
    assert len(rows) == 24
    assert "ranks first of 2" in output or "share first place" in output

    cells, singles = mlflow_runs("s"), mlflow_runs("s/runs")
    assert (len(cells.runs), len(singles.runs)) == (4, 12)
    for run in singles.runs:
        params = run.data.params
        history = {
            m.step: m.value for m in singles.client.get_metric_history(run.info.run_id, "best")
        }
        own = [
            r for r in rows if all(r[k] == params[k] for k in ("problem", "run", "algorithm.p_ac"))
        ]
        assert [history[200], history[600]] == [float(row["value"]) for row in own]
    cell = next(r for r in cells.runs if r.data.params["problem"] == "cec2011_t01")
    finals = [
        float(r["value"])
        for r in rows[1::2]
        if all(r[k] == cell.data.params[k] for k in ("problem", "algorithm.p_ac"))
    ]
    assert cell.data.metrics["mean"] == pytest.approx(sum(finals) / 3)
    assert {"cpu", "version.numba", "mlflow.source.git.commit"} <= cell.data.tags.keys()
    files = {f.path for f in cells.client.list_artifacts(cell.info.run_id)}
    assert files == {"config.json", "values.csv", "best_points.csv", "links.md"}
    report = mlflow_runs("s/report")
    assert "report.html" in {
        f.path for f in report.client.list_artifacts(report.runs[0].info.run_id)
    }

    seed = int(run.data.params["run_seed"])
    again = de_core.minimize(
        de_core.get_problem(params["problem"]),
        None,
        "sacdehas",
        budget=600,
        seed=seed,
        p_ac=float(params["algorithm.p_ac"]),
    )
    assert again.fun == history[600]


def test_only_what_is_missing_runs_and_nothing_stored_is_lost(study, exported):
    assert "0 already stored, 6 to run" in study(*SMALL).err
    first = exported("s")
    assert "6 already stored, 0 to run" in study(*SMALL).err
    assert "6 already stored, 10 to run" in study(*SMALL, "runs=4", "algorithm.p_ac=1e-3,0.1").err
    assert "0 to run" in study(*SMALL, "runs=1").err
    assert len(exported("s")) == 16
    assert "0 to run" in study(*SMALL, "name=other").err
    assert exported("other") == first
    for word in ("budget=500", "keep=false"):
        assert "If you run this, " in study(*SMALL, "algorithm=jade", word, "--dry-run").err
    study(*SMALL, "budget=500", "cluster=slurm", status=2)  # which must leave the study as it is
    assert "no longer shows 4 earlier cells" in study(*SMALL, "budget=500").err
    assert {row["evaluations"] for row in exported("s")} == {"500"}
    assert "0 to run" in study(*SMALL).err
    study(*SMALL, "algorithm=de")
    assert {row["algorithm"] for row in exported("s")} == {"sacdehas", "de"}
    study(*SMALL, "keep=false")
    assert exported("s") == first


def test_run_k_starts_alike_in_every_algorithm_and_the_seed_matters(study, exported):
    study(*SMALL, "algorithm=de,jade", "seed=0,1", "budget=20", "problem=cec2011_t01")
    values = [row["value"] for row in exported("s")]
    assert values[:6] == values[6:]
    assert len(set(values)) == 6


@pytest.mark.long
@pytest.mark.parametrize("name", ConfigLoader().options("study"))
def test_every_shipped_study_runs_end_to_end(delab, name):
    cut = {
        "hspeade": "problem=cec2005_f01,cec2005_f03",
        "convergent_de": "problem=deceptive,rastrigin,cec2005_f15,cec2005_f25",
        "subspace_clustering": "problem=cec2005_f07,cec2005_f21",
        "subspace_in_place": "problem=cec2005_f07,cec2005_f21",
        "cec2006": "problem=cec2006_g05,cec2006_g06,cec2006_g20",
        "cec2014": "problem=cec2014_f01,cec2014_f30",
        "auto_rivals": "problem=cec2011_t04,cec2022_f01",
        "cec2020": "problem.dim=15",
        "cec2022": "problem.dim=20",
        **dict.fromkeys(["auto", "auto_ablation", "assisted"], "problem=cec2011_t04,cec2005_f08"),
        **dict.fromkeys(
            ["cec2017", "cec2024", "cec2025", "cec2026"], "problem=cec2017_f01,cec2017_f30"
        ),
    }.get(name, "seed=3")
    output = delab(
        "run", f"study={name}", cut, "runs=2", "budget=400", "cluster=serial", "tracking=none"
    )
    assert "400 evaluations; 2 runs" in output.out and "mean" in output.out
    page = Path("results", name, "report.html").read_text()
    assert "Convergence" in page
    assert "unfinished" not in page


def test_a_study_from_python_with_a_function_object():
    def bowl(x, centre=1.0):
        return ((x - centre) ** 2).sum()

    def broken(x):
        raise KeyError("oops")

    options = {
        "algorithm": ["de", "jade"],
        "runs": 2,
        "budget": 2000,
        "cluster": "serial",
        "report": False,
    }
    frame = run_study(
        "tracking=none",
        "algorithm.pop_size=10",
        name="py",
        problem={"name": bowl, "bounds": [[-5, 5]] * 2},
        **options,
    )
    assert frame.groupby("algorithm").value.max().max() < 1e-3
    assert frame.equals(load_results("py"))
    assert (len(frame), set(frame.problem)) == (4, {"bowl"})
    with pytest.raises(RunsFailed):
        run_study(
            "tracking=none", name="bad", problem={"name": broken, "bounds": [[0, 1]]}, **options
        )
