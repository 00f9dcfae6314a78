"""What a command asks for: the composed config with the overrides applied, and checked."""

import os
from dataclasses import dataclass
from typing import Any

from de_core.errors import InputError, flag, real, unknown, whole
from experiments.planning.components import text
from experiments.planning.configs import Configs, resolved
from experiments.planning.overrides import Sweep
from tracking.credentials import redact

GROUPS = ("study", "tune", "cluster", "tracking")
SIDES = ("algorithm", "problem")
_SECTIONS = {
    "cluster": ("mode", "address", "token_file", "workers", "cpus_per_run"),
    "tracking": ("enabled", "uri", "runs"),
    "tune": ("trials", "batch", "check_runs", "space"),
}
_KEYS = (
    *("name", "runs", "budget", "checkpoints", "target", "stop_at_target", "seed", "time_limit"),
    *(
        "algorithms",
        "problems",
        "parts",
        "paper",
        "reference",
        "report",
        "keep",
        *SIDES,
        *_SECTIONS,
    ),
)


@dataclass(frozen=True)
class ClusterOptions:
    mode: str
    address: str | None
    token_file: str | None
    workers: int | None
    cpus_per_run: int


@dataclass(frozen=True)
class TrackingOptions:
    enabled: bool
    uri: str | None
    runs: bool


@dataclass(frozen=True)
class Request:
    name: str
    config: dict[str, Any]
    overrides: dict[str, Any]  # these also win over what a study says per problem
    configs: Configs
    cluster: ClusterOptions
    tracking: TrackingOptions
    time_limit: float | None

    def shown(self) -> dict[str, Any]:
        """The config as it may be printed and stored: plain values, and no credentials."""
        chosen = {key: value for key, value in self.overrides.items() if key.startswith(SIDES)}
        return _plain(self.config | {"name": self.name, "overrides": chosen})


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, int | float | None):
        return value
    return redact(str(getattr(value, "__name__", value)))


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


def compose(overrides: dict[str, Any], configs: Configs) -> Request:
    choices = {group: overrides[group] for group in GROUPS if group in overrides}
    for group, option in choices.items():
        if isinstance(option, list):
            raise InputError(f"{group} cannot be swept; give one of {option}.")
    config = configs.main({group: str(option) for group, option in choices.items()})
    for key, value in overrides.items():
        section, _, rest = key.partition(".")
        if section not in _KEYS and key not in choices:
            raise unknown("key", key, (*_KEYS, "study"))
        if section in _SECTIONS and rest:
            *path, last = key.split(".")
            place = config
            for step in path:
                place[step] = place[step] if isinstance(place.get(step), dict) else {}
                place = place[step]
            place[last] = _builtin(key, value)
        elif rest and section not in SIDES:
            raise InputError(f"{section} has no keys within it, so {key} cannot be set.")
        elif section not in SIDES and key not in choices and key not in ("name", "reference"):
            config[key] = _builtin(key, value)
    config = resolved(config) | {k: overrides[k] for k in ("name", "reference") if k in overrides}
    for key in config.keys() - set(_KEYS):
        raise unknown("key", key, _KEYS)
    for section, keys in _SECTIONS.items():
        if not isinstance(config.get(section, {}), dict):
            raise InputError(
                f"in a file, choose a {section} with `defaults: [override /{section}: X]`."
            )
        for key in config.get(section, {}).keys() - set(keys):
            raise unknown(f"{section} key", key, keys)
    for key in ("report", "keep"):
        flag(key, config[key])
    name = choices.get("study", choices.get("tune", "default"))
    limit = config["time_limit"]
    return Request(
        study_name(name if config["name"] is None else config["name"]),
        config,
        overrides,
        configs,
        _cluster(config["cluster"]),
        tracking_options(config["tracking"]),
        None if limit is None else real("time_limit", limit, 0.001, 1e8),
    )


def _builtin(key: str, value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if not isinstance(value, Sweep | list | tuple | range | dict | str | int | float | None):
        raise InputError(f"{key} cannot be {value!r:.80}.")
    if isinstance(value, dict):
        return dict(value)
    return list(value) if isinstance(value, Sweep | tuple | range) else value


def _cluster(options: dict[str, Any]) -> ClusterOptions:
    mode, address, workers = (options.get(key) for key in ("mode", "address", "workers"))
    if mode not in (modes := ("auto", "serial", "local", "remote")):
        raise unknown("cluster mode", mode, modes)
    if address and mode != "remote":
        raise InputError("cluster.address is for cluster=remote.")
    if mode == "remote" and not (address := address or os.environ.get("RAY_ADDRESS")):
        raise InputError("cluster=remote needs cluster.address=HOST:PORT, or RAY_ADDRESS.")
    return ClusterOptions(
        mode,
        address and str(address),
        options.get("token_file"),
        None if workers is None else whole("cluster.workers", workers, 1, 100_000),
        whole("cluster.cpus_per_run", options.get("cpus_per_run", 1), 1, 4096),
    )


def tracking_options(options: dict[str, Any]) -> TrackingOptions:
    uri = options.get("uri") or os.environ.get("MLFLOW_TRACKING_URI") or None
    if uri is not None and "://" not in str(uri) and uri != "databricks":
        raise InputError("tracking.uri must be a URI, such as http://host:5000.")
    enabled, runs = (flag(f"tracking.{key}", options.get(key, True)) for key in ("enabled", "runs"))
    return TrackingOptions(enabled, uri, runs)
