"""Expanding a study's sweeps into one point for each cell, and looking up ${...} at a point."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from experiments.common.console import warn_once
from experiments.planning.deferred import Deferred, resolve
from experiments.planning.expand.problems import check_problem
from experiments.planning.grid import grid, grid_size, is_varied
from experiments.planning.keys import ENTRY_KINDS, PROTOCOL_KEYS, is_cell_key
from experiments.planning.nested import contains, select
from experiments.planning.study_config import AlgorithmEntry, Layer, ProblemEntry, StudyConfig
from experiments.planning.user_code import UserCode
from experiments.planning.values import (
    ABSENT,
    ArraySweep,
    ListSweep,
    Sweep,
    evaluate_product,
    is_multiple_of_dim,
    is_scalar,
    only_keys,
    parse_scalar,
)

# The keys that are attributes of an entry, and not values in a layer.
_NAME_KEYS = {f"{kind}.{name}" for kind in ENTRY_KINDS for name in ("name", "label", "choice")}
_INTEGER_KEYS = {*PROTOCOL_KEYS, "problem.dim", "algorithm.pop_size"} - {"target"}


@dataclass(frozen=True)
class Pairing:
    """One algorithm on one problem, with the merged values that apply to them."""

    study: StudyConfig
    algorithm: AlgorithmEntry
    problem: ProblemEntry
    values: Layer  # with its sweeps

    @property
    def size(self) -> int:
        """The number of its sweep points."""
        values = self.values
        return grid_size(values.protocol) * grid_size(values.options) * grid_size(values.settings)

    @cached_property
    def has_deferred(self) -> bool:
        """Whether any of its values must be resolved for each point."""
        return contains(vars(self.values), Deferred)

    def sweep_points(self, code: UserCode) -> Iterator["SweepPoint"]:
        """Yield a point for each combination of the sweeps. The settings vary fastest."""
        combinations = itertools.product(
            grid(self.values.protocol), grid(self.values.options), grid(self.values.settings)
        )
        for protocol, options, settings in combinations:
            yield SweepPoint(self, Layer(settings, options, protocol), code)


def pairings(studies: Iterable[StudyConfig]) -> Iterator[Pairing]:
    """Yield each algorithm of the studies on each problem of its part."""
    for study in studies:
        for part in study.parts:
            for algorithm, problem in itertools.product(part.algorithms, part.problems):
                values = study.values_for(part, algorithm, problem)
                values = _restore_list_values(values, algorithm, problem)
                yield Pairing(study, algorithm, problem, values)


def _restore_list_values(values: Layer, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Layer:
    """Turn a sweep back into one value wherever the key takes a list or an array."""
    settings = dict(values.settings)
    for key, value in values.settings.items():
        if isinstance(value, ArraySweep) and not is_scalar(algorithm.defaults.get(key)):
            settings[key] = value.given

    options = dict(values.options)
    for key in set(problem.parameters) - {"dim"}:
        if isinstance(options.get(key), ListSweep):
            options[key] = list(options[key])
        elif isinstance(options.get(key), ArraySweep):
            options[key] = options[key].given

    protocol = dict(values.protocol)
    for key in ("checkpoints", "runs"):  # a list of runs is refused later, with its own message
        if isinstance(protocol[key], Sweep):
            protocol[key] = list(protocol[key])
    return Layer(settings, options, protocol)


@dataclass
class SweepPoint:
    """One combination of a pairing's swept values: a cell that has not yet been checked."""

    pairing: Pairing
    values: Layer  # without sweeps, but not yet resolved
    code: UserCode

    def resolved_values(self) -> Layer:
        """Return the point's values with every ${...} filled in."""
        if not self.pairing.has_deferred:
            return self.values
        return Layer(
            self.resolve(self.values.settings),
            self.resolve(self.values.options),
            self.resolve(self.values.protocol),
        )

    def resolve(self, value: Any) -> Any:
        """Return a nested value with every ${...} filled in for this point."""
        return resolve(value, self.lookup)

    def lookup(self, key: str) -> Any:
        """Return what a reference to `key` means at this point, or ABSENT.

        As a rule that is the cell's own value. But if the top level of the study has a single
        value for the key, an absolute reference means that value, as it does in Hydra.
        """
        is_within_entry = key.startswith(".")
        key = key.removeprefix(".")
        study_value = self.pairing.study.top_level.select(key)
        means_cell_value = (
            study_value is ABSENT
            or is_within_entry
            or key in _NAME_KEYS
            or isinstance(study_value, dict)
            or isinstance(self.pairing.values.select(key), Sweep)
            or is_varied(study_value)
        )
        if not means_cell_value:
            value = self._evaluate(key, study_value)
            self._warn_if_entry_differs(key, study_value)
            return value
        value = self._cell_value(key)
        if value is ABSENT and not is_varied(study_value):
            return self._evaluate(key, study_value)
        return value

    def _warn_if_entry_differs(self, key: str, study_value: object) -> None:
        cell_value = self.values.select(key)
        are_scalars = is_scalar(cell_value) and is_scalar(study_value)
        if are_scalars and parse_scalar(cell_value) != parse_scalar(study_value):
            warn_once(
                f"${{{key}}} is the whole study's {study_value}, also where an entry sets another "
                f"value. Within an entry, ${{.{key.rpartition('.')[2]}}} is its own."
            )

    def _cell_value(self, key: str) -> Any:
        """Return the cell's own value for a key, even if it is only a default or implied."""
        kind, _, name = key.partition(".")
        entry = self.pairing.algorithm if kind == "algorithm" else self.pairing.problem
        if key in _NAME_KEYS:
            return self.resolve(getattr(entry, name))
        value = self.values.select(key)
        if key in ENTRY_KINDS:
            return {"name": entry.name} | self.resolve(value)
        if value is ABSENT and kind == "problem" and is_cell_key(name):
            return self._cell_value(name)  # such as the budget in a problem's entry
        if value is ABSENT and kind == "algorithm":
            value = select(self.pairing.algorithm.defaults, name)
        if key == "problem.dim" and (value is None or value is ABSENT):
            return self._implied_dim()
        if key == "algorithm.pop_size" and value is None:
            return self._implied_pop_size()
        return self._evaluate(key, value)

    def _evaluate(self, key: str, value: Any) -> Any:
        """Resolve a key's value, multiply out a multiple of D, and make a count an int."""
        value = self.resolve(value)
        if is_multiple_of_dim(value):
            value = evaluate_product(value, parse_scalar(self._cell_value("problem.dim")))
        if key in _INTEGER_KEYS:
            value = parse_scalar(value)
            # 1e5 is a float, which would not do as an argument or in a name.
            if isinstance(value, float) and value.is_integer():
                return int(value)
        return value

    def _implied_dim(self) -> int:
        """Return the dimension that follows from the problem itself, its bounds or variables."""
        problem = self.pairing.problem
        options = only_keys(self.values.options, ("bounds", "variables", *problem.parameters))
        return check_problem(problem, self.resolve(options), self.code).problem.dim

    def _implied_pop_size(self) -> Any:
        """Return the population size that the algorithm chooses for this dimension and budget."""
        dim = self._cell_value("problem.dim")
        budget = self._cell_value("budget")
        settings = self.values.settings
        known = {key: value for key, value in settings.items() if not isinstance(value, Deferred)}
        return self.pairing.algorithm.checked_settings(known, dim, budget)["pop_size"]
