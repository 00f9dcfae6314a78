"""A user's objective and algorithm from the command line."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from de_core.worker.work import WholeRun
from experiments import load_results, studies
from experiments.planning.config.overrides import parse

OWN = "name=s", "algorithm=de", "problem.bounds=[-1,1]", "problem.dim=2", "budget=200", "runs=2"


def write_objective(folder="my code é", offset=10):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "tracking.py").write_text(f"OFFSET = {offset}\n")  # a name that we use too
    Path(folder, "model.py").write_text(
        "from tracking import OFFSET\n\ndef cost(x, scale=1):\n    return scale * x @ x + OFFSET\n"
    )
    return f"problem={folder}/model.py:cost"


def test_an_objective_runs_on_ray_and_editing_its_helper_reuses_nothing(start, study, exported):
    start("run", *OWN, write_objective(), "tracking=none", "report=false").ends()
    assert all(10 <= float(row["value"]) < 10.1 for row in exported("s"))
    assert "0 to run" in study(*OWN, write_objective()).err
    assert "2 to run" in study(*OWN, write_objective(offset=20)).err
    assert [int(float(row["value"])) for row in exported("s")] == [20, 20]
    assert sys.modules["tracking"].__name__ == "tracking"
    assert hasattr(sys.modules["tracking"], "OFFLINE")


def test_code_travels_to_a_machine_without_the_files():
    write_objective(offset=31)
    Path("my code é/data.txt").write_text("5")
    with Path("my code é/model.py").open("a") as file:
        file.write("def f(x): return OFFSET + int(open(__file__[:-8] + 'data.txt').read())")
    overrides = parse([*OWN, "problem=my code é/model.py:f", "problem.files=[data.txt]"])
    request = studies.request_for(overrides, [])
    with request.code.isolation as isolation:
        [job] = studies.checked_plan(request).jobs.values()
        shutil.rmtree("my code é")
        assert isolation.attempt(job, WholeRun(0), None).result.fun == 36


def test_import_paths_arguments_and_bbob(study, exported):
    write_objective("package")
    Path("package/model.py").write_text(
        Path("package/model.py").read_text().replace("from t", "from .t")
    )
    study(*OWN, "problem=package.model:cost", "problem.args.scale=0,1", "problem.optimum=10")
    assert [float(row["error"]) == 0 for row in exported("s")] == [True, True, False, False]
    study(*OWN, "name=installed", "problem=scipy.optimize:rosen")
    assert all(0 < float(row["value"]) < 1 for row in exported("installed"))
    pytest.importorskip("ioh")
    study("name=b", "algorithm=jade", "problem=bbob_f01", "problem.dim=2", "budget=3000", "runs=1")
    [row] = exported("b")
    assert (float(row["value"]), float(row["error"])) == pytest.approx((79.48, 0), abs=1e-8)


def test_a_file_that_fails_to_load_is_bad_input(study):
    Path("bad.py").write_text("import numpy\nraise RuntimeError('no licence')\n")
    assert "RuntimeError: no licence" in study(*OWN, "problem=bad.py:f", status=2).err


def test_the_examples(repository, start):
    printed = subprocess.check_output(
        [sys.executable, repository / "examples/own_function.py"], text=True
    )
    assert printed.startswith("[2.5 0.3 4. ]")
    start(
        "run", "--config-dir", repository / "examples/conf", "study=own", "runs=3", "tracking=none"
    ).ends()
    frame = load_results("own")
    assert set(frame["algorithm.label"]) == {"lshade", "shrinking", "dithered"}
    assert len(frame) == 4 * 2 * 3
    assert frame[frame["algorithm.label"] == "dithered"].error.min() < 1e-3


def test_delab_itself_is_no_part_of_a_snapshot():
    Path("m.py").write_text("import delab\nf = delab.get_problem('yao_f01', 2).__call__\n")
    request = studies.request_for(parse([*OWN, "problem=m.py:f"]), [])
    with request.code.isolation as isolation:
        [job] = studies.checked_plan(request).jobs.values()
        assert isolation.attempt(job, WholeRun(0), None).result.nfev == 200
    assert (list(job.code.problem.modules), "delab" in job.code.problem.packages) == (["m"], False)
