"""Fixtures for studies of a user's code.

A test that uses `values` runs in this process and through Ray. It puts many objectives into one
study, since every command has to start a process for them.
"""

import importlib
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import pytest

from experiments import RunsFailed, load_results, run_study


@pytest.fixture
def values(cluster):
    """Runs a study of these problems, and gives each one's values by its label."""

    def run(problems, **options):
        entries = [
            {"label": label, "bounds": [[0, 1]]} | (p if isinstance(p, dict) else {"name": p})
            for label, p in problems.items()
        ]
        usual = {"algorithm": "de", "budget": 1, "runs": 1, "name": "s", "keep": False}
        with suppress(RunsFailed):
            bare = "tracking=none", "report=false", f"cluster={cluster}"
            run_study(*bare, problem=entries, **usual | options)
        table = load_results("s", options.get("results", "results"))
        return {label: rows.value.tolist() for label, rows in table.groupby("problem")}

    return run


@pytest.fixture
def imported(monkeypatch):
    """Imports a module from a folder, as a script would, and forgets it afterwards."""
    before = set(sys.modules)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(folder, name):
        forget()
        monkeypatch.syspath_prepend(Path(folder).absolute())
        return importlib.import_module(name)

    def forget():
        for name in set(sys.modules) - before:
            if str(Path.cwd()) in repr(sys.modules[name]):
                del sys.modules[name]

    yield load
    forget()


@pytest.fixture
def write():
    """Writes files, given their texts by their paths."""

    def write(files):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(textwrap.dedent(text))

    return write
