"""The Hydra plug-in behind `hydra/sweeper=delab`. `experiments.sweeper` does the work.

Hydra imports this module into every app, so delab is imported only once a sweep begins.
"""

import signal
import sys
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


@dataclass
class DelabSweeperConf:
    """The keys under `hydra.sweeper`. docs/reference/sweeper.md explains each."""

    _target_: str = "hydra_plugins.delab_sweeper.DelabSweeper"
    n_trials: int = 20
    n_jobs: int = 1
    direction: str = "minimize"
    params: dict[str, Any] | None = field(default_factory=dict)
    when: dict[str, Any] = field(default_factory=dict)
    fidelity: dict[str, Any] = field(default_factory=dict)
    max_failure_rate: float = 1.0
    algorithm: str = "gp_de"
    seed: int = 0
    noisy: bool = False
    asynchronous: bool | None = None
    study_name: str | None = None
    results: str = "results"
    tracking: bool = True
    report: bool = True


ConfigStore.instance().store("delab", DelabSweeperConf, group="hydra/sweeper", provider="delab")


class DelabSweeper(Sweeper):
    """Tunes the app with delab, and stores the sweep as a study."""

    def __init__(self, **options: Any) -> None:
        """Ignore the options, which `sweep` reads from the config with their ${...} unresolved."""

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context, self.config, self._task_function = hydra_context, config, task_function

    def sweep(self, arguments: list[str]) -> None:
        _refuse_hidden_packages()
        from de_core.errors import InputError
        from experiments.sweeper import HydraApp, run_sweep

        assert self.hydra_context and self.config
        try:
            run_sweep(HydraApp(self.hydra_context, self._task_function, self.config), arguments)
        except InputError as error:
            sys.exit(f"error: {error}")
        except KeyboardInterrupt:
            print(
                "\nStopped. Finished trials are stored; the same command resumes.", file=sys.stderr
            )
            sys.exit(128 + signal.SIGINT)


def _refuse_hidden_packages() -> None:
    """End the program if a module of the app has the name of one of delab's packages."""
    installed = Path(__file__).resolve().parents[1]
    for name in ("de_core", "experiments", "tracking"):
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != installed / name:
            sys.exit(f"error: {spec.origin} is in the way of delab's package `{name}`. Rename it.")
