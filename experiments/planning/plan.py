"""Checking each draft of a study, and making it a cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from de_core.engine.run import MAX_BUDGET, checked_checkpoints
from de_core.errors import InputError, flag, real, whole
from de_core.problems import DEFINITIONS
from de_core.worker import bbob
from de_core.worker.job import OFFICIAL_SEEDS, Job
from de_core.worker.snapshot import Code, Snapshot
from experiments.competitions import COMPETITIONS
from experiments.console import warn_once
from experiments.planning import problems
from experiments.planning.drafts import Pairing, pairings
from experiments.planning.study import Layer, Study
from experiments.planning.user_code import UserCode
from experiments.planning.values import (
    MAX_CELLS,
    Values,
    applicable,
    listed,
    per_dimension,
    text,
    unquoted,
)
from tracking.records import Cell, digest, name_cells

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class Plan:
    cells: list[Cell]
    jobs: dict[str, Job]  # by the cell's key


class _Protocol(NamedTuple):
    budget: int
    checkpoints: tuple[int, ...]
    target: float | None
    stop_at_target: bool
    seed: int | str


def check_size(found: Sequence[Pairing]) -> None:
    if not found:
        raise InputError(
            "there is nothing to run. Give study=NAME, or algorithm=NAME and problem=NAME; "
            "`delab list` shows the names."
        )
    if (size := sum(pairing.size for pairing in found)) > MAX_CELLS:
        raise InputError(f"the study has {size:,} cells; the limit is {MAX_CELLS:,}.")


def make_plan(studies: Sequence[Study], code: UserCode) -> Plan:
    found = [pairing for study in studies for pairing in pairings(study)]
    if not found and any(study.algorithms and study.problems for study in studies):
        raise InputError(
            "no part of the study has one of these algorithms on one of these problems."
        )
    check_size(found)
    cells: dict[tuple[str, str], Cell] = {}
    jobs, sources = {}, {}
    runs = 0
    for pairing in found:
        for cell, job in _cells(pairing, code):
            replaced = cells.get((cell.key, cell.label))
            runs += cell.runs - (replaced.runs if replaced else 0)
            if runs > MAX_RUNS:  # at once, as making all cells may take long
                raise InputError(f"the study has {runs:,} runs or more; the limit is {MAX_RUNS:,}.")
            cells[cell.key, cell.label], jobs[cell.key] = cell, job
            sources[cell.key, cell.label] = id(pairing.study)
    if len(set(sources.values())) < len(studies):
        warn_once("some values of the swept helper keys change no cell.")
    name_cells(plan := list(cells.values()))
    if len({(cell.variant, cell.instance) for cell in plan}) < len(plan):
        raise InputError(
            "two entries of the study would have the same name in tables; give each a `label`."
        )
    return Plan(plan, jobs)


def _cells(pairing: Pairing, code: UserCode) -> Iterator[tuple[Cell, Job]]:
    algorithm, problem, last = pairing.algorithm, pairing.problem, Layer()
    for draft in pairing.drafts(code):
        values = draft.resolved()
        if values.options is not last.options or values.protocol is not last.protocol:
            instance = problems.instance(problem, applicable(values.options, problem.takes), code)
            protocol = _protocol(values.protocol, instance.dim, pairing.study.command_line)
            runs = _runs(values.protocol["runs"])
            _check_official_seeds(protocol, problem.name, runs)
        last = values
        label, name = (_label(e.label, draft.settled) for e in (algorithm, problem))
        if problem.own and (name in DEFINITIONS or name in bbob.NAMES):
            raise InputError(f"{name} is a shipped problem; give yours another name.")

        objects = dict(instance.objects)
        try:
            settings = algorithm.checked(values.settings, instance.dim, protocol.budget)
        except InputError as error:
            raise InputError(f"{label} on {name}: {error}") from None
        revision = algorithm.revision
        if algorithm.snapshot:
            settings = _stored(settings, code, objects)
            revision += problems.order_of(list(settings.values()))

        own = Code(algorithm.snapshot, problem.snapshot, objects)
        revisions = revision, instance.revision
        job = Job(
            algorithm.name,
            settings,
            name,
            instance.dim,
            instance.options,
            *protocol,
            *revisions,
            own,
            instance.handling,
        )
        spec = job.spec() | {"checkpoints": list(protocol.checkpoints)}
        yield Cell(digest(spec), spec, label, runs, instance.measure), job


def _check_official_seeds(protocol: _Protocol, problem: str, runs: int) -> None:
    has_them = problem in COMPETITIONS["cec2022"].problems and runs <= 1000
    if protocol.seed == OFFICIAL_SEEDS and not has_them:
        raise InputError(
            f"only CEC2022 has official seeds, for up to 1,000 runs; for {runs:,} on {problem}, "
            "give a number, as in seed=0."
        )


def _label(label: Any, settled: Any) -> str:
    if isinstance(label, str):
        return label
    value = settled(label)
    return text("label", str(value) if isinstance(value, float) else value)


def _runs(given: Any) -> int:
    if isinstance(given, list):
        raise InputError(f"runs must be one number, not {given}.")
    return whole("runs", unquoted(given), 1, MAX_RUNS)


def _protocol(given: Values, dim: int, command_line: Layer) -> _Protocol:
    def count(name: str, value: Any) -> int:
        return whole(name, per_dimension(unquoted(value), dim), 1, MAX_BUDGET)

    budget = count("budget", given["budget"])
    counts = []
    for value in listed(given["checkpoints"] or []):
        if isinstance(value, str) and value in COMPETITIONS:
            counts += COMPETITIONS[value].checkpoints(dim, budget)
        else:
            counts.append(count("a checkpoint", value))
    if "budget" in command_line.protocol and "checkpoints" not in command_line.protocol:
        counts = [c for c in counts if c <= budget]  # a cut budget drops the file's later ones
    target, seed = unquoted(given["target"]), unquoted(given["seed"])
    return _Protocol(
        budget,
        checked_checkpoints(counts, budget),
        None if target is None else real("target", target),
        flag("stop_at_target", unquoted(given["stop_at_target"])) or target is None,
        seed if seed == OFFICIAL_SEEDS else whole("seed", seed, 0, 2**63 - 1),
    )


def _stored(settings: Values, code: UserCode, objects: dict[str, Snapshot]) -> Values:
    plain = {key: v.item() if isinstance(v, np.generic) else v for key, v in settings.items()}
    return {key: code.stored(value, objects) for key, value in plain.items()}
