"""Read the numbers that papers and competitions have published, from `published/*.csv`."""

import csv
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

_FOLDER = Path(__file__).parent / "published"
_ALIASES = {"PM-AdapSS-DE": "PM-AdapSS-DE-1"}  # two names for one method


class ResultKey(NamedTuple):
    """What identifies a cell in a paper's tables."""

    algorithm: str
    problem: str
    dim: int
    evaluations: int


class FigureKey(NamedTuple):
    """What identifies one number in a paper's tables."""

    algorithm: str
    problem: str
    dim: int
    evaluations: int
    quantity: str
    statistic: str


@dataclass(frozen=True)
class PublishedFigure:
    """One number in a paper's tables."""

    algorithm: str
    problem: str
    dim: int
    evaluations: int
    quantity: str  # "value", "error", "success_rate" or "evaluations_to_target"
    statistic: str  # such as "mean", "std" or "best"; empty for a success rate
    runs: int
    printed: str  # the number, with the digits as printed
    note: str  # why it is suspect; empty if it is trusted

    @property
    def result_key(self) -> ResultKey:
        """The key of the cell that the figure belongs to."""
        return ResultKey(self.algorithm, self.problem, self.dim, self.evaluations)

    @property
    def key(self) -> FigureKey:
        return FigureKey(*self.result_key, self.quantity, self.statistic)

    @property
    def value(self) -> float:
        return float(self.printed)

    @property
    def rounding(self) -> float:
        """Half a unit of the last printed digit. A printed 0 counts as exact."""
        last_digit = int(Decimal(self.printed).as_tuple().exponent)
        return 0.5 * 10.0**last_digit if self.value else 0.0


@cache
def published(source: str) -> dict[FigureKey, PublishedFigure]:
    """Return the figures of a paper in `PAPERS`, or of the "competitions".

    Where two tables print the same figure, the later one counts, unless it is suspect.
    """
    figures: dict[FigureKey, PublishedFigure] = {}
    with (_FOLDER / f"{source}.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            figure = PublishedFigure(
                algorithm=_ALIASES.get(row["algorithm"], row["algorithm"]),
                problem=row["problem"],
                dim=int(row["dim"]),
                evaluations=int(row["evaluations"]),
                quantity=row["quantity"],
                statistic=row["statistic"],
                runs=int(row["runs"]),
                printed=row["value"],
                note=row["note"],
            )
            if figure.key not in figures or not figure.note:
                figures[figure.key] = figure
    return figures
