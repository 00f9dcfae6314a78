"""Studies: many runs, from a config to tracked results and a report.

`run_study`, `load_results` and `RunsFailed` are public; the rest serves the `delab` command.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["RunsFailed", "load_results", "run_study"]

# The functions import what they need when called, so that `delab --help` stays instant.


class RunsFailed(RuntimeError):
    """Some runs of a study have failed. The others are stored, and `load_results` gives them.

    >>> import delab
    >>> broken = {"name": lambda x: 1 / 0, "bounds": [[0, 1]]}
    >>> try:
    ...     delab.run_study(
    ...         "cluster=serial", "tracking=none", "report=false",
    ...         name="half", algorithm="de", problem=["yao_f01", broken], budget=500, runs=2,
    ...     )
    ... except delab.RunsFailed:
    ...     print(set(delab.load_results("half").problem))
    ...
    {'yao_f01'}
    """


def _check_tracking_is_ours() -> None:
    """Raise InputError if a user's module hides `tracking`, as one in a notebook's folder does."""
    from de_core import InputError

    loaded = sys.modules.get("tracking")
    found = getattr(loaded, "__spec__", None) if loaded else find_spec("tracking")
    file = None
    if found:
        file = found.origin or ", ".join(found.submodule_search_locations or ())
    if not file or Path(file).resolve().parent != Path(__file__).resolve().parents[1] / "tracking":
        restart = " and restart Python" if loaded else ""
        raise InputError(
            f"{file or loaded} is in the way of delab's own package `tracking`. Rename it"
            f"{restart}, or use the `delab` command, which it does not affect."
        )


def run_study(
    *overrides: str | Mapping[Any, Any],
    results: str | PathLike[str] = "results",
    config_dir: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    **config: Any,
) -> "pd.DataFrame":
    """Do what `delab run` does, and return the study's results. Stored runs are reused.

    >>> import delab
    >>> table = delab.run_study(
    ...     "cluster=serial", "tracking=none", "report=false", "algorithm.F=0.5,0.9",
    ...     name="sweep", algorithm="de", problem="yao_f01", budget=500, runs=3,
    ... )
    >>> table.groupby("algorithm.F").size().to_dict()
    {0.5: 3, 0.9: 3}

    Args:
        *overrides: overrides as on the command line, such as `"runs=5"`. The first may instead be a
            whole config: a dict, or the `DictConfig` of your own Hydra app. The keys are listed in
            docs/reference/config.md.
        results: the results folder.
        config_dir: a folder of your own config files, or several.
        **config: further overrides, as keywords. An `algorithm` or a `problem` may be a name, a
            function or a class, a dict with its `name` and its settings, or a list of these.

    Returns:
        The table of `load_results`.

    Raises:
        InputError: the study cannot be run as it is described. No run has been made.
        RunsFailed: some runs have failed. The others are stored.
    """
    _check_tracking_is_ours()
    from de_core import InputError
    from experiments import studies
    from experiments.planning.config.overrides import parse
    from experiments.planning.config.python_values import from_keywords
    from experiments.planning.values import as_list

    given, words = None, overrides
    if overrides and isinstance(overrides[0], Mapping):
        given, words = overrides[0], overrides[1:]
    if not all(isinstance(word, str) for word in words):
        raise InputError("run_study takes a config, if any, and then overrides such as 'runs=5'.")
    folder, config_dirs = Path(results), list(map(Path, as_list(config_dir)))
    changes = parse(map(str, words)) + from_keywords(config)
    request = studies.request_for(changes, config_dirs, folder, config=given)
    with request.code.isolation:
        failed = studies.run(request, studies.checked_plan(request), folder, summary=False)
    if failed:
        raise RunsFailed(f"{failed} runs of {request.name} failed; the messages above say why.")
    return _data_frame(request.name, folder, warns=False)  # the study has just warned


def load_results(name: str, results: str | PathLike[str] = "results") -> "pd.DataFrame":
    """Return a stored study's results, with a row for each run and checkpoint.

    >>> import delab
    >>> _ = delab.run_study(
    ...     "cluster=serial", "tracking=none", "report=false",
    ...     name="first", algorithm="de", problem="yao_f01", budget=500, checkpoints=[200], runs=1,
    ... )
    >>> delab.load_results("first")[["algorithm", "run", "evaluations"]]
      algorithm  run  evaluations
    0        de    0          200
    1        de    0          500

    Args:
        name: the study's name.
        results: the results folder.

    Returns:
        A pandas DataFrame with the columns of `delab export`. See docs/reference/export.md.

    Raises:
        InputError: the folder has no such study, or its store is damaged.
    """
    _check_tracking_is_ours()
    return _data_frame(name, Path(results), warns=True)


def _data_frame(name: str, folder: Path, warns: bool) -> "pd.DataFrame":
    from experiments.exchange.export_tables import data_frame
    from experiments.exchange.missing_runs import warn_of_missing_runs
    from experiments.validity.opening import open_checked_store
    from experiments.validity.result_warnings import show_result_warnings

    with open_checked_store(folder) as store:
        study = store.study(name)
        warn_of_missing_runs(store, study)
        if warns:
            show_result_warnings(store, study)
        return data_frame(store, study)
