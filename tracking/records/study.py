"""The record of a study: a named list of cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired, TypedDict

from tracking.records.cell import Cell


@dataclass(frozen=True)
class Study:
    """A named list of cells, as the store holds it.

    Attributes:
        name: The study's name, which is also that of its folder and of its MLflow experiment.
        info: JSON data about the study, such as the resolved config and a tuning's trials.
        cells: The cells that the study compares.
    """

    name: str
    info: dict[str, Any]
    cells: list[Cell]

    @property
    def config(self) -> dict[str, Any]:
        """The resolved config, which is empty if the study holds only imports."""
        return self.info.get("config", {})

    @property
    def is_tuning(self) -> bool:
        """Whether the cells are those of a tuning's trials."""
        return "trials" in self.info

    @cached_property
    def problem_count(self) -> int:
        """The number of distinct problems."""
        return len({cell.problem_label for cell in self.cells})

    @cached_property
    def labels(self) -> set[str]:
        """The distinct labels of the cells."""
        return {cell.label for cell in self.cells}


class StoredTrial(TypedDict):
    """One trial of a tuning, as the study's record holds it."""

    number: int  # trial 0 has the defaults
    settings: dict[str, Any]
    score: float  # lower is better
    dropped: NotRequired[int]  # after how many runs a race dropped it


class TuningSearch(TypedDict, total=False):
    """What a tuning's record holds about its search, beside the trials."""

    holdout: list[str]  # the problems that it did not see
    log: list[str]  # the settings that it searched on a log scale
    share: float  # the evaluations that a race took, as a share of those without one
    sampler: str  # a tuning without this entry was made by TPE
    by_speed: bool  # it has a target, and runs that tie rank by their evaluations to it


def ranked_trials(trials: list[StoredTrial]) -> list[StoredTrial]:
    """Return the trials by rising score, with those that a race dropped last. Ties keep order."""
    return sorted(trials, key=lambda trial: (bool(trial.get("dropped")), trial["score"]))


def winning_trial(trials: list[StoredTrial]) -> StoredTrial:
    """Return the first of the best-scoring trials among those that no race dropped."""
    return ranked_trials(trials)[0]
