"""The settings that a tuning searches, in the form of a problem's named variables."""

from collections.abc import Sequence

from de_core.errors import InputError, flag, real, unknown, whole
from de_core.optimize.metadata import ProblemMetadata
from de_core.space import Space
from de_core.variables import read_variables, with_fixed_parents
from experiments.planning.keys import check_known_keys
from experiments.planning.values import Values, parse_scalar

SETTING_KEYS = ("low", "high", "log", "step", "choices", "when")
_MAX_INTEGER = 10**15


class SearchSpace:
    """The range or the choices of each setting to search.

    Attributes:
        variables: By setting, what `minimize` takes. Choices keep the order in which they came.
        space: The same, checked.
    """

    def __init__(self, ranges: Values, default_settings: Values) -> None:
        for name in ranges:
            if name not in default_settings:
                raise unknown("setting in tune.space:", name, default_settings)
        variables = {
            name: _as_variable(name, given, default_settings[name])
            for name, given in ranges.items()
        }
        fixed = {name: value for name, value in default_settings.items() if name not in ranges}
        self.ranges = with_fixed_parents(variables, fixed)
        if not self.ranges:
            raise InputError("no setting of tune.space is active with the settings that are fixed.")
        named = read_variables("tune.space", self.ranges)
        self.space: Space = ProblemMetadata().problem_spec(**named._asdict()).space

    @property
    def names(self) -> list[str]:
        return list(self.ranges)

    @property
    def log_scaled(self) -> list[str]:
        """The settings that are searched on a log scale."""
        return [name for name, about in self.ranges.items() if about.get("log")]

    def extreme_coordinates(self) -> list[Sequence[float]]:
        """Return for each setting both ends of its range, or the positions of all its choices."""
        box = self.space.rounded_box
        return [
            range(len(about["choices"])) if "choices" in about else (box.lower[j], box.upper[j])
            for j, about in enumerate(self.ranges.values())
        ]

    def rounded(self, settings: Values) -> Values:
        """Round the real settings to four digits, where that keeps them within their intervals.

        They read better so, and a replay on another machine still finds its stored runs.
        """
        rounded_settings = dict(settings)
        for name, value in settings.items():
            about = self.ranges[name]
            if about.keys().isdisjoint({"choices", "step", "integer"}):
                rounded = float(f"{value:.4g}")
                if about["low"] <= rounded <= about["high"]:
                    rounded_settings[name] = rounded
        return rounded_settings


def _as_variable(name: str, given: object, default: object) -> Values:
    """Return a setting's choices or interval as a variable, or raise InputError.

    An interval holds only whole numbers if the setting's `default` is one.
    """
    key = f"tune.space.{name}"
    about = {"choices": given} if isinstance(given, list) else given
    keys = about.keys() - {"when"} if isinstance(about, dict) else set()
    check_known_keys(f"key of {key}:", keys, SETTING_KEYS)
    if isinstance(about, dict) and keys == {"choices"} and _are_choices(about["choices"]):
        return about | {"choices": list(dict.fromkeys(about["choices"]))}
    if not isinstance(about, dict) or keys - {"log", "step"} != {"low", "high"}:
        raise InputError(
            f"{key} must be a list of choices, or have low, high and perhaps log; not {given!r}."
        )
    low = real(f"{key}.low", parse_scalar(about["low"]))
    high = real(f"{key}.high", parse_scalar(about["high"]))
    log = flag(f"{key}.log", about.get("log", False))
    if not low < high or (log and low <= 0):
        raise InputError(f"{key} needs low < high, and low > 0 with log; not {given}.")
    variable = about | {"low": low, "high": high}
    if type(default) is int:  # not a bool
        first, last = (whole(key, end, -_MAX_INTEGER, _MAX_INTEGER) for end in (low, high))
        variable |= {"low": first, "high": last, "integer": True}
    return variable


def _are_choices(values: object) -> bool:
    is_list = isinstance(values, list) and bool(values)
    return is_list and all(isinstance(value, str | int | float) for value in values)  # type: ignore[attr-defined]
