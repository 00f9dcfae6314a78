"""The wheel in a new environment, at each end of what pyproject.toml allows."""

import csv
import io
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from de_core import versions

STUDY = "algorithm=de", "problem=f.py:f,yao_f09", "problem.dim=3", "runs=3", "budget=600", "name=s"
OWN = "def f(x):\n    return float(sum(x * x))\n\nf.bounds = [(-5, 5)] * 3\n"
NO_MAIN_GUARD = """
import de_core
print(de_core.minimize(lambda x: 7 * x[0], [(1, 1)], "de", budget=4, workers=2).fun)
"""
COUNT_RUNS = """
import tracking, mlflow
client = mlflow.MlflowClient("sqlite:///results/mlflow.db")
runs = client.search_runs([client.get_experiment_by_name("s/runs").experiment_id])
print(sum(run.info.status == "FINISHED" and bool(run.data.metrics) for run in runs))
"""


@pytest.fixture
def required(repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    return [Requirement(line) for line in project["dependencies"] + extras["bbob"]]


def lowest(requirement):
    return next(s.version for s in requirement.specifier if s.operator in (">=", "=="))


def pythons():
    """Those on the PATH and under pyenv, by their versions."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = (shutil.which(f"python3.{minor}") for minor in range(11, 20))
    found = {}
    for python in [*pyenv.glob("versions/3.1*/bin/python"), *filter(None, named), sys.executable]:
        answer = subprocess.run([python, "-V"], capture_output=True, text=True).stdout
        if match := re.fullmatch(r"Python 3\.(\d+)\.\d+\s*", answer):
            found[int(match[1])] = python
    return {minor: python for minor, python in found.items() if minor >= 11}


def call(*command):
    unwanted = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_bounds_are_those_that_are_checked_at_use(required):
    bounds = {requirement.name: requirement for requirement in required}
    for package, (first, (major, minor)) in versions.TRIED.items():
        assert tuple(map(int, lowest(bounds[package]).split(".")[:2])) == first
        assert f"<{major}.{minor + 1}" in map(str, bounds[package].specifier)


@pytest.mark.installs
@pytest.mark.parametrize("end", ["oldest", "newest"])
def test_a_study_goes_through_ray_mlflow_and_the_report(end, repository, required, study, exported):
    found = pythons()
    call(found[min(found) if end == "oldest" else max(found)], "-m", "venv", "env")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", repository)
    [wheel] = Path().glob("*.whl")
    pins = [f"{r.name}=={lowest(r)}" for r in required] if end == "oldest" else []
    call("env/bin/python", "-m", "pip", "install", "-qq", "--no-compile", f"{wheel}[bbob]", *pins)

    Path("f.py").write_text(OWN)
    assert "warning" not in call("env/bin/delab", "run", *STUDY, "cluster=local").stderr.lower()
    assert "yao_f09" in Path("results/s/report.html").read_text("utf-8")
    assert call("env/bin/python", "-c", COUNT_RUNS).stdout.split() == ["6"]
    Path("fit.py").write_text(NO_MAIN_GUARD)  # from Python 3.14 on, the workers are not forked
    assert call("env/bin/python", "fit.py").stdout.split() == ["7.0"]

    if end == "newest":  # with Hydra 1.3, no app starts on Python 3.14
        call("env/bin/python", "-m", "pip", "install", "-qq", "hydra-core>=1.4.0rc3,<1.5")
    sweep = repository / "examples/digits/train.py", "-m", "+sweep=models"
    options = "hydra.sweeper.n_jobs=2", "hydra.sweeper.tracking=false", "hydra.sweeper.report=false"
    swept = call("env/bin/python", *sweep, *options, "hydra.sweeper.n_trials=3")
    assert "by gp_de in run 0" in swept.stdout

    study(*STUDY, "--results", "here")
    theirs = csv.DictReader(io.StringIO(call("env/bin/delab", "export", "s").stdout))
    ours = exported("s", "--results", "here")
    assert [row["value"] for row in theirs] == [row["value"] for row in ours]
    shutil.rmtree("env")  # it is a gigabyte
