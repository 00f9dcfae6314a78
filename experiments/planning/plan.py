"""Expanding a request into cells, every one of them checked before any run starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from de_core.errors import InputError, flag, real, unknown, whole
from de_core.job import Job
from de_core.run import MAX_BUDGET, checked_checkpoints
from experiments.planning.components import (
    AlgorithmEntry,
    Components,
    ProblemEntry,
    per_dimension,
    storable,
    text,
)
from experiments.planning.overrides import MAX_CELLS, Sweep, grid, listed, sweeping
from experiments.planning.request import Request
from tracking.records import PROTOCOL, Cell, digest, name_cells

MAX_RUNS = 1_000_000
_PER_PROBLEM = (*PROTOCOL, "runs")


@dataclass(frozen=True)
class Plan:
    cells: list[Cell]
    jobs: dict[str, Job]  # by the cell's key


@dataclass
class _Part:
    """Algorithms that all meet the same problems. Most studies have one part."""

    algorithms: list[AlgorithmEntry]
    problems: list[ProblemEntry]
    settings: dict[str, Any]  # for each of its algorithms that has them
    options: dict[str, Any]  # the same for its problems
    protocol: dict[str, Any]

    def __post_init__(self) -> None:
        # Of the whole part, so that running some of its algorithms makes no setting unknown.
        self.known = {key for entry in self.algorithms for key in entry.definition.defaults()}


def make_plan(request: Request) -> Plan:
    components = Components(request.configs)
    parts = [_part(request.config, part, components) for part in request.config["parts"] or [{}]]
    settings, options = (_within(side, request.overrides) for side in ("algorithm", "problem"))
    _choose_algorithms(parts, request.overrides.get("algorithm"), settings, components)
    _choose_problems(parts, request.overrides.get("problem"), options, components)
    if not (parts := [part for part in parts if part.algorithms and part.problems]):
        raise InputError(
            "there is nothing to run. Give study=NAME, or algorithm=NAME and problem=NAME; "
            "`delab list` shows the names."
        )
    _check_keys(parts, settings, options)
    protocol = sweeping({k: request.config[k] for k in _PER_PROBLEM if k in request.overrides})
    crossings = [_cross(part, settings, options, protocol) for part in parts]
    pairs = [pair for crossing in crossings for pair in crossing]
    size = sum(
        math.prod(len(v) for d in pair[2:] for v in d.values() if isinstance(v, Sweep))
        for pair in pairs
    )
    if size > MAX_CELLS:
        raise InputError(f"the study has {size:,} cells; the limit is {MAX_CELLS:,}.")

    cells, jobs = {}, {}
    for pair in pairs:
        for cell, job in _cells(*pair):
            cells[cell.key, cell.label], jobs[cell.key] = cell, job
    if (runs := sum(cell.runs for cell in cells.values())) > MAX_RUNS:
        raise InputError(f"the study has {runs:,} runs; the limit is {MAX_RUNS:,}.")
    name_cells(plan := list(cells.values()))
    if len({(cell.variant, cell.instance) for cell in plan}) < len(plan):
        raise InputError(
            "two entries of the study would have the same name in tables; give each a `label`."
        )
    return Plan(plan, jobs)


def _within(side: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The overrides under `side.`; a list typed in brackets is one value."""
    prefix = f"{side}."
    return {k.removeprefix(prefix): v for k, v in overrides.items() if k.startswith(prefix)}


