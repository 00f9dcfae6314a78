"""SciPy's installed tests of `differential_evolution`, run on ours, against the manual's list."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import scipy

VERSION = "1.17.1"
FILES = (
    "optimize/tests/test__differential_evolution.py",
    "optimize/tests/test_optimize.py",
    "_lib/tests/test__util.py",
)
CHOSEN = (
    "(differential_evolution and not annotations)"  # which SciPy skips before Python 3.14
    " or (TestGlobalOptimization and test_optimize_result_attributes)"
)


def run_scipys_tests(files):
    """Return the outcome of each test by its name. As in SciPy, a warning is an error."""
    Path("pytest.ini").write_text("[pytest]\nfilterwarnings = error\n")
    variables = {"PYTHONPATH": str(Path(__file__).parent), "SCIPY_XSLOW": "1"}
    command = [sys.executable, "-m", "pytest", "-c", "pytest.ini", "-p", "scipy_tests_plugin"]
    done = subprocess.run(
        [*command, "-p", "no:cacheprovider", "-k", CHOSEN, *files],
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode in (0, 1), done.stdout + done.stderr
    outcomes = json.loads(Path("outcomes.json").read_text())
    assert len(outcomes) == int(re.search(r"(\d+) selected", done.stdout)[1]), done.stdout
    return outcomes


def named_under(heading, page):
    section = page.partition(f"### {heading}\n")[2].partition("\n#")[0]
    return set(re.findall(r"`(test_\w+)`", section))


@pytest.mark.long
def test_scipys_tests_pass_except_those_that_the_manual_lists(repository):
    if scipy.__version__ != VERSION:
        pytest.skip(f"the list is that of SciPy {VERSION}, and {scipy.__version__} is installed")
    files = [Path(scipy.__file__).parent / file for file in FILES]
    if not all(file.is_file() for file in files):
        pytest.skip("this installation of SciPy ships no tests")

    outcomes = run_scipys_tests(files)
    page = (repository / "docs/reference/scipy.md").read_text()
    private = {name for name, outcome in outcomes.items() if outcome == "private"}
    failed = {n: o for n, o in outcomes.items() if o not in ("function", "solve", "private")}
    assert failed.keys() == named_under("Tests that fail", page), failed
    assert private == named_under("Tests of SciPy's private classes", page)

    counts = Counter("failed" if name in failed else outcome for name, outcome in outcomes.items())
    shown = re.findall(r"^\| (?:Pass|Fail|Do not apply)\b.*\| (\d+) \|$", page, re.MULTILINE)
    assert list(map(int, shown)) == [counts[k] for k in ("function", "solve", "failed", "private")]
