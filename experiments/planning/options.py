"""What holds for a whole study: its name, its cluster, its tracking and its tuning."""

import os
from dataclasses import dataclass, field, fields
from typing import Any

from de_core.errors import InputError, flag, real, unknown, whole
from experiments.console import warn_once
from experiments.planning.values import Values, listed, text, unquoted
from tracking import uris

MAX_TRIALS = 5000
_LEAST_SHARE = 0.0001  # of a resource, that Ray can count
_RAYS_OWN_RESOURCES = ("cpu", "gpu", "memory", "object_store_memory")


@dataclass(frozen=True)
class ClusterOptions:
    mode: str
    address: str | None
    token_file: str | None
    workers: int | None
    cpus_per_run: int
    gpus_per_run: float = 0
    resources: dict[str, float] = field(default_factory=dict)  # what else each run needs

    @property
    def is_embedded(self) -> bool:
        """Whether the runs stay on this machine."""
        return self.mode not in ("remote", "slurm")

    @property
    def is_default(self) -> bool:
        """Nothing has to be counted or reserved for a run."""
        return self == ClusterOptions("auto", None, None, None, 1)


@dataclass(frozen=True)
class TrackingOptions:
    enabled: bool
    uri: str | None
    runs: bool


@dataclass(frozen=True)
class TuneOptions:
    trials: int
    batch: int
    check_runs: int
    space: Values  # by setting: a list of choices, or low, high and log
    race: bool = False
    holdout: list[str] | float = field(default_factory=list)  # problems, or a share of them


def study_name(value: Any) -> str:
    """A name that is safe as a folder within the results folder."""
    name = text("a study's name", value)
    reserved = name.startswith(".") or name.lower().startswith(("results.db", "mlflow.db"))
    if reserved or set(name) & set("/\\") or len(name.encode()) > 200:
        raise InputError(
            f"{name!r} cannot name a study: it must be a plain folder name, without / or \\, "
            "and not start with a dot, results.db or mlflow.db."
        )
    return name


def _section(name: str, given: Any, kind: type) -> Values:
    if not isinstance(given, dict | None):
        raise InputError(f"in a file, choose a {name} with `defaults: [override /{name}: X]`.")
    allowed = [known.name for known in fields(kind)]
    for key in given or ():
        if key not in allowed:
            raise unknown(f"{name} key", key, allowed)
    return given or {}


def cluster_options(given: Any) -> ClusterOptions:
    options = _section("cluster", given, ClusterOptions)
    mode, address = options.get("mode"), options.get("address")
    if mode not in (modes := ("auto", "serial", "local", "slurm", "remote")):
        raise unknown("cluster mode", mode, modes)
    if address and mode != "remote":
        raise InputError("cluster.address is for cluster=remote.")
    if mode == "remote" and not (address := address or os.environ.get("RAY_ADDRESS")):
        raise InputError("cluster=remote needs cluster.address=HOST:PORT, or RAY_ADDRESS.")
    workers = unquoted(options.get("workers"))
    if mode == "serial" and workers not in (None, 1):
        warn_once("cluster=serial makes one run at a time, whatever cluster.workers is.")
    gpus, resources = _gpus(options.get("gpus_per_run", 0)), _resources(options.get("resources"))
    if mode == "serial" and (gpus or resources):
        key = "gpus_per_run" if gpus else "resources"
        raise InputError(f"cluster=serial cannot reserve cluster.{key}; use cluster=local.")
    return ClusterOptions(
        mode,
        address and str(address),
        options.get("token_file"),
        None if workers is None else whole("cluster.workers", workers, 1, 100_000),
        whole("cluster.cpus_per_run", unquoted(options.get("cpus_per_run", 1)), 1, 4096),
        gpus,
        resources,
    )


def _gpus(given: Any) -> float:
    gpus = real("cluster.gpus_per_run", unquoted(given), 0, 4096)
    if not (gpus.is_integer() or _LEAST_SHARE <= gpus < 1):
        raise InputError(
            "cluster.gpus_per_run must be a whole number, "
            f"or a share of one GPU from {_LEAST_SHARE} to 1, not {given!r}."
        )
    return gpus


def _resources(given: Any) -> dict[str, float]:
    if not isinstance(given, dict | None):
        raise InputError(
            f"cluster.resources must hold names and amounts, as in {{licence:1}}, not {given!r}."
        )
    resources = {}
    for key, amount in (given or {}).items():
        name = text("a name in cluster.resources", key)
        if name.lower() in _RAYS_OWN_RESOURCES:
            raise InputError(
                f"cluster.resources is for custom resources, not {name}. "
                "CPUs and GPUs have cluster.cpus_per_run and cluster.gpus_per_run."
            )
        resources[name] = real(f"cluster.resources.{name}", unquoted(amount), _LEAST_SHARE, 1e9)
    return resources


def tracking_options(given: Any) -> TrackingOptions:
    options = _section("tracking", given, TrackingOptions)
    enabled = flag("tracking.enabled", unquoted(options.get("enabled", True)))
    uri = (options.get("uri") or os.environ.get("MLFLOW_TRACKING_URI")) if enabled else None
    runs = flag("tracking.runs", unquoted(options.get("runs", True)))
    return TrackingOptions(enabled, uris.checked(uri) if uri else None, runs)


def tune_options(given: Any) -> TuneOptions:
    options = _section("tune", given, TuneOptions)
    if not isinstance(space := options.get("space") or {}, dict):
        raise InputError("tune.space must hold settings, each with its choices or its range.")
    return TuneOptions(
        whole("tune.trials", unquoted(options.get("trials", 40)), 2, MAX_TRIALS),
        whole("tune.batch", unquoted(options.get("batch", 8)), 1, MAX_TRIALS),
        whole("tune.check_runs", unquoted(options.get("check_runs", 25)), 2, 1_000_000),
        space,
        flag("tune.race", unquoted(options.get("race", False))),
        _holdout(unquoted(options.get("holdout"))),
    )


def _holdout(given: Any) -> list[str] | float:
    if isinstance(given, float) and 0 < given < 1:
        return given
    if not isinstance(given, str | list | None):
        raise InputError(
            f"tune.holdout must name problems, or be a share such as 0.25; not {given!r}."
        )
    return [text("a problem in tune.holdout", name) for name in listed(given or [])]
