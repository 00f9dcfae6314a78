"""IOHprofiler's files in both directions."""

import json
from pathlib import Path

import numpy as np
import pytest

from experiments.cli import file_commands
from tracking.store import ResultsStore


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(file_commands, "_update_mlflow_or_warn", lambda *_: None)
    monkeypatch.setattr(file_commands, "write_report", lambda *_: None)


@pytest.fixture
def ioh():
    return pytest.importorskip("ioh")


def contents(name):
    with ResultsStore(Path("results")) as store:
        return [(cell, store.runs(cell)) for cell in store.study(name).cells]


def finals(name):
    return {
        (cell.variant, cell.problem_label, cell.maximizes): [
            getattr(run, "value" if cell.maximizes else cell.shown_quantity)[-1] for run in runs
        ]
        for cell, runs in contents(name)
    }


def logged(ioh, problem, label="RS"):
    """Logs a random search in the folder `log`, and returns its values."""
    logger = ioh.logger.Analyzer(root=".", folder_name="log", algorithm_name=label)
    problem.attach_logger(logger)
    shape, rng = (20, problem.meta_data.n_variables), np.random.default_rng(0)
    if problem.bounds.lb.dtype.kind == "f":
        points = rng.uniform(problem.bounds.lb, problem.bounds.ub, shape)
    else:
        points = rng.integers(0, 2, shape)
    values = problem(points.tolist())
    problem.reset()
    logger.close()
    return values


def test_an_export_has_iohs_suites_ids_and_instances(ioh, study, delab):
    iohinspector = pytest.importorskip("iohinspector")
    problems = "problem=bbob_f08,cec2022_f01,yao_f08,yao_f02", "problem.instance=2,5"
    study("name=s", "algorithm=de", *problems, "problem.dim=10", "runs=1", "budget=20")
    delab("export", "s", "--format", "ioh", "--out", "out")
    manager = iohinspector.DataManager()
    manager.add_folder("out")
    assert set(manager.overview["suite", "function_id", "function_name", "instance"].rows()) == {
        ("BBOB", 8, ioh.get_problem(8, 2, 10).meta_data.name, 2),
        ("BBOB", 8, "Rosenbrock", 5),
        ("CEC2022", 1001, ioh.ProblemClass.CEC2022.problems[1001], 1),
        ("YAO", 5001, "yao_f08", 1),
        ("YAO", 2, "yao_f02", 1),
    }
    delab("import", "copy", "out")
    assert finals("copy") == finals("s")


@pytest.mark.parametrize("own", [[], ["problem.maximize=true", "problem.optimum=3"]], ids=str)
def test_labels_conditions_and_direction_come_back(study, delab, own):
    Path("m.py").write_text("def gain(x):\n    return float(x[0])\n")
    labels = f"algorithm.label='a \"b\" c=d/{'名' * 88}'", "problem.label='my f a=1'"
    sweeps = "algorithm.F=0.25,0.75", "budget=20,30", "problem.bounds=[[1,2]]"
    study("name=s", "algorithm=de", "problem=m.py:gain", "runs=1", *labels, *sweeps, *own)
    delab("export", "s", "--format", "ioh", "--out", "out")
    said = [json.loads(path.read_text()) for path in Path("out").rglob("*.json")]
    assert {file["maximization"] for file in said} == {bool(own)}
    assert len({file["algorithm"]["name"] for file in said}) == 4
    delab("import", "copy", "out")
    assert finals("copy") == finals("s")
    assert {cell.shown_quantity for cell, _ in contents("copy")} == {"value"}


def test_an_earlier_releases_export_still_imports(delab):
    run = {"instance": 1, "evals": 9, "best": {"evals": 9, "y": 2.0, "x": []}}
    said = {"suite": "delab", "function_id": 1, "function_name": "yao_f01 budget=9"}
    said |= {"maximization": False, "algorithm": {"name": "de"}}
    said |= {"scenarios": [{"dimension": 2, "path": "a.dat", "runs": [run]}]}
    Path("log").mkdir()
    Path("log/IOHprofiler_f1.JSON").write_text(json.dumps(said))
    Path("log/a.dat").write_text("evaluations raw_y\n1 5.0\n9 2.0\n")
    delab("import", "s", "log")
    assert finals("s") == {("de", "yao_f01", False): [2]}