def _part(study: dict[str, Any], part: Any, components: Components) -> _Part:
    keys = ("algorithms", "problems", "algorithm", "problem", *_PER_PROBLEM)
    if not isinstance(part, dict):
        raise InputError(
            f"each of `parts` must have keys such as algorithms and problems: {part!r}"
        )
    for key in part.keys() - set(keys):
        raise unknown("key in a part", key, keys)
    entries: dict[str, list[Any]] = {}
    shared: dict[str, dict[str, Any]] = {}
    for side in ("algorithm", "problem"):
        entries[side], shared[side] = [], {}
        for level in (study, part):
            one, several = level.get(side) or {}, listed(level.get(f"{side}s") or [])
            if isinstance(one, dict) and "name" not in one:
                shared[side] |= sweeping(one, literal=("bounds", "args"))
            else:
                several += listed(one)
            entries[side] = several or entries[side]
    return _Part(
        components.algorithms(entries["algorithm"]),
        components.problems(entries["problem"]),
        shared["algorithm"],
        shared["problem"],
        sweeping({key: part.get(key, study[key]) for key in _PER_PROBLEM}),
    )


def _choose_algorithms(
    parts: list[_Part], chosen: Any, settings: dict[str, Any], components: Components
) -> None:
    """Names on the command line pick from the study's own entries, and add those it lacks."""
    if chosen is not None:
        own = [entry for part in parts for entry in part.algorithms]
        labels = [name for name in listed(chosen) if any(name == entry.label for entry in own)]
        others = [name for name in listed(chosen) if name not in labels]
        wanted = components.algorithms(others)
        names = labels + [entry.label for entry in wanted]
        new = [e for e in wanted if not any(e.label in (o.name, o.label) for o in own)]
        for part in parts:
            part.algorithms = [
                e for e in part.algorithms if e.name in names or e.label in names
            ] + new
    if "label" in settings:
        label = text("label", settings.pop("label"))
        for part in parts:
            part.algorithms = [replace(entry, label=label) for entry in part.algorithms]
    for key, value in settings.items():
        # Where the study compares values of this very setting, pick those: labels must stay true.
        values = listed(value)
        own_values = [e.settings[key] for p in parts for e in p.algorithms if key in e.settings]
        for part in parts if all(v in own_values for v in values) else ():
            part.algorithms = [
                replace(e, pinned=(*e.pinned, key)) if key in e.settings else e
                for e in part.algorithms
                if key not in e.settings or e.settings[key] in values
            ]


def _choose_problems(
    parts: list[_Part], chosen: Any, options: dict[str, Any], components: Components
) -> None:
    if chosen is not None:
        early = {key: options.pop(key) for key in ("files", "label") if key in options}
        wanted = components.problems({"name": listed(chosen)} | early if early else chosen)
        names = {entry.name for part in parts for entry in part.problems}
        for part in parts:
            part.problems = [e for e in part.problems if e.name in {w.name for w in wanted}]
            part.problems += [entry for entry in wanted if entry.name not in names]
    if "dim" in options:  # a study may list a problem once per dimension, each with its budget
        dims = listed(options["dim"])
        for name in {entry.name for part in parts for entry in part.problems}:
            entries = [(part, e) for part in parts for e in part.problems if e.name == name]
            own_dims = [listed((part.options | e.options).get("dim")) for part, e in entries]
            new = [dim for dim in dims if not any(dim in own for own in own_dims)]
            for (part, entry), own in zip(entries, own_dims, strict=True):
                served = [dim for dim in dims if dim in own] + (new if own == own_dims[0] else [])
                if entry.has_one_dim and not all(e.has_one_dim for p in parts for e in p.problems):
                    continue
                changed = (
                    [replace(entry, options=entry.options | {"dim": Sweep(served)})]
                    if served
                    else []
                )
                at = next(i for i, e in enumerate(part.problems) if e is entry)
                part.problems[at : at + 1] = changed
        del options["dim"]


