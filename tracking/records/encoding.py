"""Encode settings as canonical JSON, as digests, and as text for people to read."""

import hashlib
import json
import math
from collections.abc import Mapping

# Encodes a value as JSON with sorted keys, so that the order of a dict does not change the text.
canonical_json = json.JSONEncoder(sort_keys=True, ensure_ascii=False).encode


def digest(value: object) -> str:
    """Return the first 32 hexadecimal digits of the SHA-256 of a value's canonical JSON."""
    return hashlib.sha256(canonical_json(value).encode()).hexdigest()[:32]


def is_number(value: object) -> bool:
    """Return whether a value is an int or a float. A bool counts as neither."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_text(value: object) -> str:
    """Return a setting's value as a user would type it: a string as it is, the rest as JSON."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return repr(value)  # the same text as JSON gives, and far quicker
    return value if isinstance(value, str) else canonical_json(value)


def as_overrides(settings: Mapping[str, object]) -> str:
    """Return settings as command-line overrides, such as `F=0.5 CR=0.9`."""
    return " ".join(f"{key}={as_text(value)}" for key, value in settings.items())