@pytest.mark.parametrize(
    ("suite", "number", "dim", "name", "quantity"),
    [
        ("BBOB", 4, 2, "bbob_f04", "error"),
        ("SBOX", 4, 2, "ioh_sbox_f04", "error"),
        ("CEC2013", 1104, 2, "CEC2013Himmelblau", "error"),
        ("CEC2022", 1003, 10, "ioh_cec2022_f03", "error"),
        ("CEC2022", 1004, 10, "cec2022_f04", "error"),
        ("PBO", 1, 16, "OneMax", "value"),
        ("STAR_REAL", 30, 2, "UniformStarDiscrepancy10", "value"),
    ],
)
def test_what_each_of_iohs_suites_logs(ioh, delab, suite, number, dim, name, quantity):
    problem = ioh.get_problem(number, 1, dim, getattr(ioh.ProblemClass, suite))
    values, maximizes = logged(ioh, problem), problem.meta_data.optimization_type.name == "MAX"
    best = max(values) if maximizes else min(values)
    delab("import", "s", "log")
    [(cell, [run])] = contents("s")
    assert (cell.stored_spec["problem"], cell.shown_quantity, cell.maximizes) == (
        name,
        quantity,
        maximizes,
    )
    expected = best if quantity == "value" else abs(best - problem.optimum.y)
    assert getattr(run, quantity)[-1] == pytest.approx(expected)


@pytest.mark.parametrize("label", ['DE "best"', r"$\beta$-DE", r"(\mu, \lambda)-ES é"])
def test_ioh_does_not_escape_a_label(ioh, delab, label):
    logged(ioh, ioh.get_problem(1, 1, 2), label)
    delab("import", "s", "log")
    assert contents("s")[0][0].label == label


def test_runs_in_the_other_direction_are_refused(ioh, study, delab):
    Path("m.py").write_text("def gain(x):\n    return float(x[0])\n")
    own = "problem=m.py:gain", "problem.label=gain", "problem.bounds=[[1,2]]"
    study("name=s", "algorithm=de", *own, "problem.maximize=true", "runs=1", "budget=20")
    logged(ioh, ioh.wrap_problem(lambda x: x[0], "gain", dimension=1))
    assert "minimise gain, which is maximised" in delab("import", "s", "log", status=2).err


def info_folder(info, *logs):
    heading = '"function evaluation" "current f(x)" "best-so-far f(x)" "best af(x)+b"\n'
    Path("log/data_f6").mkdir(parents=True)
    Path("log/IOHprofiler_f6_i1.info").write_text(info)
    Path("log/data_f6/a.dat").write_text("".join(heading + log for log in logs))


def test_an_info_folder_of_bbob(delab):
    header = 'suite = "unknown_suite", funcId = 6, funcName = "Attractive_Sector", DIM = 2, '
    header += 'maximization = "F", algId = "R, "S"", algInfo = ""\n%\n'
    info = f"{header}data_f6/a.dat, 1:4|2, 1:0|inf\n{header}data_f6/a.dat, 2:1|7"
    info_folder(info, "1 5 5 40\n4 2 2 37\n9 8 2 37\n", "1 7 7 38\n9 8 7 38\n")
    delab("import", "s", "log/IOHprofiler_f6_i1.info")
    assert finals("s") == {
        ('R, "S"', "bbob_f06 instance=1", False): [2],
        ('R, "S"', "bbob_f06 instance=2", False): [7],
    }
    assert [(cell.shown_quantity, cell.stored_spec["budget"]) for cell, _ in contents("s")] == [
        ("error", 9)
    ] * 2


def test_the_oldest_info_files_have_no_name_or_direction(delab):
    info = "suite = 'PBO', funcId = 6, DIM = 8, algId = 'EA'\n%\ndata_f6\\a.dat, 1:50|6,\n1:50|4\n"
    info_folder(info, "1 +3.0e+00 +3.0e+00 3\n7 6 6 6\n", "1 4 4 4\n")
    delab("import", "s", "log")
    assert finals("s") == {("EA", "pbo_f06", True): [6, 4]}
    assert contents("s")[0][0].stored_spec["budget"] == 50
