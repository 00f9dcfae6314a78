"""OmegaConf's errors, reworded in the user's terms."""

import re

from omegaconf import errors

from de_core.errors import nearest
from experiments.planning.values import Values
from tracking.credentials import redact


def explain_mandatory(key: str) -> str:
    """Return the message, without a full stop, for a key whose value is still ???."""
    return f"{key} is mandatory (???), and has no value. Give one: {key}=VALUE"


def explain_omegaconf_error(error: Exception, config: Values | None = None) -> str:
    """Return the cause of an error, without a full stop. `config` has the keys to suggest."""
    message = str(error).partition("\n")[0]
    quoted_name = re.search(r"'([^']*)'", message)
    if isinstance(error, errors.InterpolationKeyError) and quoted_name:
        suggestion = nearest(quoted_name[1], map(str, config or ()))
        hint = f" (there is {suggestion!r})" if suggestion else ""
        return f"there is no key {quoted_name[1]!r}{hint}"
    if isinstance(error, errors.InterpolationToMissingValueError | errors.MissingMandatoryValue):
        return explain_mandatory(message.rpartition(": ")[2])
    if isinstance(error, errors.GrammarParseError):
        return "a ${...} in it is malformed. Write \\${ for those very characters"
    if isinstance(error, errors.UnsupportedInterpolationType):
        return f"there is no resolver {message.split()[-1]!r}; there are oc.env, now and hydra"
    if isinstance(error, RecursionError) or "recursi" in message.lower() or "parent" in message:
        return "it refers to itself"
    if "Environment variable" in message and quoted_name:
        return f"the environment variable {quoted_name[1]} is not set"
    return redact(message.rpartition("while resolving interpolation: ")[2]).rstrip(".")
