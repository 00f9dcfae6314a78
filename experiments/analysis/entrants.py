"""The results that entrants submitted to the CEC competitions, and checks of ours against them."""

from collections import defaultdict
from dataclasses import dataclass

from experiments.analysis.published_figures import FigureKey, PublishedFigure, published
from experiments.analysis.quoted import Mean, MeansByProblem
from experiments.analysis.reproduction import (
    AGREES,
    SAME_FOR_ALL,
    FigureCheck,
    check_figure,
    combined_verdict,
)
from experiments.analysis.results import Sample
from tracking.records import ERROR_FLOOR, Cell

ENTRANT_YEARS = {
    "jSO": 2017,
    "EA4eig": 2022,
    "NL-SHADE-LBC": 2022,
    "L-SRTDE": 2024,
    "RDE": 2024,
    "RDEx": 2025,
    "RDE26": 2026,
}
# The entrants that delab implements, by the name of its algorithm.
_IMPLEMENTED_ENTRANTS = {"jso": "jSO", "lsrtde": "L-SRTDE", "rdex": "RDEx", "rde26": "RDE26"}


@dataclass(frozen=True)
class EntrantCheck:
    """The check of our implementation of an entrant against its authors' runs, on one problem."""

    entrant: str
    mean_check: FigureCheck
    verdict: str  # by the mean and the median; SAME_FOR_ALL if both solve the problem


def entrant_label(entrant: str) -> str:
    """Return the name under which tables show an entrant's submitted results."""
    return f"{entrant} (as submitted, {ENTRANT_YEARS[entrant]})"


def submitted_means(cells: list[Cell]) -> MeansByProblem:
    """Return the entrants' mean errors for the cells' problems, dimensions and budgets."""
    means: MeansByProblem = defaultdict(dict)
    cell_by_problem = {cell.problem_label: cell for cell in cells}
    for problem, cell in cell_by_problem.items():
        for entrant in ENTRANT_YEARS:
            mean = _submitted_figure(entrant, cell, "mean")
            std = _submitted_figure(entrant, cell, "std")
            if mean and std:
                means[problem][entrant_label(entrant)] = Mean(
                    mean.value, std.value, mean.runs, mean.rounding, mean.note
                )
    return dict(means)


def check_against_entrants(samples: list[Sample]) -> list[EntrantCheck]:
    """Check each sample of an entrant's algorithm against what the entrant submitted."""
    checks = []
    for sample in samples:
        cell = sample.cell
        if cell.is_imported or cell.algorithm.name not in _IMPLEMENTED_ENTRANTS:
            continue
        entrant = _IMPLEMENTED_ENTRANTS[cell.algorithm.name]
        mean = _submitted_figure(entrant, cell, "mean")
        median = _submitted_figure(entrant, cell, "median")
        if not (mean and median):
            continue
        mean_check = check_figure(sample, mean, _submitted_figure(entrant, cell, "std"))
        verdict = combined_verdict([mean_check, check_figure(sample, median, None)])
        if verdict == AGREES and mean.value <= ERROR_FLOOR:
            verdict = SAME_FOR_ALL
        checks.append(EntrantCheck(entrant, mean_check, verdict))
    return checks


def _submitted_figure(entrant: str, cell: Cell, statistic: str) -> PublishedFigure | None:
    problem = cell.problem
    key = FigureKey(entrant, problem.name, problem.dim, cell.protocol.budget, "error", statistic)
    return published("competitions").get(key)
