"""The rules of the CEC competitions on bound-constrained problems."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from de_core.problems import DEFINITIONS
from tracking.records import Cell

SMALL = 1e-8  # an error below it counts as none


def _fourteen(dim: int, budget: int) -> list[int]:
    return [budget * percent // 100 for percent in (1, 2, 3, 5, *range(10, 101, 10))]


def _sixteen(dim: int, budget: int) -> list[int]:
    return [int(dim ** (r / 5 - 3) * budget + 1e-6) for r in range(16)]


def _thousand(dim: int, budget: int) -> list[int]:
    return [budget * r // 1000 for r in range(1, 1001)]


@dataclass(frozen=True)
class Competition:
    year: int
    suite: str
    budgets: dict[int, int]  # by dimension
    runs: int
    grid: Callable[[int, int], list[int]]
    file: str = "{label}_{k}_{dim}.txt"  # k is the program's number, j that without CEC2017's F2
    small_as: float | None = 0.0  # what its files hold for a small error; None keeps it
    stops: bool = True  # at a small error

    @property
    def title(self) -> str:
        return f"CEC{self.year}"

    @property
    def problems(self) -> list[str]:
        found = (name for name in DEFINITIONS if name.startswith(f"{self.suite}_"))
        return [name for name in found if name != "cec2017_f02"]

    def checkpoints(self, dim: int, budget: int) -> list[int]:
        """A tiny budget has some of them twice."""
        return [max(count, 1) for count in self.grid(dim, budget)]

    def covers(self, cell: Cell) -> bool:
        """Whether it is one of our problems, with results at all our checkpoints for its budget."""
        spec = cell.spec
        needed = self.checkpoints(spec["dim"], spec["budget"])
        is_ours = spec["problem"] in self.problems and spec["dim"] in self.budgets
        return is_ours and set(needed) <= set(spec["checkpoints"])

    def departures(self, cells: list[tuple[Cell, int]]) -> list[str]:
        """How these cells, with so many runs each, fall short of the protocol."""
        found, whole = [], len(self.problems) * len(self.budgets)
        places = defaultdict(set)
        for cell, _ in cells:
            places[cell.variant].add((cell.spec["problem"], cell.spec["dim"]))
        if (fewest := min(map(len, places.values()), default=0)) < whole:
            found.append(f"{fewest} of its {whole} problems")
        if runs := sorted({runs for _, runs in cells} - {self.runs}):
            found.append(f"{' or '.join(map(str, runs[:4]))} runs in place of {self.runs}")
        if any(cell.spec["budget"] != self.budgets[cell.spec["dim"]] for cell, _ in cells):
            found.append("another budget")
        if any(map(self._stops_otherwise, (cell for cell, _ in cells if not cell.imported))):
            found.append("another rule for stopping")
        return found

    def _stops_otherwise(self, cell: Cell) -> bool:
        target = cell.spec["target"] if cell.spec["stop_at_target"] else None
        return target is not None and (target > SMALL or not self.stops)


_2017 = Competition(2017, "cec2017", {d: 10_000 * d for d in (10, 30, 50, 100)}, 51, _fourteen)
_2024 = Competition(
    2024, "cec2017", {30: 300_000}, 25, _thousand, "{label}_F{j}_Min_EV.mat", None, stops=False
)
COMPETITIONS = {
    "cec2014": replace(_2017, year=2014, suite="cec2014"),
    "cec2017": _2017,
    "cec2020": Competition(2020, "cec2020", {10: 10**6, 15: 3 * 10**6, 20: 10**7}, 30, _sixteen),
    "cec2022": Competition(2022, "cec2022", {10: 200_000, 20: 10**6}, 30, _sixteen, small_as=SMALL),
    "cec2024": _2024,
    "cec2025": replace(_2024, year=2025),
    "cec2026": replace(_2024, year=2026, file="{label}_CEC26_SOP_F{j}.txt", small_as=0.0),
}
