"""A study's sweeps expanded into one draft per cell, and what ${...} means in a cell."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from experiments.console import warn_once
from experiments.planning.interpolation import Deferred, settled
from experiments.planning.keys import PROTOCOL, SIDES, is_of_cells
from experiments.planning.layers import values_of
from experiments.planning.merging import select
from experiments.planning.problems import instance
from experiments.planning.study import AlgorithmEntry, Layer, ProblemEntry, Study
from experiments.planning.user_code import UserCode
from experiments.planning.values import (
    ABSENT,
    ArraySweep,
    Interval,
    ListSweep,
    Sweep,
    applicable,
    find,
    grid,
    grid_size,
    is_multiple,
    is_scalar,
    per_dimension,
    unquoted,
)


@dataclass(frozen=True)
class Pairing:
    """An algorithm on a problem."""

    study: Study
    algorithm: AlgorithmEntry
    problem: ProblemEntry
    values: Layer  # with its sweeps

    @property
    def size(self) -> int:
        values = self.values
        return grid_size(values.protocol) * grid_size(values.options) * grid_size(values.settings)

    @cached_property
    def is_deferred(self) -> bool:
        return any(find(vars(self.values), Deferred))

    def drafts(self, code: UserCode) -> Iterator["Draft"]:
        grids = map(grid, (self.values.protocol, self.values.options, self.values.settings))
        for protocol, options, settings in itertools.product(*grids):
            yield Draft(self, Layer(settings, options, protocol), code)


def pairings(study: Study) -> Iterator[Pairing]:
    for part in study.parts:
        for algorithm, problem in itertools.product(part.algorithms, part.problems):
            values = values_of(study, part, algorithm, problem)
            values = _with_whole_lists(values, algorithm, problem)
            yield Pairing(study, algorithm, problem, values)


def _with_whole_lists(values: Layer, algorithm: AlgorithmEntry, problem: ProblemEntry) -> Layer:
    """Not every list is a sweep."""
    settings, options, protocol = dict(values.settings), dict(values.options), dict(values.protocol)
    for key, value in settings.items():
        if isinstance(value, ArraySweep) and not is_scalar(algorithm.defaults.get(key)):
            settings[key] = value.given
    for key in set(problem.parameters) - {"dim"}:
        if isinstance(options.get(key), ListSweep):
            options[key] = list(options[key])
        elif isinstance(options.get(key), ArraySweep):
            options[key] = options[key].given
    for key in ("checkpoints", "runs"):
        if isinstance(protocol[key], Sweep):
            protocol[key] = list(protocol[key])
    return Layer(settings, options, protocol)


@dataclass
class Draft:
    """One cell, not yet checked."""

    pairing: Pairing
    values: Layer  # one point of the sweeps
    code: UserCode

    def resolved(self) -> Layer:
        if not self.pairing.is_deferred:
            return self.values
        values = self.values
        return Layer(*map(self.settled, (values.settings, values.options, values.protocol)))

    def settled(self, value: Any) -> Any:
        return settled(value, self.lookup)

    def lookup(self, key: str) -> Any:
        """The cell's own value. But one value at the top of the study stands, as in Hydra."""
        is_within_entry, key = key.startswith("."), key.removeprefix(".")
        top = self.pairing.study.top.select(key)
        is_swept = isinstance(self.pairing.values.select(key), Sweep) or varies(top)
        if top is ABSENT or is_within_entry or is_swept or isinstance(top, dict) or key in _NAMES:
            own = self._own(key)
            return self._final(top, key) if own is ABSENT and not varies(top) else own
        value = self._final(top, key)
        own = self.values.select(key)
        if is_scalar(own) and is_scalar(top) and unquoted(own) != unquoted(top):
            warn_once(
                f"${{{key}}} is the whole study's {top}, also where an entry sets another value. "
                f"Within an entry, ${{.{key.rpartition('.')[2]}}} is its own."
            )
        return value

    def _own(self, key: str) -> Any:
        side, _, name = key.partition(".")
        entry = self.pairing.algorithm if side == "algorithm" else self.pairing.problem
        if key in _NAMES:
            return self.settled(getattr(entry, name))
        if key in SIDES:
            return {"name": entry.name} | self.settled(self.values.select(key))
        value = self.values.select(key)
        if value is ABSENT and side == "problem" and is_of_cells(name):  # a budget of its entry
            return self._own(name)
        if value is ABSENT and side == "algorithm":
            value = select(self.pairing.algorithm.defaults, name)
        if key == "problem.dim" and (value is None or value is ABSENT):
            return self._implied_dimension()
        if key == "algorithm.pop_size" and value is None:
            return self._implied_population()
        return self._final(value, key)

    def _final(self, value: Any, key: str) -> Any:
        value = self.settled(value)
        if is_multiple(value):
            value = per_dimension(value, unquoted(self._own("problem.dim")))
        if key in _COUNTS:  # 1e5 is a float, which would not do as an argument or in a name
            value = unquoted(value)
            return int(value) if isinstance(value, float) and value.is_integer() else value
        return value

    def _implied_dimension(self) -> int:
        problem = self.pairing.problem
        options = applicable(self.values.options, ("bounds", "variables", *problem.parameters))
        return instance(problem, self.settled(options), self.code).dim

    def _implied_population(self) -> Any:
        dim, budget = self._own("problem.dim"), self._own("budget")
        known = {key: v for key, v in self.values.settings.items() if not isinstance(v, Deferred)}
        return self.pairing.algorithm.checked(known, dim, budget)["pop_size"]


_NAMES = {f"{side}.{name}" for side in SIDES for name in ("name", "label", "choice")}
_COUNTS = {*PROTOCOL, "problem.dim", "algorithm.pop_size"} - {"target"}


def varies(value: Any) -> bool:
    return any(find(value, Sweep | Interval))
