"""Reading a command into a `Request`: the studies that it asks for, and how to run them.

`make_request` is how the rest of delab has Hydra compose a config. This module alone uses both
halves of planning, because a study's name may refer to a value that only its cells know.
"""

from collections.abc import Mapping, Sequence
from contextvars import Context
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from de_core.errors import flag, real, unknown
from experiments.common.competitions import COMPETITIONS
from experiments.planning import options
from experiments.planning.config.composition import ComposedConfig, compose
from experiments.planning.config.overrides import Override
from experiments.planning.config.printing import printable_config
from experiments.planning.config.reading import StudyReader, read_studies
from experiments.planning.config.search_path import locate, refuse_unread_primary
from experiments.planning.deferred import resolve
from experiments.planning.expand.plan import check_size
from experiments.planning.expand.sweep import Pairing, pairings
from experiments.planning.keys import WHOLE_STUDY_KEYS
from experiments.planning.study_config import StudyConfig
from experiments.planning.user_code import UserCode
from experiments.planning.values import (
    ABSENT,
    Interval,
    Values,
    check_text,
    is_scalar,
    parse_scalar,
)


@dataclass(frozen=True)
class Request:
    """What one command asks for, typed and checked."""

    name: str
    studies: list[StudyConfig]  # one, unless a helper key is swept
    cluster: options.ClusterOptions
    tracking: options.TrackingOptions
    tune: options.TuneOptions | None
    time_limit: float | None
    keep: bool
    report: bool
    reference: str | None
    paper: str | None
    printable_config: Values  # for --cfg and for the store: plain values, and no credentials
    composed: ComposedConfig
    code: UserCode

    @property
    def overrides(self) -> list[Override]:
        """The command's overrides of values. Those that choose config files are not among them."""
        return self.composed.overrides

    def studies_with(self, overrides: list[Override]) -> list[StudyConfig]:
        """Return the studies that the same files give with `overrides` instead of its own."""
        return read_studies(replace(self.composed, overrides=overrides), self.code)


def make_request(
    overrides: Sequence[Override],
    config_dirs: Sequence[Path],
    results: Path | None = None,
    config_name: str | None = None,
    config_path: Path | None = None,
    python_config: Mapping[str, Any] | None = None,
) -> Request:
    """Compose a command's config and read it. The caller must close the request's `code.isolation`.

    `config_dirs`, `results`, `config_name` and `config_path` are the command's flags of those
    names. `python_config` is a whole config that was passed to `run_study`.
    """
    location = locate(overrides, config_dirs, config_name, config_path)
    if not location.primary and python_config is None:
        refuse_unread_primary(config_dirs)
    composed = compose(location, python_config)
    code = UserCode(composed.loader.code_folders(), results)
    try:
        environment = code.isolation.processes.default_environment
        environment["OMP_NUM_THREADS"] = _threads_per_run(composed)
        return _read_request(composed, code)
    except BaseException:
        code.isolation.close()
        raise


def _threads_per_run(composed: ComposedConfig) -> str:
    """Return the number of threads that Ray would give a run. It can alter a sum's last digits.

    The config is not yet checked: that needs the user's code, whose process needs this number.
    """
    cluster = composed.whole_study_config().get("cluster")
    if not isinstance(cluster, dict):
        return "1"
    cpus = str(parse_scalar(cluster.get("cpus_per_run")))
    return cpus if cpus.isdecimal() else "1"


def _read_request(composed: ComposedConfig, code: UserCode) -> Request:
    studies = read_studies(composed, code)
    reader = StudyReader(composed, composed.whole_study_config(), code)
    lookup = cache(partial(_value_in_all_cells, studies, code))
    values = resolve({key: reader.config.get(key) for key in WHOLE_STUDY_KEYS}, lookup)

    values["name"] = options.study_name(values["name"])
    if values["competition"] not in (None, *COMPETITIONS):
        raise unknown("competition", values["competition"], COMPETITIONS)
    tracking = options.tracking_options(values["tracking"])
    if tracking.uri and (values["tracking"] or {}).get("uri"):
        # Store the checked URI, so that `delab sync` finds a path that was given as relative.
        values["tracking"] = values["tracking"] | {"uri": tracking.uri}
    time_limit = parse_scalar(values["time_limit"])
    reference = values["reference"]
    return Request(
        name=values["name"],
        studies=studies,
        cluster=options.cluster_options(values["cluster"]),
        tracking=tracking,
        tune=None if values["tune"] is None else options.tune_options(values["tune"]),
        time_limit=None if time_limit is None else real("time_limit", time_limit, 0.001, 1e8),
        keep=flag("keep", parse_scalar(values["keep"])),
        report=flag("report", parse_scalar(values["report"])),
        reference=None if reference is None else check_text("reference", reference),
        paper=values["paper"],
        printable_config=printable_config(reader, values),
        composed=composed,
        code=code,
    )


def _value_in_all_cells(studies: list[StudyConfig], code: UserCode, key: str) -> Any:
    """Return the value that all cells have for a key, or their different values as "10,20".

    This resolves a ${...} in a key of the whole study, such as its name.
    """
    key = key.removeprefix(".")
    values = [study.top_level.select(key) for study in studies]
    if not all(map(is_scalar, values)):
        all_pairings = [_without_intervals(pairing) for pairing in pairings(studies)]
        check_size(all_pairings)
        values = []
        for pairing in all_pairings:
            for point in pairing.sweep_points(code):
                # In a context of its own, each cell has the whole limit on references.
                values.append(Context().run(point.lookup, key))
    distinct = {str(value): value for value in values if value is not ABSENT}
    if len(distinct) > 1:
        return ",".join(distinct)
    return next(iter(distinct.values()), ABSENT)


def _without_intervals(pairing: Pairing) -> Pairing:
    """Return a pairing without the settings that a tuning searches, which no grid can hold."""
    settings = pairing.values.settings
    fixed = {key: value for key, value in settings.items() if not isinstance(value, Interval)}
    return replace(pairing, values=replace(pairing.values, settings=fixed))