def _check_keys(parts: list[_Part], settings: dict[str, Any], options: dict[str, Any]) -> None:
    """A setting applies to the algorithms that have it, so it is an error only if none has."""
    known = {k: None for part in parts for e in part.algorithms for k in e.definition.defaults()}
    allowed = {key: None for part in parts for entry in part.problems for key in entry.allowed}
    for key in settings.keys() - known.keys():
        raise unknown("algorithm setting", key, known)
    for key in {key.split(".")[0] for key in options} - allowed.keys():
        raise unknown("problem setting", key, allowed)
    for part in parts:
        for problem in part.problems:
            keys = (*problem.allowed, *_PER_PROBLEM, "algorithm")
            for key in problem.options.keys() - set(keys):
                raise unknown(f"key of {problem.name}:", key, keys)
            if not isinstance(problem.options.get("algorithm", {}), dict):
                raise InputError(
                    f"`algorithm` under {problem.name} must hold settings, as key: value."
                )
            for key in {*part.settings, *problem.options.get("algorithm", {})} - part.known:
                if key not in known:
                    raise unknown("algorithm setting", key, sorted({*part.known, *known}))
        for key in part.options.keys() - {"dim", "noise", *allowed}:
            raise unknown("problem setting", key, allowed)


def _cross(
    part: _Part, settings: dict[str, Any], options: dict[str, Any], protocol: dict[str, Any]
) -> Iterator[tuple[AlgorithmEntry, ProblemEntry, dict[str, Any], dict[str, Any]]]:
    """Each algorithm and problem with all that is said of them. Later sayings win."""
    for algorithm in part.algorithms:
        has = algorithm.definition.defaults().keys()
        for problem in part.problems:
            here = sweeping(problem.options.get("algorithm", {}))
            typed = {k: v for k, v in settings.items() if k not in algorithm.pinned}
            shared = [
                {k: v for k, v in d.items() if k in has} for d in (part.settings, here, typed)
            ]
            own = algorithm.defaults | shared[0] | algorithm.settings | shared[1] | shared[2]
            common = {k: v for k, v in part.options.items() if k in problem.allowed}
            if problem.has_one_dim:
                common.pop("dim", None)
            said = part.protocol | common | problem.options | protocol
            said |= {k: v for k, v in options.items() if k.split(".")[0] in problem.allowed}
            said["checkpoints"] = list(listed(said["checkpoints"] or []))
            # A budget cut on the command line drops the file's later checkpoints.
            said["cut"] = "budget" in protocol and "checkpoints" not in protocol
            said.pop("algorithm", None)
            yield algorithm, problem, own, said


def _cells(
    algorithm: AlgorithmEntry, problem: ProblemEntry, settings: dict[str, Any], said: dict[str, Any]
) -> Iterator[tuple[Cell, Job]]:
    if isinstance(said["runs"], list):
        raise InputError(f"runs must be one number, not {said['runs']}.")
    runs = whole("runs", said["runs"], 1, MAX_RUNS)
    for given in grid(said):
        if args := {k.removeprefix("args."): v for k, v in given.items() if k.startswith("args.")}:
            given["args"] = (given["args"] if isinstance(given.get("args"), dict) else {}) | args
        dim, options, measure = problem.checked(
            {k: given[k] for k in problem.allowed if k in given}
        )
        budget = whole("budget", per_dimension(given["budget"], dim), 1, MAX_BUDGET)
        counts = [
            whole("a checkpoint", per_dimension(c, dim), 1, MAX_BUDGET)
            for c in given["checkpoints"]
        ]
        checkpoints = checked_checkpoints(
            [c for c in counts if c <= budget or not given["cut"]], budget
        )
        target = None if given["target"] is None else real("target", given["target"])
        stops = flag("stop_at_target", given["stop_at_target"]) or target is None
        protocol = budget, checkpoints, target, stops, whole("seed", given["seed"], 0, 2**63 - 1)
        for values in grid(settings):
            try:
                sized = {key: per_dimension(value, dim) for key, value in values.items()}
                checked = storable(algorithm.definition.checked(sized, dim, budget))
            except InputError as error:
                raise InputError(f"{algorithm.label} on {problem.name}: {error}") from None
            code = algorithm.revision, problem.revision, algorithm.source, problem.source
            job = Job(algorithm.name, checked, problem.name, dim, options, *protocol, *code)
            spec = job.spec() | {"checkpoints": list(checkpoints)}
            yield Cell(digest(spec), spec, algorithm.label, runs, measure), job
