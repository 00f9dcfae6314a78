"""A sweep's overrides as named variables, and a point of them as overrides again."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep, Transformer

from de_core.errors import InputError, unknown
from de_core.space import Choice
from de_core.variables import NamedSpace, read_variables, with_fixed_parents
from experiments.common.console import warn
from experiments.planning.nested import flatten, select
from experiments.planning.values import ABSENT, Values, as_list
from experiments.sweeper.app import HydraApp

_MOST_RANGE_STEPS = 100_000
_MOST_COMBINATIONS = 2000  # of config groups; each is composed before the first trial


@dataclass
class _Parameter:
    """One swept key."""

    key: str  # as an override begins, with any + in front
    variable: Values  # as `minimize` takes it
    is_group: bool = False
    texts: dict[str, str] = field(default_factory=dict)  # in an override, by the choice's repr
    values: dict[str, Any] = field(default_factory=dict)  # as the app gets them, likewise

    def override(self, value: Choice) -> str:
        return f"{self.key}={self.texts.get(repr(value), repr(value))}"


class SweepParameters:
    """The swept and the fixed overrides of a sweep. Making one checks them against the app.

    Attributes:
        named: The variables. A key that only some options of a swept group have is conditional.
        configs: The app's config for each combination of the swept groups' options.
        always_set: The keys whose own values in those configs no trial sees.
    """

    def __init__(self, app: HydraApp, arguments: list[str], options: Values) -> None:
        typed = app.parse(arguments)
        words = [f"{key}={_as_text(value)}" for key, value in flatten("", options["params"] or {})]
        typed_names = set(map(_name_of, typed))
        overrides = [o for o in app.parse(words) if _name_of(o) not in typed_names] + typed
        self._fixed = [o.input_line or "" for o in overrides if not o.is_sweep_override()]
        self._swept = {
            _name_of(override): _read_sweep(override, app.is_group(override.key_or_group))
            for override in sorted(overrides, key=_name_of)  # so that their order does not matter
            if override.is_sweep_override()
        }
        fixed = {_name_of(o): o.value() for o in overrides if _name_of(o) not in self._swept}
        self._add_conditions(options["when"], fixed)
        if not self._swept:
            raise InputError(
                "the sweep has nothing to search. Give a range, as in 'rate=interval(0,1)', on the "
                "command line or under hydra.sweeper.params."
            )
        fidelity = _fidelity(options["fidelity"])
        self._read(fidelity)  # the conditions must be sound before they are used to compose
        self.always_set = [name for name, p in self._swept.items() if not p.variable.get("when")]
        self.always_set += fidelity or ()
        self.configs = self._compose_groups(app)
        for name in fidelity or ():
            if name in map(_name_of, overrides):
                raise InputError(f"{name} is the sweep's fidelity, so it can have no override.")
            self._check_is_key(name)
            if any(select(config, name) is ABSENT for config in self.configs):
                raise InputError(f"the fidelity {name} must be a key with every swept option.")
        for name, parameter in self._swept.items():
            if not (parameter.is_group or parameter.key.startswith("+")):
                self._check_is_key(name)
        self.named = self._read(fidelity)

    def _read(self, fidelity: Values | None) -> NamedSpace:
        variables = {name: parameter.variable for name, parameter in self._swept.items()}
        return read_variables("the sweep", variables, fidelity)

    def _add_conditions(self, when: Values, fixed: Values) -> None:
        """Add the entries of `hydra.sweeper.when`, whose dotted names may have become nested."""
        for path, values in flatten("", when):
            names = [name for name in (*self._swept, *fixed) if path.startswith(f"{name}.")]
            if not names:
                raise InputError(
                    "hydra.sweeper.when must give, for a swept key, the values of other swept "
                    f"keys, as in {{degree: {{kernel: [poly]}}}}. It has {path}."
                )
            name = max(names, key=len)
            if name in self._swept:
                self._swept[name].variable.setdefault("when", {})[path[len(name) + 1 :]] = values
        variables = with_fixed_parents({n: p.variable for n, p in self._swept.items()}, fixed)
        self._swept = {n: replace(self._swept[n], variable=about) for n, about in variables.items()}

    def _compose_groups(self, app: HydraApp) -> list[Values]:
        """Return the config of each combination. Give a key that some options lack a condition."""
        groups = {name: p.variable for name, p in self._swept.items() if p.is_group}
        combinations = _combinations(groups)
        configs = [app.compose(self.overrides(combination)) for combination in combinations]
        for key, parameter in self._swept.items():
            if parameter.is_group or parameter.key.startswith("+"):
                continue
            pairs = zip(combinations, configs, strict=True)
            with_key = [chosen for chosen, config in pairs if select(config, key) is not ABSENT]
            for name, group in groups.items():
                possible = {chosen.get(name, ABSENT) for chosen in combinations}
                having = {chosen.get(name, ABSENT) for chosen in with_key}
                if having and having != possible and ABSENT not in having:
                    options = [option for option in group["choices"] if option in having]
                    parameter.variable.setdefault("when", {}).setdefault(name, options)
        return configs

    def _check_is_key(self, name: str) -> None:
        if all(select(config, name) is ABSENT for config in self.configs):
            keys = dict.fromkeys(key for config in self.configs for key, _ in flatten("", config))
            raise unknown("key of the app's config:", name, keys)

    @property
    def swept_targets(self) -> list[Choice]:
        """The choices of each swept `_target_`."""
        choices = self.named.naming.get("choices", {})
        return [path for name in choices if name.endswith("_target_") for path in choices[name]]

    def overrides(self, point: Mapping[str, Choice]) -> list[str]:
        """Return all overrides of the job for a point, which has the active variables by name."""
        return [*self._fixed, *(self._parameter(name).override(v) for name, v in point.items())]

    def as_results(self, point: Mapping[str, Choice]) -> Values:
        """Return the app's values by the overrides' keys, as Optuna's sweeper writes them."""
        pairs = ((self._parameter(name), value) for name, value in point.items())
        return {of.key: of.values.get(repr(value), value) for of, value in pairs}

    def _parameter(self, name: str) -> _Parameter:
        return self._swept.get(name) or _Parameter(name, {})  # the fidelity


