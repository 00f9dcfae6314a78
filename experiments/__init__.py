"""Studies: many runs, from a config to tracked results and a report.

`run_study` and `load_results` are the public names; the rest serves the `delab` command.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["RunsFailed", "load_results", "run_study"]

# The functions import what they need when called, so that `delab --help` stays instant.


class RunsFailed(RuntimeError):
    """Some runs failed. The others are stored, and `load_results` gives them."""


def run_study(
    *overrides: str,
    results: str | PathLike[str] = "results",
    config_dir: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    **config: Any,
) -> "pd.DataFrame":
    """Do what `delab run` does, and return the study's results.

    Overrides are strings as on the command line, or keywords. An `algorithm` or a `problem` may
    be a name, a function or class, a dict with its `name` and settings, or a list of these:

        run_study("algorithm.p_ac=1e-3,1e-2", name="mine", algorithm=["jde", "sacdehas"],
                  problem={"name": my_function, "bounds": [[-5, 5]] * 3}, runs=10)
    """
    from experiments import studies
    from experiments.planning.overrides import listed, parse, sweeping

    keywords = sweeping(config, literal=("problem.bounds", "problem.args", "problem.files"))
    request = studies.request_for(parse(overrides) | keywords, list(map(Path, listed(config_dir))))
    if failed := studies.run(request, studies.checked_plan(request), Path(results), summary=False):
        raise RunsFailed(f"{failed} runs of {request.name} failed; the messages above say why.")
    return load_results(request.name, results)


def load_results(name: str, results: str | PathLike[str] = "results") -> "pd.DataFrame":
    """A row for each run and checkpoint, with the columns of `delab export`."""
    from experiments.exchange.export import data_frame
    from tracking.store import Store

    with Store(Path(results)) as store:
        return data_frame(store, store.study(name))
