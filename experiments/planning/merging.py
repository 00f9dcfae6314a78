"""Setting and deleting nested keys, by OmegaConf's rules: mappings merge, and all else replaces."""

from collections.abc import Iterable
from typing import Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from de_core.errors import InputError
from experiments.planning.values import ABSENT, Sealed, Values, replaced, unsealed


def _step_into(container: Any, step: str) -> Any:
    """The key or index that this part of a dotted key names, or ABSENT."""
    if type(container) is dict and step in container:
        return step
    number = int(step) if step.removeprefix("-").isdecimal() else ABSENT
    if type(container) is dict:
        return number if number in container else ABSENT
    is_index = type(container) is list and number is not ABSENT
    return number if is_index and -len(container) <= number < len(container) else ABSENT


def _follow(value: Any, key: str) -> tuple[list[Any], Any]:
    """As far as a dotted key leads: the steps taken, and the value there."""
    place = []
    for step in key.split("."):
        if (found := _step_into(value, step)) is ABSENT:
            break
        place.append(found)
        value = value[found]
    return place, value


def select(values: Values, key: str) -> Any:
    """The value under a dotted key, or ABSENT."""
    place, value = _follow(values, key)
    return value if len(place) > key.count(".") else ABSENT


def updated(values: Values, key: str, new: Any) -> Values:
    """With `new` under a dotted key. ABSENT deletes."""
    if new is ABSENT:
        return _without(values, key)
    if "." not in key and not (type(values.get(key)) is dict and type(new) is dict):
        return values | {key: new}
    place, old = _follow(values, key)
    is_open = old is None or type(old) is dict or str(old) == MISSING
    if len(place) <= key.count(".") and not is_open:
        reached = ".".join(key.split(".")[: len(place)])
        lacks = f"is a list of {len(old)}" if type(old) is list else "has no keys within it"
        raise InputError(f"{reached} {lacks}, so {key} cannot be set.")
    if len(place) > key.count(".") and not (type(old) is dict and type(new) is dict):
        return replaced(values, tuple(place), new)
    head = key.partition(".")[0]
    frame = OmegaConf.create({head: _frame(values.get(head))}, flags={"allow_objects": True})
    try:
        OmegaConf.update(frame, key, _frame(new), merge=True, force_add=True)
    except (OmegaConfBaseException, TypeError, ValueError):
        raise InputError(f"{key} is a list in one place and a mapping in another.") from None
    return values | unsealed(OmegaConf.to_container(frame))


def merged_values(stack: Iterable[Values]) -> Values:
    """A later one wins."""
    result: Values = {}
    for values in stack:
        for key, value in values.items():
            result = updated(result, str(key), value)
    return result


def _frame(value: Any) -> Any:
    """Its mappings and lists, around values that OmegaConf must leave alone."""
    if type(value) is dict and all(type(key) in (str, int) for key in value):
        return {key: _frame(item) for key, item in value.items()}
    if type(value) is list and any(type(item) in (dict, list) for item in value):
        return [_frame(item) for item in value]
    return None if value is None else Sealed(value)


def _without(values: Values, key: str) -> Values:
    if select(values, key) is ABSENT:
        return values
    *path, last = _follow(values, key)[0]
    parent = (select(values, key.rpartition(".")[0]) if path else values).copy()
    del parent[last]
    return replaced(values, tuple(path), parent)
