"""The CEC2014, CEC2017, CEC2020 and CEC2022 suites, as their organisers' C programs compute them.

docs/reference/problems-cec.md lists where the programs depart from the reports.
"""

from functools import partial

from de_core.box import Box
from de_core.problems.cec import data
from de_core.problems.cec.constructions import build
from de_core.problems.cec.suites import SUITES, Suite
from de_core.problems.problem import Definition


def _define(suite: Suite, k: int) -> Definition:
    function, bias = suite.functions[k - 1], float(suite.biases[k - 1])
    is_withdrawn = (suite.year, k) == (2017, 2)
    return Definition(
        function.title + (" (withdrawn)" if is_withdrawn else ""),
        partial(Box.cube, -100, 100),
        partial(build, function, suite.year, suite.file_numbers[k - 1]),
        dims=suite.dims,
        default_dim=10,
        optimum=lambda dim: bias,
        bias=bias,
        requires=data.folder,
    )


DEFINITIONS = {
    f"cec{suite.year}_f{k:02}": _define(suite, k)
    for suite in SUITES
    for k in range(1, len(suite.functions) + 1)
}