def _combinations(groups: Mapping[str, Values]) -> list[Values]:
    """Return each choice of an option for the active ones of these groups."""
    options = [group["choices"] for group in groups.values()]
    if math.prod(map(len, options)) > _MOST_COMBINATIONS:
        raise InputError(
            f"the swept groups have more than {_MOST_COMBINATIONS:,} combinations of options."
        )
    combinations = []
    for values in itertools.product(*options):
        chosen = dict(zip(groups, values, strict=True))
        active = {
            name: option for name, option in chosen.items() if _may_be_active(name, groups, chosen)
        }
        if active not in combinations:
            combinations.append(active)
    return combinations


def _may_be_active(name: str, groups: Mapping[str, Values], chosen: Values) -> bool:
    """Return whether a group's condition holds, as far as the other groups decide that."""
    return all(
        chosen[parent] in as_list(values) and _may_be_active(parent, groups, chosen)
        for parent, values in groups[name].get("when", {}).items()
        if parent in groups
    )


def _name_of(override: Override) -> str:
    return override.get_key_element().lstrip("+~")


def _as_text(value: object) -> str:
    """Return an entry of `params` as it would be typed. Text is in the grammar already."""
    return value if isinstance(value, str) else Override._get_value_element_as_str(value)  # type: ignore[arg-type]


def _fidelity(nested: Values) -> Values | None:
    """Return `hydra.sweeper.fidelity` with its key in one piece, or None if it is empty."""
    by_name: dict[str, Values] = {}
    for path, value in flatten("", nested):
        name, _, key = path.rpartition(".")
        by_name.setdefault(name, {})[key] = value
    return by_name or None


def _read_sweep(override: Override, is_group: bool) -> _Parameter:
    sweep, key = override.value(), override.get_key_element()
    tags = set(getattr(sweep, "tags", ()))
    if isinstance(sweep, IntervalSweep):
        is_integer = isinstance(sweep.start, int) and isinstance(sweep.end, int)
        parameter = _Parameter(key, {"low": sweep.start, "high": sweep.end, "integer": is_integer})
    elif isinstance(sweep, RangeSweep):
        parameter = _Parameter(key, _range_variable(key, sweep))
    else:
        parameter = _read_choices(override, is_group, is_ordered="ordered" in tags)
    if "log" in tags and "low" in parameter.variable:
        parameter.variable["log"] = True
        tags.remove("log")
    if unused := sorted(tags - {"ordered"}):
        warn(f"the tag {unused[0]} of {key} has no effect. An interval can have the tag log.")
    return parameter


def _range_variable(key: str, sweep: RangeSweep) -> Values:
    """Return the variable for a range, which ends before its stop."""
    assert sweep.start is not None and sweep.stop is not None
    steps = (sweep.stop - sweep.start) / sweep.step if sweep.step else 0
    values = sweep.range()
    if isinstance(values, range) and abs(values.step) == 1 and steps > 0:
        return {
            "low": min(values[0], values[-1]),
            "high": max(values[0], values[-1]),
            "integer": True,
        }
    if not 0 < steps <= _MOST_RANGE_STEPS:
        raise InputError(f"the range of {key} must have from 1 to {_MOST_RANGE_STEPS:,} values.")
    rounded = [value if isinstance(value, int) else float(f"{value:.12g}") for value in values]
    return {"choices": [value for value in rounded if value != sweep.stop]}


def _read_choices(override: Override, is_group: bool, is_ordered: bool) -> _Parameter:
    """Return a parameter with choices. A list or a mapping among them goes by its text."""
    parameter = _Parameter(override.get_key_element(), {}, is_group)
    choices = []
    for element in override.sweep_iterator():
        text, value = Transformer.str(element), Override._convert_value(element)
        is_plain = isinstance(value, str | int | None) or (
            isinstance(value, float) and math.isfinite(value)
        )
        choices.append(value if is_plain else text)
        parameter.texts[repr(choices[-1])], parameter.values[repr(choices[-1])] = text, value
    # Unordered ones are sorted, so that the same sweep is found again after shuffle().
    parameter.variable = (
        {"choices": choices, "ordered": True}
        if is_ordered
        else {"choices": sorted(choices, key=repr)}
    )
    return parameter
