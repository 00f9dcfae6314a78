"""A user's Hydra app, as a sweeper is given it."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.errors import HydraException
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from de_core.errors import InputError
from experiments.planning.values import Values


@dataclass(frozen=True)
class HydraApp:
    """The app's main function, and the config of the whole sweep."""

    context: HydraContext
    function: TaskFunction
    config: DictConfig

    @property
    def name(self) -> str:
        """Hydra's name for the job, which is that of its script by default."""
        return self.config.hydra.job.name

    @property
    def script(self) -> str | None:
        """The file that has the main function."""
        return getattr(sys.modules.get(self.function.__module__), "__file__", None)

    @property
    def sweeper_options(self) -> Values:
        """The keys under `hydra.sweeper`."""
        return cast(Values, OmegaConf.to_container(self.config.hydra.sweeper, resolve=True))

    @property
    def has_basic_launcher(self) -> bool:
        """Whether the launcher is Hydra's default, which runs one job after another."""
        return self.config.hydra.launcher._target_.endswith(".BasicLauncher")

    @cached_property
    def _launcher(self) -> Launcher:
        return Plugins.instance().instantiate_launcher(self.context, self.function, self.config)

    def launch(self, jobs: Sequence[Sequence[str]], first_number: int) -> Sequence[JobReturn]:
        """Run a job for each list of overrides, and wait for them all."""
        return self._launcher.launch(jobs, initial_job_idx=first_number)

    def parse(self, words: list[str]) -> list[Override]:
        """Return the overrides in Hydra's own grammar, or raise InputError."""
        try:
            return OverridesParser.create(self.context.config_loader).parse_overrides(words)
        except HydraException as error:
            raise InputError(f"cannot read the sweep's parameters: {error}") from None

    def is_group(self, key: str) -> bool:
        """Return whether a key names a config group."""
        return bool(self.context.config_loader.get_group_options(key))

    def compose(self, overrides: list[str]) -> Values:
        """Return a job's config, unresolved and with no more of Hydra's part than `env_set`."""
        try:
            config = self.context.config_loader.load_sweep_config(self.config, overrides)
        except HydraException as error:
            cause = f" {error.__cause__}" if error.__cause__ else ""
            raise InputError(f"Hydra refuses {' '.join(overrides)}: {error}{cause}") from None
        values = cast(Values, OmegaConf.to_container(config, resolve=False, enum_to_str=True))
        return values | {"hydra": {"job": {"env_set": values["hydra"]["job"]["env_set"]}}}

    def write_results(self, results: dict[str, Any]) -> Path:
        """Write `optimization_results.yaml` into the sweep's folder, and return its path."""
        path = Path(self.config.hydra.sweep.dir, "optimization_results.yaml")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(yaml.safe_dump(results, sort_keys=False, allow_unicode=True), "utf-8")
        return path
