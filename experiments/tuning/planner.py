"""Check what a tuning asks for, and plan the runs for any choice of settings."""

import itertools

import numpy as np

from de_core.errors import InputError, simplified, unknown
from de_core.worker.job import OFFICIAL_SEEDS
from experiments import studies
from experiments.common.console import format_count
from experiments.planning.config.overrides import Override
from experiments.planning.config.python_values import from_keywords
from experiments.planning.expand.plan import MAX_RUNS, Plan, make_plan
from experiments.planning.options import tune_options
from experiments.planning.request import Request
from experiments.planning.study_config import StudyConfig
from experiments.planning.values import Interval, Sweep, Values
from experiments.tuning.space import SearchSpace
from tracking.records import Cell, name_cells

_MAX_CHECKED_CORNERS = 256


class TuningPlanner:
    """A checked request for a tuning, which plans the runs of its trials and of its check.

    Creating one raises InputError if the request cannot be tuned. It makes no run.

    Attributes:
        request: What the command asks for.
        options: The config's `tune` section.
        full_plan: The runs of the default settings, on all problems.
        holdout: The names of the problems that the search does not see.
        defaults_plan: The runs of the default settings on the other problems. This is trial 0.
        default_settings: All the algorithm's settings in trial 0, on its first problem.
        seed: The seed of the proposals.
        space: The settings to search, and the values that each may take.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        self.options = request.tune or tune_options(None)
        self._fixed_overrides = [o for o in request.overrides if not _is_search_range(o)]
        ranges = _search_ranges(self.options.space, request.overrides)

        self.full_plan = self.plan({}, "trial 0")
        self.holdout = _select_holdout(self.options.holdout, self.full_plan.cells)
        self.defaults_plan = self._without_holdout(self.full_plan)
        first_cell = self.defaults_plan.cells[0]
        variants = {cell.variant for cell in self.full_plan.cells}
        if len(variants) > 1 or not ranges:
            raise InputError(
                "delab tune needs one algorithm and a space to search, as in "
                "tune=sacdehas_tuning, or algorithm=de 'algorithm.F=interval(0.1,1)'."
            )
        if self._max_search_runs > MAX_RUNS:
            raise InputError(f"the tuning has more than the limit of {MAX_RUNS:,} runs.")

        self.default_settings = studies.all_settings(first_cell)
        self.seed = numeric_seed(first_cell)
        self.space = SearchSpace(ranges, self.default_settings)
        self._check_corners()

    @property
    def _max_search_runs(self) -> int:
        """The number of runs of all trials, if no race drops any."""
        return self.options.trials * sum(cell.runs for cell in self.defaults_plan.cells)

    def _check_corners(self) -> None:
        """Plan the corners of the space, to refuse values that are not allowed before any run."""
        corners = itertools.product(*self.space.extreme_coordinates())
        for corner in itertools.islice(corners, _MAX_CHECKED_CORNERS):
            self.plan(self.space.space.variables.by_name(np.array(corner, float)), "tune.space")

    def study_configs(self, settings: Values, label: str, **protocol: int) -> list[StudyConfig]:
        """Return the request's studies with these settings and this label for the algorithm.

        `protocol` overrides keys of the whole study, such as `seed` and `runs`.
        """
        keywords = {f"algorithm.{name}": value for name, value in settings.items()}
        keywords["algorithm.label"] = label
        return self.request.studies_with(self._fixed_overrides + from_keywords(keywords | protocol))

    def plan(self, settings: Values, label: str, **protocol: int) -> Plan:
        """Return the plan of the `study_configs` with these arguments, on all problems."""
        return make_plan(self.study_configs(settings, label, **protocol), self.request.code)

    def plan_trial(self, number: int, settings: Values) -> Plan:
        """Return the plan of a trial, which leaves out the held-out problems."""
        return self._without_holdout(self.plan(settings, f"trial {number}"))

    def _without_holdout(self, plan: Plan) -> Plan:
        cells = [cell for cell in plan.cells if cell.problem.name not in self.holdout]
        return Plan(cells, {cell.key: plan.jobs[cell.key] for cell in cells})

    def describe_size(self) -> str:
        """Return a sentence on what is searched, and on how many runs that takes."""
        trials = format_count(self.options.trials, "trial")
        problems = format_count(len(self.defaults_plan.cells), "problem")
        if self.holdout:
            problems += f", with {', '.join(self.holdout)} held out"
        at_most = "at most " if self.options.race else ""
        check_runs = 2 * self.options.check_runs * len(self.full_plan.cells)
        return (
            f"{self.request.name}: {trials} over {', '.join(self.space.names)} on {problems}; "
            f"{at_most}{self._max_search_runs:,} runs, and {check_runs:,} to check the winner."
        )


def join_plans(plans: list[Plan]) -> Plan:
    """Return one plan with the cells of all, which are named anew to tell them apart."""
    cells = [cell for plan in plans for cell in plan.cells]
    name_cells(cells)
    jobs = {key: job for plan in plans for key, job in plan.jobs.items()}
    return Plan(cells, jobs)


def numeric_seed(cell: Cell) -> int:
    """Return the cell's seed, or 0 if it uses a competition's official seeds.

    No number gives the official seeds, so the check can use any other number than 0.
    """
    seed = cell.protocol.seed
    if seed == OFFICIAL_SEEDS:
        return 0
    assert isinstance(seed, int), "planning allows no other seed"
    return seed


def _is_search_range(override: Override) -> bool:
    """Return whether an override gives an interval or several values for an algorithm's setting."""
    is_setting = override.key.startswith("algorithm.") and override.key != "algorithm.label"
    return is_setting and isinstance(override.value, Interval | Sweep)


def _search_ranges(configured: Values, overrides: list[Override]) -> Values:
    """Return the range of each setting to search, from the config and from the overrides.

    An override that gives a setting one value takes that setting out of the search.
    """
    searched = {o.key: o.value for o in overrides if _is_search_range(o)}
    fixed_keys = {override.key for override in overrides} - searched.keys()
    ranges = {
        name: values for name, values in configured.items() if f"algorithm.{name}" not in fixed_keys
    }
    for key, values in searched.items():
        name = key.removeprefix("algorithm.")
        earlier = ranges.get(name)
        if isinstance(earlier, dict) and "when" in earlier:  # which the command line cannot say
            values = ({"choices": values} if isinstance(values, list) else values) | {
                "when": earlier["when"]
            }
        ranges[name] = values
    return ranges


def _select_holdout(requested: list[str] | float, cells: list[Cell]) -> list[str]:
    """Return the problems to hold out: those that are named, or an evenly spaced share of all.

    A function is held out in all its dimensions, because one of them says much about another.
    """
    problems = list(dict.fromkeys(cell.problem.name for cell in cells))
    if isinstance(requested, float):
        count = max(1, round(requested * len(problems)))
        holdout = [problems[int((k + 0.5) * len(problems) / count)] for k in range(count)]
    else:
        holdout = [_match_problem(name, problems) for name in requested]
    if set(holdout) == set(problems):
        raise InputError("tune.holdout leaves no problem to tune on.")
    return holdout


def _match_problem(name: str, problems: list[str]) -> str:
    """Return the problem that `name` means, whatever its spelling, or raise InputError."""
    if name in problems:
        return name
    by_simplified_name = {simplified(problem): problem for problem in problems}
    if simplified(name) not in by_simplified_name:
        raise unknown("problem in tune.holdout:", name, problems)
    return by_simplified_name[simplified(name)]
