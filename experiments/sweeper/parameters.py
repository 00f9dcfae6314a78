"""A sweep's overrides as named variables, and a point of them as overrides again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep, Transformer

from de_core.errors import InputError, unknown
from de_core.space import Choice
from de_core.variables import NamedSpace, read_variables
from experiments.common.console import warn
from experiments.planning.nested import flatten, select
from experiments.planning.values import ABSENT, Values, as_list
from experiments.sweeper.app import HydraApp

_MOST_RANGE_STEPS = 100_000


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
        configs: The app's config for each option of each swept group, or its one config.
    """

    def __init__(self, app: HydraApp, arguments: list[str], options: Values) -> None:
        words = [f"{key}={_as_text(value)}" for key, value in flatten("", options["params"] or {})]
        # The command's overrides come last, and win.
        overrides = {_name_of(override): override for override in app.parse(words + arguments)}
        self._fixed = [o.input_line or "" for o in overrides.values() if not o.is_sweep_override()]
        self._swept = {
            name: _read_sweep(override, app.is_group(override.key_or_group))
            for name, override in overrides.items()
            if override.is_sweep_override()
        }
        if not self._swept:
            raise InputError(
                "the sweep has nothing to search. Give a range, as in 'rate=interval(0,1)', on the "
                "command line or under hydra.sweeper.params."
            )
        self._add_conditions(options["when"])
        fidelity = _fidelity(options["fidelity"])
        self._read(fidelity)  # the conditions must be sound before they are used to compose
        self.configs = self._compose_groups(app)
        for name in fidelity or ():
            if name in overrides:
                raise InputError(f"{name} is the sweep's fidelity, so it can have no override.")
            self._check_is_key(name)
        for name, parameter in self._swept.items():
            if not (parameter.is_group or parameter.key.startswith("+")):
                self._check_is_key(name)
        self.named = self._read(fidelity)

    def _read(self, fidelity: Values | None) -> NamedSpace:
        variables = {name: parameter.variable for name, parameter in self._swept.items()}
        return read_variables("the sweep", variables, fidelity)

    def _add_conditions(self, when: Values) -> None:
        """Add the entries of `hydra.sweeper.when`, whose dotted names may have become nested."""
        for path, values in flatten("", when):
            name = max((n for n in self._swept if path.startswith(f"{n}.")), key=len, default=None)
            if name is None:
                raise InputError(
                    "hydra.sweeper.when must give, for a swept key, the values of other swept "
                    f"keys, as in {{degree: {{kernel: [poly]}}}}. It has {path}."
                )
            self._swept[name].variable.setdefault("when", {})[path[len(name) + 1 :]] = values

    def _compose_groups(self, app: HydraApp) -> list[Values]:
        """Return the config for each option of each group. Give keys that some lack a condition."""
        groups = {name: p for name, p in self._swept.items() if p.is_group}
        firsts = {
            n: p.variable["choices"][0] for n, p in groups.items() if "when" not in p.variable
        }
        configs: list[Values] = []
        for name, group in groups.items():
            parents = {
                n: as_list(values)[0] for n, values in group.variable.get("when", {}).items()
            }
            by_option = {
                option: app.compose(self.overrides(firsts | parents | {name: option}))
                for option in group.variable["choices"]
            }
            configs += by_option.values()
            for key, parameter in self._swept.items():
                having = [o for o, config in by_option.items() if select(config, key) is not ABSENT]
                is_added = parameter.is_group or parameter.key.startswith("+")
                if 0 < len(having) < len(by_option) and not is_added:
                    parameter.variable.setdefault("when", {}).setdefault(name, having)
        return configs or [app.compose(self._fixed)]

    def _check_is_key(self, name: str) -> None:
        if all(select(config, name) is ABSENT for config in self.configs):
            keys = dict.fromkeys(key for config in self.configs for key, _ in flatten("", config))
            raise unknown("key of the app's config:", name, keys)

    def overrides(self, point: Mapping[str, Choice]) -> list[str]:
        """Return all overrides of the job for a point, which has the active variables by name."""
        return [*self._fixed, *(self._parameter(name).override(v) for name, v in point.items())]

    def as_results(self, point: Mapping[str, Choice]) -> Values:
        """Return the app's values by the overrides' keys, as Optuna's sweeper writes them."""
        pairs = ((self._parameter(name), value) for name, value in point.items())
        return {of.key: of.values.get(repr(value), value) for of, value in pairs}

    def _parameter(self, name: str) -> _Parameter:
        return self._swept.get(name) or _Parameter(name, {})  # the fidelity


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
