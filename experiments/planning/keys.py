"""The keys of a study, and what was meant by one that it does not have."""

import difflib
from collections.abc import Iterable
from typing import Any

from de_core.algorithms import get_algorithm, list_algorithms
from de_core.errors import InputError, simplified, unknown
from tracking import records

SIDES = ("algorithm", "problem")
GROUPS = ("study", "tune", "cluster", "tracking")
PROTOCOL = (*records.PROTOCOL, "runs")
PART = ("algorithms", "problems", *SIDES, *PROTOCOL)
REPORTING = ("report", "reference", "paper", "competition")
WHOLE_STUDY = ("name", "time_limit", "keep", *REPORTING, *GROUPS[1:])
STUDY = (*WHOLE_STUDY, "parts", *PART)
NAMING = ("name", "_target_", "command")  # each says which algorithm or problem an entry is
OWN_PROBLEM: tuple[str, ...] = ("dim", "bounds", "optimum", "vectorized", "args", "workdir")
OWN_PROBLEM += ("variables", "parallel", "timeout", "on_error", "maximize")
OWN_PROBLEM += ("constraints", "equalities", "equality_tol", "constraint_repair")
OWN_PROBLEM += ("integrality", "log_scale")
# Under these a list is one value, and no sweep.
WHOLE_LISTS = ("bounds", "args", "constraints", "equalities", "integrality", "log_scale")

# What other tools and the papers call them.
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


def is_of_cells(key: str) -> bool:
    """Whether an entry can have a value of its own for this key."""
    return key.partition(".")[0] in (*SIDES, *PROTOCOL)


def meant_by(name: Any, settings: Iterable[str], cutoff: float = 1.0) -> str:
    """The full key that a bare name stands for, such as problem.dim for dim; or nothing."""
    keys = {word: key for key, words in _SYNONYMS.items() for word in words}
    keys |= {simplified(key): f"algorithm.{key}" for key in [*sorted(settings), "label"]}
    keys |= {simplified(key): f"problem.{key}" for key in (*OWN_PROBLEM, "noise", "instance")}
    keys |= {simplified(key): key for key in (*STUDY, "study")}
    found = difflib.get_close_matches(simplified(name)[:200], keys, n=1, cutoff=cutoff)
    return keys[found[0]] if found else ""


def unknown_key(
    kind: str, name: Any, allowed: Iterable[str], settings: Iterable[str] = (), side: str = ""
) -> InputError:
    """Its hint may be a key that belongs elsewhere.

    `settings` are those of the study's algorithms, and `side` is where the key was put.
    """
    allowed = list(allowed)
    meant = meant_by(name, settings, cutoff=1.0 if side else 0.75)
    if side and meant.startswith(f"{side}."):
        meant = meant.removeprefix(f"{side}.")
        meant = meant if meant in allowed else ""
    if meant != name:
        return unknown(kind, name, allowed, meant)
    if name == "study":
        return InputError("a file extends a study with `defaults: [/study/NAME, _self_]`.")
    return InputError(f"unknown {kind} {name!r}. It belongs at the top level: {name}=VALUE.")


def shipped_settings() -> set[str]:
    return {key for name in list_algorithms() for key in get_algorithm(name).setting_names()}
