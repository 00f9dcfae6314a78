"""Studies: many runs, from a config to tracked results and a report.

`run_study` and `load_results` are the public names; the rest serves the `delab` command.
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
    """Some runs failed. The others are stored, and `load_results` gives them."""


def _check_tracking_is_ours() -> None:
    """A notebook's own folder comes first on its path."""
    from de_core import InputError

    loaded = sys.modules.get("tracking")
    found = getattr(loaded, "__spec__", None) if loaded else find_spec("tracking")
    file = found and (found.origin or ", ".join(found.submodule_search_locations or ()))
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
    """Do what `delab run` does, and return the study's results.

    Overrides are strings as on the command line, or keywords. An `algorithm` or a `problem` may
    be a name, a function or class, a dict with its `name` and settings, or a list of these:

        run_study("algorithm.p_ac=1e-3,1e-2", name="mine", algorithm=["jde", "sacdehas"],
                  problem={"name": my_function, "bounds": [[-5, 5]] * 3}, runs=10)

    The first may also be a whole config: a dict, or the DictConfig of your own Hydra app.
    """
    _check_tracking_is_ours()
    from de_core import InputError
    from experiments import studies
    from experiments.planning.overrides import from_keywords, parse
    from experiments.planning.values import listed

    given = overrides[0] if overrides and isinstance(overrides[0], Mapping) else None
    words = overrides if given is None else overrides[1:]
    if not all(isinstance(word, str) for word in words):
        raise InputError("run_study takes a config, if any, and then overrides such as 'runs=5'.")
    folder, config_dirs = Path(results), list(map(Path, listed(config_dir)))
    changes = parse(map(str, words)) + from_keywords(config)
    request = studies.request_for(changes, config_dirs, folder, config=given)
    with request.code.isolation:
        failed = studies.run(request, studies.checked_plan(request), folder, summary=False)
    if failed:
        raise RunsFailed(f"{failed} runs of {request.name} failed; the messages above say why.")
    return _data_frame(request.name, folder, warns=False)  # the study has just warned


def load_results(name: str, results: str | PathLike[str] = "results") -> "pd.DataFrame":
    """A row for each run and checkpoint, with the columns of `delab export`."""
    _check_tracking_is_ours()
    return _data_frame(name, Path(results), warns=True)


def _data_frame(name: str, folder: Path, warns: bool) -> "pd.DataFrame":
    from experiments.exchange.export import data_frame, warn_of_omissions
    from experiments.result_warnings import show_result_warnings
    from tracking.store import Store

    with Store(folder) as store:
        store.check_integrity()
        study = store.study(name)
        warn_of_omissions(store, study)
        if warns:
            show_result_warnings(store, study)
        return data_frame(store, study)
