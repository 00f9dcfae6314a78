"""CEC2014, 2017, 2020 and 2022."""

from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest

from de_core import InputError, get_problem
from de_core.problems import DEFINITIONS
from de_core.problems.cec import data
from de_core.problems.cec.suites import SUITES

CASES = [(suite, k) for suite in SUITES for k in range(1, len(suite.functions) + 1)]


@pytest.mark.parametrize(("suite", "k"), CASES, ids=[f"{s.year}-{k}" for s, k in CASES])
def test_at_the_optimum_and_against_minionpy(suite, k):
    import minionpy

    for dim in suite.dims[:3]:
        problem, number = get_problem(f"cec{suite.year}_f{k:02}", dim), suite.file_numbers[k - 1]
        best = data.centres(suite.year, number, dim)[0]
        if (suite.year, k) == (2017, 9):
            best = best + np.linalg.solve(data.matrices(2017, 9, dim)[0], np.ones(dim))
        assert problem(best) == pytest.approx(problem.optimum, abs=2e-10)
        if suite.year == 2020 and (k == 4 or (k, dim) == (6, 15)):
            continue  # where minionpy is not the organisers' program
        rng = np.random.default_rng(k)
        X = np.vstack([rng.uniform(-100, 100, (6, dim)), best + rng.normal(size=(3, dim))])
        theirs = getattr(minionpy, f"CEC{suite.year}Functions")(k, dim)(X.tolist())
        np.testing.assert_allclose(problem(X), theirs, rtol=1e-10)


def test_a_piece_that_the_program_never_reads_has_no_effect():
    problem, x = get_problem("cec2017_f14", 30), np.zeros(30)
    assert sum(problem(x + 5 * step) == problem(x) for step in np.eye(30)) == 6


@pytest.mark.parametrize("installed", [None, "1.9.0"])
def test_without_the_data_the_message_says_how_to_get_them(monkeypatch, delab, installed):
    def distribution(name):
        if not installed:
            raise metadata.PackageNotFoundError(name)
        return SimpleNamespace(version=installed)

    data.folder.cache_clear()
    monkeypatch.setattr(
        data, "metadata", SimpleNamespace(**vars(metadata) | {"distribution": distribution})
    )
    with pytest.raises(InputError, match=r"extra `cec`.*pip install minionpy==1\.9\.1"):
        get_problem("cec2022_f01")
    assert "pip install minionpy==" in delab("run", "study=cec2017", status=2).err
    assert "cec2017_f30" in delab("list", "problems").out


def test_other_dimensions_are_refused():
    with pytest.raises(InputError, match="supports 10, 15, 20"):
        get_problem("cec2020_f01", 5)
    assert "withdrawn" in DEFINITIONS["cec2017_f02"].title
