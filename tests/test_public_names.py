"""`import delab`: its names, what they load, and their docstrings."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import de_core
import delab
import experiments

HEAVY = {"hydra", "matplotlib", "mlflow", "omegaconf", "optuna", "pandas", "ray"}


def python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


def test_it_has_the_public_names_of_both_packages():
    assert sorted(delab.__all__) == sorted([*de_core.__all__, *experiments.__all__])
    assert set(delab.__all__) <= set(dir(delab))
    for package in (de_core, experiments):
        assert all(getattr(delab, name) is getattr(package, name) for name in package.__all__)
    assert delab.__version__ == metadata.version("delab")
    assert not hasattr(delab, "minimise")


def test_a_name_loads_only_what_it_needs():
    report = "print(*{name.partition('.')[0] for name in sys.modules})"
    done = python(f"import sys, delab; {report}; delab.minimize; delab.run_study; {report}")
    at_import, after_use = (set(line.split()) for line in done.stdout.splitlines())
    assert at_import.isdisjoint({"de_core", "numpy"})
    assert "numba" in after_use
    assert after_use.isdisjoint({"tracking", *HEAVY})


def test_a_users_module_that_hides_ours_is_named_and_not_run():
    Path("experiments.py").write_text("print('it ran')")
    done = python("import delab; print(len(delab.list_algorithms()) > 0); delab.run_study")
    assert done.stdout == "True\n"
    assert f"ImportError: {Path.cwd() / 'experiments.py'} is in the way" in done.stderr


@pytest.mark.parametrize("name", delab.__all__)
def test_a_docstring_describes_each_argument(name):
    value = getattr(delab, name)
    is_exception = isinstance(value, type) and issubclass(value, Exception)
    arguments = [] if is_exception else inspect.signature(value).parameters
    described = re.findall(r"^    \**(\w+): ", inspect.getdoc(value), re.MULTILINE)
    assert set(arguments) <= set(described)


@pytest.mark.parametrize("value", [delab, *(getattr(delab, name) for name in delab.__all__)])
def test_a_docstring_has_an_example_that_runs(value):
    scope = {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(value.__doc__, scope, value.__name__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 1
    assert outcome.failed == 0
