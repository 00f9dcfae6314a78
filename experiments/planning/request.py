"""What a command asks for: its study, typed and picked from, and how to run it."""

from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from de_core.errors import InputError, flag, real, unknown
from experiments.competitions import COMPETITIONS
from experiments.planning import options, unused
from experiments.planning.composition import Composition
from experiments.planning.drafts import pairings
from experiments.planning.expansion import limited_expansion
from experiments.planning.interpolation import references_written, settled
from experiments.planning.keys import PROTOCOL, SIDES, WHOLE_STUDY
from experiments.planning.merging import updated
from experiments.planning.picking import pick
from experiments.planning.plan import check_size
from experiments.planning.reading import Reader
from experiments.planning.study import Study
from experiments.planning.user_code import UserCode
from experiments.planning.values import ABSENT, Interval, Values, is_scalar, mapped, text, unquoted
from tracking.credentials import redact


@dataclass(frozen=True)
class Request:
    name: str
    studies: list[Study]  # one, unless a helper key is swept
    cluster: options.ClusterOptions
    tracking: options.TrackingOptions
    tune: options.TuneOptions | None
    time_limit: float | None
    keep: bool
    report: bool
    reference: str | None
    paper: str | None
    shown: Values  # the config as it may be printed and stored: plain values, and no credentials
    composition: Composition
    code: UserCode


def read_studies(composition: Composition, code: UserCode) -> list[Study]:
    return [_study(composition, config, code) for config in composition.configs_of_sweep()]


def _study(composition: Composition, config: Values, code: UserCode) -> Study:
    reader = Reader(composition, config, code)
    unpicked = reader.study()
    study = pick(unpicked, reader.overrides, reader.components)
    replaced = reader.components.algorithms(composition.replaced.get("algorithm", []))
    referenced = {".".join(key.split(".")[:2]) for key in reader.referenced}
    study = replace(study, referenced=frozenset(referenced))
    unused.check_top_level(config, study, reader.referenced, composition)
    if study.algorithms and study.problems:
        unused.check_entries(study, unpicked, replaced)
        unused.check_targets(study, reader.overrides)
    return study


def make_request(composition: Composition, results: Path | None) -> Request:
    code = UserCode(composition.configs.code_folders(), results)
    try:
        code.isolation.defaults["OMP_NUM_THREADS"] = _threads(composition)
        return _request(composition, code)
    except BaseException:
        code.isolation.close()
        raise


def _threads(composition: Composition) -> str:
    """As many as Ray would give a run, since their number can alter the last digits of a sum.

    The config is not yet checked: that needs the user's code, whose process needs this number.
    """
    cluster = composition.config_of_all().get("cluster")
    cpus = str(unquoted(cluster.get("cpus_per_run"))) if isinstance(cluster, dict) else ""
    return cpus if cpus.isdecimal() else "1"


def _request(composition: Composition, code: UserCode) -> Request:
    studies = read_studies(composition, code)
    reader = Reader(composition, composition.config_of_all(), code)
    said = {key: reader.config.get(key) for key in WHOLE_STUDY}
    said = settled(said, cache(partial(_in_all_cells, studies, code)))
    said["name"] = options.study_name(said["name"])
    limit, reference = unquoted(said["time_limit"]), said["reference"]
    if said["competition"] not in (None, *COMPETITIONS):
        raise unknown("competition", said["competition"], COMPETITIONS)
    tracking = options.tracking_options(said["tracking"])
    if tracking.uri and said["tracking"].get("uri"):  # so that `delab sync` finds a relative path
        said["tracking"] = said["tracking"] | {"uri": tracking.uri}
    return Request(
        name=said["name"],
        studies=studies,
        cluster=options.cluster_options(said["cluster"]),
        tracking=tracking,
        tune=None if said["tune"] is None else options.tune_options(said["tune"]),
        time_limit=None if limit is None else real("time_limit", limit, 0.001, 1e8),
        keep=flag("keep", unquoted(said["keep"])),
        report=flag("report", unquoted(said["report"])),
        reference=None if reference is None else text("reference", reference),
        paper=said["paper"],
        shown=_shown(reader, said),
        composition=composition,
        code=code,
    )


def _in_all_cells(studies: list[Study], code: UserCode, key: str) -> Any:
    """For the study's name and the like: the cells' one value, or their values as "10,20"."""
    key = key.removeprefix(".")
    values = [study.top.select(key) for study in studies]
    if not all(map(is_scalar, values)):
        found = []
        for pairing in (pairing for study in studies for pairing in pairings(study)):
            fixed = {
                k: v for k, v in pairing.values.settings.items() if not isinstance(v, Interval)
            }
            found.append(replace(pairing, values=replace(pairing.values, settings=fixed)))
        check_size(found)
        drafts = (draft for pairing in found for draft in pairing.drafts(code))
        # In a context of its own, each cell has the whole limit on references.
        values = [Context().run(draft.lookup, key) for draft in drafts]
    distinct = {str(value): value for value in values if value is not ABSENT}
    return ",".join(distinct) if len(distinct) > 1 else next(iter(distinct.values()), ABSENT)


def _shown(reader: Reader, whole_study: Values) -> Values:
    config = reader.config | {k: v for k, v in whole_study.items() if k in reader.config}
    typed = {}
    for override in reader.overrides:
        value = ABSENT if override.deletes else override.value
        if override.head in SIDES:
            typed["~" * override.deletes + override.key] = override.value
        if override.head in PROTOCOL or override.key not in SIDES:
            with suppress(InputError):  # as where `algorithm` is a name, and has no keys
                config = updated(config, override.key, value)

    def shown(leaf: Any, _: Any) -> Any:
        with suppress(InputError):  # what differs between cells is shown as it was written
            leaf = settled(leaf, reader.lookup)
        return plain(leaf)

    config = config | {"overrides": typed}
    with limited_expansion(references_written(config)):
        return plain(mapped(config, shown))


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if type(value) in (int, float, bool, type(None)):
        return value
    if isinstance(value, np.number | np.bool_):
        return plain(value.item())
    return redact(str(getattr(value, "__name__", value)))
