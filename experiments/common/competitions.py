"""The rules of the CEC competitions on bound-constrained problems."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from de_core.problems import DEFINITIONS
from tracking.records import Cell

SMALL_ERROR = 1e-8  # the competitions count an error below this as zero
WITHDRAWN_PROBLEM = "cec2017_f02"


def _checkpoints_2014(dim: int, budget: int) -> list[int]:
    """Return the 14 checkpoints of CEC2014 and CEC2017."""
    percentages = (1, 2, 3, 5, *range(10, 101, 10))
    return [budget * percent // 100 for percent in percentages]


def _checkpoints_2020(dim: int, budget: int) -> list[int]:
    """Return the 16 checkpoints of CEC2020 and CEC2022, which are evenly spaced on a log scale."""
    return [int(dim ** (k / 5 - 3) * budget + 1e-6) for k in range(16)]


def _checkpoints_2024(dim: int, budget: int) -> list[int]:
    """Return the 1,000 evenly spaced checkpoints of the competitions since 2024."""
    return [budget * k // 1000 for k in range(1, 1001)]


@dataclass(frozen=True)
class Competition:
    """The protocol of one year's competition, and the layout of its result files."""

    year: int
    suite: str
    budgets: dict[int, int]  # by dimension
    runs: int
    checkpoint_rule: Callable[[int, int], list[int]]  # takes the dimension and the budget
    # The name of a result file. k is the function's number in the organisers' program, and j is
    # its number when CEC2017's withdrawn F2 is not counted.
    file_pattern: str = "{label}_{k}_{dim}.txt"
    small_error_in_files: float | None = 0.0  # written for a small error; None keeps the error
    stops_at_small_error: bool = True

    @property
    def title(self) -> str:
        """The name in print, such as CEC2017."""
        return f"CEC{self.year}"

    @property
    def problems(self) -> list[str]:
        """The names of the suite's problems, without the withdrawn one."""
        in_suite = [name for name in DEFINITIONS if name.startswith(f"{self.suite}_")]
        return [name for name in in_suite if name != WITHDRAWN_PROBLEM]

    def checkpoints(self, dim: int, budget: int) -> list[int]:
        """Return the evaluation counts at which errors are recorded.

        With a tiny budget, some counts appear twice.
        """
        return [max(count, 1) for count in self.checkpoint_rule(dim, budget)]

    def has_problem_of(self, cell: Cell) -> bool:
        """Tell whether the cell's problem and dimension are part of the competition."""
        return cell.problem.name in self.problems and cell.problem.dim in self.budgets

    def covers(self, cell: Cell) -> bool:
        """Tell whether the cell is on a competition problem and has every official checkpoint.

        The checkpoints are those for the cell's own budget, which need not be the official one.
        """
        needed = self.checkpoints(cell.problem.dim, cell.protocol.budget)
        return self.has_problem_of(cell) and set(needed) <= set(cell.protocol.checkpoints)

    def departures(self, cells_with_runs: list[tuple[Cell, int]]) -> list[str]:
        """Return a phrase for each way in which the cells depart from the official protocol.

        Each cell comes with the number of runs that it has.
        """
        cells = [cell for cell, _ in cells_with_runs]
        phrases = []

        problems_by_variant = defaultdict(set)
        for cell in cells:
            problems_by_variant[cell.variant].add((cell.problem.name, cell.problem.dim))
        fewest_problems = min(map(len, problems_by_variant.values()), default=0)
        official_problems = len(self.problems) * len(self.budgets)
        if fewest_problems < official_problems:
            phrases.append(f"{fewest_problems} of its {official_problems} problems")

        other_run_counts = sorted({runs for _, runs in cells_with_runs} - {self.runs})
        if other_run_counts:
            counts = " or ".join(map(str, other_run_counts[:4]))
            phrases.append(f"{counts} {'run' if counts == '1' else 'runs'} in place of {self.runs}")
        if any(cell.protocol.budget != self.budgets[cell.problem.dim] for cell in cells):
            phrases.append("another budget")
        if any(self._stops_too_early(cell) for cell in cells if not cell.is_imported):
            phrases.append("another rule for stopping")
        return phrases

    def _stops_too_early(self, cell: Cell) -> bool:
        target = cell.protocol.stopping_target
        return target is not None and (target > SMALL_ERROR or not self.stops_at_small_error)


_CEC2017 = Competition(
    year=2017,
    suite="cec2017",
    budgets={dim: 10_000 * dim for dim in (10, 30, 50, 100)},
    runs=51,
    checkpoint_rule=_checkpoints_2014,
)
_CEC2020 = Competition(
    year=2020,
    suite="cec2020",
    budgets={10: 10**6, 15: 3 * 10**6, 20: 10**7},
    runs=30,
    checkpoint_rule=_checkpoints_2020,
)
_CEC2022 = Competition(
    year=2022,
    suite="cec2022",
    budgets={10: 200_000, 20: 10**6},
    runs=30,
    checkpoint_rule=_checkpoints_2020,
    small_error_in_files=SMALL_ERROR,
)
_CEC2024 = Competition(
    year=2024,
    suite="cec2017",
    budgets={30: 300_000},
    runs=25,
    checkpoint_rule=_checkpoints_2024,
    file_pattern="{label}_F{j}_Min_EV.mat",
    small_error_in_files=None,
    stops_at_small_error=False,
)
COMPETITIONS = {
    "cec2014": replace(_CEC2017, year=2014, suite="cec2014"),
    "cec2017": _CEC2017,
    "cec2020": _CEC2020,
    "cec2022": _CEC2022,
    "cec2024": _CEC2024,
    "cec2025": replace(_CEC2024, year=2025),
    "cec2026": replace(
        _CEC2024, year=2026, file_pattern="{label}_CEC26_SOP_F{j}.txt", small_error_in_files=0.0
    ),
}
