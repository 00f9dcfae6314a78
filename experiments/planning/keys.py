"""The keys that a study may have, and suggestions for a key that is unknown or misplaced."""

import difflib
from collections.abc import Iterable

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.errors import InputError, simplified, unknown
from tracking import records

ENTRY_KINDS = ("algorithm", "problem")  # an entry is one algorithm or one problem of a study
CONFIG_GROUPS = ("study", "tune", "cluster", "tracking")  # those whose options are not entries

PROTOCOL_KEYS = (*records.PROTOCOL_KEYS, "runs")
ALL_PROTOCOL_KEYS = (*PROTOCOL_KEYS, *records.OPTIONAL_PROTOCOL_KEYS)
PART_KEYS = ("algorithms", "problems", *ENTRY_KINDS, *PROTOCOL_KEYS)
WHOLE_STUDY_KEYS = (
    "name",
    "time_limit",
    "keep",
    "report",
    "reference",
    "paper",
    "competition",
    "tune",
    "cluster",
    "tracking",
)
STUDY_KEYS = (*WHOLE_STUDY_KEYS, "parts", *PART_KEYS)

# Each of these says which algorithm or problem an entry is.
NAMING_KEYS = ("name", "_target_", "command")
OWN_PROBLEM_KEYS = (
    "dim",
    "bounds",
    "optimum",
    "vectorized",
    "args",
    "workdir",
    "variables",
    "parallel",
    "timeout",
    "on_error",
    "maximize",
    "constraints",
    "equalities",
    "equality_tol",
    "constraint_repair",
    "integrality",
    "log_scale",
)
# A `_target_` with **keywords gets these as its own, unlike those above.
SEARCH_KEYS = ("x0", "cache", "noisy")  # of any problem
OBJECTIVE_KEYS = ("objectives", "start_from", "fidelity")  # of a user's
PROGRAM_KEYS = ("templates", "outputs", "exit_statuses")
# Under these keys of a problem, a list is one value and not a sweep.
LIST_VALUED_KEYS = (
    "bounds",
    "args",
    "constraints",
    "equalities",
    "integrality",
    "log_scale",
    "x0",
    "templates",
    "exit_statuses",
)

# What other tools and the papers call our keys and flags.
_SYNONYMS = {
    "algorithm.pop_size": ("np", "popsize", "population", "populationsize"),
    "problem.dim": ("d", "dims", "dimension", "dimensions", "nvar"),
    "budget": ("maxfev", "maxfes", "maxevals", "evals", "evaluations", "maxiter"),
    "runs": ("seeds", "repeats", "repetitions", "nruns"),
    "cluster.workers": ("workers", "njobs"),
    "tune.trials": ("trials", "ntrials"),
    "--results": ("results", "output", "outputdir"),
    "--config-dir": ("configdir",),
}


def is_cell_key(key: str) -> bool:
    """Tell whether a dotted key can differ between cells, because an entry can set it."""
    return key.partition(".")[0] in (*ENTRY_KINDS, *PROTOCOL_KEYS)


def suggest_key(name: object, settings: Iterable[str], cutoff: float = 1.0) -> str:
    """Return the full key that a bare name stands for, such as problem.dim for dim, or "".

    `settings` are the names of algorithms' settings. A `cutoff` below 1 allows for misspellings.
    """
    full_keys: dict[str, str] = {}
    for key, synonyms in _SYNONYMS.items():
        full_keys |= dict.fromkeys(synonyms, key)
    for key in (*sorted(settings), "label", "asynchronous"):
        full_keys[simplified(key)] = f"algorithm.{key}"
    for key in (
        *OWN_PROBLEM_KEYS,
        *SEARCH_KEYS,
        *OBJECTIVE_KEYS,
        *PROGRAM_KEYS,
        "noise",
        "instance",
    ):
        full_keys[simplified(key)] = f"problem.{key}"
    for key in (*STUDY_KEYS, *records.OPTIONAL_PROTOCOL_KEYS, "study"):
        full_keys[simplified(key)] = key
    matches = difflib.get_close_matches(simplified(name)[:200], full_keys, n=1, cutoff=cutoff)
    return full_keys[matches[0]] if matches else ""


def unknown_key_error(
    description: str,
    name: object,
    allowed: Iterable[str],
    settings: Iterable[str] = (),
    entry_kind: str = "",
) -> InputError:
    """Return the error for an unknown key. Its suggestion may be a key that belongs elsewhere.

    `description` is what the message calls the key. `settings` are those of the study's
    algorithms. `entry_kind` is "algorithm" or "problem" if the key was put under one of these.
    """
    allowed = list(allowed)
    suggestion = suggest_key(name, settings, cutoff=1.0 if entry_kind else 0.75)
    if entry_kind and suggestion.startswith(f"{entry_kind}."):
        suggestion = suggestion.removeprefix(f"{entry_kind}.")
        if suggestion not in allowed:
            suggestion = ""
    if suggestion != name:
        return unknown(description, name, allowed, suggestion)
    if name == "study":
        return InputError("a file extends a study with `defaults: [/study/NAME, _self_]`.")
    return InputError(f"unknown {description} {name!r}. It belongs at the top level: {name}=VALUE.")


def check_known_keys(description: str, given: Iterable[object], allowed: Iterable[str]) -> None:
    """Raise InputError for the first of the `given` keys that is not allowed."""
    allowed = list(allowed)
    for key in given:
        if key not in allowed:
            raise unknown(description, key, allowed)


def shipped_settings() -> set[str]:
    """Return the names of the settings of all shipped algorithms."""
    return {key for name in list_algorithms() for key in get_algorithm(name).setting_names()}
