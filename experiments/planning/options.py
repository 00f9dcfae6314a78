"""The options of a whole study, typed and checked: its name, cluster, tracking and tuning."""

import os
from dataclasses import dataclass, field, fields

from de_core.errors import InputError, flag, real, unknown, whole
from experiments.common.console import warn_once
from experiments.planning.keys import check_known_keys
from experiments.planning.values import Values, as_list, check_text, parse_scalar
from tracking import uris

MAX_TRIALS = 5000
SAMPLERS = ("gp_de", "tpe")  # of a tuning; the first is the default
_CLUSTER_MODES = ("auto", "serial", "local", "slurm", "remote")
_MIN_RESOURCE_SHARE = 0.0001  # the smallest amount that Ray can count
_BUILT_IN_RAY_RESOURCES = ("cpu", "gpu", "memory", "object_store_memory")


@dataclass(frozen=True)
class ClusterOptions:
    """The config's `cluster` section: where the runs are made, and what each reserves."""

    mode: str
    address: str | None
    token_file: str | None
    workers: int | None
    cpus_per_run: int
    gpus_per_run: float = 0
    resources: dict[str, float] = field(default_factory=dict)  # Ray's custom ones, for each run

    @property
    def is_embedded(self) -> bool:
        """Whether the runs stay on this machine."""
        return self.mode not in ("remote", "slurm")

    @property
    def is_default(self) -> bool:
        """Whether every option has its default, so that a run needs nothing counted or reserved."""
        return self == ClusterOptions("auto", None, None, None, 1)


@dataclass(frozen=True)
class TrackingOptions:
    """The config's `tracking` section: whether and where MLflow shows the results."""

    enabled: bool
    uri: str | None
    runs: bool


@dataclass(frozen=True)
class TuneOptions:
    """The config's `tune` section: what `delab tune` searches, and for how long."""

    trials: int
    batch: int
    check_runs: int
    space: Values  # by setting: a list of choices, or low, high and log
    race: bool = False
    holdout: list[str] | float = field(default_factory=list)  # problems, or a share of them
    sampler: str | None = None  # None keeps that of a stored tuning


def study_name(value: object) -> str:
    """Return a study's name. Raise InputError unless it is safe as a folder among the results."""
    name = check_text("a study's name", value)
    is_reserved = name.startswith(".") or name.lower().startswith(("results.db", "mlflow.db"))
    if is_reserved or "/" in name or "\\" in name or len(name.encode()) > 200:
        raise InputError(
            f"{name!r} cannot name a study: it must be a plain folder name, without / or \\, "
            "and not start with a dot, results.db or mlflow.db."
        )
    return name


def cluster_options(given: object) -> ClusterOptions:
    """Check the `cluster` section, and return its options."""
    section = _checked_section("cluster", given, ClusterOptions)
    mode = section.get("mode")
    if mode not in _CLUSTER_MODES:
        raise unknown("cluster mode", mode, _CLUSTER_MODES)

    address = section.get("address")
    if mode == "remote":
        address = address or os.environ.get("RAY_ADDRESS")
        if not address:
            raise InputError("cluster=remote needs cluster.address=HOST:PORT, or RAY_ADDRESS.")
    elif address:
        raise InputError("cluster.address is for cluster=remote.")

    workers = parse_scalar(section.get("workers"))
    if mode == "serial" and workers not in (None, 1):
        warn_once("cluster=serial makes one run at a time, whatever cluster.workers is.")
    gpus = _gpus_per_run(section.get("gpus_per_run", 0))
    resources = _custom_resources(section.get("resources"))
    if mode == "serial" and (gpus or resources):
        key = "gpus_per_run" if gpus else "resources"
        raise InputError(f"cluster=serial cannot reserve cluster.{key}; use cluster=local.")
    cpus = parse_scalar(section.get("cpus_per_run", 1))
    return ClusterOptions(
        mode=mode,
        address=address and str(address),
        token_file=section.get("token_file"),
        workers=None if workers is None else whole("cluster.workers", workers, 1, 100_000),
        cpus_per_run=whole("cluster.cpus_per_run", cpus, 1, 4096),
        gpus_per_run=gpus,
        resources=resources,
    )


def tracking_options(given: object) -> TrackingOptions:
    """Check the `tracking` section, and return its options."""
    section = _checked_section("tracking", given, TrackingOptions)
    enabled = flag("tracking.enabled", parse_scalar(section.get("enabled", True)))
    runs = flag("tracking.runs", parse_scalar(section.get("runs", True)))
    uri = section.get("uri") or os.environ.get("MLFLOW_TRACKING_URI")
    return TrackingOptions(enabled, uris.validate_uri(uri) if enabled and uri else None, runs)


def tune_options(given: object) -> TuneOptions:
    """Check the `tune` section, and return its options."""
    section = _checked_section("tune", given, TuneOptions)
    space = section.get("space") or {}
    if not isinstance(space, dict):
        raise InputError("tune.space must hold settings, each with its choices or its range.")
    check_runs = parse_scalar(section.get("check_runs", 25))
    if (sampler := section.get("sampler")) not in (None, *SAMPLERS):
        raise unknown("tune.sampler", sampler, SAMPLERS)
    return TuneOptions(
        trials=whole("tune.trials", parse_scalar(section.get("trials", 40)), 2, MAX_TRIALS),
        batch=whole("tune.batch", parse_scalar(section.get("batch", 8)), 1, MAX_TRIALS),
        check_runs=whole("tune.check_runs", check_runs, 2, 1_000_000),
        space=space,
        race=flag("tune.race", parse_scalar(section.get("race", False))),
        holdout=_holdout(parse_scalar(section.get("holdout"))),
        sampler=sampler,
    )


def _checked_section(name: str, given: object, options_class: type) -> Values:
    """Return a section as a mapping. Raise InputError for a key that `options_class` lacks."""
    if given is None:
        return {}
    if not isinstance(given, dict):
        raise InputError(f"in a file, choose a {name} with `defaults: [override /{name}: X]`.")
    check_known_keys(f"{name} key", given, [option.name for option in fields(options_class)])
    return given


def _gpus_per_run(given: object) -> float:
    gpus = real("cluster.gpus_per_run", parse_scalar(given), 0, 4096)
    if not (gpus.is_integer() or _MIN_RESOURCE_SHARE <= gpus < 1):
        raise InputError(
            "cluster.gpus_per_run must be a whole number, "
            f"or a share of one GPU from {_MIN_RESOURCE_SHARE} to 1, not {given!r}."
        )
    return gpus


def _custom_resources(given: object) -> dict[str, float]:
    if not isinstance(given, dict | None):
        raise InputError(
            f"cluster.resources must hold names and amounts, as in {{licence:1}}, not {given!r}."
        )
    resources = {}
    for key, value in (given or {}).items():
        name = check_text("a name in cluster.resources", key)
        if name.lower() in _BUILT_IN_RAY_RESOURCES:
            raise InputError(
                f"cluster.resources is for custom resources, not {name}. "
                "CPUs and GPUs have cluster.cpus_per_run and cluster.gpus_per_run."
            )
        amount = parse_scalar(value)
        resources[name] = real(f"cluster.resources.{name}", amount, _MIN_RESOURCE_SHARE, 1e9)
    return resources


def _holdout(given: object) -> list[str] | float:
    if isinstance(given, float) and 0 < given < 1:
        return given
    if not isinstance(given, str | list | None):
        raise InputError(
            f"tune.holdout must name problems, or be a share such as 0.25; not {given!r}."
        )
    return [check_text("a problem in tune.holdout", name) for name in as_list(given or [])]
